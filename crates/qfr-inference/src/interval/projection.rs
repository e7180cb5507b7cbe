//! Splits the estimator's error into βᵀv, where v is the covariates' imbalance, and a residual that no rule changes.
//!
//! The terms whose squares make Neyman's variance are regressed on the same terms of the
//! covariates. Without blocks or clusters that is one fit with an intercept for each arm, and the
//! treated weighted by (1 − p)/p against p/(1 − p), for a share p treated. Each squared residual is divided by 1 − h
//! for its leverage h, since the interval otherwise undercovers with many covariates. The split is that of Li, Ding
//! and Rubin (2018); this way to estimate it is the project's own (docs/maths.md, "The asymptotic interval").

use ndarray::{Array1, Array2, ArrayView2, Axis, aview1};
use qfr_linalg::LeastSquares;

use crate::terms::blocks::{Block, Deviation, WeightedDifference};
use crate::terms::by_arm::ByArm;
use crate::terms::sample::Terms;

/// Separate fits are tighter when effects vary, but only with this many units per column in each arm.
const UNITS_FOR_SEPARATE_FITS: f64 = 15.0;
const LEAST_RESIDUAL_FREEDOM: f64 = 4.0;
/// A row whose residual keeps less than this share of its variance is taken to be fitted exactly.
const LEAST_KEPT_SHARE: f64 = 1e-3;

/// The regression of one outcome's terms on those of the covariates.
#[derive(Debug)]
pub(crate) struct Projection {
    /// β on the columns fitted.
    pub slopes: Array1<f64>,
    /// The residual's share of Neyman's variance.
    pub residual_share: f64,
    /// The share of the degrees of freedom that the fit leaves.
    pub freedom_share: f64,
    /// Whether the fit passes exactly through some row.
    pub has_full_leverage: bool,
}

/// The rows of one regression. Each is a cluster of a large block, or a whole small block.
#[derive(Default)]
struct Rows {
    outcome: Vec<f64>,
    /// The rows' covariates, one row after another.
    covariates: Vec<f64>,
    /// Each row's leverage in Neyman's variance.
    neyman_leverages: Vec<f64>,
    /// Its leverage from the centring of the covariates. The two differ only for clusters of unequal size.
    centring_leverages: Vec<f64>,
}

impl Projection {
    /// `scores` and `terms` have a row for every cluster. `None` if they would leave almost no residual.
    /// `inverse_shares` has each block's clusters in the whole trial, over those in `terms`.
    /// `models` is empty, or as left by an outcome with the same cluster sizes.
    pub fn fit(
        terms: &Terms,
        scores: ArrayView2<f64>,
        inverse_shares: &[f64],
        may_separate: bool,
        models: &mut Vec<LeastSquares>,
    ) -> Result<Option<Self>, qfr_linalg::Error> {
        let base = terms.clusters.base;
        let width = scores.ncols();
        let units = terms.blocks[0].cells.map(|cell| cell.units);
        let is_separate = may_separate
            && !base.is_blocked()
            && !base.is_clustered()
            && units.control.min(units.treated) >= UNITS_FOR_SEPARATE_FITS * (width + 1) as f64;
        let regressions = gather(terms, scores, inverse_shares, is_separate);
        let freedom: f64 =
            regressions.iter().flat_map(|rows| &rows.centring_leverages).map(|leverage| 1.0 - leverage).sum();
        let residual_freedom = freedom - (width * regressions.len()) as f64;
        if residual_freedom < LEAST_RESIDUAL_FREEDOM - 1e-6 {
            return Ok(None);
        }

        // β = pβ₀ + (1 − p)β₁, so each arm's slopes count by the other arm's share.
        let shares =
            if is_separate { [units.treated / units.total(), units.control / units.total()] } else { [1.0; 2] };
        let mut slopes = Array1::zeros(width);
        let mut has_full_leverage = false;
        let mut total_variance = 0.0;
        let mut residual_variance = 0.0;
        for (number, (rows, share)) in regressions.into_iter().zip(shares).enumerate() {
            if models.len() == number {
                let shape = (rows.outcome.len(), width);
                let covariates = Array2::from_shape_vec(shape, rows.covariates).expect("one row per term");
                models.push(LeastSquares::new(covariates.view())?);
            }
            let model = &models[number];
            let (own_slopes, residuals) = model.fit(aview1(&rows.outcome));
            slopes.scaled_add(share, &own_slopes);
            for (row, leverage) in model.leverages().into_iter().enumerate() {
                // These are the shares of a row's variance that survive the centring, and then the fit. They multiply
                // to 1 − h for the whole regression, unless clusters differ in size.
                let kept_by_centring = 1.0 - rows.neyman_leverages[row];
                let kept_by_fit = 1.0 - leverage / (1.0 - rows.centring_leverages[row]);
                let unadjusted = rows.outcome[row].powi(2) / kept_by_centring;
                total_variance += unadjusted;
                if kept_by_fit < LEAST_KEPT_SHARE {
                    has_full_leverage = true;
                    residual_variance += unadjusted;
                } else {
                    residual_variance += residuals[row].powi(2) / (kept_by_centring * kept_by_fit);
                }
            }
        }
        Ok(Some(Self {
            slopes,
            residual_share: if total_variance > 0.0 { residual_variance / total_variance } else { 1.0 },
            freedom_share: residual_freedom / freedom,
            has_full_leverage,
        }))
    }
}

/// The covariates' side of the regression.
struct BlockScores {
    /// Each arm's mean scores, with a row for each block.
    means: ByArm<Array2<f64>>,
    /// Each block's weight in the imbalance. It goes by the block's clusters, where the estimate goes by its units.
    weights: Vec<f64>,
}

impl BlockScores {
    fn new(terms: &Terms, scores: ArrayView2<f64>, inverse_shares: &[f64]) -> Self {
        let mut means = ByArm::from_fn(|_| Array2::<f64>::zeros((terms.blocks.len(), scores.ncols())));
        for (cluster, row) in scores.rows().into_iter().enumerate() {
            let block = terms.clusters.base.block_of_cluster()[cluster];
            let arm = terms.arms[cluster];
            means[arm].row_mut(block).scaled_add(1.0 / terms.blocks[block].cells[arm].clusters, &row);
        }
        let clusters_in = |(block, inverse_share): (&Block, &f64)| {
            if block.weight > 0.0 { inverse_share * block.cells.map(|cell| cell.clusters).total() } else { 0.0 }
        };
        let clusters: Vec<f64> = terms.blocks.iter().zip(inverse_shares).map(clusters_in).collect();
        let all_clusters: f64 = clusters.iter().sum();
        Self { means, weights: clusters.iter().map(|clusters| clusters / all_clusters).collect() }
    }
}

/// The rows of one regression or, if `is_separate`, of the control arm's and then the treated arm's.
fn gather(terms: &Terms, scores: ArrayView2<f64>, inverse_shares: &[f64], is_separate: bool) -> Vec<Rows> {
    let block_scores = BlockScores::new(terms, scores, inverse_shares);
    let mut regressions = vec![Rows::default()];
    if is_separate {
        regressions.push(Rows::default());
    }
    for Deviation { cluster, value, leverage } in terms.deviations() {
        let block = terms.clusters.base.block_of_cluster()[cluster];
        let arm = terms.arms[cluster];
        let cell_clusters = terms.blocks[block].cells[arm].clusters;
        let weight = block_scores.weights[block] / cell_clusters;
        let cell_means = block_scores.means[arm].row(block);

        let rows = &mut regressions[usize::from(is_separate && arm)];
        rows.outcome.push(value.y);
        rows.covariates.extend(scores.row(cluster).iter().zip(cell_means).map(|(score, mean)| weight * (score - mean)));
        rows.neyman_leverages.push(leverage);
        rows.centring_leverages.push(1.0 / cell_clusters);
    }
    add_small_blocks(&mut regressions[0], &terms.blocks, &block_scores);
    regressions
}

/// Adds a row for each small block: its weighted difference between the arms, less its share of their sum.
fn add_small_blocks(rows: &mut Rows, blocks: &[Block], scores: &BlockScores) {
    let small: Vec<usize> = (0..blocks.len()).filter(|&block| blocks[block].is_small()).collect();
    if small.len() < 2 {
        return;
    }
    let ByArm { control, treated } = &scores.means;
    let score_differences = Array2::from_shape_fn((small.len(), control.ncols()), |(row, column)| {
        let block = small[row];
        scores.weights[block] * (treated[[block, column]] - control[[block, column]])
    });
    let score_sums = score_differences.sum_axis(Axis(0));
    let overall = WeightedDifference::of(small.iter().map(|&block| &blocks[block]));
    for (&number, differences) in small.iter().zip(score_differences.rows()) {
        let block = &blocks[number];
        let leverage = block.weight / overall.weight;
        rows.outcome.push(block.weight * block.difference().y - leverage * overall.sum.y);
        rows.covariates.extend(differences.iter().zip(&score_sums).map(|(own, sum)| own - leverage * sum));
        rows.neyman_leverages.push(leverage);
        rows.centring_leverages.push(leverage);
    }
}
