//! What is assumed of an outcome before the trial, and outcomes simulated to match.

use ndarray::{Array1, Axis, aview1};
use qfr_engine::{BaseDesign, Design, Error, Precision, Prediction};

use crate::terms::blocks::cell_size;

/// A normal outcome with a constant effect, part of which the covariates explain.
///
/// With clusters, the spread is that of a cluster's total of the centred outcome, over the mean
/// cluster size. [`Outlook::cluster_sd`] gives it from the units' own.
///
/// ```
/// use qfr_inference::Outlook;
/// use qfr_inference::engine::{BaseDesign, Covariates, Design, Experiment, Run};
///
/// let age: Vec<f64> = (0..100).map(|unit| f64::from(20 + unit * 7 % 41)).collect();
/// let experiment = Experiment::new(Covariates::from_columns([("age", age)])?, BaseDesign::complete(100, 50)?)?;
/// let outlook = Outlook::new(10.0, 0.75);
///
/// // With no rule, the standard error is 10·√(1/50 + 1/50).
/// let plain = Design::builder(&experiment).accept(1.0).build(&Run::default())?;
/// let [best, _worst] = outlook.precision(&plain)?;
/// assert!((best.std_error() - 2.0).abs() < 1e-9);
///
/// // A strict rule removes nearly all of the three quarters of the variance that age explains, which halves that.
/// let strict = Design::builder(&experiment).accept(0.05).build(&Run::default())?;
/// let [best, _worst] = outlook.precision(&strict)?;
/// assert!((best.std_error() - 1.0).abs() < 0.01);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
#[must_use]
pub struct Outlook {
    sd: f64,
    r_squared: f64,
    beta: Option<Vec<f64>>,
    icc: f64,
}

impl Outlook {
    /// An outcome with this standard deviation within blocks, whose variance the covariates explain
    /// `r_squared` of.
    pub fn new(sd: f64, r_squared: f64) -> Self {
        Self { sd, r_squared, beta: None, icc: 1.0 }
    }

    /// The outcome's coefficients, in the covariates' own units. Only their direction counts.
    pub fn beta(mut self, beta: Vec<f64>) -> Self {
        self.beta = Some(beta);
        self
    }

    /// The correlation of outcomes within a cluster, from 0 to 1. It says how much more a large
    /// cluster's total varies than a small one's. The default is 1.
    pub fn icc(mut self, icc: f64) -> Self {
        self.icc = icc.clamp(0.0, 1.0);
        self
    }

    /// The `sd` of [`Outlook::new`] for units of standard deviation one with this intracluster correlation.
    pub fn cluster_sd(base: &BaseDesign, icc: f64) -> f64 {
        let variances = total_variances(base, icc);
        weighted_mean(base, |cluster| variances[cluster]).sqrt()
    }

    /// The large-sample precision in the best and the worst case, which are equal when β is known.
    ///
    /// # Errors
    /// If the spread or R² is out of range, or β does not have one number for each column.
    pub fn precision(&self, design: &Design) -> Result<[Precision; 2], Error> {
        self.precision_of(&design.prediction(), design)
    }

    pub(crate) fn precision_of(&self, prediction: &Prediction, design: &Design) -> Result<[Precision; 2], Error> {
        let range = prediction.precision_range(self.sd, self.r_squared)?;
        let Some(beta) = &self.beta else { return Ok(range) };
        // β is rescaled so that it explains just the share `r_squared` of the variance.
        let explained_sd = design.experiment().explained_sd(beta)?;
        let stretch = if explained_sd > 0.0 { self.sd * self.r_squared.sqrt() / explained_sd } else { 0.0 };
        let scaled_beta: Vec<f64> = beta.iter().map(|value| value * stretch).collect();
        let residual_sd = self.sd * (1.0 - self.r_squared).sqrt();
        Ok([prediction.precision(&scaled_beta, residual_sd)?; 2])
    }

    /// The model of each cluster's total in the best case, or in the worst.
    pub(crate) fn model(&self, design: &Design, is_worst: bool) -> Model {
        let base = design.experiment().base();
        let mut explained = match &self.beta {
            Some(beta) => totals_along(design, beta),
            None => design.experiment().scores().dot(&extreme_direction(design, is_worst)).to_vec(),
        };
        let variance = within_block_variance(base, &explained);
        let r_squared = if variance > 0.0 { self.r_squared } else { 0.0 };
        let stretch = if variance > 0.0 { self.sd * (r_squared / variance).sqrt() } else { 0.0 };
        for value in &mut explained {
            *value *= stretch;
        }

        let residual_scale = self.sd * (1.0 - r_squared).sqrt() / Self::cluster_sd(base, self.icc);
        let residual_sds =
            total_variances(base, self.icc).iter().map(|variance| residual_scale * variance.sqrt()).collect();
        Model { explained, residual_sds, sizes: relative_sizes(base) }
    }
}

/// Each cluster's total over the mean cluster size, as an explained part plus normal noise.
pub(crate) struct Model {
    explained: Vec<f64>,
    residual_sds: Vec<f64>,
    /// Each cluster's size over the mean size.
    sizes: Vec<f64>,
}

impl Model {
    /// Each unit's outcome, given a standard normal value for each cluster.
    pub fn outcome(&self, base: &BaseDesign, normals: &[f64]) -> Vec<f64> {
        let total = |cluster: usize| self.explained[cluster] + self.residual_sds[cluster] * normals[cluster];
        base.cluster_of_unit().iter().map(|&cluster| total(cluster) / self.sizes[cluster]).collect()
    }
}

fn cluster_sizes(base: &BaseDesign) -> Vec<f64> {
    let mut sizes = vec![0.0; base.clusters()];
    for &cluster in base.cluster_of_unit() {
        sizes[cluster] += 1.0;
    }
    sizes
}

fn mean_size(base: &BaseDesign) -> f64 {
    base.units() as f64 / base.clusters() as f64
}

fn relative_sizes(base: &BaseDesign) -> Vec<f64> {
    cluster_sizes(base).iter().map(|size| size / mean_size(base)).collect()
}

/// The variance of each cluster's total over the mean cluster size. The total of n units of variance one, with the
/// intracluster correlation ρ, has the variance n(1 + (n − 1)ρ) (Kish 1965).
fn total_variances(base: &BaseDesign, icc: f64) -> Vec<f64> {
    cluster_sizes(base).iter().map(|size| size * (1.0 + (size - 1.0) * icc) / mean_size(base).powi(2)).collect()
}

/// A mean over clusters, each weighted as its variance is in that of the estimate: by 1/(p(1 − p)), where p is its
/// block's treated share.
fn weighted_mean(base: &BaseDesign, value: impl Fn(usize) -> f64) -> f64 {
    let mut sum = 0.0;
    let mut weights = 0.0;
    for (cluster, &block) in base.block_of_cluster().iter().enumerate() {
        let product = cell_size(base, block, true) * cell_size(base, block, false);
        if product > 0.0 {
            let weight = (base.block_sizes()[block] as f64).powi(2) / product;
            sum += weight * value(cluster);
            weights += weight;
        }
    }
    sum / weights
}

/// The [`weighted_mean`] of the blocks' sample variances of `values`, which has one value per cluster.
fn within_block_variance(base: &BaseDesign, values: &[f64]) -> f64 {
    let size = |block: usize| base.block_sizes()[block] as f64;
    let mut means = vec![0.0; base.block_sizes().len()];
    for (&block, value) in base.block_of_cluster().iter().zip(values) {
        means[block] += value / size(block);
    }
    weighted_mean(base, |cluster| {
        let block = base.block_of_cluster()[cluster];
        (values[cluster] - means[block]).powi(2) * size(block) / (size(block) - 1.0)
    })
}

/// Each cluster's total of the centred xᵀβ. A last coefficient may be that of the cluster's size.
fn totals_along(design: &Design, beta: &[f64]) -> Vec<f64> {
    let base = design.experiment().base();
    let covariates = design.experiment().covariates().values();
    let (slopes, rest) = beta.split_at(covariates.ncols());
    let fitted = covariates.dot(&aview1(slopes));
    let mean = fitted.sum() / fitted.len() as f64;
    let size_slope = rest.first().unwrap_or(&0.0);
    let mut totals: Vec<f64> = cluster_sizes(base).iter().map(|size| size_slope * (size - mean_size(base))).collect();
    for (&cluster, value) in base.cluster_of_unit().iter().zip(fitted) {
        totals[cluster] += value - mean;
    }
    totals
}

/// The direction among the scores that the rule balances best, or worst.
fn extreme_direction(design: &Design, is_worst: bool) -> Array1<f64> {
    let prediction = design.prediction();
    let directions = prediction.directions();
    let (rank, constrained) = directions.dim();
    let by_nu = |a: &usize, b: &usize| prediction.nu()[*a].total_cmp(&prediction.nu()[*b]);
    let extreme = if is_worst { (0..constrained).max_by(by_nu) } else { (0..constrained).min_by(by_nu) };
    let leaves_some_free = constrained != rank;
    if let Some(column) = extreme
        && !(is_worst && leaves_some_free)
    {
        return directions.column(column).to_owned();
    }
    // Some direction is not balanced at all. One such is the axis that the rule touches least, less its projection on
    // the directions that the rule constrains.
    let loadings = directions.pow2().sum_axis(Axis(1));
    let Some(axis) = (0..rank).min_by(|&a, &b| loadings[a].total_cmp(&loadings[b])) else { return Array1::zeros(0) };
    let mut direction = -directions.dot(&directions.row(axis));
    direction[axis] += 1.0;
    direction
}
