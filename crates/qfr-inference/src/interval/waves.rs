//! What enrolment in waves does to a variance, measured on the design's own draws.
//!
//! A later wave is unbalanced on purpose, to offset the earlier ones. So ignoring the rule is not conservative for an
//! estimate that leans on one wave, and the large-sample law, which knows only the final imbalance, gives it too much
//! credit. The method is the project's own (docs/maths.md, "Waves").

use ndarray::{Array2, ArrayView1};
use qfr_engine::{Assignment, Error, Run};
use qfr_linalg::cross_product;

use crate::adjustment::subtract_block_means;
use crate::estimand::sides::Sides;

const FEWEST_DRAWS: usize = 400;
const MOST_DRAWS: usize = 2000;
/// The draws are cut so that together they hold about this many arms.
const MOST_CELLS: usize = 50_000_000;

/// Assignments of the whole design, as each cluster's arm.
pub(crate) struct WaveDraws(Vec<Vec<u8>>);

impl WaveDraws {
    pub fn new(sides: &Sides, wanted: usize, seed: u64, run: &Run) -> Result<Self, Error> {
        let count = wanted.min(MOST_CELLS / sides.whole_base().clusters()).clamp(FEWEST_DRAWS, MOST_DRAWS);
        Ok(Self(sides.whole.sample(seed, count, run, |drawn: Assignment| drawn.cluster_arms())?.into_values()))
    }

    /// The covariance of some estimates under the design, less that under its base design.
    ///
    /// Each estimate is taken to be the difference in means of its list in `of_estimates`, of its clusters' influences. With more arms those are
    /// known only for a share ρ of the clusters, which leaves ρ² of what the rule does.
    pub fn excess(&self, sides: &Sides, of_estimates: &[&[f64]]) -> Array2<f64> {
        let base = sides.whole_base();
        let mut influences = Array2::<f64>::zeros((base.clusters(), of_estimates.len()));
        for (column, own) in of_estimates.iter().enumerate() {
            for (&cluster, &influence) in sides.whole_cluster.iter().zip(*own) {
                influences[[cluster, column]] = influence;
            }
        }
        subtract_block_means(&mut influences, base.block_of_cluster(), &vec![1.0; base.clusters()]);
        let weights = arm_weights(sides);

        let mut estimates = Array2::<f64>::zeros((self.0.len(), of_estimates.len()));
        for (mut estimate, arms) in estimates.rows_mut().into_iter().zip(&self.0) {
            for ((row, &block), &arm) in influences.rows().into_iter().zip(base.block_of_cluster()).zip(arms) {
                estimate.scaled_add(weights[[block, usize::from(arm)]], &row);
            }
        }
        let under_design = cross_product(estimates.view()) / self.0.len() as f64;

        // Neyman's variance of a sum of arm means is each block's S² times the sum of its clusters' squared weights.
        let squared_weights = |weights: ArrayView1<f64>, counts: &[usize]| -> f64 {
            weights.iter().zip(counts).map(|(weight, &count)| weight * weight * count as f64).sum()
        };
        for (mut row, &block) in influences.rows_mut().into_iter().zip(base.block_of_cluster()) {
            let freedom = (base.block_sizes()[block] as f64 - 1.0).max(1.0);
            row *= (squared_weights(weights.row(block), base.block_counts(block)) / freedom).sqrt();
        }
        let share = sides.whole_cluster.len() as f64 / base.clusters() as f64;
        (under_design - cross_product(influences.view())) / (share * share)
    }
}

/// For each block and arm of the whole trial, a cluster's signed weight in the difference in means.
fn arm_weights(sides: &Sides) -> Array2<f64> {
    let base = sides.whole_base();
    let mut weights = Array2::zeros((base.block_sizes().len(), base.arms()));
    for (block, &size) in base.block_sizes().iter().enumerate().filter(|&(block, _)| sides.can_compare_in(block)) {
        let share = size as f64 / (base.clusters() * sides.pairs.len()) as f64;
        for (&arm, sign) in sides.pairs.iter().flat_map(|pair| pair.iter().zip([-1.0, 1.0])) {
            weights[[block, usize::from(arm)]] = sign * share / base.block_counts(block)[usize::from(arm)] as f64;
        }
    }
    weights
}
