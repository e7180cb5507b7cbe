//! Kaplan and Meier's (1958) survival curve, and a unit's influence on it. A unit's companion is its status.

use qfr_engine::Note;

use super::{Observation, too_few, total_weight};
use crate::results::summary::CurvePoint;
use crate::terms::by_arm::ByArm;

/// One of the times at which some unit's follow-up ends. Shares are of the total weight.
pub(super) struct Step {
    pub time: f64,
    /// The share whose follow-up lasts at least this long, and the number of those units.
    pub at_risk: f64,
    units_at_risk: usize,
    /// The share that has the event at this time.
    pub events: f64,
    /// The estimated chance of surviving past it.
    pub survival: f64,
}

pub(super) struct KaplanMeier {
    pub steps: Vec<Step>,
}

impl KaplanMeier {
    pub fn new(units: &[Observation]) -> Self {
        let mut falling = units.to_vec();
        falling.sort_by(|a, b| b.value.total_cmp(&a.value));
        let total = total_weight(units);
        // Adding up from the last time makes the share at risk there exactly that of its events, if all are events.
        let mut steps = Vec::new();
        let mut at_risk = 0.0;
        let mut units_at_risk = 0;
        for tied in falling.chunk_by(|a, b| a.value == b.value) {
            at_risk += total_weight(tied) / total;
            units_at_risk += tied.len();
            let events = tied.iter().map(|unit| unit.weight * unit.companion).sum::<f64>() / total;
            steps.push(Step { time: tied[0].value, at_risk, units_at_risk, events, survival: 1.0 });
        }
        steps.reverse();
        let mut survival = 1.0;
        for step in &mut steps {
            survival *= (1.0 - step.events / step.at_risk).max(0.0);
            step.survival = survival;
        }
        Self { steps }
    }

    /// The place of a unit's own time among the steps.
    pub fn step_of(&self, unit: &Observation) -> usize {
        self.steps.partition_point(|step| step.time < unit.value)
    }

    /// The estimated chance of surviving past `time`.
    pub fn survival(&self, time: f64) -> f64 {
        let passed = self.steps.partition_point(|step| step.time <= time);
        passed.checked_sub(1).map_or(1.0, |last| self.steps[last].survival)
    }

    /// Refuses a `horizon` at which the curve of the arm with this `name` is not known.
    pub fn check_reaches(&self, horizon: f64, name: &str) -> Result<(), String> {
        match self.steps.last() {
            Some(last) if last.time < horizon && last.survival > 0.0 => Err(format!(
                "the horizon {horizon} is past the follow-up of {name}, which ends at {}; choose one that both arms reach",
                last.time
            )),
            _ => Ok(()),
        }
    }

    /// Each unit's influence on a quantity that is in proportion to survival past each step, of which `stakes` has the
    /// part. It is −Σ stake·(its event there − the hazard there)/(the share that survives the step), over the steps at
    /// which the unit is at risk. The squares of these give Greenwood's variance.
    pub fn influences(&self, units: &[Observation], stakes: &[f64]) -> Vec<f64> {
        let mut per_event = Vec::new();
        let mut expected = Vec::new();
        let mut sum = 0.0;
        for (step, stake) in self.steps.iter().zip(stakes) {
            let survivors = step.at_risk - step.events;
            let loss = if survivors > 0.0 { stake / survivors } else { 0.0 };
            sum += loss * step.events / step.at_risk;
            per_event.push(loss);
            expected.push(sum);
        }
        let influence = |unit: &Observation| {
            let step = self.step_of(unit);
            expected[step] - unit.companion * per_event[step]
        };
        units.iter().map(influence).collect()
    }

    pub fn curve(&self) -> Vec<CurvePoint> {
        self.steps
            .iter()
            .map(|step| CurvePoint { value: step.time, share: step.survival, at_least: step.units_at_risk })
            .collect()
    }
}

/// The warning that an arm has few events up to the `horizon`.
pub(super) fn few_events(arms: &ByArm<Vec<Observation>>, horizon: f64) -> Option<Note> {
    too_few(
        arms.map(|units| units.iter().filter(|unit| unit.companion == 1.0 && unit.value <= horizon).count()),
        "events",
    )
}
