//! Means and rates, compared by their ratio or their difference.
//!
//! An arm's rate R is its total outcome over its total exposure. By the delta method, a unit's influence on it is
//! (outcome − R·exposure) over the mean exposure, and on its logarithm that over R. A mean has exposures of one.

use qfr_engine::Note;

use super::{Expansion, Formulas, Observation, each_arm, too_few, weighted_mean};
use crate::estimand::statement::Phrases;
use crate::results::summary::CurvePoint;
use crate::terms::by_arm::ByArm;

pub(super) struct Rate {
    pub is_ratio: bool,
    pub has_exposure: bool,
}

/// NaN if there is no exposure at all.
fn rate(units: &[Observation]) -> f64 {
    weighted_mean(units, |unit| unit.value) / weighted_mean(units, |unit| unit.companion)
}

fn residuals(units: &[Observation], rate: f64) -> impl Iterator<Item = f64> {
    units.iter().map(move |unit| unit.value - rate * unit.companion)
}

impl Formulas for Rate {
    fn subject(&self, Phrases { outcome, contrast, .. }: &Phrases) -> String {
        match (self.is_ratio, self.has_exposure) {
            (false, false) => format!("The average effect on {outcome} of {contrast}"),
            (false, true) => {
                format!("The effect of {contrast} on the total of {outcome} over the total of its denominator")
            }
            (true, false) => format!("The ratio by which {contrast} multiplies the mean of {outcome}"),
            (true, true) => format!(
                "The ratio by which {contrast} multiplies the total of {outcome} over the total of its denominator"
            ),
        }
    }

    fn compare(&self, arms: &ByArm<Vec<Observation>>) -> Result<ByArm<Expansion>, String> {
        each_arm(arms, |units, name| {
            let exposure = weighted_mean(units, |unit| unit.companion);
            if exposure == 0.0 {
                return Err(format!("the denominator is zero for every unit of {name}"));
            }
            let rate = rate(units);
            if self.is_ratio && rate <= 0.0 {
                return Err(format!(
                    "a ratio needs both arms above zero, but {name} has {rate}; compare them by their difference"
                ));
            }
            let (value, divisor) = if self.is_ratio { (libm::log(rate), exposure * rate) } else { (rate, exposure) };
            Ok(Expansion { value, influences: residuals(units, rate).map(|residual| residual / divisor).collect() })
        })
    }

    fn scores_name(&self) -> &'static str {
        if self.has_exposure { "residuals from the common rate" } else { "outcomes" }
    }

    fn scores(&self, units: &[Observation]) -> Vec<f64> {
        let rate = rate(units);
        residuals(units, if rate.is_finite() { rate } else { 0.0 }).collect()
    }

    fn describe(&self, arm: &[Observation]) -> (Option<f64>, Vec<CurvePoint>) {
        (Some(rate(arm)).filter(|rate| rate.is_finite()), Vec::new())
    }

    fn doubt(&self, arms: &ByArm<Vec<Observation>>) -> Option<Note> {
        too_few(
            arms.map(|units| units.iter().filter(|unit| unit.value != 0.0).count()),
            "units whose outcome is not zero",
        )
    }
}
