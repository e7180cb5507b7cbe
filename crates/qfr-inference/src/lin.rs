//! Lin's estimator: each arm's regression, evaluated at the covariates' mean.
//!
//! With blocks, covariates and outcome are centred in their block and units are weighted by the
//! inverse of their arm's share of it. In pairs this is the regression of differences on
//! differences. The variance is HC2, or CR2 with clusters, passed through the blocks' own formula.
//! Where the arms' means are pooled over blocks, the centring is over the whole trial.
//! A factorial effect has one regression in each cell.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, s};
use qfr_linalg::{Eigen, LeastSquares, Moments, RANK_CUT, Whitening, cross_product, solver_product};

use crate::blocks::{Block, Contrast, Pair, add_square, as_cluster_values};
use crate::sample::{Sample, Terms};

/// A leverage this near one leaves no residual to learn from.
const FULL_LEVERAGE: f64 = 1.0 - 1e-8;

/// The observed units' covariates as uncorrelated columns of variance one, after a column of ones.
#[derive(Debug)]
pub(crate) struct Lin {
    /// Sorted by cluster.
    units: Vec<usize>,
    regressors: Array2<f64>,
}

#[derive(Debug)]
pub(crate) struct LinFit {
    pub contrast: Contrast,
    /// Whether each arm alone determines its mean at the covariates' mean.
    pub is_identified: bool,
    pub has_full_leverage: bool,
    /// Bell and McCaffrey's tr(G) and tr(G²).
    traces: [f64; 2],
}

impl LinFit {
    pub fn cluster_freedom(&self) -> f64 {
        (self.traces[0] * self.traces[0] / self.traces[1]).max(1.0)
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
        let mut units: Vec<usize> = (0..base.units()).filter(|&unit| !sample.values[unit][0].is_nan()).collect();
        units.sort_by_key(|&unit| base.cluster_of_unit()[unit]);
        let block_of_unit = |unit: usize| base.block_of_cluster()[base.cluster_of_unit()[unit]];
        if sample.is_pooled {
            units.retain(|&unit| sample.observed.inverse_chance(block_of_unit(unit), true) > 0.0);
        }
        let block_of = |row: usize| {
            if sample.is_pooled { 0 } else { sample.observed.groups.whole_block(block_of_unit(units[row])) }
        };

        let mut centred =
            Array2::from_shape_fn((units.len(), covariates.ncols()), |(row, column)| covariates[[units[row], column]]);
        let moments = Moments::of(centred.view());
        let mut sums = Array2::<f64>::zeros((base.block_sizes().len(), covariates.ncols()));
        let mut counts = vec![0.0; sums.nrows()];
        for (row, mut values) in centred.rows_mut().into_iter().enumerate() {
            values.iter_mut().enumerate().for_each(|(column, value)| *value = moments.standardize(column, *value));
            sums.row_mut(block_of(row)).scaled_add(1.0, &values);
            counts[block_of(row)] += 1.0;
        }
        for (row, mut values) in centred.rows_mut().into_iter().enumerate() {
            values.scaled_add(-1.0 / counts[block_of(row)], &sums.row(block_of(row)));
        }
        if centred.iter().all(|value| value.abs() < 1e-9) {
            return Ok(None);
        }
        let whitening = Whitening::of_columns(centred.view())?.map().to_owned();
        if let Some(centre) = centre {
            centred -= &centre
                .iter()
                .enumerate()
                .map(|(column, &value)| moments.standardize(column, value))
                .collect::<Array1<f64>>();
        }
        let mut map = Array2::zeros((covariates.ncols(), 1 + whitening.ncols()));
        map.slice_mut(s![.., 1..]).assign(&(whitening * (units.len() as f64).sqrt()));
        let mut regressors = solver_product(centred.view(), map.view());
        regressors.column_mut(0).fill(1.0);
        Ok(Some(Self { units, regressors }))
    }

    pub fn rank(&self) -> usize {
        self.regressors.ncols() - 1
    }

    /// `None` if an arm has no residual, or the design no variance.
    pub fn fit(&self, sample: &Sample, arms: &[bool]) -> Option<LinFit> {
        // Pooled means need no block to have both arms.
        let blocks = if sample.is_pooled { Vec::new() } else { sample.observed.blocks(arms, &sample.totals)? };
        let unit_weights = sample.unit_weights(arms)?;
        let contrast = Contrast { estimate: [0.0; 2], variance: [0.0; 3] };
        let mut fit = LinFit { contrast, is_identified: true, has_full_leverage: false, traces: [0.0; 2] };
        let mut influences = vec![[0.0; 2]; arms.len()];
        for group in 0..sample.observed.groups.count() {
            for arm in [false, true] {
                self.fit_arm(sample, arms, (&blocks, &unit_weights), (group, arm), &mut fit, &mut influences)?;
            }
        }
        if sample.is_pooled {
            let influences = as_cluster_values(sample.base, arms, influences);
            fit.contrast.variance = Terms::new(&sample.randomized, arms, influences)?.variance()?;
        } else if sample.observed.has_real_blocks() {
            // As cluster totals of an outcome whose difference in means has these influences.
            for ((influence, &block), &arm) in influences.iter_mut().zip(sample.base.block_of_cluster()).zip(arms) {
                let Block { cells, weight } = &blocks[block];
                *influence = influence
                    .map(|value| if *weight > 0.0 { value * cells[usize::from(arm)].units / weight } else { 0.0 });
            }
            fit.contrast.variance = Terms::new(&sample.observed, arms, influences)?.variance()?;
        } else {
            blocks.iter().all(Block::is_large).then_some(())?;
            influences.iter().for_each(|&influence| add_square(&mut fit.contrast.variance, 1.0, influence));
        }
        Some(fit)
    }

    fn fit_arm(
        &self,
        sample: &Sample,
        arms: &[bool],
        (blocks, unit_weights): (&[Block], &[f64]),
        (group, arm): (usize, bool),
        fit: &mut LinFit,
        influences: &mut [Pair],
    ) -> Option<()> {
        let cluster_of = |row: usize| sample.base.cluster_of_unit()[self.units[row]];
        let block_of = |row: usize| sample.base.block_of_cluster()[cluster_of(row)];
        let groups = sample.observed.groups;
        let rows: Vec<usize> = (0..self.units.len())
            .filter(|&row| arms[cluster_of(row)] == arm && unit_weights[cluster_of(row)] > 0.0)
            .filter(|&row| groups.of(block_of(row)) == group)
            .collect();
        (rows.len() > self.regressors.ncols()).then_some(())?;

        let mut regressors = Array2::zeros((rows.len(), self.regressors.ncols()));
        let mut responses = Array2::zeros((2, rows.len()));
        for (index, &row) in rows.iter().enumerate() {
            let [control, treated] = blocks.get(block_of(row)).copied().unwrap_or_default().cells;
            let root_weight = unit_weights[cluster_of(row)].sqrt();
            regressors.row_mut(index).scaled_add(root_weight, &self.regressors.row(row));
            for series in 0..2 {
                let midpoint = 0.5 * (control.mean[series] + treated.mean[series]);
                responses[[series, index]] = root_weight * (sample.values[self.units[row]][series] - midpoint);
            }
        }
        let model = LeastSquares::new(regressors.view()).ok()?;
        // The intercept is Σ (basis · target) · response.
        let (basis, target) = (model.basis(), model.whitening().map().row(0).to_owned());
        fit.is_identified &= (basis.dot(&target).dot(&regressors.column(0)) - 1.0).abs() < 1e-7;
        let group_weight = 1.0 / groups.count() as f64;
        let target = target * group_weight;
        let residuals = [0, 1].map(|series| {
            let (coefficients, residuals) = model.fit(responses.row(series));
            fit.contrast.estimate[series] += group_weight * if arm { coefficients[0] } else { -coefficients[0] };
            residuals
        });

        let (mut start, mut overlaps) = (0, Array2::<f64>::zeros((basis.ncols(), basis.ncols())));
        for members in rows.chunk_by(|&a, &b| cluster_of(a) == cluster_of(b)) {
            let (span, influence) = (start..start + members.len(), &mut influences[cluster_of(members[0])]);
            start = span.end;
            if !sample.base.is_clustered() {
                let row = basis.row(span.start);
                let weight = row.dot(&target) * inflation(row.dot(&row), fit);
                *influence = [0, 1].map(|series| weight * residuals[series][span.start]);
                continue;
            }
            let part = basis.slice(s![span.clone(), ..]);
            let weights = cluster_weights(part, target.view(), fit)?;
            *influence = [0, 1].map(|series| weights.dot(&residuals[series].slice(s![span.clone()])));
            let overlap = weights.dot(&part);
            let (own, shared) = (weights.dot(&weights), overlap.dot(&overlap));
            fit.traces = [fit.traces[0] + own - shared, fit.traces[1] + own * (own - 2.0 * shared)];
            overlaps += &cross_product(overlap.view().insert_axis(Axis(0)));
        }
        fit.traces[1] += overlaps.pow2().sum();
        Some(())
    }
}

/// (1 − h)^−½, or zero where the residual is zero by construction.
fn inflation(leverage: f64, fit: &mut LinFit) -> f64 {
    fit.has_full_leverage |= leverage > FULL_LEVERAGE;
    if leverage > FULL_LEVERAGE { 0.0 } else { 1.0 / (1.0 - leverage).sqrt() }
}

/// (I − UUᵀ)^−½ U·target for one cluster's rows U of the basis, without a matrix of its size.
fn cluster_weights(part: ArrayView2<f64>, target: ArrayView1<f64>, fit: &mut LinFit) -> Option<Array1<f64>> {
    let eigen = Eigen::of_cross_product(part, RANK_CUT).ok()?;
    let mut coordinates = target.dot(&eigen.vectors());
    coordinates.iter_mut().zip(eigen.values()).for_each(|(value, &leverage)| *value *= inflation(leverage, fit));
    Some(part.dot(&eigen.vectors().dot(&coordinates)))
}
