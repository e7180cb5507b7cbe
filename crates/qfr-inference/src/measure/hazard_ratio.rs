//! The hazard ratio of Cox's (1972) model, with the arm as its one covariate, and Efron's (1977) treatment of ties.
//!
//! A unit's influence on its logarithm is the unit's score residual over the information (Lin and Wei 1989). That needs
//! no proportional hazards, but without them the ratio is an average over time that depends on the follow-up.

use qfr_engine::Note;

use super::kaplan_meier::{KaplanMeier, few_events};
use super::{Expansion, Formulas, Observation, total_weight};
use crate::estimand::statement::Phrases;
use crate::math::roots::solve;
use crate::results::summary::CurvePoint;
use crate::terms::by_arm::ByArm;

/// The logarithm of the ratio is sought within this of zero.
const FARTHEST: f64 = 40.0;

pub(super) struct HazardRatio;

/// The weights at one of the times at which some unit's follow-up ends.
#[derive(Clone, Default)]
struct RiskSet {
    at_risk: ByArm<f64>,
    events: ByArm<f64>,
    tied_events: usize,
}

/// One of the turns in which Efron takes tied events, each with a further fraction of them gone from the risk set.
struct Turn {
    /// The tied events' mean weight.
    weight: f64,
    gone: f64,
    /// The sum of the relative hazards of those still at risk, and the treated arm's share of it.
    total: f64,
    treated_share: f64,
}

impl RiskSet {
    fn turns(&self, ratio: f64) -> impl Iterator<Item = Turn> {
        (0..self.tied_events).map(move |turn| {
            let gone = turn as f64 / self.tied_events as f64;
            let left = ByArm::from_fn(|arm| self.at_risk[arm] - gone * self.events[arm]);
            let total = left.control + ratio * left.treated;
            Turn {
                weight: self.events.total() / self.tied_events as f64,
                gone,
                total,
                treated_share: ratio * left.treated / total,
            }
        })
    }
}

/// A risk set for each step of the `common` curve.
fn risk_sets(arms: &ByArm<Vec<Observation>>, common: &KaplanMeier) -> Vec<RiskSet> {
    let mut sets = vec![RiskSet::default(); common.steps.len()];
    for arm in [false, true] {
        for unit in &arms[arm] {
            let set = &mut sets[common.step_of(unit)];
            set.at_risk[arm] += unit.weight;
            set.events[arm] += unit.weight * unit.companion;
            set.tied_events += usize::from(unit.companion == 1.0);
        }
        for step in (1..sets.len()).rev() {
            sets[step - 1].at_risk[arm] += sets[step].at_risk[arm];
        }
    }
    sets
}

/// The partial likelihood's score and its information, at this logarithm of the ratio.
fn score_and_information(sets: &[RiskSet], log_ratio: f64) -> (f64, f64) {
    let mut score: f64 = sets.iter().map(|set| set.events.treated).sum();
    let mut information = 0.0;
    for turn in sets.iter().flat_map(|set| set.turns(libm::exp(log_ratio))) {
        score -= turn.weight * turn.treated_share;
        information += turn.weight * turn.treated_share * (1.0 - turn.treated_share);
    }
    (score, information)
}

/// The score residual of a unit of `arm` whose follow-up ends at each step: if it is censored, and if it has the event.
fn residuals(sets: &[RiskSet], ratio: f64, arm: bool) -> Vec<[f64; 2]> {
    let hazard = if arm { ratio } else { 1.0 };
    let mut expected = 0.0;
    let at_step = |set: &RiskSet| {
        let mut with_event = -expected;
        for turn in set.turns(ratio) {
            let gap = f64::from(arm) - turn.treated_share;
            let increment = hazard * gap * turn.weight / turn.total;
            with_event += gap / set.tied_events as f64 - (1.0 - turn.gone) * increment;
            expected += increment;
        }
        [-expected, with_event]
    };
    sets.iter().map(at_step).collect()
}

impl Formulas for HazardRatio {
    fn subject(&self, Phrases { outcome, contrast, .. }: &Phrases) -> String {
        format!(
            "The ratio by which {contrast} multiplies the hazard of the event that ends {outcome}, on average during follow-up"
        )
    }

    fn compare(&self, arms: &ByArm<Vec<Observation>>) -> Result<ByArm<Expansion>, String> {
        let common = KaplanMeier::new(&[&arms.control[..], &arms.treated[..]].concat());
        let sets = risk_sets(arms, &common);
        for (arm, name) in [(false, "control"), (true, "treated")] {
            if !sets.iter().any(|set| set.events[arm] > 0.0 && set.at_risk[!arm] > 0.0) {
                return Err(format!(
                    "the {name} arm has no events while the other is followed, so the ratio is zero or infinite; \
                     compare the arms by their restricted mean or their survival"
                ));
            }
        }
        let falling_score = |log_ratio| {
            let (score, information) = score_and_information(&sets, log_ratio);
            (-score, information)
        };
        let log_ratio = solve(falling_score, [-FARTHEST, FARTHEST], 0.0);
        let (_, information) = score_and_information(&sets, log_ratio);

        Ok(ByArm::from_fn(|arm| {
            let units = &arms[arm];
            let by_step = residuals(&sets, libm::exp(log_ratio), arm);
            let own: Vec<f64> =
                units.iter().map(|unit| by_step[common.step_of(unit)][usize::from(unit.companion == 1.0)]).collect();
            let weight = total_weight(units);
            let mean = own.iter().zip(units).map(|(residual, unit)| residual * unit.weight).sum::<f64>() / weight;
            let slope = if arm { weight } else { -weight } / information;
            Expansion {
                value: if arm { log_ratio } else { 0.0 },
                influences: own.iter().map(|residual| slope * (residual - mean)).collect(),
            }
        }))
    }

    fn scores_name(&self) -> &'static str {
        "log-rank scores"
    }

    /// A unit's event, less Nelson and Aalen's cumulative hazard at its time.
    fn scores(&self, units: &[Observation]) -> Vec<f64> {
        let common = KaplanMeier::new(units);
        let mut hazard = 0.0;
        let mut cumulative = Vec::new();
        for step in &common.steps {
            hazard += step.events / step.at_risk;
            cumulative.push(hazard);
        }
        units.iter().map(|unit| unit.companion - cumulative[common.step_of(unit)]).collect()
    }

    fn describe(&self, arm: &[Observation]) -> (Option<f64>, Vec<CurvePoint>) {
        (None, KaplanMeier::new(arm).curve())
    }

    fn doubt(&self, arms: &ByArm<Vec<Observation>>) -> Option<Note> {
        few_events(arms, f64::INFINITY)
    }
}
