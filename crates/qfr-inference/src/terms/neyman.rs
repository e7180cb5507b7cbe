//! The difference in means under the base design alone: Neyman's (1923) variance, and its degrees of freedom.

use crate::Estimate;
use crate::math::distributions::{student_deviate, student_tail};
use crate::request::question::Question;
use crate::terms::blocks::{Block, Deviation, WeightedDifference, between_small_blocks};
use crate::terms::by_arm::ByArm;
use crate::terms::sample::{Sample, Terms};

/// A variance under this, in the sample's units, is only rounding error.
const ZERO_VARIANCE: f64 = 1e-24;

/// The observed variance in the sample's units, and what bears on its reliability.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Neyman {
    pub variance: f64,
    /// The degrees of freedom of the variance.
    pub freedom: f64,
    /// The number of independent terms in the variance, which `freedom` cannot exceed.
    pub terms: f64,
}

/// An independent part of the variance: one cell of a large block, or all the small blocks together.
#[derive(Clone, Default)]
struct Component {
    variance: f64,
    members: Vec<Member>,
}

/// One of the totals whose spread gives a component its variance: a cluster's, or a small block's.
#[derive(Clone, Copy)]
struct Member {
    leverage: f64,
    /// The variance that the total is assumed to have. Only its ratio to the other members' matters.
    working_variance: f64,
}

impl Neyman {
    /// `None` if an arm has only one cluster.
    pub fn new(sample: &Sample) -> Option<Self> {
        let terms = sample.variance_terms(sample.arms())?;
        let working_variances = working_variances(sample, &terms);
        let mut components = cell_components(&terms, &working_variances);
        components.push(small_block_component(sample, &terms.blocks, &working_variances)?);

        let variance: f64 = components.iter().map(|component| component.variance).sum();
        // The Welch–Satterthwaite rule (Satterthwaite 1946; Welch 1947) lets the components differ in variance:
        // 1/freedom = Σ (a component's share of the variance)²/(its own degrees of freedom).
        let inverse_freedom: f64 = components
            .iter()
            .filter(|component| component.variance > 0.0)
            .map(|component| (component.variance / variance).powi(2) / component.freedom())
            .sum();
        Some(Self {
            variance,
            freedom: if variance > 0.0 { 1.0 / inverse_freedom } else { 1.0 },
            terms: components.iter().map(|component| component.members.len().saturating_sub(1) as f64).sum(),
        })
    }

    /// Whether the outcome varies within the arms by more than rounding error.
    pub fn has_spread(self) -> bool {
        self.variance >= ZERO_VARIANCE
    }

    /// The standard error in the outcome's own units.
    pub fn std_error(self, sample: &Sample) -> f64 {
        self.variance.sqrt() * sample.scale
    }
}

/// The variance of each cluster's total, if one row's is one: n(1 + (n − 1)ρ) for n rows with the intracluster
/// correlation ρ (Kish 1965). With weights w it is Σw² + ρ((Σw)² − Σw²).
fn working_variances(sample: &Sample, terms: &Terms) -> Vec<f64> {
    let mut squared_weights = vec![0.0; sample.base.clusters()];
    for row in sample.rows() {
        squared_weights[row.cluster] += row.weight * row.weight;
    }
    let correlation = intracluster_correlation(sample, terms, &squared_weights);
    let variance = |(size, squares): (&f64, &f64)| squares + correlation * (size * size - squares);
    sample.observed.sizes.iter().zip(&squared_weights).map(variance).collect()
}

/// A component for each cell. Those of small blocks are empty.
fn cell_components(terms: &Terms, working_variances: &[f64]) -> Vec<Component> {
    let mut cells = vec![ByArm::<Component>::default(); terms.blocks.len()];
    for Deviation { cluster, value, leverage } in terms.deviations() {
        let block = terms.clusters.base.block_of_cluster()[cluster];
        let cell = &mut cells[block][terms.arms[cluster]];
        cell.variance += value.y * value.y / (1.0 - leverage);
        cell.members.push(Member { leverage, working_variance: working_variances[cluster] });
    }
    cells.into_iter().flat_map(ByArm::into_array).collect()
}

/// `None` if the only block is small.
fn small_block_component(sample: &Sample, blocks: &[Block], working_variances: &[f64]) -> Option<Component> {
    let variance = between_small_blocks(blocks)?.yy;
    // Without pooling or weights, a block's weighted difference has a variance in proportion to its weight.
    let block_variances: Vec<f64> = if sample.is_pooled || sample.weights.are_given() {
        let mut sums = vec![0.0; blocks.len()];
        for (&block, cluster_variance) in sample.base.block_of_cluster().iter().zip(working_variances) {
            sums[block] += cluster_variance;
        }
        sums
    } else {
        blocks.iter().map(|block| block.weight).collect()
    };

    let small_weight = WeightedDifference::of(blocks.iter().filter(|block| block.is_small())).weight;
    let mut members = Vec::new();
    for (block, working_variance) in blocks.iter().zip(block_variances) {
        if block.is_small() {
            members.push(Member { leverage: block.weight / small_weight, working_variance });
        }
    }
    Some(Component { variance, members })
}

impl Component {
    /// Bell and McCaffrey's (2002) degrees of freedom for the CR2 variance of one weighted mean: tr(G)²/tr(G²), where
    /// G is the covariance of the members' residuals after each is divided by √(1 − h). They allow for a few large
    /// members that dominate the variance. With equal members they are the number of members less one.
    ///
    /// For leverages h and working variances s, the residuals have the covariance diag(s) + hvᵀ + vhᵀ, where
    /// v = ½(Σs)h − s. So both traces are sums over the members, and G is never formed.
    fn freedom(&self) -> f64 {
        if self.members.len() < 2 {
            return 1.0;
        }
        let total_variance: f64 = self.members.iter().map(|member| member.working_variance).sum();
        let mut trace = 0.0;
        // The terms of tr(G²) that involve diag(s).
        let mut diagonal = 0.0;
        // The inner products of h and v, weighted by 1/(1 − h), which give its other terms.
        let mut hh = 0.0;
        let mut vv = 0.0;
        let mut hv = 0.0;
        for &Member { leverage: h, working_variance: s } in &self.members {
            let inflation = 1.0 / (1.0 - h);
            let v = 0.5 * h * total_variance - s;
            trace += inflation * (s + 2.0 * h * v);
            diagonal += inflation * inflation * s * (s + 4.0 * h * v);
            hh += inflation * h * h;
            vv += inflation * v * v;
            hv += inflation * h * v;
        }
        let trace_of_square = diagonal + 2.0 * (hh * vv + hv * hv);
        (trace * trace / trace_of_square).max(1.0)
    }
}

/// The correlation of residuals within clusters: the mean product of two units of one cluster, over the mean square.
///
/// Imbens and Kolesár (2016) put it into Bell and McCaffrey's degrees of freedom. It makes large clusters count for
/// more, and so leaves fewer degrees of freedom when the sizes differ.
fn intracluster_correlation(sample: &Sample, terms: &Terms, squared_weights: &[f64]) -> f64 {
    if !sample.sides.is_clustered {
        return 0.0;
    }
    let block_of = |cluster: usize| &terms.blocks[sample.base.block_of_cluster()[cluster]];
    let is_used = |cluster: usize| sample.is_pooled || block_of(cluster).is_large();
    // Pooled residuals are about the arm's mean, which is near zero since the effect has been taken off.
    let mean_of =
        |cluster: usize| if sample.is_pooled { 0.0 } else { block_of(cluster).cells[terms.arms[cluster]].mean.y };

    let mut squares = 0.0;
    for row in sample.rows().filter(|row| is_used(row.cluster)) {
        squares += (row.weight * (row.value.y - mean_of(row.cluster))).powi(2);
    }

    // The products over a cluster's ordered pairs of units add up to its squared total, less its units' squares.
    let mut products = -squares;
    let mut pairs = 0.0;
    let mut units = 0.0;
    for (cluster, &size) in sample.observed.sizes.iter().enumerate() {
        if is_used(cluster) {
            products += (sample.totals[cluster].y - size * mean_of(cluster)).powi(2);
            pairs += size * size - squared_weights[cluster];
            units += squared_weights[cluster];
        }
    }
    if pairs > 0.0 && squares > 0.0 {
        let mean_product = products / pairs;
        let mean_square = squares / units;
        (mean_product / mean_square).clamp(0.0, 1.0)
    } else {
        0.0
    }
}

/// The interval and p-value from Student's t.
pub(crate) fn student_estimate(estimate: f64, std_error: f64, freedom: f64, question: Question) -> Estimate {
    let p_value = if std_error == 0.0 && estimate == question.null {
        1.0
    } else {
        question.p_value(estimate, |error| student_tail(error / std_error, freedom))
    };
    let interval = question.interval(estimate, std_error * student_deviate(question.tail(), freedom));
    Estimate { estimate, std_error, degrees_of_freedom: freedom, interval, p_value }
}
