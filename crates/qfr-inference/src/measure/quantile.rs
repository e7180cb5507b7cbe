//! The difference between the arms' quantiles.
//!
//! A unit's influence on a quantile is whether it lies above it, times the slope of the quantile function there. That
//! slope is read over p ± 1.96 standard errors of a share, so no density has to be estimated.

use qfr_engine::Note;

use super::{Expansion, Formulas, Observation, distribution, each_arm, too_few, total_weight, weighted_mean};
use crate::estimand::statement::Phrases;
use crate::results::summary::CurvePoint;
use crate::terms::by_arm::ByArm;

const DEVIATE: f64 = 1.96;

pub(super) struct Quantile {
    pub probability: f64,
}

/// The values in rising order, each at its place from 0 to 1. With equal weights the k-th of n is at (k − 1)/(n − 1),
/// which is type 7 of R's `quantile`. Otherwise neighbours are apart by the mean of their weights.
struct QuantileFunction {
    values: Vec<f64>,
    places: Vec<f64>,
}

impl QuantileFunction {
    fn new(units: &[Observation]) -> Self {
        let mut rising = units.to_vec();
        rising.sort_by(|a, b| a.value.total_cmp(&b.value).then(a.weight.total_cmp(&b.weight)));
        let mut places = vec![0.0];
        let mut place = 0.0;
        for pair in rising.windows(2) {
            place += 0.5 * (pair[0].weight + pair[1].weight);
            places.push(place);
        }
        for own in &mut places[1..] {
            *own /= place;
        }
        Self { values: rising.iter().map(|unit| unit.value).collect(), places }
    }

    fn at(&self, probability: f64) -> f64 {
        // A probability that is a unit's place but for rounding gives just that unit's value.
        let above = self.places.partition_point(|&place| place <= probability + 1e-12);
        let below = above - 1;
        if above == self.values.len() || probability - self.places[below] < 1e-12 {
            return self.values[below];
        }
        let fraction = (probability - self.places[below]) / (self.places[above] - self.places[below]);
        self.values[below] + fraction * (self.values[above] - self.values[below])
    }
}

impl Quantile {
    /// 1.96 standard errors of the share of `units` under the quantile, with Kish's effective size.
    fn window(&self, units: &[Observation]) -> f64 {
        let size = total_weight(units).powi(2) / units.iter().map(|unit| unit.weight * unit.weight).sum::<f64>();
        DEVIATE * (self.probability * (1.0 - self.probability) / size).sqrt()
    }

    /// 1 for a unit above the `quantile` and 0 for one below, less their mean. Units at it share what is needed to put
    /// just 1 − p above.
    fn indicators(&self, units: &[Observation], quantile: f64) -> Vec<f64> {
        let above = weighted_mean(units, |unit| f64::from(unit.value > quantile));
        let tied = weighted_mean(units, |unit| f64::from(unit.value == quantile));
        let of_tie = if tied > 0.0 { ((1.0 - self.probability - above) / tied).clamp(0.0, 1.0) } else { 0.0 };
        let mean = above + tied * of_tie;
        units
            .iter()
            .map(|unit| if unit.value == quantile { of_tie } else { f64::from(unit.value > quantile) } - mean)
            .collect()
    }

    /// Whether one value holds so much of the window that the quantile function is a staircase there.
    fn is_tied(&self, units: &[Observation]) -> bool {
        let window = self.window(units);
        let mut start = 0.0;
        let steps = distribution(units);
        steps.iter().enumerate().any(|(index, step)| {
            let count = step.at_least - steps.get(index + 1).map_or(0, |next| next.at_least);
            let overlap = step.share.min(self.probability + window) - f64::max(start, self.probability - window);
            start = step.share;
            count > 2 && overlap > 0.5 * window
        })
    }

    fn expand(&self, units: &[Observation]) -> Expansion {
        let function = QuantileFunction::new(units);
        let value = function.at(self.probability);
        let window = self.window(units);
        let [low, high] = [(self.probability - window).max(0.0), (self.probability + window).min(1.0)];
        let mut slope = (function.at(high) - function.at(low)) / (high - low);
        let indicators = self.indicators(units, value);
        if self.is_tied(units) {
            // The truth may be a whole step away on either side, and ties shrink the indicators' spread.
            let reach = (function.at(high) - value).max(value - function.at(low));
            let variance = indicators.iter().zip(units).map(|(own, unit)| unit.weight * own * own).sum::<f64>()
                / total_weight(units);
            let untied_variance = self.probability * (1.0 - self.probability);
            slope = if variance > 1e-20 { reach / window * (untied_variance / variance).sqrt() } else { 0.0 };
        }
        Expansion { value, influences: indicators.iter().map(|indicator| slope * indicator).collect() }
    }
}

impl Formulas for Quantile {
    fn subject(&self, Phrases { outcome, contrast, .. }: &Phrases) -> String {
        let quantile =
            if self.probability == 0.5 { "median".to_owned() } else { format!("{} quantile", self.probability) };
        format!("The effect of {contrast} on the {quantile} of {outcome}")
    }

    fn compare(&self, arms: &ByArm<Vec<Observation>>) -> Result<ByArm<Expansion>, String> {
        each_arm(arms, |units, _| Ok(self.expand(units)))
    }

    fn scores_name(&self) -> &'static str {
        "indicators of lying above the common quantile"
    }

    fn scores(&self, units: &[Observation]) -> Vec<f64> {
        self.indicators(units, QuantileFunction::new(units).at(self.probability))
    }

    fn describe(&self, arm: &[Observation]) -> (Option<f64>, Vec<CurvePoint>) {
        (Some(QuantileFunction::new(arm).at(self.probability)), distribution(arm))
    }

    fn doubt(&self, arms: &ByArm<Vec<Observation>>) -> Option<Note> {
        if arms.iter().any(|units| self.is_tied(units)) {
            let message = "Many outcomes tie at or near the quantile, so it moves in jumps and its interval is only \
                           rough. The win odds suit such an outcome better.";
            return Some(Note::warning("tied-quantile", message));
        }
        let tail = self.probability.min(1.0 - self.probability);
        too_few(arms.map(|units| (tail * units.len() as f64 + 1e-9) as usize), "units beyond the quantile")
    }
}
