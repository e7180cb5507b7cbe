//! One outcome, reduced to what any assignment's estimate and variance need.

use qfr_engine::BaseDesign;

use crate::blocks::{Block, Clusters, Contrast, Groups, Pair, as_cluster_values, cell_size, weighted_difference};
use crate::pooled::PooledMeans;
use crate::{ClusterEstimator, Outcome};

/// A factorial or a subgroup is pooled over its blocks if estimating within them would lose more than this share of its units.
const MOST_LOST_SHARE: f64 = 0.25;

#[derive(Debug)]
pub(crate) struct Sample<'a> {
    pub base: &'a BaseDesign,
    /// The effect that was taken off the treated, and the unit of y, in the outcome's own units.
    pub shift: f64,
    pub scale: f64,
    /// Two values of y that differ by less than this are tied.
    pub tolerance: f64,
    /// By unit; y is NaN where it is missing.
    pub values: Vec<Pair>,
    /// The clusters with their observed units, and the totals of those units.
    pub observed: Clusters<'a>,
    pub totals: Vec<Pair>,
    pub randomized: Clusters<'a>,
    /// Whether each arm's mean is pooled over the blocks, and not taken within each.
    pub is_pooled: bool,
}

/// Values for each cluster under one assignment, ready for the block formulas.
pub(crate) struct Terms<'s> {
    pub clusters: &'s Clusters<'s>,
    pub arms: &'s [bool],
    pub totals: Vec<Pair>,
    pub blocks: Vec<Block>,
}

impl<'s> Terms<'s> {
    /// `None` if no block has both arms.
    pub fn new(clusters: &'s Clusters<'s>, arms: &'s [bool], totals: Vec<Pair>) -> Option<Self> {
        Some(Self { blocks: clusters.blocks(arms, &totals)?, clusters, arms, totals })
    }

    pub fn variance(&self) -> Option<[f64; 3]> {
        self.clusters.variance(self.arms, &self.totals, &self.blocks)
    }

    pub fn deviations(&self) -> impl Iterator<Item = (usize, Pair, f64)> {
        self.clusters.deviations(self.arms, &self.totals, &self.blocks)
    }
}

impl<'a> Sample<'a> {
    /// Takes `shift` off the treated, or off those who took the treatment. Then it centres and scales, so that no result depends on the
    /// outcome's units and no digits are lost to its offset.
    pub fn new(
        base: &'a BaseDesign,
        assignment: &[bool],
        outcome: &Outcome,
        shift: f64,
        estimator: ClusterEstimator,
        groups: Groups<'a>,
    ) -> Self {
        let (treated, is_subgroup) = (outcome.taken.as_deref().unwrap_or(assignment), outcome.members.is_some());
        let outcome = &outcome.values[..];
        let mut values: Vec<Pair> = outcome.iter().zip(treated).map(|(&y, &w)| [y, f64::from(w)]).collect();
        let observed = || outcome.iter().copied().filter(|y| !y.is_nan());
        let (origin, count) = (observed().next().unwrap_or(0.0), observed().count() as f64);
        values.iter_mut().for_each(|[y, w]| *y = *y - origin - shift * *w);
        let mean_of = |term: &dyn Fn(f64) -> f64| {
            values.iter().filter(|[y, _]| !y.is_nan()).map(|&[y, _]| term(y)).sum::<f64>() / count
        };
        let mean = mean_of(&|y| y);
        let deviation = mean_of(&|y| (y - mean) * (y - mean)).sqrt();
        let rounding = 4.0 * f64::EPSILON * observed().fold(shift.abs(), |top, y| y.abs().max(top));
        let is_flat = deviation <= 4.0 * rounding;
        let scale = if !is_flat {
            deviation
        } else if shift != 0.0 {
            shift.abs()
        } else {
            1.0
        };

        let (mut sizes, mut totals) = (vec![0.0; base.clusters()], vec![[0.0; 2]; base.clusters()]);
        for ([y, w], &cluster) in values.iter_mut().zip(base.cluster_of_unit()).filter(|([y, _], _)| !y.is_nan()) {
            *y = if is_flat { 0.0 } else { (*y - mean) / scale };
            sizes[cluster] += 1.0;
            totals[cluster] = [totals[cluster][0] + *y, totals[cluster][1] + *w];
        }
        let tolerance = 1e-10 + if is_flat { 0.0 } else { (rounding + storage_rounding(outcome)) / scale };
        let observed = Clusters { base, sizes, groups };
        let is_pooled = estimator == ClusterEstimator::Pooled
            && (estimators_differ(&observed)
                || ((is_subgroup || groups.count() > 1) && loses_many_blocks(&observed, assignment, &totals)));
        Self {
            base,
            shift,
            scale,
            tolerance,
            values,
            observed,
            totals,
            randomized: Clusters::randomized(base),
            is_pooled,
        }
    }

    /// The estimate, with Neyman's variance or with a variance of one. `None` if either is undefined.
    pub fn contrast(&self, arms: &[bool], studentize: bool) -> Option<Contrast> {
        const ONE: [f64; 3] = [1.0, 0.0, 0.0];
        if self.is_pooled {
            let variance = if studentize { self.variance_terms(arms)?.variance()? } else { ONE };
            return Some(Contrast { estimate: self.pooled(arms)?.difference(), variance });
        }
        let blocks = self.observed.blocks(arms, &self.totals)?;
        let variance = if studentize { self.observed.variance(arms, &self.totals, &blocks)? } else { ONE };
        Some(Contrast { estimate: weighted_difference(&blocks).0, variance })
    }

    /// The estimate as a sum of a term for each treated cluster, less a constant. It is one only if
    /// the clusters of each block have one observed size, since no weight then depends on the `arms`.
    pub fn linear_terms(&self, arms: &[bool]) -> Option<(Vec<Pair>, Pair)> {
        if sizes_differ_within_blocks(&self.observed) {
            return None;
        }
        let blocks = self.observed.blocks(arms, &self.totals)?;
        let mut constant = [0.0; 2];
        let term = |(&block, total): (&usize, &Pair)| {
            let Block { cells: [control, treated], weight } = blocks[block];
            if weight == 0.0 {
                return [0.0; 2];
            }
            constant = [0, 1].map(|series| constant[series] + weight * total[series] / control.units);
            total.map(|total| weight * total * (1.0 / treated.units + 1.0 / control.units))
        };
        let terms = self.base.block_of_cluster().iter().zip(&self.totals).map(term).collect();
        Some((terms, constant))
    }

    fn pooled<'s>(&'s self, arms: &'s [bool]) -> Option<PooledMeans<'s>> {
        PooledMeans::new(&self.observed, arms, &self.totals)
    }

    /// The terms whose block formula is the estimate's variance under the base design.
    pub fn variance_terms<'s>(&'s self, arms: &'s [bool]) -> Option<Terms<'s>> {
        match self.is_pooled {
            true => Terms::new(&self.randomized, arms, self.pooled(arms)?.influences()),
            false => Terms::new(&self.observed, arms, self.totals.clone()),
        }
    }

    /// The same with a term for every randomized cluster, since the rule balanced them all. One
    /// with no observed unit has no influence (Wang and Li 2024, arXiv 2406.02834).
    pub fn influence_terms<'s>(&'s self, arms: &'s [bool]) -> Option<Terms<'s>> {
        let terms = self.variance_terms(arms)?;
        if !terms.clusters.sizes.contains(&0.0) {
            return Some(terms);
        }
        Terms::new(&self.randomized, arms, self.influences(arms)?)
    }

    /// Each randomized cluster's influence on its arm's mean, as values for the block formulas.
    pub fn influences(&self, arms: &[bool]) -> Option<Vec<Pair>> {
        let terms = self.variance_terms(arms)?;
        if self.is_pooled {
            return Some(terms.totals);
        }
        let (estimate, _) = weighted_difference(&terms.blocks);
        let mut influences = vec![[0.0; 2]; arms.len()];
        for (cluster, influence) in influences.iter_mut().enumerate() {
            let (arm, block_number) = (arms[cluster], self.base.block_of_cluster()[cluster]);
            let block = &terms.blocks[block_number];
            if block.weight == 0.0 {
                continue;
            }
            let cell = &block.cells[usize::from(arm)];
            // A pair has no spread within an arm. Its term is its difference, shared between the two.
            let half = if arm { 0.5 } else { -0.5 } / cell_size(self.base, block_number, arm);
            *influence = [0, 1].map(|series| {
                let within =
                    (self.totals[cluster][series] - self.observed.sizes[cluster] * cell.mean[series]) / cell.units;
                let between = half * (block.difference()[series] - estimate[series]);
                block.weight * (within + between)
            });
        }
        Some(as_cluster_values(self.base, arms, influences))
    }

    /// The weight that each of a cluster's observed units has in its arm's mean.
    pub fn unit_weights(&self, arms: &[bool]) -> Option<Vec<f64>> {
        let cells = self.base.block_of_cluster().iter().zip(arms);
        if self.is_pooled {
            let means = self.pooled(arms)?;
            return Some(cells.map(|(&block, &arm)| means.unit_weight(block, arm)).collect());
        }
        let blocks = self.observed.blocks(arms, &self.totals)?;
        let weight = |Block { cells, weight }: &Block, arm: bool| {
            if *weight > 0.0 { weight / cells[usize::from(arm)].units } else { 0.0 }
        };
        Some(cells.map(|(&block, &arm)| weight(&blocks[block], arm)).collect())
    }
}

/// Within one block, or with clusters of one size in each, the two estimators are the same.
fn estimators_differ(clusters: &Clusters) -> bool {
    clusters.base.is_clustered() && clusters.has_real_blocks() && sizes_differ_within_blocks(clusters)
}

/// A block counts only if every arm is observed. Small blocks often fail that within a subgroup, or after dropout from a factorial.
fn loses_many_blocks(observed: &Clusters, assignment: &[bool], totals: &[Pair]) -> bool {
    let base = observed.base;
    if !observed.has_real_blocks() {
        return false;
    }
    let Ok(arms) = base.cluster_arms(assignment) else { return false };
    let blocks = observed.blocks(&arms, totals);
    let (mut usable, mut lost) = (0.0, 0.0);
    for (&block, &size) in base.block_of_cluster().iter().zip(&observed.sizes) {
        if observed.inverse_chance(block, true) > 0.0 {
            usable += size;
            lost += if blocks.as_ref().is_some_and(|blocks| blocks[block].weight > 0.0) { 0.0 } else { size };
        }
    }
    lost > MOST_LOST_SHARE * usable
}

fn sizes_differ_within_blocks(Clusters { base, sizes, .. }: &Clusters) -> bool {
    let mut size_in_block = vec![None; base.block_sizes().len()];
    let is_unusual = |(&block, &size): (&usize, &f64)| *size_in_block[block].get_or_insert(size) != size;
    base.block_of_cluster().iter().zip(sizes).any(is_unusual)
}

/// How far two means can move apart if the outcome was stored in 32 bits, as Stata does by default.
/// That shows in values which fit 32 bits exactly and use nearly all of them.
fn storage_rounding(outcome: &[f64]) -> f64 {
    let observed = || outcome.iter().copied().filter(|y| !y.is_nan());
    let was_rounded = |y: f64| y.fract() != 0.0 && (y as f32).to_bits().trailing_zeros() < 4;
    if !observed().all(|y| f64::from(y as f32) == y) || !observed().any(was_rounded) {
        return 0.0;
    }
    f64::from(f32::EPSILON) * observed().fold(0.0, |top, y| y.abs().max(top))
}

/// Zero, for a value in a sample's units that is only rounding error.
pub(crate) fn without_rounding(value: f64) -> f64 {
    if value.abs() < 1e-13 { 0.0 } else { value }
}
