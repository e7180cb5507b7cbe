//! Measures other than the difference in means. Each is one file, and reaches its results by the same route.
//!
//! A measure gives its estimate and each unit's influence on it, on a scale where it is about normal: the logarithm,
//! for a ratio. A unit's *pseudo-outcome* is its arm's value plus its influence, so the difference in means of those is
//! the estimate, to first order under any assignment. Blocks, clusters, rules, weights and adjustment then need no
//! further code. The pseudo-outcomes depend on the arms, so what follows from them holds only in large samples.
//!
//! A measure also gives *scores*, which are computed with the arms pooled. A randomization test of those is exact.

mod checks;
pub(crate) mod exact_test;
mod hazard_ratio;
mod index;
mod kaplan_meier;
mod quantile;
mod ratio;
mod restricted_mean;
mod survival;
mod win_odds;

use qfr_engine::Note;

pub(crate) use self::checks::prepare;
use crate::estimand::rows::Weights;
use crate::estimand::statement::Phrases;
use crate::estimand::target::Target;
use crate::request::outcome::Companion;
use crate::results::summary::CurvePoint;
use crate::terms::arm::Arm;
use crate::terms::by_arm::ByArm;
use crate::{Error, Outcome};

/// How two arms' outcomes are compared.
///
/// ```
/// use qfr_inference::engine::{BaseDesign, Design, Experiment, Run};
/// use qfr_inference::{Analysis, Measure, Outcome};
///
/// let run = Run::default();
/// let experiment = Experiment::without_covariates(BaseDesign::complete(6, 3)?)?;
/// let design = Design::builder(&experiment).accept(1.0).build(&run)?;
/// let analysis = Analysis::new(&design, &[true, true, true, false, false, false])?;
///
/// // The treated have 6 events in 12 years, and the controls 9 in 6.
/// let events = Outcome::new("events", vec![1.0, 2.0, 3.0, 2.0, 3.0, 4.0]);
/// let rate = events.per(vec![3.0, 4.0, 5.0, 1.0, 2.0, 3.0]).measured_by(Measure::Ratio);
/// let findings = analysis.run(&[rate], &run)?;
/// assert!((findings[0].recommended.estimate - 1.0 / 3.0).abs() < 1e-12);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Measure {
    /// The difference in means, or in rates.
    Difference,
    /// The ratio of means, or of rates.
    Ratio,
    /// The difference in the quantile at this probability.
    Quantile(f64),
    /// The odds that a treated unit's outcome is above a control's, with ties counting half.
    WinOdds,
    /// The difference in mean survival time up to this horizon.
    RestrictedMean(f64),
    /// The difference in the chance of surviving past this horizon.
    Survival(f64),
    /// The ratio of hazards in Cox's model.
    HazardRatio,
}

impl Measure {
    /// The name used on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Difference => "difference",
            Self::Ratio => "ratio",
            Self::Quantile(_) => "quantile",
            Self::WinOdds => "win-odds",
            Self::RestrictedMean(_) => "rmst",
            Self::Survival(_) => "survival",
            Self::HazardRatio => "hazard-ratio",
        }
    }

    /// Whether no effect is a value of one.
    pub fn is_ratio(self) -> bool {
        matches!(self, Self::Ratio | Self::WinOdds | Self::HazardRatio)
    }

    fn is_for_times(self) -> bool {
        matches!(self, Self::RestrictedMean(_) | Self::Survival(_) | Self::HazardRatio)
    }
}

impl Outcome {
    /// Whether the arms are compared by the difference in means of the values as given.
    pub(crate) fn is_plain_mean(&self) -> bool {
        self.measure == Measure::Difference && self.companion == Companion::Nothing
    }

    fn formulas(&self) -> Box<dyn Formulas> {
        let has_exposure = matches!(self.companion, Companion::Exposure(_));
        match self.measure {
            _ if matches!(self.companion, Companion::PooledIndex(_)) => Box::new(index::Index),
            Measure::Difference => Box::new(ratio::Rate { is_ratio: false, has_exposure }),
            Measure::Ratio => Box::new(ratio::Rate { is_ratio: true, has_exposure }),
            Measure::Quantile(probability) => Box::new(quantile::Quantile { probability }),
            Measure::WinOdds => Box::new(win_odds::WinOdds),
            Measure::RestrictedMean(horizon) => Box::new(restricted_mean::RestrictedMean { horizon }),
            Measure::Survival(horizon) => Box::new(survival::Survival { horizon }),
            Measure::HazardRatio => Box::new(hazard_ratio::HazardRatio),
        }
    }

    fn observation(&self, row: usize, weight: f64) -> Observation {
        Observation {
            value: self.values[row],
            companion: self.companion.column().map_or(1.0, |column| column[row]),
            weight,
        }
    }
}

/// One unit's outcome.
#[derive(Debug, Clone, Copy)]
struct Observation {
    value: f64,
    /// Its exposure, its status or its pooled index, and otherwise one.
    companion: f64,
    weight: f64,
}

/// An arm's value, whose error is about the weighted mean of its units' influences.
struct Expansion {
    value: f64,
    influences: Vec<f64>,
}

/// What a measure must supply.
trait Formulas {
    /// A sentence that says what is estimated, and lacks only whom for.
    fn subject(&self, phrases: &Phrases) -> String;

    /// Two values whose difference is the estimate, or the reason why there is none. A measure of the two arms
    /// together gives the controls zero, and turns the sign of their influences.
    fn compare(&self, arms: &ByArm<Vec<Observation>>) -> Result<ByArm<Expansion>, String>;

    /// The name of the scores.
    fn scores_name(&self) -> &'static str;

    /// A score for each unit of the arms together. More treated units with high scores must mean a larger effect.
    fn scores(&self, units: &[Observation]) -> Vec<f64>;

    /// One arm's value for a reader, if it has its own, and its curve.
    fn describe(&self, arm: &[Observation]) -> (Option<f64>, Vec<CurvePoint>);

    /// A warning, if the arms have too little for a large-sample interval.
    fn doubt(&self, _arms: &ByArm<Vec<Observation>>) -> Option<Note> {
        None
    }
}

/// The sentence that says what is estimated of `outcome`, which lacks only whom for.
pub(crate) fn subject(outcome: &Outcome, phrases: &Phrases) -> String {
    outcome.formulas().subject(phrases)
}

/// The `target` with each unit's pseudo-outcome in place of its value. `arms` have the design's weights.
///
/// In a factorial, each pair of arms is measured by itself, so the effect is their mean on the working scale.
pub(crate) fn pseudo_outcomes<'a>(
    target: &Target<'a>,
    arms: &ByArm<Arm>,
    notes: &mut Vec<Note>,
) -> Result<Target<'a>, Error> {
    let outcome = target.outcome;
    let sides = target.sides;
    let formulas = outcome.formulas();
    let mut values = vec![0.0; target.values.len()];
    let mut doubt = None;
    for pair in 0..sides.pairs.len() {
        let is_in_pair =
            |&(row, _): &(usize, f64)| sides.pair_of(sides.whole_arms[sides.rows.cluster_of_row[row]]) == Some(pair);
        let cells = arms.map(|arm| {
            arm.rows.iter().copied().zip(arm.weights.iter().copied()).filter(is_in_pair).collect::<Vec<_>>()
        });
        // An arm's weights add up to those of its rows, so that they are all one in a plain trial.
        let observations = cells.map(|cell| {
            let stretch = cell.iter().map(|&(row, _)| target.weights.of(row)).sum::<f64>()
                / cell.iter().map(|(_, weight)| weight).sum::<f64>();
            cell.iter().map(|&(row, weight)| outcome.observation(row, weight * stretch)).collect()
        });
        let expansions = formulas.compare(&observations).map_err(|reason| checks::refusal(outcome, reason))?;
        for (cell, expansion) in cells.iter().zip(expansions.iter()) {
            for (&(row, _), influence) in cell.iter().zip(&expansion.influences) {
                values[row] = expansion.value + influence;
            }
        }
        doubt = doubt.or_else(|| formulas.doubt(&observations));
    }
    notes.extend(doubt);
    Ok(Target { ignores_other_arms: true, ..target.mapped(|row, _| values[row]) })
}

/// A score for each of `rows`, which does not depend on their arms. For the difference in means it is the value.
pub(crate) fn scores(outcome: &Outcome, rows: &[usize], weights: &Weights) -> Vec<f64> {
    if outcome.is_plain_mean() {
        return rows.iter().map(|&row| outcome.values[row]).collect();
    }
    let units: Vec<Observation> = rows.iter().map(|&row| outcome.observation(row, weights.of(row))).collect();
    outcome.formulas().scores(&units)
}

/// One arm's value by the outcome's measure, if it has its own, and its curve.
pub(crate) fn describe(outcome: &Outcome, arm: &Arm) -> (Option<f64>, Vec<CurvePoint>) {
    let units: Vec<Observation> =
        arm.rows.iter().zip(&arm.weights).map(|(&row, &weight)| outcome.observation(row, weight)).collect();
    outcome.formulas().describe(&units)
}

fn total_weight(units: &[Observation]) -> f64 {
    units.iter().map(|unit| unit.weight).sum()
}

fn weighted_mean(units: &[Observation], value: impl Fn(&Observation) -> f64) -> f64 {
    units.iter().map(|unit| unit.weight * value(unit)).sum::<f64>() / total_weight(units)
}

/// `value` of each arm, or the first reason why one has none. That reason is about "the control arm" or "the treated arm".
fn each_arm<T>(
    arms: &ByArm<Vec<Observation>>,
    value: impl Fn(&[Observation], &str) -> Result<T, String>,
) -> Result<ByArm<T>, String> {
    Ok(ByArm { control: value(&arms.control, "the control arm")?, treated: value(&arms.treated, "the treated arm")? })
}

/// The weighted distribution function, with a step at each value.
fn distribution(units: &[Observation]) -> Vec<CurvePoint> {
    let mut rising = units.to_vec();
    rising.sort_by(|a, b| a.value.total_cmp(&b.value));
    let total = total_weight(units);
    let mut share = 0.0;
    let mut at_least = units.len();
    let step = |tied: &[Observation]| {
        share += total_weight(tied) / total;
        let point = CurvePoint { value: tied[0].value, share, at_least };
        at_least -= tied.len();
        point
    };
    rising.chunk_by(|a, b| a.value == b.value).map(step).collect()
}

/// The warning that an arm has under ten of something, given how many each has.
fn too_few(counts: ByArm<usize>, what: &str) -> Option<Note> {
    (counts.control.min(counts.treated) < crate::interval::score::FEW_EVENTS).then(|| {
        let message = format!(
            "There are few {what}: {} among the treated and {} among the controls. The interval is only rough, but the \
             test of no effect at all is exact.",
            counts.treated, counts.control
        );
        Note::warning("few-events", message)
    })
}
