//! What each arm looks like, and whether the two are of equal size.

use crate::estimand::target::Target;
use crate::terms::blocks::{WeightedDifference, cell_size};
use crate::terms::by_arm::ByArm;
use crate::terms::sample::Sample;

/// Arms count as equal if the treated share is within this of a half.
const EQUAL_WITHIN: f64 = 0.05 + 1e-9;

/// One arm's units that the estimate uses.
#[derive(Debug, Default)]
pub(crate) struct Arm {
    pub values: Vec<f64>,
    /// Each unit's weight in the arm's mean. They add up to one.
    pub weights: Vec<f64>,
    /// Each unit's cluster.
    pub clusters: Vec<usize>,
    /// Each unit's place among the whole trial's rows.
    pub rows: Vec<usize>,
}

impl Arm {
    /// The control and the treated arm, with `value(row)` for each row of `sample` that counts.
    pub fn both(sample: &Sample, value: impl Fn(usize) -> f64) -> ByArm<Self> {
        let mut both = ByArm::<Self>::default();
        let Some(unit_weights) = sample.unit_weights(sample.arms()) else { return both };
        for row in sample.rows().filter(|row| unit_weights[row.cluster] > 0.0) {
            let arm = &mut both[sample.arms()[row.cluster]];
            arm.values.push(value(row.number));
            arm.weights.push(unit_weights[row.cluster] * row.weight);
            arm.clusters.push(row.cluster);
            arm.rows.push(row.number);
        }
        both
    }

    /// The weighted mean, which is the arm's part of the estimate.
    pub fn mean(&self) -> f64 {
        self.values.iter().zip(&self.weights).map(|(value, weight)| value * weight).sum()
    }

    /// The values' mean and standard deviation, with no weights. One value has no standard deviation.
    pub fn moments(&self) -> (f64, Option<f64>) {
        let units = self.values.len();
        let mean = self.values.iter().sum::<f64>() / units as f64;
        let squares: f64 = self.values.iter().map(|value| (value - mean).powi(2)).sum();
        (mean, (units > 1).then(|| (squares / (units - 1) as f64).sqrt()))
    }

    /// The number of units whose outcome is `value`.
    pub fn count(&self, value: f64) -> usize {
        self.values.iter().filter(|&&other| other == value).count()
    }

    /// The number of clusters that have a unit whose outcome passes `test`.
    pub fn clusters_with(&self, test: impl Fn(f64) -> bool) -> usize {
        let passing = self.clusters.iter().zip(&self.values).filter(|(_, value)| test(**value));
        let mut clusters: Vec<usize> = passing.map(|(&cluster, _)| cluster).collect();
        clusters.sort_unstable();
        clusters.dedup();
        clusters.len()
    }
}

/// Whether every block that counts is split about in half, both as randomized and as observed.
///
/// Only then does the randomization test of a difference in means see the estimate's true variance
/// when the effect varies between units (docs/maths.md, "The recommended interval").
pub(crate) fn are_equal(sample: &Sample) -> bool {
    let base = sample.base;
    let Some(blocks) = sample.observed.blocks(sample.arms(), &sample.totals) else { return false };
    for (number, block) in blocks.iter().enumerate() {
        let randomized = ByArm::from_fn(|arm| cell_size(base, number, arm));
        let observed = block.cells.map(|cell| cell.clusters);
        let is_pooled_in =
            sample.is_pooled && observed.total() > 0.0 && sample.observed.inverse_chance(number, true) > 0.0;
        if (block.weight > 0.0 && !is_half(observed)) || ((block.weight > 0.0 || is_pooled_in) && !is_half(randomized))
        {
            return false;
        }
    }
    // Dropout can also thin one arm's clusters without emptying any, or empty one arm of many small blocks.
    !(sample.sides.is_clustered || sample.is_pooled) || is_half(Response::of(sample).rates())
}

fn is_half(amounts: ByArm<f64>) -> bool {
    (amounts.treated / amounts.total() - 0.5).abs() <= EQUAL_WITHIN
}

/// The units randomized to each arm, and those of them with an outcome.
#[derive(Default)]
struct Response {
    enrolled: ByArm<f64>,
    responding: ByArm<f64>,
}

impl Response {
    fn of(sample: &Sample) -> Self {
        let mut response = Self::default();
        for (row, value) in sample.values.iter().enumerate() {
            let Some(arm) = sample.sides.side_of(row) else { continue };
            response.enrolled[arm] += 1.0;
            response.responding[arm] += f64::from(!value.y.is_nan());
        }
        response
    }

    fn rates(&self) -> ByArm<f64> {
        ByArm::from_fn(|arm| self.responding[arm] / self.enrolled[arm])
    }

    /// Whether the arms' rates are within two standard errors, as in the pooled z test of two proportions.
    fn is_even(&self) -> bool {
        let rates = self.rates();
        let overall = self.responding.total() / self.enrolled.total();
        let variance = overall * (1.0 - overall) * (1.0 / self.enrolled.control + 1.0 / self.enrolled.treated);
        (rates.treated - rates.control).abs() <= 2.0 * variance.sqrt()
    }
}

/// How far the estimate moves if blocks are weighted by the units randomized, and not by those
/// observed. It is given only where one arm lost clearly more, since the observed weights then
/// favour the blocks that had more of the other arm.
pub(crate) fn reweighting_shift(target: &Target, sample: &Sample) -> Option<f64> {
    let weighs_blocks_by_size = sample.base.is_blocked() && !sample.is_pooled && sample.observed.groups.count() == 1;
    if !weighs_blocks_by_size
        || target.subgroup.is_some()
        || target.weights.are_given()
        || Response::of(sample).is_even()
    {
        return None;
    }
    let mut enrolled = vec![0.0; sample.base.block_sizes().len()];
    for &cluster in sample.sides.cluster_of_row.iter().flatten() {
        let block = sample.base.block_of_cluster()[cluster];
        enrolled[block] += sample.observed.groups.inverse_share(block);
    }
    let mut blocks = sample.observed.blocks(sample.arms(), &sample.totals)?;
    for (block, units) in blocks.iter_mut().zip(enrolled) {
        if block.weight > 0.0 {
            block.weight = units;
        }
    }
    // The usual estimate has been taken off the sample, so what is left is the shift.
    Some(WeightedDifference::of(&blocks).mean().y * sample.scale)
}
