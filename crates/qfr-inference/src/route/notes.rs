//! Notes on who is missing from an estimate, and on a standard error that is absent.

use std::collections::HashSet;

use qfr_engine::Note;

use crate::adjustment::Fit;
use crate::terms::arm::Arm;
use crate::terms::by_arm::ByArm;

pub(super) const NO_VARIANCE: &str = "an arm has only one unit or cluster, so its variance cannot be estimated";

pub(super) fn missing(observed: ByArm<usize>, missing: ByArm<usize>) -> Option<Note> {
    if missing.control + missing.treated == 0 {
        return None;
    }
    let ByArm { control, treated } =
        ByArm::from_fn(|arm| format!("{} of {}", missing[arm], missing[arm] + observed[arm]));
    let message = format!(
        "The outcome is missing for {treated} treated units and {control} controls. The results are for the observed \
         units, and assume that treatment does not change who is observed."
    );
    Some(Note::notice("outcomes-missing", message))
}

/// Counts the blocks of the whole trial that have members, but no weight in the estimate. A pooled estimate leaves out
/// no observed unit, unless its block was never given both arms.
pub(super) fn blocks_left_out(fit: &Fit, arms: &ByArm<Arm>) -> Option<Note> {
    let Fit { target, sample, .. } = fit;
    let counts = |&row: &usize| target.has_member(row) && !(sample.is_pooled && target.values[row].is_nan());
    let members = (0..target.values.len()).filter(|&row| target.sides.side_of(row).is_some()).filter(counts);
    let with_members: HashSet<usize> = members.map(|row| target.sides.whole_block_of(row)).collect();
    let used: HashSet<usize> =
        arms.iter().flat_map(|arm| &arm.rows).map(|&row| target.sides.whole_block_of(row)).collect();
    let blocks = with_members.len();
    let left_out = blocks - used.len();
    if left_out == 0 {
        return None;
    }
    let message =
        format!("Blocks with no observed unit in one arm are left out of the estimate: {left_out} of {blocks}.");
    Some(Note::notice("blocks-left-out", message))
}

/// Explains a standard error that is absent or zero.
pub(super) fn variance(fit: &Fit) -> Option<Note> {
    let Fit { sample, neyman, .. } = fit;
    let Some(neyman) = neyman else {
        let message = format!("There is no standard error, and no interval that needs one: {NO_VARIANCE}.");
        return Some(Note::warning("no-standard-error", message));
    };
    if neyman.has_spread() {
        return None;
    }
    let place = if sample.shift == 0.0 { "" } else { " within each arm" };
    let message = format!(
        "The outcome is constant{place}, so there is no spread to measure uncertainty by. An interval of no width \
         here does not mean that the effect is known."
    );
    Some(Note::warning("constant-outcome", message))
}
