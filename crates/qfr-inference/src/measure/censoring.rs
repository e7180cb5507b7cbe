//! What a measure of censored times assumes, and the one sign against it that the design can show.
//!
//! An arm's curve pools its blocks. If some blocks are followed for less time, the others stand in for them later on.

use std::collections::BTreeMap;

use qfr_engine::Note;

use super::hazard_ratio::HazardRatio;
use super::{Formulas, Measure, Observation};
use crate::estimand::target::Target;
use crate::math::distributions::f_tail;

/// The warning needs a p-value below this.
const RARITY: f64 = 0.001;

/// `None` unless some time is censored before the horizon.
pub(super) fn note(target: &Target) -> Option<Note> {
    let outcome = target.outcome;
    let horizon = match outcome.measure {
        Measure::RestrictedMean(horizon) | Measure::Survival(horizon) => horizon,
        Measure::HazardRatio => f64::INFINITY,
        _ => return None,
    };
    let rows: Vec<usize> = target.population().filter(|&row| target.sides.side_of(row).is_some()).collect();
    // Here being censored is the event.
    let reversed = |&row: &usize| {
        let unit = outcome.observation(row, 1.0);
        Observation { companion: f64::from(unit.companion == 0.0 && unit.value < horizon), ..unit }
    };
    let units: Vec<Observation> = rows.iter().map(reversed).collect();
    if units.iter().all(|unit| unit.companion == 0.0) {
        return None;
    }

    let mut by_block: BTreeMap<usize, Vec<f64>> = BTreeMap::new();
    for (&row, score) in rows.iter().zip(HazardRatio.scores(&units)) {
        by_block.entry(target.sides.whole_block_of(row)).or_default().push(score);
    }
    let groups: Vec<Vec<f64>> = by_block.into_values().collect();
    Some(if analysis_of_variance(&groups) < RARITY {
        let message = "Some blocks were followed for less time than others, so the rest stand in for them at later \
                       times. If the blocks differ in their risk or their effect, the estimate is biased. A \
                       horizon that comes before most of the censoring is safer.";
        Note::warning("censoring-by-block", message)
    } else {
        let message = "The results assume that, within each arm, being censored says nothing about a unit's risk.";
        Note::notice("censoring-assumed", message)
    })
}

/// The p-value of Fisher's one-way F test.
fn analysis_of_variance(groups: &[Vec<f64>]) -> f64 {
    let squares = |values: &[f64]| {
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        values.iter().map(|value| (value - mean).powi(2)).sum::<f64>()
    };
    let all = groups.concat();
    let within: f64 = groups.iter().map(|group| squares(group)).sum::<f64>().max(1e-12);
    let between = (squares(&all) - within).max(0.0);
    let between_freedom = groups.len() as f64 - 1.0;
    let within_freedom = (all.len() - groups.len()) as f64;
    f_tail((between / between_freedom) / (within / within_freedom), between_freedom, within_freedom)
}
