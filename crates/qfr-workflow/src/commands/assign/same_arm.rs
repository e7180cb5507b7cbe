//! How often each two clusters of a small design share an arm.

use qfr_engine::Diagnostics;
use qfr_engine::wording::{counted, visible};
use qfr_io::Units;
use serde::Serialize;

const MOST_NAMED: usize = 6;

/// How often each two randomized units or clusters share an arm.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct SameArmTable {
    /// Their IDs or labels.
    pub labels: Vec<String>,
    /// A row and a column for each, with the share of acceptable assignments.
    pub shares: Vec<Vec<f64>>,
    /// The pairs that are outside 25% to 75%.
    pub flagged: Vec<FlaggedPair>,
    /// Whether the shares are from every acceptable assignment, and not from a sample.
    pub is_exact: bool,
}

/// Two units or clusters that seldom share an arm, or usually do.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct FlaggedPair {
    /// Their IDs or labels.
    pub pair: [String; 2],
    /// The share of acceptable assignments in which they do.
    pub share: f64,
}

impl SameArmTable {
    pub(super) fn new(diagnostics: &Diagnostics, units: &Units) -> Option<Self> {
        let pairs = diagnostics.same_arm()?;
        let all_labels = units.to_design_order(units.cluster_labels().unwrap_or(units.ids()));
        let labels: Vec<String> = pairs.units.iter().map(|&unit| all_labels[unit].clone()).collect();
        let flag = |pair: [usize; 2]| FlaggedPair {
            pair: pair.map(|place| labels[place].clone()),
            share: pairs.shares[pair[0]][pair[1]],
        };
        let flagged = pairs.flagged().into_iter().map(flag).collect();
        Some(Self { labels, shares: pairs.shares, flagged, is_exact: diagnostics.is_exact() })
    }

    /// One line for the terminal.
    pub(super) fn summary(&self) -> String {
        let count = self.labels.len();
        if self.flagged.is_empty() {
            return "every pair shares an arm 25% to 75% of the time".into();
        }
        let describe = |FlaggedPair { pair: [one, other], share }: &FlaggedPair| {
            format!("{} and {} ({:.0}%)", visible(one), visible(other), 100.0 * share)
        };
        let examples: Vec<String> = self.flagged.iter().take(MOST_NAMED).map(describe).collect();
        let rest = if self.flagged.len() > MOST_NAMED { ", and more" } else { "" };
        format!(
            "{} of {} share an arm under 25% or over 75% of the time: {}{rest}; the report has the full table",
            self.flagged.len(),
            counted(count * (count - 1) / 2, "pair"),
            examples.join(", ")
        )
    }
}
