//! What each arm looks like.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::Outcome;
use crate::estimand::rows::Weights;
use crate::estimand::target::is_binary;
use crate::measure;
use crate::request::outcome::Companion;
use crate::terms::arm::Arm;

/// One arm's outcomes. Only `value` has weights.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ArmSummary {
    /// The number of units.
    pub units: usize,
    /// Their mean.
    pub mean: f64,
    /// Their standard deviation; `None` for a single unit.
    pub sd: Option<f64>,
    /// How many are 1, if every outcome is 0 or 1, or how many times ended in the event.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub events: Option<usize>,
    /// What is compared, if that is not the plain mean: a weighted mean, a rate, a quantile and so on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value: Option<f64>,
    /// The clusters that have any of these units, if units share clusters.
    #[serde(flatten)]
    pub clusters: Option<ClusterSummary>,
    /// The survival curve or the distribution function, if the measure has one.
    #[doc(hidden)]
    #[serde(skip)]
    pub curve: Vec<CurvePoint>,
}

/// The clusters of one arm.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ClusterSummary {
    /// Their number.
    #[serde(rename = "clusters")]
    pub count: usize,
    /// Their mean number of units.
    pub mean_cluster_size: f64,
    /// The least and the greatest number.
    pub cluster_size_range: [usize; 2],
}

/// One step of a curve.
#[doc(hidden)]
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct CurvePoint {
    pub value: f64,
    /// The curve's height from there on.
    pub share: f64,
    /// The number of units whose value is at least as large.
    pub at_least: usize,
}

impl ArmSummary {
    /// `arm` must not be empty.
    pub(crate) fn new(arm: &Arm, outcome: &Outcome, weights: &Weights, is_clustered: bool) -> Self {
        let (mean, sd) = arm.moments();
        let events = match &outcome.companion {
            Companion::Status(status) => Some(arm.rows.iter().filter(|&&row| status[row] == 1.0).count()),
            Companion::Nothing if is_binary(&outcome.values) => Some(arm.count(1.0)),
            _ => None,
        };
        let (value, curve) = if outcome.is_plain_mean() {
            (weights.are_given().then(|| arm.mean()), Vec::new())
        } else {
            measure::describe(outcome, arm)
        };
        let clusters = is_clustered.then(|| ClusterSummary::new(arm));
        Self { units: arm.values.len(), mean, sd, events, value, clusters, curve }
    }
}

impl ClusterSummary {
    fn new(arm: &Arm) -> Self {
        let clusters = cluster_sums(arm, 0.0);
        let sizes = || clusters.values().map(|&(size, _)| size as usize);
        Self {
            count: clusters.len(),
            mean_cluster_size: arm.values.len() as f64 / clusters.len() as f64,
            cluster_size_range: [sizes().min().unwrap_or(0), sizes().max().unwrap_or(0)],
        }
    }
}

/// Each cluster's number of units, and the total of their values less `centre`.
fn cluster_sums(arm: &Arm, centre: f64) -> BTreeMap<usize, (f64, f64)> {
    let mut sums = BTreeMap::new();
    for (&cluster, value) in arm.clusters.iter().zip(&arm.values) {
        let (size, total) = sums.entry(cluster).or_insert((0.0, 0.0));
        *size += 1.0;
        *total += value - centre;
    }
    sums
}

/// The analysis-of-variance estimate (MSB − MSW)/(MSB + (m − 1)MSW), from the mean squares between the clusters of an
/// arm and within clusters. The typical size m is the sum over arms of n − Σ size²/n, over MSB's degrees of freedom.
/// A negative estimate is given as zero. `None` if either mean square has no degrees of freedom, or nothing varies.
pub(crate) fn intracluster_correlation<'a>(arms: impl IntoIterator<Item = &'a Arm>) -> Option<f64> {
    let mut between = 0.0;
    let mut total = 0.0;
    let mut freedom_between = 0.0;
    let mut freedom_within = 0.0;
    let mut sizes = 0.0;
    for arm in arms {
        let (mean, _) = arm.moments();
        let units = arm.values.len() as f64;
        let clusters = cluster_sums(arm, mean);
        total += arm.values.iter().map(|value| (value - mean).powi(2)).sum::<f64>();
        between += clusters.values().map(|(size, sum)| sum * sum / size).sum::<f64>();
        freedom_between += clusters.len() as f64 - 1.0;
        freedom_within += units - clusters.len() as f64;
        sizes += units - clusters.values().map(|(size, _)| size * size).sum::<f64>() / units;
    }
    if freedom_between == 0.0 || freedom_within == 0.0 || total == 0.0 {
        return None;
    }
    let mean_between = between / freedom_between;
    let mean_within = (total - between).max(0.0) / freedom_within;
    let typical_size = sizes / freedom_between;
    let correlation = (mean_between - mean_within) / (mean_between + (typical_size - 1.0) * mean_within);
    correlation.is_finite().then(|| correlation.clamp(0.0, 1.0))
}
