//! From what is assumed of people's outcomes to what it means for their clusters.
//!
//! A covariate that explains half of the variance among pupils may explain a tenth of that among schools, and only the
//! second narrows a cluster trial's interval. The table shows how much of each covariate's variance lies between
//! clusters, so the second share follows from the first (docs/maths.md, "Planning with clusters").

use ndarray::{Array2, Axis, aview1};
use qfr_engine::{Error, Experiment};
use qfr_linalg::{Eigen, Moments, Whitening, cross_product, product};

use super::outlook::{cluster_sizes, cluster_variance};
use crate::Outlook;
use crate::adjustment::subtract_block_means;
use crate::results::summary::intracluster_correlation;
use crate::terms::arm::Arm;

/// The covariates may seem to explain more than all the variance between clusters by chance alone: up to this multiple
/// of it, and this share of the whole variance beyond that.
const CHANCE_MULTIPLE: f64 = 1.25;
const CHANCE_SHARE: f64 = 0.02;

/// An outcome as it is described for people.
#[derive(Debug, Clone)]
pub struct PeopleOutlook {
    /// Its standard deviation among people, within blocks.
    pub sd: f64,
    /// The share of its variance that the covariates explain among people.
    pub r_squared: f64,
    /// Its intracluster correlation.
    pub icc: f64,
    /// Its coefficients, of which only the direction counts.
    pub beta: Option<Vec<f64>>,
    /// The people that each unit will have, if the units are the clusters.
    pub sizes: Option<Vec<f64>>,
}

impl PeopleOutlook {
    /// The standard deviation among the units, within blocks, of the part of the outcome that `beta` explains.
    pub fn explained_sd(experiment: &Experiment, beta: &[f64]) -> f64 {
        let base = experiment.base();
        let covariates = experiment.covariates().values();
        let (slopes, rest) = beta.split_at(covariates.ncols().min(beta.len()));
        let mut explained = covariates.dot(&aview1(slopes));
        // A last coefficient is that of the cluster's size on its total, which its units share.
        if let Some(size_slope) = rest.first() {
            let sizes = cluster_sizes(base);
            let mean_size = base.units() as f64 / base.clusters() as f64;
            for (value, &cluster) in explained.iter_mut().zip(base.cluster_of_unit()) {
                *value += size_slope * (1.0 - mean_size / sizes[cluster]);
            }
        }
        let freedom = (base.units() - base.block_sizes().len()).max(1) as f64;
        (centred_in_blocks(experiment, explained.insert_axis(Axis(1))).pow2().sum() / freedom).sqrt()
    }

    /// The intracluster correlation of a pilot's `values`, which may be NaN, in these `clusters`.
    pub fn icc_of(values: &[f64], clusters: &[usize]) -> Option<f64> {
        let observed = values.iter().copied().zip(clusters.iter().copied()).filter(|(value, _)| !value.is_nan());
        let (values, clusters) = observed.unzip();
        intracluster_correlation([&Arm { values, clusters, ..Arm::default() }])
    }

    /// The outlook for the clusters. It also says whether `r_squared` had to be read as a share of the variance
    /// between clusters, since covariates like these cannot explain so much of that among people.
    ///
    /// # Errors
    /// If `beta` does not have one number for each column.
    pub fn of_clusters(&self, experiment: &Experiment) -> Result<(Outlook, bool), Error> {
        let base = experiment.base();
        let sizes = self.sizes.clone().unwrap_or_else(|| cluster_sizes(base));
        // A cluster's variance for an outcome that varies only within clusters, only between them, and as this one does.
        let [within, between, own] = [0.0, 1.0, self.icc].map(|icc| cluster_variance(base, &sizes, icc));

        // The same for the part that the covariates explain, if that has the variance one among people.
        let explained = match (&self.sizes, &self.beta) {
            // The rule sees each cluster's covariates once, whatever its size.
            (Some(_), _) => [1.0; 2],
            (None, Some(beta)) => {
                [(experiment.explained_sd(beta)? / Self::explained_sd(experiment, beta).max(1e-300)).powi(2); 2]
            }
            (None, None) => {
                let variances = cluster_variances(experiment);
                [variances.first(), variances.last()].map(|variance| variance.copied().unwrap_or(0.0))
            }
        };
        let least_between =
            if self.sizes.is_some() { 1.0 } else { ((explained[1] - within) / (between - within)).clamp(0.0, 1.0) };
        let is_between_clusters = self.r_squared * least_between > CHANCE_MULTIPLE * self.icc + CHANCE_SHARE;
        let r_squared = if is_between_clusters { self.r_squared * self.icc / least_between } else { self.r_squared };

        // At most, they explain all the variance between clusters, and the rest of their share within them.
        let most = r_squared.min(self.icc) * between + (r_squared - self.icc).max(0.0) * within;
        let shares = explained.map(|variance| ((r_squared * variance).min(most) / own).clamp(0.0, 1.0));
        let outlook =
            Outlook::new(self.sd * own.sqrt(), shares[1]).icc(self.icc).for_people(shares, self.sizes.clone());
        Ok((self.beta.clone().into_iter().fold(outlook, Outlook::beta), is_between_clusters))
    }
}

fn centred_in_blocks(experiment: &Experiment, mut values: Array2<f64>) -> Array2<f64> {
    let base = experiment.base();
    let blocks: Vec<usize> = base.cluster_of_unit().iter().map(|&cluster| base.block_of_cluster()[cluster]).collect();
    subtract_block_means(&mut values, &blocks, &vec![1.0; blocks.len()]);
    values
}

/// For combinations of the covariates that are uncorrelated with the variance one among people, the variance of a
/// cluster's total over the mean size. They include the extremes over all combinations, and come largest first.
fn cluster_variances(experiment: &Experiment) -> Vec<f64> {
    let base = experiment.base();
    let mut values = experiment.covariates().values().to_owned();
    let moments = Moments::of(values.view());
    for ((_, column), value) in values.indexed_iter_mut() {
        *value = moments.standardize(column, *value);
    }
    let values = centred_in_blocks(experiment, values);
    if values.iter().all(|value| value.abs() < 1e-9) {
        return Vec::new();
    }
    let mut totals = Array2::<f64>::zeros((base.clusters(), values.ncols()));
    for (row, &cluster) in values.rows().into_iter().zip(base.cluster_of_unit()) {
        totals.row_mut(cluster).scaled_add(1.0, &row);
    }
    let Ok(whitening) = Whitening::reproducible(cross_product(values.view()).view()) else { return Vec::new() };
    let Ok(eigen) = Eigen::new(cross_product(product(totals.view(), whitening.map()).view()).view()) else {
        return Vec::new();
    };

    // Both sums of squares become variances, each on its own degrees of freedom.
    let blocks = base.block_sizes().len();
    let mean_size = base.units() as f64 / base.clusters() as f64;
    let scale = (base.units() - blocks) as f64 / (base.clusters() - blocks).max(1) as f64 / mean_size.powi(2);
    eigen.values().iter().map(|value| scale * value.max(0.0)).collect()
}

/// The degrees of freedom between clusters that a regression among people uses: for each covariate, the share of its
/// sum of squares that lies between clusters.
pub(super) fn fitted_between_clusters(experiment: &Experiment) -> f64 {
    let base = experiment.base();
    let between = cluster_variance(base, &cluster_sizes(base), 1.0);
    cluster_variances(experiment).iter().map(|variance| (variance / between).min(1.0)).sum()
}
