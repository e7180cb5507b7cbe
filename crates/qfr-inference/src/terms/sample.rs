//! One outcome, reduced to what any assignment's estimate and variance need.

use qfr_engine::BaseDesign;

use crate::estimand::averaging::{Averaging, differ_within_blocks};
use crate::estimand::rows::Weights;
use crate::estimand::sides::Sides;
use crate::estimand::target::Target;
use crate::terms::blocks::{Block, Clusters, Deviation, WeightedDifference, as_cluster_values, cell_size};
use crate::terms::by_arm::ByArm;
use crate::terms::pooled::PooledMeans;
use crate::terms::series::{Contrast, Covariance, Series};
use crate::terms::standardization::Standardization;

/// A difference in take-up under this is none.
pub(crate) const LEAST_TAKE_UP: f64 = 1e-9;

/// An outcome in standard form: y = (outcome − shift·w − its mean)/scale.
///
/// No result then depends on the outcome's units, and no digits are lost to its offset. A quantity on the scale of
/// this y is said to be *in the sample's units*.
#[derive(Debug, Clone)]
pub(crate) struct Sample<'a> {
    pub sides: &'a Sides<'a>,
    pub base: &'a BaseDesign,
    /// The effect that was taken off the treated, in the outcome's own units. It is usually the estimate.
    pub shift: f64,
    /// The size of one unit of y, in the outcome's own units.
    pub scale: f64,
    /// Two values of y that differ by less than this are tied.
    pub tolerance: f64,
    /// One value for each row of the whole trial; y is NaN where the row does not count.
    pub values: Vec<Series>,
    pub weights: Weights,
    /// Whether w is something other than the assignment itself.
    pub is_instrumented: bool,
    /// The clusters, each with the weight of its observed rows.
    pub observed: Clusters<'a>,
    /// Each cluster's weighted total over its observed rows.
    pub totals: Vec<Series>,
    /// The clusters, each counted once whether or not it was observed.
    pub randomized: Clusters<'a>,
    /// Whether each arm's mean is pooled over the blocks, and not taken within each.
    pub is_pooled: bool,
}

/// One observed row.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Row {
    /// Its place among the whole trial's rows.
    pub number: usize,
    pub cluster: usize,
    pub weight: f64,
    pub value: Series,
}

/// Values for each cluster under one assignment, ready for the block formulas.
pub(crate) struct Terms<'s> {
    pub clusters: &'s Clusters<'s>,
    pub arms: &'s [bool],
    pub totals: Vec<Series>,
    pub blocks: Vec<Block>,
}

impl<'s> Terms<'s> {
    /// `None` if no block has both arms.
    pub fn new(clusters: &'s Clusters<'s>, arms: &'s [bool], totals: Vec<Series>) -> Option<Self> {
        Some(Self { blocks: clusters.blocks(arms, &totals)?, clusters, arms, totals })
    }

    pub fn variance(&self) -> Option<Covariance> {
        self.clusters.variance(self.arms, &self.totals, &self.blocks)
    }

    pub fn deviations(&self) -> impl Iterator<Item = Deviation> {
        self.clusters.deviations(self.arms, &self.totals, &self.blocks)
    }
}

/// An estimate written as the sum of a term for each treated cluster, less a constant.
pub(crate) struct LinearTerms {
    pub terms: Vec<Series>,
    pub constant: Series,
}

impl<'a> Sample<'a> {
    /// The target's values with its estimate taken off, which is then the `shift`. `None` if a side has no observed
    /// row, or if the assignment does not change the treatment that is taken.
    pub fn at_estimate(target: &Target<'a>) -> Option<Self> {
        let raw = Self::new(target, 0.0);
        let Series { y: difference, w: take_up } = raw.contrast(raw.arms(), false)?.estimate;
        if !raw.is_instrumented {
            return Some(Self::new(target, if difference.abs() < 1e-14 { 0.0 } else { difference * raw.scale }));
        }
        // The instrumental-variable estimate (Angrist, Imbens and Rubin 1996) is the ratio of assignment's two effects.
        (take_up.abs() >= LEAST_TAKE_UP).then(|| Self::new(target, difference * raw.scale / take_up))
    }

    /// Takes `shift` off the treated, or off those who took the treatment, and then centres and scales.
    pub fn new(target: &Target<'a>, shift: f64) -> Self {
        let sides = target.sides;
        let base = sides.base();
        let on_a_side = |(&value, cluster): (&f64, &Option<usize>)| cluster.map_or(f64::NAN, |_| value);
        let raw: Vec<f64> = target.values.iter().zip(&sides.cluster_of_row).map(on_a_side).collect();

        // Measuring from one of the values keeps the sums small when the outcome has a large offset.
        let origin = raw.iter().copied().find(|value| !value.is_nan()).unwrap_or(0.0);
        let shifted = |(row, value): (usize, &f64)| {
            let w = target.treatment(row);
            Series { y: value - origin - shift * w, w }
        };
        let mut values: Vec<Series> = raw.iter().enumerate().map(shifted).collect();
        let standardization = Standardization::new(&values, &raw, shift);

        let mut sizes = vec![0.0; base.clusters()];
        let mut totals = vec![Series::ZERO; base.clusters()];
        for (row, value) in values.iter_mut().enumerate() {
            let Some(cluster) = sides.cluster_of_row[row].filter(|_| !value.y.is_nan()) else { continue };
            let weight = target.weights.of(row);
            value.y = standardization.apply(value.y);
            sizes[cluster] += weight;
            totals[cluster] += weight * *value;
        }
        let block_weights = match &target.averaging {
            Averaging::Blocks(weights) => Some(weights.clone()),
            Averaging::Pooled | Averaging::ComparedRowsOnly => None,
        };
        Self {
            sides,
            base,
            shift,
            scale: standardization.scale,
            tolerance: standardization.tolerance,
            values,
            weights: target.weights.clone(),
            is_instrumented: target.taken.is_some(),
            observed: Clusters { base, sizes, groups: sides.groups(), block_weights },
            totals,
            randomized: Clusters::randomized(base),
            is_pooled: matches!(target.averaging, Averaging::Pooled),
        }
    }

    /// A trait of the clusters themselves, with one of `values` for each. It has no rows.
    pub fn of_clusters(sides: &'a Sides<'a>, values: &[f64]) -> Self {
        let base = sides.base();
        let series: Vec<Series> =
            values.iter().zip(&sides.arms).map(|(&y, &arm)| Series { y, w: f64::from(arm) }).collect();
        let observed = Clusters { groups: sides.groups(), ..Clusters::randomized(base) };
        let blocks = observed.blocks(&sides.arms, &series).unwrap_or_default();
        let shift = WeightedDifference::of(&blocks).sum.y;
        let shifted: Vec<Series> = series.iter().map(|&Series { y, w }| Series { y: y - shift * w, w }).collect();
        let standardization = Standardization::new(&shifted, values, shift);
        Self {
            sides,
            base,
            shift,
            scale: standardization.scale,
            tolerance: standardization.tolerance,
            values: Vec::new(),
            weights: Weights::default(),
            is_instrumented: false,
            observed,
            totals: shifted.iter().map(|&Series { y, w }| Series { y: standardization.apply(y), w }).collect(),
            randomized: Clusters::randomized(base),
            is_pooled: false,
        }
    }

    /// The same without its rows, which is all that a statistic made of sums needs.
    pub fn sums_only(&self) -> Self {
        Self {
            values: Vec::new(),
            weights: Weights::default(),
            observed: self.observed.clone(),
            totals: self.totals.clone(),
            randomized: self.randomized.clone(),
            ..*self
        }
    }

    /// Whether each cluster was treated in the trial itself.
    pub fn arms(&self) -> &'a [bool] {
        &self.sides.arms
    }

    /// The observed rows of the two sides.
    pub fn rows(&self) -> impl Iterator<Item = Row> {
        self.values.iter().enumerate().filter(|(_, value)| !value.y.is_nan()).filter_map(|(number, &value)| {
            Some(Row { number, cluster: self.sides.cluster_of_row[number]?, weight: self.weights.of(number), value })
        })
    }

    /// An `effect` in the outcome's own units, measured from `shift` and put in the sample's units.
    pub fn shifted_effect(&self, effect: f64) -> f64 {
        (effect - self.shift) / self.scale
    }

    /// The inverse of [`Self::shifted_effect`].
    pub fn effect(&self, shifted: f64) -> f64 {
        self.shift + shifted * self.scale
    }

    /// The estimate, with Neyman's variance or with a variance of one. `None` if either is undefined.
    pub fn contrast(&self, arms: &[bool], studentize: bool) -> Option<Contrast> {
        if self.is_pooled {
            let variance = if studentize { self.variance_terms(arms)?.variance()? } else { Covariance::UNIT };
            return Some(Contrast { estimate: self.pooled(arms)?.difference(), variance });
        }
        let blocks = self.observed.blocks(arms, &self.totals)?;
        let variance = if studentize { self.observed.variance(arms, &self.totals, &blocks)? } else { Covariance::UNIT };
        Some(Contrast { estimate: WeightedDifference::of(&blocks).sum, variance })
    }

    /// The estimate in a form that is quick to evaluate for each draw. `None` unless the clusters of each block have
    /// one observed size, since the weights otherwise depend on the `arms`.
    ///
    /// In a block with the total T, of which T₁ is the treated units', the difference in means is
    /// T₁/n₁ − (T − T₁)/n₀ = T₁(1/n₁ + 1/n₀) − T/n₀.
    pub fn linear_terms(&self, arms: &[bool]) -> Option<LinearTerms> {
        let sizes = self.base.block_of_cluster().iter().copied().zip(self.observed.sizes.iter().copied());
        if self.is_pooled || differ_within_blocks(sizes, self.base) {
            return None;
        }
        let blocks = self.observed.blocks(arms, &self.totals)?;
        let mut terms = vec![Series::ZERO; self.totals.len()];
        let mut constant = Series::ZERO;
        for (cluster, &block) in self.base.block_of_cluster().iter().enumerate() {
            let Block { cells: ByArm { control, treated }, weight } = blocks[block];
            if weight > 0.0 {
                let weighted_total = weight * self.totals[cluster];
                terms[cluster] = weighted_total * (1.0 / treated.units + 1.0 / control.units);
                constant += weighted_total / control.units;
            }
        }
        Some(LinearTerms { terms, constant })
    }

    fn pooled<'s>(&'s self, arms: &'s [bool]) -> Option<PooledMeans<'s>> {
        PooledMeans::new(&self.observed, arms, &self.totals)
    }

    /// The terms whose block formula is the estimate's variance under the base design.
    pub fn variance_terms<'s>(&'s self, arms: &'s [bool]) -> Option<Terms<'s>> {
        if self.is_pooled {
            Terms::new(&self.randomized, arms, self.pooled(arms)?.influences())
        } else {
            Terms::new(&self.observed, arms, self.totals.clone())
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
    pub fn influences(&self, arms: &[bool]) -> Option<Vec<Series>> {
        let terms = self.variance_terms(arms)?;
        if self.is_pooled {
            return Some(terms.totals);
        }
        let estimate = WeightedDifference::of(&terms.blocks).sum;
        let mut influences = vec![Series::ZERO; arms.len()];
        for (cluster, &block_number) in self.base.block_of_cluster().iter().enumerate() {
            let block = &terms.blocks[block_number];
            if block.weight == 0.0 {
                continue;
            }
            let arm = arms[cluster];
            let cell = &block.cells[arm];
            let residual = self.totals[cluster] - self.observed.sizes[cluster] * cell.mean;
            let within = residual / cell.units;
            // A pair has no spread within an arm, so its term must come from how its difference departs from the
            // estimate. Half of that goes to each arm, and is shared among the arm's clusters.
            let signed_half = if arm { 0.5 } else { -0.5 };
            let share = signed_half / cell_size(self.base, block_number, arm);
            let between = share * (block.difference() - estimate);
            influences[cluster] = block.weight * (within + between);
        }
        Some(as_cluster_values(self.base, arms, influences))
    }

    /// For each cluster, the weight in its arm's mean of a row whose own weight is one.
    pub fn unit_weights(&self, arms: &[bool]) -> Option<Vec<f64>> {
        let cells = self.base.block_of_cluster().iter().zip(arms);
        if self.is_pooled {
            let means = self.pooled(arms)?;
            return Some(cells.map(|(&block, &arm)| means.unit_weight(block, arm)).collect());
        }
        let blocks = self.observed.blocks(arms, &self.totals)?;
        let weight = |block: &Block, arm: bool| {
            if block.weight > 0.0 { block.weight / block.cells[arm].units } else { 0.0 }
        };
        Some(cells.map(|(&block, &arm)| weight(&blocks[block], arm)).collect())
    }
}
