//! The block formulas: a difference in means and its variance, from each cluster's total.
//!
//! Every estimator here is a contrast of two arm means, and reaches its variance through these
//! formulas, by giving them either the outcome's totals or each cluster's influence on its arm's mean.
//!
//! These terms are used throughout the crate:
//!
//! - A *cluster* is what was randomized. In a trial without clusters, each unit is a cluster of its own, and a trial
//!   without blocks is one block. `arms` says for each cluster whether it is treated.
//! - A *cell* is one arm of one block.
//! - A block is *large* if each cell has two or more observed clusters, and *small* otherwise, as a matched pair is.
//! - A cluster's *influence* is what it adds, to first order, to the error of its arm's mean.
//! - Its *leverage* h is its share of its cell's observed units. The *CR2* variance (Bell and McCaffrey 2002) divides
//!   each squared residual by 1 − h, which removes the downward bias that comes from estimating the cell's mean.

use std::sync::Arc;

use qfr_engine::BaseDesign;

use crate::terms::by_arm::ByArm;
use crate::terms::series::{Covariance, Series};

/// Pashley and Miratrix's weights grow without bound as a block nears half of the small blocks' total weight, so they
/// are used only if every block is under this share.
const LARGEST_EVEN_SHARE: f64 = 0.45;

/// A base design, with the weight of the rows that count in each cluster. Usually that is their number.
#[derive(Debug, Clone)]
pub(crate) struct Clusters<'a> {
    pub base: &'a BaseDesign,
    pub sizes: Vec<f64>,
    pub groups: Groups<'a>,
    /// Each block's weight, if that is not the total of its `sizes`.
    pub block_weights: Option<Arc<[f64]>>,
}

/// Groups of blocks that count equally whatever their size, as the levels of a factorial's other
/// factors do. Each block of the whole trial then has one [`Part`] in every group. Usually there are no
/// parts, and all the blocks are one group.
///
/// All the parts of a block get one weight. Otherwise the groups would average over different mixes of
/// blocks, and an effect that varies between blocks would pass for an interaction.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Groups<'a>(pub &'a [Part]);

/// The clusters of one block of the whole trial that are in one pair of arms.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Part {
    pub group: usize,
    pub whole_block: usize,
    /// The whole block's clusters over this part's; zero if that block lacks an arm that is compared.
    pub inverse_share: f64,
}

impl Groups<'_> {
    /// The group that `block` is in.
    pub fn of(self, block: usize) -> usize {
        self.0.get(block).map_or(0, |part| part.group)
    }

    pub fn count(self) -> usize {
        self.0.iter().map(|part| part.group + 1).max().unwrap_or(1)
    }

    pub fn whole_block(self, block: usize) -> usize {
        self.0.get(block).map_or(block, |part| part.whole_block)
    }

    pub fn inverse_share(self, block: usize) -> f64 {
        self.0.get(block).map_or(1.0, |part| part.inverse_share)
    }

    /// Gives each part an equal share of its whole block's weight, or none unless every part has some.
    fn share_weights(self, blocks: &mut [Block]) {
        let groups = self.count();
        let Some(last) = self.0.iter().map(|part| part.whole_block).max().filter(|_| groups > 1) else { return };
        let mut observed_parts = vec![ObservedParts::default(); last + 1];
        for (part, block) in self.0.iter().zip(&*blocks) {
            if block.weight > 0.0 {
                observed_parts[part.whole_block].count += 1;
                observed_parts[part.whole_block].weight += block.weight;
            }
        }
        for (part, block) in self.0.iter().zip(blocks) {
            let ObservedParts { count, weight } = observed_parts[part.whole_block];
            block.weight = if count == groups { weight / groups as f64 } else { 0.0 };
        }
    }
}

/// The parts of one whole block that have both their arms observed.
#[derive(Clone, Copy, Default)]
struct ObservedParts {
    count: usize,
    weight: f64,
}

/// The observed part of one arm of one block.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Cell {
    pub clusters: f64,
    pub units: f64,
    pub total: Series,
    /// Zero if the block has no observed unit in one of its arms.
    pub mean: Series,
}

/// A block under one assignment.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Block {
    pub cells: ByArm<Cell>,
    /// Its share of the estimate; zero if an arm has no observed unit.
    pub weight: f64,
}

impl Block {
    /// The treated mean less the control mean.
    pub fn difference(&self) -> Series {
        self.cells.treated.mean - self.cells.control.mean
    }

    /// Whether it counts, and each arm has two clusters, and so a variance of its own.
    pub fn is_large(&self) -> bool {
        self.weight > 0.0 && self.cells.iter().all(|cell| cell.clusters >= 2.0)
    }

    pub fn is_small(&self) -> bool {
        self.weight > 0.0 && !self.is_large()
    }
}

/// Σ weight·difference over some blocks, and Σ weight.
pub(crate) struct WeightedDifference {
    pub sum: Series,
    pub weight: f64,
}

impl WeightedDifference {
    /// Over all of a trial's blocks the weights add up to one, so `sum` is the blocked difference in means.
    pub fn of<'a>(blocks: impl IntoIterator<Item = &'a Block>) -> Self {
        let mut total = Self { sum: Series::ZERO, weight: 0.0 };
        for block in blocks {
            total.sum += block.weight * block.difference();
            total.weight += block.weight;
        }
        total
    }

    pub fn mean(&self) -> Series {
        self.sum / self.weight
    }
}

/// One cluster's term in the variance of a large block.
pub(crate) struct Deviation {
    pub cluster: usize,
    /// The cluster's total of residuals about its cell's mean, times the weight of one unit in the estimate.
    pub value: Series,
    pub leverage: f64,
}

impl<'a> Clusters<'a> {
    /// Every randomized cluster, counted once. Influence values are averaged over these.
    pub fn randomized(base: &'a BaseDesign) -> Self {
        Self { base, sizes: vec![1.0; base.clusters()], groups: Groups::default(), block_weights: None }
    }

    /// The blocks when clusters have these arms and totals. `None` if none has every arm observed.
    pub fn blocks(&self, arms: &[bool], totals: &[Series]) -> Option<Vec<Block>> {
        let mut blocks = vec![Block::default(); self.base.block_sizes().len()];
        let places = self.base.block_of_cluster().iter().zip(arms);
        let contents = self.sizes.iter().zip(totals);
        for ((&block, &arm), (&size, &total)) in places.zip(contents) {
            let cell = &mut blocks[block].cells[arm];
            cell.clusters += f64::from(size > 0.0);
            cell.units += size;
            cell.total += total;
        }
        for (number, block) in blocks.iter_mut().enumerate() {
            let ByArm { control, treated } = &mut block.cells;
            if control.units > 0.0 && treated.units > 0.0 {
                control.mean = control.total / control.units;
                treated.mean = treated.total / treated.units;
                block.weight =
                    self.block_weights.as_ref().map_or(control.units + treated.units, |weights| weights[number]);
            }
        }
        self.groups.share_weights(&mut blocks);
        let units: f64 = blocks.iter().map(|block| block.weight).sum();
        for block in &mut blocks {
            block.weight /= units;
        }
        (units > 0.0).then_some(blocks)
    }

    /// Whether the whole trial has blocks, apart from any that a factorial's other factors make.
    pub fn has_real_blocks(&self) -> bool {
        self.base.block_sizes().len() > self.groups.count()
    }

    /// The inverse of a cluster's chance of `arm` in the whole trial; zero in a block that lacks an arm.
    pub fn inverse_chance(&self, block: usize, arm: bool) -> f64 {
        inverse_chance(self.base, block, arm) * self.groups.inverse_share(block)
    }

    /// The term of each observed cluster that is in a large block.
    pub fn deviations(&self, arms: &[bool], totals: &[Series], blocks: &[Block]) -> impl Iterator<Item = Deviation> {
        self.base.block_of_cluster().iter().enumerate().filter_map(move |(cluster, &block_number)| {
            let block = &blocks[block_number];
            let size = self.sizes[cluster];
            if size == 0.0 || !block.is_large() {
                return None;
            }
            let cell = &block.cells[arms[cluster]];
            let per_unit = 1.0 / cell.units;
            let residual = totals[cluster] - size * cell.mean;
            Some(Deviation { cluster, value: block.weight * per_unit * residual, leverage: size * per_unit })
        })
    }

    /// Neyman's (1923) variance of the difference in means, which is conservative whatever the effects are.
    /// `None` if the only block is small.
    ///
    /// The large blocks add the CR2 sum Σ deviation²/(1 − h). Without clusters that is the familiar s₁²/n₁ + s₀²/n₀
    /// for each block, times the square of its weight.
    pub fn variance(&self, arms: &[bool], totals: &[Series], blocks: &[Block]) -> Option<Covariance> {
        let mut variance = between_small_blocks(blocks)?;
        for deviation in self.deviations(arms, totals, blocks) {
            variance.add_square(1.0 / (1.0 - deviation.leverage), deviation.value);
        }
        Some(variance)
    }
}

/// The small blocks' part of the variance. `None` if the only block is small.
///
/// A small block has no spread within an arm, so the spread between the blocks' differences d_b stands in:
/// Σ c_b (d_b − d̄)², where d̄ is their weighted mean. It is conservative when effects differ between blocks.
/// With weights w_b that add up to W, Pashley and Miratrix's (2021) coefficients make it unbiased when they do not:
///
/// c_b = k_b W²/(W + Σ k), where k_b = w_b²/(W − 2w_b).
///
/// Where those are undefined or unstable, the coefficients are CR2's, w_b²/(1 − w_b/W).
pub(crate) fn between_small_blocks(blocks: &[Block]) -> Option<Covariance> {
    let small: Vec<&Block> = blocks.iter().filter(|block| block.is_small()).collect();
    match small[..] {
        [] => return Some(Covariance::ZERO),
        [lone] => return lone_small_block(lone, blocks),
        _ => {}
    }
    let overall = WeightedDifference::of(small.iter().copied());
    let total = overall.weight;
    let is_even = small.len() > 2 && small.iter().all(|block| block.weight < LARGEST_EVEN_SHARE * total);
    let k = |block: &Block| block.weight * block.weight / (total - 2.0 * block.weight);
    let sum_of_k: f64 = small.iter().map(|block| k(block)).sum();
    let normalizer = total * total / (total + sum_of_k);

    let mut variance = Covariance::ZERO;
    for block in small {
        let coefficient =
            if is_even { k(block) * normalizer } else { block.weight * block.weight / (1.0 - block.weight / total) };
        variance.add_square(coefficient, block.difference() - overall.mean());
    }
    Some(variance)
}

/// A lone small block can only be compared with the large ones. This fallback is the project's own (docs/maths.md,
/// "Standard errors").
fn lone_small_block(lone: &Block, blocks: &[Block]) -> Option<Covariance> {
    let large = WeightedDifference::of(blocks.iter().filter(|block| block.is_large()));
    if large.weight == 0.0 {
        return None;
    }
    let mut variance = Covariance::ZERO;
    variance.add_square(lone.weight * lone.weight, lone.difference() - large.mean());
    Some(variance)
}

/// The number of a block's clusters that were randomized to `arm`.
pub(crate) fn cell_size(base: &BaseDesign, block: usize, arm: bool) -> f64 {
    let treated = base.block_treated()[block];
    (if arm { treated } else { base.block_sizes()[block] - treated }) as f64
}

/// The inverse of a cluster's chance of `arm` under the base design; zero in a block that lacks an arm.
pub(crate) fn inverse_chance(base: &BaseDesign, block: usize, arm: bool) -> f64 {
    let is_mixed = cell_size(base, block, arm) > 0.0 && cell_size(base, block, !arm) > 0.0;
    if is_mixed { base.block_sizes()[block] as f64 / cell_size(base, block, arm) } else { 0.0 }
}

/// Rescales what each cluster adds to its arm's mean, so that the same sum is the blocked mean of the
/// result over all randomized clusters.
pub(crate) fn as_cluster_values(base: &BaseDesign, arms: &[bool], mut influences: Vec<Series>) -> Vec<Series> {
    let is_mixed = |&block: &usize| inverse_chance(base, block, true) > 0.0;
    let clusters: usize = (0..base.block_sizes().len()).filter(is_mixed).map(|block| base.block_sizes()[block]).sum();
    for ((influence, &block), &arm) in influences.iter_mut().zip(base.block_of_cluster()).zip(arms) {
        let chance = cell_size(base, block, arm) / base.block_sizes()[block] as f64;
        *influence = *influence * chance * clusters as f64;
    }
    influences
}
