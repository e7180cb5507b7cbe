//! What is assumed of an outcome before the trial, and outcomes simulated to match.

use ndarray::{Array1, Axis, aview1};
use qfr_engine::{BaseDesign, Design, Error, Experiment, Precision, Prediction};

use super::people;
use crate::terms::blocks::cell_size;
use crate::{Analysis, Statistic};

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
    /// In the best case and in the worst.
    r_squared: [f64; 2],
    beta: Option<Vec<f64>>,
    icc: f64,
    /// The people that each of the design's units will have, if those are clusters that are still to recruit.
    sizes: Option<Vec<f64>>,
    /// For an analysis by ANCOVA, the degrees of freedom between clusters that its covariates use.
    fitted: Option<f64>,
}

impl Outlook {
    /// An outcome with this standard deviation within blocks, whose variance the covariates explain
    /// `r_squared` of.
    pub fn new(sd: f64, r_squared: f64) -> Self {
        Self { sd, r_squared: [r_squared; 2], beta: None, icc: 1.0, sizes: None, fitted: None }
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
        cluster_variance(base, &cluster_sizes(base), icc).sqrt()
    }

    /// The same outcome, analysed by ANCOVA on the covariates of `experiment`. `None` if they are none or too many.
    pub fn adjusted(&self, experiment: &Experiment) -> Option<Self> {
        let base = experiment.base();
        let fitted =
            if base.is_clustered() { people::fitted_between_clusters(experiment) } else { experiment.rank() as f64 };
        (fitted > 0.0 && residual_freedom(base, fitted) >= 2.0).then(|| Self { fitted: Some(fitted), ..self.clone() })
    }

    /// The share of the variance of what is randomized that the covariates explain, in the best case and the worst.
    pub fn r_squared(&self) -> [f64; 2] {
        self.r_squared
    }

    pub(super) fn for_people(self, r_squared: [f64; 2], sizes: Option<Vec<f64>>) -> Self {
        Self { r_squared, sizes, ..self }
    }

    /// The degrees of freedom that an adjusted analysis uses, if it is one.
    pub(super) fn fitted(&self) -> Option<f64> {
        self.fitted
    }

    /// The large-sample precision in the best and the worst case, which are equal when β is known.
    ///
    /// # Errors
    /// If the spread or R² is out of range, or β does not have one number for each column.
    pub fn precision(&self, design: &Design) -> Result<[Precision; 2], Error> {
        self.precision_of(&design.prediction(), design)
    }

    pub(crate) fn precision_of(&self, prediction: &Prediction, design: &Design) -> Result<[Precision; 2], Error> {
        Ok([self.precision_in(0, prediction, design)?, self.precision_in(1, prediction, design)?])
    }

    /// The best `case` is 0, and the worst is 1.
    fn precision_in(&self, case: usize, prediction: &Prediction, design: &Design) -> Result<Precision, Error> {
        let r_squared = self.r_squared[case];
        let over_directions = prediction.precision_range(self.sd, r_squared)?[case];
        let experiment = design.experiment();
        let residual_sd = self.sd * (1.0 - r_squared).sqrt();
        if let Some(fitted) = self.fitted {
            // Fitting d slopes multiplies the variance by about 1 + d/(freedom − 1). That comes from their imbalance, of
            // which the rule removes a share.
            let removed = prediction.total_reduction() / experiment.rank().max(1) as f64;
            let inflation = 1.0 + (1.0 - removed) * fitted / (residual_freedom(experiment.base(), fitted) - 1.0);
            return Ok(prediction
                .precision(&vec![0.0; experiment.columns().len()], residual_sd)?
                .scaled(inflation.sqrt()));
        }
        let Some(beta) = &self.beta else { return Ok(over_directions) };
        // β is rescaled so that it explains just the share `r_squared` of the variance.
        let explained_sd = experiment.explained_sd(beta)?;
        let stretch = if explained_sd > 0.0 { self.sd * r_squared.sqrt() / explained_sd } else { 0.0 };
        let scaled_beta: Vec<f64> = beta.iter().map(|value| value * stretch).collect();
        prediction.precision(&scaled_beta, residual_sd)
    }

    /// The model of each cluster's total in the best case, or in the worst.
    pub(crate) fn model(&self, design: &Design, is_worst: bool) -> Model {
        let base = design.experiment().base();
        let mut explained = match &self.beta {
            Some(beta) => totals_along(design, beta),
            None => design.experiment().scores().dot(&extreme_direction(design, is_worst)).to_vec(),
        };
        let variance = within_block_variance(base, &explained);
        let r_squared = if variance > 0.0 { self.r_squared[usize::from(is_worst)] } else { 0.0 };
        // ANCOVA takes off whatever the covariates explain, so that need not be put in.
        let stretch =
            if variance > 0.0 && self.fitted.is_none() { self.sd * (r_squared / variance).sqrt() } else { 0.0 };
        for value in &mut explained {
            *value *= stretch;
        }
        let sizes = self.sizes.clone().unwrap_or_else(|| cluster_sizes(base));
        let residual_scale = self.sd * (1.0 - r_squared).sqrt() / cluster_variance(base, &sizes, self.icc).sqrt();
        let residual_sds =
            total_variances(&sizes, self.icc).iter().map(|variance| residual_scale * variance.sqrt()).collect();
        let mean_size = mean(&sizes);
        Model {
            explained,
            residual_sds,
            sizes: sizes.iter().map(|size| size / mean_size).collect(),
            stands_for_people: self.sizes.is_some(),
            is_adjusted: self.fitted.is_some(),
        }
    }
}

/// Each cluster's total over the mean cluster size, as an explained part plus normal noise.
pub(crate) struct Model {
    explained: Vec<f64>,
    residual_sds: Vec<f64>,
    /// Each cluster's size over the mean size.
    sizes: Vec<f64>,
    /// Whether each unit's outcome is the mean of people whom the design does not list.
    stands_for_people: bool,
    is_adjusted: bool,
}

impl Model {
    /// Each unit's outcome, given a standard normal value for each cluster.
    pub fn outcome(&self, base: &BaseDesign, normals: &[f64]) -> Vec<f64> {
        let total = |cluster: usize| self.explained[cluster] + self.residual_sds[cluster] * normals[cluster];
        base.cluster_of_unit().iter().map(|&cluster| total(cluster) / self.sizes[cluster]).collect()
    }

    /// `analysis`, with the statistic and the weights that the trial would have.
    pub fn analysis<'a>(&self, analysis: Analysis<'a>) -> Analysis<'a> {
        let analysis = if self.is_adjusted { analysis.statistic(Statistic::Ancova) } else { analysis };
        if self.stands_for_people { analysis.sampling_weights(self.sizes.clone()) } else { analysis }
    }
}

/// What is left of the degrees of freedom between clusters after the blocks, the arms and the `fitted` covariates.
pub(super) fn residual_freedom(base: &BaseDesign, fitted: f64) -> f64 {
    base.clusters() as f64 - (base.block_sizes().len() + base.arms() - 1) as f64 - fitted
}

/// The variance of a cluster's total over the mean size, for people of variance one in clusters of these `sizes`.
pub(super) fn cluster_variance(base: &BaseDesign, sizes: &[f64], icc: f64) -> f64 {
    let variances = total_variances(sizes, icc);
    weighted_mean(base, |cluster| variances[cluster])
}

pub(super) fn cluster_sizes(base: &BaseDesign) -> Vec<f64> {
    let mut sizes = vec![0.0; base.clusters()];
    for &cluster in base.cluster_of_unit() {
        sizes[cluster] += 1.0;
    }
    sizes
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The variance of each cluster's total over the mean cluster size. The total of n units of variance one, with the
/// intracluster correlation ρ, has the variance n(1 + (n − 1)ρ) (Kish 1965).
fn total_variances(sizes: &[f64], icc: f64) -> Vec<f64> {
    let mean_size = mean(sizes);
    sizes.iter().map(|size| size * (1.0 + (size - 1.0) * icc) / mean_size.powi(2)).collect()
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
    let mut totals: Vec<f64> = cluster_sizes(base)
        .iter()
        .map(|size| size_slope * (size - base.units() as f64 / base.clusters() as f64))
        .collect();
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
