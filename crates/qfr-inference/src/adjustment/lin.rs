//! Lin's (2013) estimator: each arm's regression, evaluated at the covariates' mean. Unlike one regression for both
//! arms, it cannot be less precise than the difference in means in large samples.
//!
//! With blocks, covariates and outcome are centred in their block and units are weighted by the
//! inverse of their arm's share of it. In pairs this is the regression of differences on
//! differences. The variance is HC2 (MacKinnon and White 1985), or with clusters CR2 (Bell and McCaffrey 2002),
//! passed through the blocks' own formula (docs/maths.md, "Standard errors").
//! Where the arms' means are pooled over blocks, the centring is over the whole trial.
//! A factorial effect has one regression in each cell.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, s};
use qfr_linalg::{Eigen, LeastSquares, Moments, RANK_CUT, Whitening, cross_product, solver_product};

use crate::adjustment::subtract_block_means;
use crate::terms::blocks::{Block, as_cluster_values};
use crate::terms::by_arm::ByArm;
use crate::terms::sample::{Row, Sample, Terms};
use crate::terms::series::{Contrast, Covariance, Series};

/// A leverage this near one leaves no residual to learn from.
const FULL_LEVERAGE: f64 = 1.0 - 1e-8;

/// The observed units' covariates as uncorrelated columns of variance one, after a column of ones.
#[derive(Debug, Clone)]
pub(crate) struct Lin {
    /// The sample's rows that it fits, sorted by cluster. Their values are read afresh from the sample at each fit.
    rows: Vec<Row>,
    regressors: Array2<f64>,
}

#[derive(Debug)]
pub(crate) struct LinFit {
    pub contrast: Contrast,
    /// Whether each arm alone determines its mean at the covariates' mean.
    pub is_identified: bool,
    /// Whether the regression passes exactly through some unit or cluster.
    pub has_full_leverage: bool,
    /// For each group of blocks, each arm's coefficients for y and for w.
    coefficients: Vec<ByArm<[Array1<f64>; 2]>>,
    traces: Traces,
}

/// The two traces in Bell and McCaffrey's (2002) degrees of freedom for the CR2 variance.
///
/// That variance is Σ_c (a_cᵀe_c)², where e_c holds cluster c's residuals and a_c its [`cluster_weights`]. Let G be
/// the covariance of the terms a_cᵀe_c when the weighted errors are independent with variance one. The χ² law with
/// the same mean and variance as the sum of their squares has tr(G)²/tr(G²) degrees of freedom.
///
/// With U_c the cluster's rows of an orthonormal basis of the regressors, and the *overlap* o_c = U_cᵀa_c:
///
/// - G_cd = |a_c|² − |o_c|² if c = d, and −o_cᵀo_d otherwise
/// - tr(G) = Σ_c (|a_c|² − |o_c|²)
/// - tr(G²) = Σ_c |a_c|²(|a_c|² − 2|o_c|²) + the sum of the squared entries of Σ_c o_c o_cᵀ
///
/// The arms are fitted apart, so their traces add up.
#[derive(Debug, Default)]
struct Traces {
    of_g: f64,
    of_g_squared: f64,
}

/// One assignment, and the weights that it gives.
struct Weighting<'s> {
    arms: &'s [bool],
    /// Empty if the means are pooled.
    blocks: Vec<Block>,
    /// For each cluster, the weight of each of its units.
    unit_weights: Vec<f64>,
}

/// One arm's weighted regression, as far as the variance needs it.
struct ArmRegression<'s> {
    /// An orthonormal basis U of the regressors.
    basis: ArrayView2<'s, f64>,
    /// The arm's part of the estimate is (U·target)ᵀ times the responses.
    target: Array1<f64>,
    y_residuals: Array1<f64>,
    w_residuals: Array1<f64>,
}

impl LinFit {
    /// Bell and McCaffrey's degrees of freedom, for a trial with clusters. See [`Traces`].
    pub fn cluster_freedom(&self) -> f64 {
        (self.traces.of_g * self.traces.of_g / self.traces.of_g_squared).max(1.0)
    }
}

impl Lin {
    /// `None` if no covariate varies within blocks. The arms are compared at `centre` if that is
    /// given, and otherwise at the mean of the observed units.
    pub fn new(
        sample: &Sample,
        covariates: ArrayView2<f64>,
        centre: Option<&[f64]>,
    ) -> Result<Option<Self>, qfr_linalg::Error> {
        let base = sample.base;
        let mut rows: Vec<Row> = sample.rows().collect();
        rows.sort_by_key(|row| row.cluster);
        let block_of = |row: &Row| base.block_of_cluster()[row.cluster];
        if sample.is_pooled {
            rows.retain(|row| sample.observed.inverse_chance(block_of(row), true) > 0.0);
        }
        let centring_block =
            |row: &Row| if sample.is_pooled { 0 } else { sample.observed.groups.whole_block(block_of(row)) };
        let block_of_row: Vec<usize> = rows.iter().map(centring_block).collect();
        let weights: Vec<f64> = rows.iter().map(|row| row.weight).collect();

        let mut centred = Array2::from_shape_fn((rows.len(), covariates.ncols()), |(row, column)| {
            covariates[[rows[row].number, column]]
        });
        let moments = Moments::of(centred.view());
        for ((_, column), value) in centred.indexed_iter_mut() {
            *value = moments.standardize(column, *value);
        }
        let block_means = subtract_block_means(&mut centred, &block_of_row, &weights);
        if centred.iter().all(|value| value.abs() < 1e-9) {
            return Ok(None);
        }
        let whitening = Whitening::of_columns(centred.view())?.map().to_owned();
        if let Some(centre) = centre {
            centred -= &Array1::from_shape_fn(centre.len(), |column| {
                moments.standardize(column, centre[column]) - block_means[[0, column]]
            });
        }
        // The map's first column is left at zero, to make room for the intercept.
        let mut map = Array2::zeros((covariates.ncols(), 1 + whitening.ncols()));
        map.slice_mut(s![.., 1..]).assign(&(whitening * (rows.len() as f64).sqrt()));
        let mut regressors = solver_product(centred.view(), map.view());
        regressors.column_mut(0).fill(1.0);
        Ok(Some(Self { rows, regressors }))
    }

    pub fn rank(&self) -> usize {
        self.regressors.ncols() - 1
    }

    /// `None` if an arm has no residual, or the design no variance.
    pub fn fit(&self, sample: &Sample, arms: &[bool]) -> Option<LinFit> {
        // Pooled means need no block to have both arms.
        let blocks = if sample.is_pooled { Vec::new() } else { sample.observed.blocks(arms, &sample.totals)? };
        let weighting = Weighting { arms, blocks, unit_weights: sample.unit_weights(arms)? };
        let mut fit = LinFit {
            contrast: Contrast::default(),
            is_identified: true,
            has_full_leverage: false,
            coefficients: vec![ByArm::default(); sample.observed.groups.count()],
            traces: Traces::default(),
        };
        let mut influences = vec![Series::ZERO; arms.len()];
        for group in 0..sample.observed.groups.count() {
            for arm in [false, true] {
                let rows = self.rows_in(sample, &weighting, group, arm);
                self.fit_arm(sample, &weighting, &rows, arm, &mut fit, &mut influences)?;
            }
        }
        fit.contrast.variance = variance_of(influences, sample, &weighting)?;
        Some(fit)
    }

    /// For each row that it fits, the row's number and the part of its series that the covariates explain.
    pub fn explained(&self, sample: &Sample, fit: &LinFit) -> impl Iterator<Item = (usize, Series)> {
        self.rows.iter().zip(self.regressors.rows()).map(|(row, regressors)| {
            let group = sample.observed.groups.of(sample.base.block_of_cluster()[row.cluster]);
            let coefficients = &fit.coefficients[group][sample.arms()[row.cluster]];
            let [y, w] = coefficients.each_ref().map(|all| all.slice(s![1..]).dot(&regressors.slice(s![1..])));
            (row.number, Series { y, w })
        })
    }

    /// The rows that count in one arm of one group of blocks.
    fn rows_in(&self, sample: &Sample, weighting: &Weighting, group: usize, arm: bool) -> Vec<usize> {
        let is_member = |&row: &usize| {
            let cluster = self.rows[row].cluster;
            weighting.arms[cluster] == arm
                && weighting.unit_weights[cluster] > 0.0
                && sample.observed.groups.of(sample.base.block_of_cluster()[cluster]) == group
        };
        (0..self.rows.len()).filter(is_member).collect()
    }

    /// Fits the `rows` of one arm. It adds the arm's intercept to `fit`, and sets its clusters' `influences`.
    fn fit_arm(
        &self,
        sample: &Sample,
        weighting: &Weighting,
        rows: &[usize],
        arm: bool,
        fit: &mut LinFit,
        influences: &mut [Series],
    ) -> Option<()> {
        // The rows of the responses.
        const Y: usize = 0;
        const W: usize = 1;
        if rows.len() <= self.regressors.ncols() {
            return None;
        }

        // Weighted least squares is ordinary least squares on rows multiplied by the root of their weight.
        let mut regressors = Array2::zeros((rows.len(), self.regressors.ncols()));
        let mut responses = Array2::zeros((2, rows.len()));
        for (index, &row) in rows.iter().enumerate() {
            let cluster = self.rows[row].cluster;
            let root_weight = (weighting.unit_weights[cluster] * self.rows[row].weight).sqrt();
            let midpoint = weighting.midpoint(sample.base.block_of_cluster()[cluster]);
            let response = root_weight * (sample.values[self.rows[row].number] - midpoint);
            regressors.row_mut(index).scaled_add(root_weight, &self.regressors.row(row));
            responses[[Y, index]] = response.y;
            responses[[W, index]] = response.w;
        }
        let model = LeastSquares::new(regressors.view()).ok()?;
        let (y_coefficients, y_residuals) = model.fit(responses.row(Y));
        let (w_coefficients, w_residuals) = model.fit(responses.row(W));

        // The covariates are centred, so the intercept is the arm's adjusted mean.
        let intercept = Series { y: y_coefficients[0], w: w_coefficients[0] };
        let group_weight = 1.0 / sample.observed.groups.count() as f64;
        let signed_weight = if arm { group_weight } else { -group_weight };
        fit.contrast.estimate += signed_weight * intercept;
        let group = sample.observed.groups.of(sample.base.block_of_cluster()[self.rows[rows[0]].cluster]);
        fit.coefficients[group][arm] = [y_coefficients, w_coefficients];

        // If the arm determines its intercept, then a response of one for every unit has an intercept of one.
        let basis = model.basis();
        let intercept_map = model.whitening().map().row(0).to_owned();
        let intercept_of_ones = basis.dot(&intercept_map).dot(&regressors.column(0));
        fit.is_identified &= (intercept_of_ones - 1.0).abs() < 1e-7;

        let regression = ArmRegression { basis, target: intercept_map * group_weight, y_residuals, w_residuals };
        if !sample.sides.is_clustered {
            for (index, &row) in rows.iter().enumerate() {
                influences[self.rows[row].cluster] = regression.unit_influence(index, fit);
            }
            return Some(());
        }
        let mut overlaps = Array2::<f64>::zeros((basis.ncols(), basis.ncols()));
        let mut start = 0;
        for members in rows.chunk_by(|&a, &b| self.rows[a].cluster == self.rows[b].cluster) {
            let end = start + members.len();
            let cluster = self.rows[members[0]].cluster;
            influences[cluster] = regression.cluster_influence(start..end, fit, &mut overlaps)?;
            start = end;
        }
        fit.traces.of_g_squared += overlaps.pow2().sum();
        Some(())
    }
}

impl Weighting<'_> {
    /// The point halfway between a block's two means, on which its responses are centred; zero if means are pooled.
    fn midpoint(&self, block: usize) -> Series {
        match self.blocks.get(block) {
            Some(Block { cells, .. }) => 0.5 * (cells.control.mean + cells.treated.mean),
            None => Series::ZERO,
        }
    }
}

impl ArmRegression<'_> {
    /// The HC2 term of one row: its weight in the estimate, times its residual over √(1 − h).
    fn unit_influence(&self, index: usize, fit: &mut LinFit) -> Series {
        let row = self.basis.row(index);
        let leverage = row.dot(&row);
        let weight = row.dot(&self.target) * inflation(leverage, fit);
        weight * Series { y: self.y_residuals[index], w: self.w_residuals[index] }
    }

    /// The CR2 term a_cᵀe_c of the cluster with these `rows`. It also adds the cluster's part of the [`Traces`] to
    /// `fit`, and o_c o_cᵀ to `overlaps`.
    fn cluster_influence(&self, rows: Range<usize>, fit: &mut LinFit, overlaps: &mut Array2<f64>) -> Option<Series> {
        let cluster_basis = self.basis.slice(s![rows.clone(), ..]);
        let weights = cluster_weights(cluster_basis, self.target.view(), fit)?;

        let overlap = weights.dot(&cluster_basis);
        let weights_squared = weights.dot(&weights);
        let overlap_squared = overlap.dot(&overlap);
        fit.traces.of_g += weights_squared;
        fit.traces.of_g -= overlap_squared;
        fit.traces.of_g_squared += weights_squared * (weights_squared - 2.0 * overlap_squared);
        *overlaps += &cross_product(overlap.view().insert_axis(Axis(0)));

        let y = weights.dot(&self.y_residuals.slice(s![rows.clone()]));
        let w = weights.dot(&self.w_residuals.slice(s![rows]));
        Some(Series { y, w })
    }
}

/// The estimate's variance, from each cluster's influence on it. `None` if the design leaves no way to estimate it.
fn variance_of(mut influences: Vec<Series>, sample: &Sample, weighting: &Weighting) -> Option<Covariance> {
    let Weighting { arms, blocks, .. } = weighting;
    if sample.is_pooled {
        let values = as_cluster_values(sample.base, arms, influences);
        return Terms::new(&sample.randomized, arms, values)?.variance();
    }
    if sample.observed.has_real_blocks() {
        // The block formula takes cluster totals, so each influence is divided by the weight of the cluster's units.
        for (cluster, influence) in influences.iter_mut().enumerate() {
            let block = &blocks[sample.base.block_of_cluster()[cluster]];
            let units = block.cells[arms[cluster]].units;
            *influence = if block.weight > 0.0 { *influence * units / block.weight } else { Series::ZERO };
        }
        return Terms::new(&sample.observed, arms, influences)?.variance();
    }
    if !blocks.iter().all(Block::is_large) {
        return None;
    }
    // Without blocks it is the usual sandwich, the sum of the squared influences.
    let mut variance = Covariance::ZERO;
    for influence in influences {
        variance.add_square(1.0, influence);
    }
    Some(variance)
}

/// (1 − h)^−½ for the leverage h. Where the residual is zero by construction it is zero, and `fit` records that.
fn inflation(leverage: f64, fit: &mut LinFit) -> f64 {
    if leverage > FULL_LEVERAGE {
        fit.has_full_leverage = true;
        return 0.0;
    }
    1.0 / (1.0 - leverage).sqrt()
}

/// CR2's weights on one cluster's residuals: a = (I − UUᵀ)^−½ U·target, for the cluster's rows U of the basis.
///
/// That equals U(I − UᵀU)^−½·target, which needs no matrix as large as the cluster.
fn cluster_weights(basis: ArrayView2<f64>, target: ArrayView1<f64>, fit: &mut LinFit) -> Option<Array1<f64>> {
    let eigen = Eigen::of_cross_product(basis, RANK_CUT).ok()?;
    let mut coordinates = target.dot(&eigen.vectors());
    for (coordinate, &leverage) in coordinates.iter_mut().zip(eigen.values()) {
        *coordinate *= inflation(leverage, fit);
    }
    Some(basis.dot(&eigen.vectors().dot(&coordinates)))
}
