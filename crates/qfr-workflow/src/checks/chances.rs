//! Units' chances of treatment, which a rule can move when the arms are unequal.

use qfr_engine::{Design, Diagnostics, Error};

use crate::control::Job;
use crate::error::Result;

/// Beyond this many clusters, one of them seldom moves Q enough to have its chance changed.
const MOST_CLUSTERS_AT_RISK: usize = 1000;

/// The design's diagnostics, unless they would take too many draws. No other result waits on them.
pub(crate) fn diagnostics(design: &Design, job: &Job) -> Result<Option<Diagnostics>> {
    match design.diagnostics(job.run) {
        Err(Error::Cancelled) => Err(Error::Cancelled.into()),
        outcome => Ok(outcome.ok().flatten()),
    }
}

/// The least and the greatest chance. With equal arms every chance is the same, and needs no draws.
pub(crate) fn range(design: &Design, diagnostics: Option<&Diagnostics>) -> Option<[f64; 2]> {
    if design.has_equal_chances() {
        Some([design.experiment().base().treated_share(); 2])
    } else {
        diagnostics.map(Diagnostics::chance_range)
    }
}

/// Whether the rule can move a unit's chance much: some block is far from equal arms, or a pool lacks symmetry.
pub(crate) fn can_be_uneven(design: &Design) -> bool {
    let base = design.experiment().base();
    let equal_share = 1.0 / base.arms() as f64;
    let is_uneven = |(block, &size): (usize, &usize)| {
        let mut treated_arms = base.block_counts(block).iter().skip(1);
        treated_arms.any(|&count| (count as f64 / size as f64 - equal_share).abs() > 0.1 * equal_share)
    };
    if design.pool().is_some() {
        return !design.has_equal_chances();
    }
    design.has_rule() && base.block_sizes().iter().enumerate().any(is_uneven)
}

pub(crate) fn warn_if_uneven(design: &Design, diagnostics: Option<&Diagnostics>, job: &mut Job) {
    let base = design.experiment().base();
    if diagnostics.is_none() && can_be_uneven(design) && base.clusters() <= MOST_CLUSTERS_AT_RISK {
        let message = "with unequal arms a rule this strict can move units' chances of treatment, which biases the \
                       difference in means, and they could not be measured. A design with equal arms keeps them even";
        job.warn("chances-not-measured", message);
    }
    let Some(diagnostics) = diagnostics.filter(|diagnostics| diagnostics.chances_are_uneven()) else { return };
    let [low, high] = diagnostics.chance_range();
    let (cause, remedy) = if base.has_equal_arms() {
        ("a pool of more than two arms", "more --chain-steps")
    } else if design.pool().is_some() {
        ("a pool, and arms that are not exactly equal,", "exactly equal arms")
    } else if base.is_blocked() && base.arms() == 2 && (base.treated_share() - 0.5).abs() <= 0.05 {
        ("blocks that do not split in half", "blocks of even size")
    } else {
        ("unequal arms", "equal arms")
    };
    let never = match (low, high) {
        (0.0, _) => " Some were treated in none of the assignments examined.",
        (_, 1.0) => " Some were treated in all of the assignments examined.",
        _ => "",
    };
    let has_one_share = design.threshold_method().is_some() && design.constraints().len() == 1;
    let looser = if has_one_share { "a larger --accept" } else { "a looser rule" };
    job.warn("uneven-chances", format!(
        "with {cause} the rule moves units' chances of treatment, here from {low:.2} to {high:.2}, which can bias the \
         difference in means.{never} A design with {remedy}, {looser} or tamer covariates has a narrower range"
    ));
}
