//! The restricted mean survival time: the area under an arm's survival curve, up to a horizon.

use qfr_engine::Note;

use super::kaplan_meier::{KaplanMeier, few_events};
use super::{Expansion, Formulas, Observation, each_arm};
use crate::estimand::statement::Phrases;
use crate::results::summary::CurvePoint;
use crate::terms::by_arm::ByArm;

pub(super) struct RestrictedMean {
    pub horizon: f64,
}

impl RestrictedMean {
    /// What is at stake at a step is the area from there to the horizon.
    fn expand(&self, curve: &KaplanMeier, units: &[Observation]) -> Expansion {
        let mut areas = vec![0.0; curve.steps.len()];
        let mut area = 0.0;
        let mut end = self.horizon;
        for (index, step) in curve.steps.iter().enumerate().rev().filter(|(_, step)| step.time < self.horizon) {
            area += step.survival * (end - step.time);
            areas[index] = area;
            end = step.time;
        }
        // Everyone survives until the first step.
        Expansion { value: end + area, influences: curve.influences(units, &areas) }
    }
}

impl Formulas for RestrictedMean {
    fn subject(&self, Phrases { outcome, contrast, .. }: &Phrases) -> String {
        format!("The effect of {contrast} on the mean of {outcome} without the event, up to {}", self.horizon)
    }

    fn compare(&self, arms: &ByArm<Vec<Observation>>) -> Result<ByArm<Expansion>, String> {
        each_arm(arms, |units, name| {
            let curve = KaplanMeier::new(units);
            curve.check_reaches(self.horizon, name)?;
            Ok(self.expand(&curve, units))
        })
    }

    fn scores_name(&self) -> &'static str {
        "units' influences on the common restricted mean"
    }

    fn scores(&self, units: &[Observation]) -> Vec<f64> {
        self.expand(&KaplanMeier::new(units), units).influences
    }

    fn describe(&self, arm: &[Observation]) -> (Option<f64>, Vec<CurvePoint>) {
        let curve = KaplanMeier::new(arm);
        (Some(self.expand(&curve, arm).value), curve.curve())
    }

    fn doubt(&self, arms: &ByArm<Vec<Observation>>) -> Option<Note> {
        few_events(arms, self.horizon)
    }
}
