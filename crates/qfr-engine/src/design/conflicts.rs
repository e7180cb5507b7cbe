//! The choices of a rule that do not go together. The builder and the commands' settings both read this one list.

use Choice::*;

/// Something that a rule may be asked to do.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Choice {
    /// Take the best of N.
    BestOf,
    /// Limit single columns.
    Calipers,
    /// Keep only some principal components.
    Components,
    /// Use the joint-test criterion.
    JointTest,
    /// Set the threshold by a least p-value.
    LeastP,
    /// Use any criterion but max-t.
    NotMaxT,
    /// Limit a factorial's main effects and its interactions apart.
    SplitEffects,
    /// Put the columns in tiers.
    Tiers,
}

const CONFLICTS: [([Choice; 2], &str); 8] = [
    ([Tiers, SplitEffects], "tiers cannot be used with separate limits on a factorial's effects"),
    ([Tiers, LeastP], "tiers cannot be used with a least p-value"),
    ([Tiers, BestOf], "the best of N cannot be used with tiers or calipers"),
    ([Tiers, Components], "tiers cannot be used with principal components"),
    ([Tiers, JointTest], "the joint-test criterion cannot be used with tiers or calipers"),
    ([Calipers, BestOf], "the best of N cannot be used with tiers or calipers"),
    ([Calipers, JointTest], "the joint-test criterion cannot be used with tiers or calipers"),
    ([LeastP, NotMaxT], "a least p-value needs the max-t criterion"),
];

impl Choice {
    /// The first two choices that were both made and do not go together, with a sentence that says so.
    pub fn conflict(is_made: impl Fn(Self) -> bool) -> Option<([Self; 2], &'static str)> {
        CONFLICTS.into_iter().find(|&([first, second], _)| is_made(first) && is_made(second))
    }
}
