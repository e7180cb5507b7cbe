//! The units' covariates, standardized and decomposed under a base design.

mod covariates;
mod pilot;

use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayView2, Zip, s};
use qfr_linalg::{Eigen, Moments, RANK_CUT, cross_product, product, solver_product};
use rayon::prelude::*;

use crate::BaseDesign;
use crate::base::mean_inverse;
use crate::error::{Error, check_length, check_range};
use crate::lazy::Lazy;
pub use covariates::Covariates;
pub use pilot::Pilot;

/// Rows handled at a time, so that no standardized copy of a large table is ever whole.
pub(crate) const CHUNK: usize = 4096;
/// Chunks are multiplied side by side only while together they have at most this many cells.
const MOST_PRODUCT_CELLS: usize = 1 << 23;
/// A standardized column that varies less than this within blocks varies by rounding alone.
const FLAT: f64 = 1e-11;

/// Covariates under a base design, with the eigenstructure of Σ = Cov(v). Cheap to clone.
///
/// With clusters, the columns are cluster totals of the centred covariates, and `cluster size` is
/// one more column if it varies.
///
/// The vector v is √n times the treated means less the control means of the standardized columns.
///
/// ```
/// use qfr_engine::{BaseDesign, Covariates, Experiment};
///
/// let metres = vec![1.5, 1.6, 1.7, 1.9];
/// let centimetres = vec![150.0, 160.0, 170.0, 190.0];
/// let covariates = Covariates::from_columns([("metres", metres), ("centimetres", centimetres)])?;
/// let experiment = Experiment::new(covariates, BaseDesign::complete(4, 2)?)?;
///
/// // Σ is the correlation matrix over p(1 − p) = ¼. Two copies of one covariate give it the one eigenvalue 2/¼.
/// assert_eq!(experiment.rank(), 1);
/// assert!((experiment.eigenvalues()[0] - 8.0).abs() < 1e-10);
/// # Ok::<(), qfr_engine::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Experiment(Arc<Parts>);

#[derive(Debug)]
struct Parts {
    rows: Rows,
    columns: Vec<String>,
    spectrum: Eigen,
    root: Lazy<Array2<f64>>,
}

/// One row per cluster, standardized and centred in its block on demand.
#[derive(Debug)]
struct Rows {
    covariates: Covariates,
    base: BaseDesign,
    totals: Option<Array2<f64>>,
    moments: Moments,
    block_means: Array2<f64>,
    varies: Vec<bool>,
}

impl Experiment {
    /// Standardizes the covariates and decomposes Σ in its range.
    ///
    /// # Errors
    /// If the covariates do not have one row for each unit of `base`.
    pub fn new(covariates: Covariates, base: BaseDesign) -> Result<Self, Error> {
        check_length("rows of covariates", base.units(), covariates.values().nrows())?;
        let mut columns = covariates.names().to_vec();
        let rows = Rows::new(covariates, base);
        columns.resize(rows.varies.len(), "cluster size".to_owned());

        // By Neyman's (1923) variance of a difference in means, Σ = n Σ_b (n_b/n)² n_b/(n_1b n_0b) S_b, where block b
        // has n_1b treated, n_0b controls and the covariance S_b; see "Imbalance" in `docs/maths.md`. Each factor is
        // the root of a block's coefficient over n_b − 1, so that Σ is the cross product of the scaled rows.
        let factors = rows.block_factors(|weight, size, counts| match *counts {
            [control, treated] => weight / (treated as f64 * control as f64 * (size - 1.0) / size).sqrt(),
            // With more arms, the mean over pairs of 1/n_k + 1/n_l takes the place of n_b/(n_1b n_0b).
            _ => weight * (2.0 * mean_inverse(counts) / (size - 1.0)).sqrt(),
        });
        let clusters: Vec<usize> = (0..rows.base.clusters()).collect();
        let spectrum = if clusters.len() < columns.len() {
            Eigen::of_cross_product(rows.scaled(&clusters, &factors).view(), RANK_CUT)?
        } else {
            let mut covariance = Array2::zeros((columns.len(), columns.len()));
            // The products are added in order, so the number of threads changes no bit.
            let side_by_side = (MOST_PRODUCT_CELLS / (columns.len() * CHUNK).max(1)).clamp(1, 16);
            for group in clusters.chunks(side_by_side * CHUNK) {
                let of_chunk = |chunk| cross_product(rows.scaled(chunk, &factors).view());
                let products: Vec<Array2<f64>> = group.par_chunks(CHUNK).map(of_chunk).collect();
                for part in &products {
                    covariance += part;
                }
            }
            Eigen::new(covariance.view())?.truncated(RANK_CUT)
        };
        Ok(Self(Arc::new(Parts { rows, columns, spectrum, root: Lazy::default() })))
    }

    /// The units of `base`, with nothing to balance.
    ///
    /// # Errors
    /// As for [`Experiment::new`].
    pub fn without_covariates(base: BaseDesign) -> Result<Self, Error> {
        let no_covariates = Covariates::new(Vec::new(), Array2::zeros((base.units(), 0)))?;
        Self::new(no_covariates, base)
    }

    /// The covariates as given.
    pub fn covariates(&self) -> &Covariates {
        &self.0.rows.covariates
    }

    /// The base design.
    pub fn base(&self) -> &BaseDesign {
        &self.0.rows.base
    }

    /// The names of the columns that are balanced. Weights, β and matrices follow this order.
    pub fn columns(&self) -> &[String] {
        &self.0.columns
    }

    /// The columns that no assignment can unbalance: those constant within every block.
    pub fn constant_columns(&self) -> Vec<&str> {
        let columns = self.columns().iter().zip(&self.0.rows.varies);
        columns.filter(|(_, varies)| !**varies).map(|(name, _)| name.as_str()).collect()
    }

    /// The rank of Σ.
    pub fn rank(&self) -> usize {
        self.eigenvalues().len()
    }

    /// The nonzero eigenvalues λ of Σ, largest first.
    pub fn eigenvalues(&self) -> &[f64] {
        self.0.spectrum.values()
    }

    /// The matching eigenvectors Γ, columns × rank.
    pub fn eigenvectors(&self) -> ArrayView2<'_, f64> {
        self.0.spectrum.vectors()
    }

    /// Each cluster's principal components, centred in its block and scaled so that √n times their
    /// differences in means are uncorrelated with variance one. Clusters × rank.
    pub fn scores(&self) -> Array2<f64> {
        let map = self.0.spectrum.inverse_root();
        let unscaled = vec![1.0; self.base().block_sizes().len()];
        let clusters: Vec<usize> = (0..self.base().clusters()).collect();
        let mut scores = Array2::zeros((clusters.len(), self.rank()));
        for chunk in clusters.chunks(CHUNK) {
            let rows = solver_product(self.0.rows.scaled(chunk, &unscaled).view(), map.view());
            scores.slice_mut(s![chunk[0]..chunk[0] + chunk.len(), ..]).assign(&rows);
        }
        scores
    }

    /// Each column's treated mean less its control mean, in standard deviations, with blocks
    /// weighted by their size.
    ///
    /// # Errors
    /// If the base design could not have produced `assignment`.
    pub fn standardized_differences(&self, assignment: &[bool]) -> Result<Vec<f64>, Error> {
        let arms = self.base().cluster_arms(assignment)?;
        let treated: Vec<usize> = (0..arms.len()).filter(|&cluster| arms[cluster]).collect();
        let mut sum = Array1::zeros(self.columns().len());
        for rows in self.contributions(&treated) {
            sum += &rows.sum_axis(ndarray::Axis(0));
        }
        Ok((sum / self.size().sqrt()).to_vec())
    }

    /// As [`Experiment::standardized_differences`], for each arm after the first against the first.
    ///
    /// # Errors
    /// If the base design could not have produced `arms`.
    pub fn differences_from_control(&self, arms: &[u8]) -> Result<Vec<Vec<f64>>, Error> {
        if self.base().arms() == 2 && arms.iter().all(|&arm| arm < 2) {
            let treated: Vec<bool> = arms.iter().map(|&arm| arm == 1).collect();
            return Ok(vec![self.standardized_differences(&treated)?]);
        }
        let means = self.standardized_means(arms)?;
        Ok(means.rows().into_iter().skip(1).map(|mean| (&mean - &means.row(0)).to_vec()).collect())
    }

    /// Each arm's mean of each column, in standard deviations from the mean of all. It has a row for each arm.
    fn standardized_means(&self, arms: &[u8]) -> Result<Array2<f64>, Error> {
        let cluster_arms = self.base().arms_of_clusters(arms)?;
        let mut means = Array2::zeros((self.base().arms(), self.columns().len()));
        for (arm, mut mean) in means.rows_mut().into_iter().enumerate() {
            let factors = self.0.rows.block_factors(|weight, _, counts| weight / counts[arm] as f64);
            let members: Vec<usize> =
                (0..cluster_arms.len()).filter(|&cluster| usize::from(cluster_arms[cluster]) == arm).collect();
            for chunk in members.chunks(CHUNK) {
                mean += &self.0.rows.scaled(chunk, &factors).sum_axis(ndarray::Axis(0));
            }
        }
        Ok(means / self.size().sqrt())
    }

    /// The number n by whose root the differences in means are multiplied to give v. It counts the
    /// clusters in blocks that have every arm.
    pub fn size(&self) -> f64 {
        self.base().mixed_clusters() as f64
    }

    /// What each of `clusters` adds to v when it is treated, a chunk at a time. With more than two
    /// arms, it is what it adds to √n times its arm's mean, before dividing by the arm's count in its block.
    pub(crate) fn contributions(&self, clusters: &[usize]) -> impl Iterator<Item = Array2<f64>> {
        // A block's centred rows add up to zero, so its difference in means is n_b/(n_1b n_0b) times the treated sum.
        let factors = self.0.rows.block_factors(|weight, size, counts| match *counts {
            [control, treated] => weight * size / (treated as f64 * control as f64),
            _ => weight,
        });
        clusters.chunks(CHUNK).map(move |chunk| self.0.rows.scaled(chunk, &factors))
    }

    pub(crate) fn spectrum(&self) -> &Eigen {
        &self.0.spectrum
    }

    /// ΓΛ^½, kept because every β is mapped through it.
    fn root(&self) -> ArrayView2<'_, f64> {
        self.0.root.get_or_compute(|| self.0.spectrum.root().as_standard_layout().into_owned()).view()
    }

    /// Each column's standard deviation on the covariate's own scale. With clusters it is divided by their mean
    /// size, which turns a total into a value per unit.
    pub(crate) fn own_units(&self) -> Array1<f64> {
        let mean_size = self.base().units() as f64 / self.base().clusters() as f64;
        ndarray::aview1(self.0.rows.moments.deviations()).to_owned() / mean_size
    }

    /// Λ^½Γᵀβ for a β in the covariates' own units: its coordinates on the whitened components.
    pub(crate) fn whitened_beta(&self, beta: &[f64]) -> Result<Array2<f64>, Error> {
        Ok(product(self.standardized_beta(beta)?.view(), self.root()))
    }

    /// The same β on the standardized columns, as one row.
    pub(crate) fn standardized_beta(&self, beta: &[f64]) -> Result<Array2<f64>, Error> {
        check_length("coefficients in β", self.columns().len(), beta.len())?;
        for (name, &value) in self.columns().iter().zip(beta) {
            check_range(format_args!("the coefficient of '{name}'"), value, true, "finite")?;
        }
        Ok((self.own_units() * ndarray::aview1(beta)).insert_axis(ndarray::Axis(0)))
    }
}

impl Rows {
    fn new(covariates: Covariates, base: BaseDesign) -> Self {
        let totals = base.is_clustered().then(|| cluster_totals(covariates.values(), &base));
        let values = totals.as_ref().map_or(covariates.values(), |totals| totals.view());
        let moments = Moments::of(values);
        let mut block_means = Array2::<f64>::zeros((base.block_sizes().len(), values.ncols()));
        let mut varies = vec![false; values.ncols()];
        for (row, &block) in values.rows().into_iter().zip(base.block_of_cluster()) {
            let size = base.block_sizes()[block] as f64;
            for (column, mean) in block_means.row_mut(block).iter_mut().enumerate() {
                *mean += moments.standardize(column, row[column]) / size;
            }
        }
        for (row, &block) in values.rows().into_iter().zip(base.block_of_cluster()) {
            for (column, varies) in varies.iter_mut().enumerate().filter(|(_, varies)| !**varies) {
                *varies = (moments.standardize(column, row[column]) - block_means[[block, column]]).abs() > FLAT;
            }
        }
        Self { covariates, base, totals, moments, block_means, varies }
    }

    /// `factor(√n · n_b/n, n_b, the arms' counts)` for each block, and zero for a block that lacks an arm.
    fn block_factors(&self, factor: impl Fn(f64, f64, &[usize]) -> f64) -> Vec<f64> {
        let root_of_total = (self.base.mixed_clusters() as f64).sqrt();
        let of_block = |(block, &size): (usize, &usize)| {
            if !self.base.is_mixed(block) {
                return 0.0;
            }
            let weight = size as f64 / root_of_total;
            factor(weight, size as f64, self.base.block_counts(block))
        };
        self.base.block_sizes().iter().enumerate().map(of_block).collect()
    }

    /// The rows of `clusters`, each standardized, centred in its block and multiplied by that block's factor.
    fn scaled(&self, clusters: &[usize], factors: &[f64]) -> Array2<f64> {
        let values = self.totals.as_ref().map_or(self.covariates.values(), |totals| totals.view());
        let mut out = Array2::zeros((clusters.len(), values.ncols()));
        for (mut target, &cluster) in out.rows_mut().into_iter().zip(clusters) {
            let block = self.base.block_of_cluster()[cluster];
            // Without a branch the row is vectorized. Flat columns are cleared afterwards.
            let factor = factors[block];
            Zip::from(&mut target)
                .and(values.row(cluster))
                .and(self.moments.means())
                .and(self.moments.deviations())
                .and(self.block_means.row(block))
                .for_each(|entry, value, mean, deviation, block_mean| {
                    *entry = factor * ((value - mean) / deviation - block_mean);
                });
        }
        for (mut column, _) in out.columns_mut().into_iter().zip(&self.varies).filter(|(_, varies)| !**varies) {
            column.fill(0.0);
        }
        out
    }
}

/// Each cluster's totals of the centred covariates, followed by its size if sizes vary. A difference in means over
/// units is close to linear in these totals, so they are what a rule should balance (Lu, Liu, Liu and Ding 2023).
fn cluster_totals(values: ArrayView2<f64>, base: &BaseDesign) -> Array2<f64> {
    let moments = Moments::of(values);
    let width = values.ncols();
    let mut totals = Array2::zeros((base.clusters(), width + 1));
    for (row, &cluster) in values.rows().into_iter().zip(base.cluster_of_unit()) {
        for (column, mean) in moments.means().iter().enumerate() {
            totals[[cluster, column]] += row[column] - mean;
        }
        totals[[cluster, width]] += 1.0;
    }
    // Totals that cancel, as of a covariate centred in each cluster, must not be rescaled from noise.
    for (mut column, deviation) in totals.columns_mut().into_iter().zip(moments.deviations()) {
        if column.iter().all(|total: &f64| total.abs() <= 1e-9 * deviation) {
            column.fill(0.0);
        }
    }
    let sizes_vary = totals.column(width).iter().any(|&size| size != totals[[0, width]]);
    totals.slice_move(s![.., ..width + usize::from(sizes_vary)])
}
