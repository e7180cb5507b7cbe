//! How the blocks are put together, so that the estimate is of the average effect over all the observed rows.
//!
//! The choice is made from the design and from who is observed, and never from the arms that were drawn.

use std::sync::Arc;

use qfr_engine::BaseDesign;

use crate::ClusterEstimator;
use crate::estimand::sides::Sides;

/// Blocks are averaged only if those that lose an arm are expected to hold fewer than this many times √n of the n
/// observed units. Leaving those out then moves the estimate by about a hundredth of its standard error for each
/// standard deviation by which their effect differs.
const NEGLIGIBLE_LOSS: f64 = 0.02;

#[derive(Debug, Clone)]
pub(crate) enum Averaging {
    /// The blocks' differences, each with the weight of its observed rows in all the arms. The list has one for each
    /// block of the comparison.
    Blocks(Arc<[f64]>),
    /// Each arm's mean over all the blocks, with a row weighted by the inverse of its chance of that arm.
    Pooled,
    /// The differences of the blocks that have both sides, each with the weight of its observed rows on those sides.
    /// This has an estimand of its own, and is used only on request.
    ComparedRowsOnly,
}

impl Averaging {
    /// `sizes` has the observed weight of each cluster of the whole trial.
    pub fn choose(sides: &Sides, sizes: &[f64], asked: ClusterEstimator) -> Self {
        let whole = sides.whole_base();
        if asked == ClusterEstimator::WithinBlocks && whole.is_blocked() {
            return Self::ComparedRowsOnly;
        }
        if whole.is_blocked() && blocks_would_mislead(sides, sizes) {
            return Self::Pooled;
        }
        let mut whole_weights = vec![0.0; whole.block_sizes().len()];
        for (&block, size) in whole.block_of_cluster().iter().zip(sizes) {
            whole_weights[block] += size;
        }
        let blocks = 0..sides.base().block_sizes().len();
        Self::Blocks(blocks.map(|block| whole_weights[sides.groups().whole_block(block)]).collect())
    }
}

/// A block's difference in means is biased if its clusters differ in size or weight, and is lost if one of its arms
/// has no observed row. Neither fault shrinks as blocks are added.
fn blocks_would_mislead(sides: &Sides, sizes: &[f64]) -> bool {
    let whole = sides.whole_base();
    let blocks = whole.block_of_cluster().iter().copied();
    if !differ_within_blocks(blocks.clone().zip(sizes.iter().copied()), whole) {
        return false;
    }
    let observed = blocks.zip(sizes.iter().copied()).filter(|&(_, size)| size > 0.0);
    if sides.is_clustered || whole.is_clustered() || differ_within_blocks(observed.clone(), whole) {
        return true;
    }
    let mut counts = vec![0; whole.block_sizes().len()];
    for (block, _) in observed {
        counts[block] += 1;
    }
    let usable = || counts.iter().copied().enumerate().filter(|&(block, _)| sides.can_compare_in(block));
    let units: usize = usable().map(|(_, count)| count).sum();
    let lost: f64 = usable().map(|(block, count)| count as f64 * chance_of_losing(sides, block, count)).sum();
    lost > NEGLIGIBLE_LOSS * (units as f64).sqrt()
}

/// Whether two clusters of one block differ in size by more than rounding. Each entry is a block and a size.
pub(crate) fn differ_within_blocks(mut sizes: impl Iterator<Item = (usize, f64)>, base: &BaseDesign) -> bool {
    let mut first_sizes = vec![None; base.block_sizes().len()];
    sizes.any(|(block, size)| {
        let first = *first_sizes[block].get_or_insert(size);
        (size - first).abs() > 1e-12 * first.max(size)
    })
}

/// At least the chance that some arm of the comparison gets none of a block's `observed` units. For an arm with k of
/// the block's N units, that is the hypergeometric C(N − k, observed)/C(N, observed).
fn chance_of_losing(sides: &Sides, block: usize, observed: usize) -> f64 {
    let whole = sides.whole_base();
    let size = whole.block_sizes()[block];
    let chance_of_none = |&arm: &u8| -> f64 {
        let elsewhere = size - whole.block_counts(block)[usize::from(arm)];
        (0..observed).map(|placed| elsewhere.saturating_sub(placed) as f64 / (size - placed) as f64).product()
    };
    sides.pairs.as_flattened().iter().map(chance_of_none).sum::<f64>().min(1.0)
}
