//! The win odds: the odds that a treated unit's outcome is above a control's, with ties counting half.
//!
//! The chance θ of a win is Mann and Whitney's statistic. A unit's influence on it is its *placement*, the share of the
//! other arm that it beats, less the mean placement. On the log odds it is that over θ(1 − θ).

use qfr_engine::Note;

use super::{Expansion, Formulas, Observation, distribution, too_few, weighted_mean};
use crate::estimand::statement::Phrases;
use crate::results::summary::CurvePoint;
use crate::terms::by_arm::ByArm;

pub(super) struct WinOdds;

/// The share of a distribution that is below `value`, plus half of that which ties with it.
fn placement(steps: &[CurvePoint], value: f64) -> f64 {
    let share_before = |step: usize| step.checked_sub(1).map_or(0.0, |last| steps[last].share);
    let below = share_before(steps.partition_point(|step| step.value < value));
    let at_most = share_before(steps.partition_point(|step| step.value <= value));
    0.5 * (below + at_most)
}

impl Formulas for WinOdds {
    fn subject(&self, Phrases { outcome, contrast, .. }: &Phrases) -> String {
        format!("The odds that {contrast} gives one unit a higher {outcome} than another, with ties counting half")
    }

    fn compare(&self, arms: &ByArm<Vec<Observation>>) -> Result<ByArm<Expansion>, String> {
        let steps = arms.map(|units| distribution(units));
        let chance = weighted_mean(&arms.treated, |unit| placement(&steps.control, unit.value));
        if !(1e-12..1.0 - 1e-12).contains(&chance) {
            return Err("the arms' outcomes do not overlap at all, so the odds are zero or infinite; compare them by their difference".into());
        }
        let slope = 1.0 / (chance * (1.0 - chance));
        Ok(ByArm::from_fn(|arm| {
            let mean_placement = if arm { chance } else { 1.0 - chance };
            let influence = |unit: &Observation| slope * (placement(&steps[!arm], unit.value) - mean_placement);
            let value = if arm { libm::log(chance / (1.0 - chance)) } else { 0.0 };
            Expansion { value, influences: arms[arm].iter().map(influence).collect() }
        }))
    }

    fn scores_name(&self) -> &'static str {
        "midranks"
    }

    fn scores(&self, units: &[Observation]) -> Vec<f64> {
        let steps = distribution(units);
        units.iter().map(|unit| placement(&steps, unit.value)).collect()
    }

    fn describe(&self, arm: &[Observation]) -> (Option<f64>, Vec<CurvePoint>) {
        (None, distribution(arm))
    }

    fn doubt(&self, arms: &ByArm<Vec<Observation>>) -> Option<Note> {
        let beside_commonest = |units: &Vec<Observation>| {
            let steps = distribution(units);
            let next_counts = steps.iter().skip(1).map(|step| step.at_least).chain([0]);
            let commonest = steps.iter().zip(next_counts).map(|(step, next)| step.at_least - next).max().unwrap_or(0);
            units.len() - commonest + 1
        };
        too_few(arms.map(beside_commonest), "outcomes, if those that share the commonest value count as one")
    }
}
