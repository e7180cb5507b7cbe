//! The difference in means under the base design alone.

use crate::Estimate;
use crate::blocks::{between_small_blocks, weighted_difference};
use crate::distributions::{student_deviate, student_tail};
use crate::options::Question;
use crate::sample::{Sample, Terms};

/// The observed variance in the sample's units, and what bears on its reliability.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Neyman {
    pub variance: f64,
    pub freedom: f64,
    /// The number of independent terms in the variance, which `freedom` cannot exceed.
    pub terms: f64,
}

impl Neyman {
    /// `None` if an arm has only one cluster.
    pub fn new(sample: &Sample, arms: &[bool]) -> Option<Self> {
        let terms = sample.variance_terms(arms)?;
        let (blocks, block_of) = (&terms.blocks, sample.base.block_of_cluster());
        let between = between_small_blocks(blocks)?[0];
        // The variance of a cluster's total, in units of that of one unit.
        let correlation = intracluster_correlation(sample, &terms);
        let spread_of = |cluster: usize| {
            let size = sample.observed.sizes[cluster];
            size * (1.0 + (size - 1.0) * correlation)
        };
        let mut cells = vec![(0.0, Vec::new()); 2 * blocks.len()];
        for (cluster, [deviation, _], leverage) in terms.deviations() {
            let (variance, members) = &mut cells[2 * block_of[cluster] + usize::from(arms[cluster])];
            *variance += deviation * deviation / (1.0 - leverage);
            members.push((leverage, spread_of(cluster)));
        }

        let mut block_spreads: Vec<f64> = blocks.iter().map(|block| block.weight).collect();
        if sample.is_pooled {
            block_spreads.fill(0.0);
            (0..arms.len()).for_each(|cluster| block_spreads[block_of[cluster]] += spread_of(cluster));
        }
        let small = || blocks.iter().zip(&block_spreads).filter(|(block, _)| block.is_small());
        let (_, total) = weighted_difference(small().map(|(block, _)| block));
        cells.push((between, small().map(|(block, &spread)| (block.weight / total, spread)).collect()));

        // Welch and Satterthwaite's rule across the independent parts.
        let variance: f64 = cells.iter().map(|cell| cell.0).sum();
        let parts = cells.iter().filter(|cell| cell.0 > 0.0);
        let spread: f64 = parts.map(|(part, members)| (part / variance).powi(2) / cell_freedom(members)).sum();
        let freedom = if variance > 0.0 { 1.0 / spread } else { 1.0 };
        let terms = cells.iter().map(|cell| cell.1.len().saturating_sub(1) as f64).sum();
        Some(Self { variance, freedom, terms })
    }
}

/// Bell and McCaffrey's degrees of freedom for the CR2 variance of one weighted mean, from each
/// member's leverage and the variance of its total. With equal members it is their number less one.
fn cell_freedom(members: &[(f64, f64)]) -> f64 {
    if members.len() < 2 {
        return 1.0;
    }
    // The residual totals have covariance diag(s) + hvᵀ + vhᵀ.
    let total: f64 = members.iter().map(|member| member.1).sum();
    let [mut trace, mut diagonal, mut hh, mut vv, mut hv] = [0.0; 5];
    for &(h, s) in members {
        let (inflation, v) = (1.0 / (1.0 - h), 0.5 * h * total - s);
        trace += inflation * (s + 2.0 * h * v);
        diagonal += inflation * inflation * s * (s + 4.0 * h * v);
        hh += inflation * h * h;
        vv += inflation * v * v;
        hv += inflation * h * v;
    }
    (trace * trace / (diagonal + 2.0 * (hh * vv + hv * hv))).max(1.0)
}

/// The correlation of residuals within clusters, which Imbens and Kolesár put into those degrees
/// of freedom: it makes large clusters count for more, and so the clusters for fewer.
fn intracluster_correlation(sample: &Sample, terms: &Terms) -> f64 {
    if !sample.base.is_clustered() {
        return 0.0;
    }
    let block = |cluster: usize| &terms.blocks[sample.base.block_of_cluster()[cluster]];
    // Pooled residuals are about the arm's mean, which is near zero since the effect has been taken off.
    let mean = |cluster: usize| match sample.is_pooled {
        true => 0.0,
        false => block(cluster).cells[usize::from(terms.arms[cluster])].mean[0],
    };
    let is_used = |cluster: usize| sample.is_pooled || block(cluster).is_large();
    let units = sample
        .values
        .iter()
        .zip(sample.base.cluster_of_unit())
        .filter(|&([y, _], &cluster)| !y.is_nan() && is_used(cluster));
    let squares: f64 = units.map(|([y, _], &cluster)| (y - mean(cluster)).powi(2)).sum();
    let [mut products, mut pairs, mut count] = [-squares, 0.0, 0.0];
    for (cluster, &size) in sample.observed.sizes.iter().enumerate().filter(|&(cluster, _)| is_used(cluster)) {
        products += (sample.totals[cluster][0] - size * mean(cluster)).powi(2);
        pairs += size * (size - 1.0);
        count += size;
    }
    if pairs > 0.0 && squares > 0.0 { (products / pairs / (squares / count)).clamp(0.0, 1.0) } else { 0.0 }
}

pub(crate) fn student_estimate(estimate: f64, std_error: f64, freedom: f64, question: Question) -> Estimate {
    let p_value = if std_error == 0.0 && estimate == question.null {
        1.0
    } else {
        question.p_value(estimate, |error| student_tail(error / std_error, freedom))
    };
    let interval = question.interval(estimate, std_error * student_deviate(question.tail(), freedom));
    Estimate { estimate, std_error, degrees_of_freedom: freedom, interval, p_value }
}
