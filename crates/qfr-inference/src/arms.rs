//! What each arm looks like, and whether the two are of equal size.

use qfr_engine::BaseDesign;

use crate::ArmSummary;
use crate::blocks::weighted_difference;
use crate::sample::Sample;

/// Arms count as equal if the treated share is within this of a half.
const EQUAL_WITHIN: f64 = 0.05 + 1e-9;

/// One arm's units that the estimate uses.
#[derive(Debug, Default)]
pub(crate) struct Arm {
    pub values: Vec<f64>,
    /// Each unit's weight in the arm's mean. They add up to one.
    pub weights: Vec<f64>,
    pub clusters: Vec<usize>,
}

impl Arm {
    /// The control and the treated arm, given the weight of each cluster's units.
    pub fn both(base: &BaseDesign, arms: &[bool], outcome: &[f64], unit_weights: &[f64]) -> [Self; 2] {
        let mut both = [Self::default(), Self::default()];
        for (&value, &cluster) in outcome.iter().zip(base.cluster_of_unit()) {
            if !value.is_nan() && unit_weights[cluster] > 0.0 {
                let arm = &mut both[usize::from(arms[cluster])];
                arm.values.push(value);
                arm.weights.push(unit_weights[cluster]);
                arm.clusters.push(cluster);
            }
        }
        both
    }

    pub fn summary(&self, is_binary: bool) -> ArmSummary {
        summarize(&self.values, is_binary)
    }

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

/// `values` must not be empty.
pub(crate) fn summarize(values: &[f64], is_binary: bool) -> ArmSummary {
    let units = values.len();
    let mean = values.iter().sum::<f64>() / units as f64;
    let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
    let sd = (units > 1).then(|| (squares / (units - 1) as f64).sqrt());
    ArmSummary { units, mean, sd, events: is_binary.then(|| values.iter().filter(|&&value| value == 1.0).count()) }
}

pub(crate) fn is_binary(outcome: &[f64]) -> bool {
    outcome.iter().all(|&value| value.is_nan() || value == 0.0 || value == 1.0)
}

/// Whether every block that counts is split about in half, both as randomized and as observed.
///
/// Only then does the randomization test of a difference in means see the estimate's true variance
/// when the effect varies between units.
pub(crate) fn are_equal(sample: &Sample, arms: &[bool]) -> bool {
    let base = sample.base;
    let is_half = |[control, treated]: [f64; 2]| (treated / (control + treated) - 0.5).abs() <= EQUAL_WITHIN;
    let Some(observed) = sample.observed.blocks(arms, &sample.totals) else { return false };
    let randomized = base.block_sizes().iter().zip(base.block_treated());
    let blocks_are_equal = observed.iter().zip(randomized).all(|(block, (&size, &treated))| {
        let as_randomized = [(size - treated) as f64, treated as f64];
        block.weight == 0.0 || (is_half(as_randomized) && is_half(block.cells.map(|cell| cell.clusters)))
    });
    if !base.is_clustered() {
        return blocks_are_equal;
    }
    // Dropout can also thin one arm's clusters without emptying any.
    let [enrolled, responding] = response(sample, arms);
    blocks_are_equal && is_half([0, 1].map(|arm| responding[arm] / enrolled[arm]))
}

/// The units randomized to each arm, and those of them with an outcome.
fn response(sample: &Sample, arms: &[bool]) -> [[f64; 2]; 2] {
    let (mut enrolled, mut responding) = ([0.0; 2], [0.0; 2]);
    for (&cluster, [y, _]) in sample.base.cluster_of_unit().iter().zip(&sample.values) {
        enrolled[usize::from(arms[cluster])] += 1.0;
        responding[usize::from(arms[cluster])] += f64::from(!y.is_nan());
    }
    [enrolled, responding]
}

/// How far the estimate moves if blocks are weighted by the units randomized, and not by those
/// observed. It is given only where one arm lost clearly more, since the observed weights then
/// favour the blocks that had more of the other arm.
pub(crate) fn reweighting_shift(sample: &Sample, arms: &[bool]) -> Option<f64> {
    let [enrolled, responding] = response(sample, arms);
    let overall = (responding[0] + responding[1]) / (enrolled[0] + enrolled[1]);
    let gap = responding[1] / enrolled[1] - responding[0] / enrolled[0];
    let gap_error = (overall * (1.0 - overall) * (1.0 / enrolled[0] + 1.0 / enrolled[1])).sqrt();
    if !sample.base.is_blocked()
        || sample.is_pooled
        || sample.observed.groups.count() > 1
        || gap.abs() <= 2.0 * gap_error
    {
        return None;
    }
    let mut blocks = sample.observed.blocks(arms, &sample.totals)?;
    let is_used: Vec<bool> = blocks.iter().map(|block| block.weight > 0.0).collect();
    blocks.iter_mut().for_each(|block| block.weight = 0.0);
    for &cluster in sample.base.cluster_of_unit() {
        let block = sample.base.block_of_cluster()[cluster];
        blocks[block].weight += f64::from(is_used[block]);
    }
    // The usual estimate has been taken off the sample, so what is left is the shift.
    let ([sum, _], units) = weighted_difference(&blocks);
    Some(sum / units * sample.scale)
}
