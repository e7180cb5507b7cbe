//! The chance of surviving past a horizon.

use qfr_engine::Note;

use super::kaplan_meier::{KaplanMeier, few_events};
use super::{Expansion, Formulas, Observation, each_arm, too_few};
use crate::estimand::statement::Phrases;
use crate::results::summary::CurvePoint;
use crate::terms::by_arm::ByArm;

pub(super) struct Survival {
    pub horizon: f64,
}

impl Survival {
    /// The whole of that chance is at stake at every step up to the horizon.
    fn expand(&self, curve: &KaplanMeier, units: &[Observation]) -> Expansion {
        let value = curve.survival(self.horizon);
        let stakes: Vec<f64> =
            curve.steps.iter().map(|step| if step.time <= self.horizon { value } else { 0.0 }).collect();
        Expansion { value, influences: curve.influences(units, &stakes) }
    }
}

impl Formulas for Survival {
    fn subject(&self, Phrases { outcome, contrast, .. }: &Phrases) -> String {
        format!("The effect of {contrast} on the chance that {outcome} passes {} without the event", self.horizon)
    }

    fn compare(&self, arms: &ByArm<Vec<Observation>>) -> Result<ByArm<Expansion>, String> {
        each_arm(arms, |units, name| {
            let curve = KaplanMeier::new(units);
            curve.check_reaches(self.horizon, name)?;
            Ok(self.expand(&curve, units))
        })
    }

    fn scores_name(&self) -> &'static str {
        "units' influences on the common chance of survival"
    }

    fn scores(&self, units: &[Observation]) -> Vec<f64> {
        self.expand(&KaplanMeier::new(units), units).influences
    }

    fn describe(&self, arm: &[Observation]) -> (Option<f64>, Vec<CurvePoint>) {
        let curve = KaplanMeier::new(arm);
        (Some(curve.survival(self.horizon)), curve.curve())
    }

    fn doubt(&self, arms: &ByArm<Vec<Observation>>) -> Option<Note> {
        let is_left =
            |unit: &&Observation| unit.value > self.horizon || (unit.value == self.horizon && unit.companion == 0.0);
        let left = arms.map(|units| units.iter().filter(is_left).count());
        few_events(arms, self.horizon).or_else(|| too_few(left, "units still followed at the horizon"))
    }
}
