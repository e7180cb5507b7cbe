//! Splits the estimator's error into βᵀv and a residual that no rule changes.
//!
//! The terms whose squares make Neyman's variance are regressed on the same terms of the
//! covariates. Without blocks or clusters that is one fit with an intercept for each arm, and the
//! treated weighted by (1 − p)/p against p/(1 − p). Each squared residual is divided by 1 − h.

use ndarray::{Array1, Array2, ArrayView2, Axis, aview1};
use qfr_linalg::LeastSquares;

use crate::blocks::{Block, weighted_difference};
use crate::sample::Terms;

/// Separate fits are tighter when effects vary, but only with this many units a column in each arm.
const UNITS_FOR_SEPARATE_FITS: f64 = 15.0;
const LEAST_RESIDUAL_FREEDOM: f64 = 4.0;

#[derive(Debug)]
pub(crate) struct Projection {
    /// β on the columns fitted.
    pub slopes: Array1<f64>,
    /// The residual's share of Neyman's variance.
    pub residual_share: f64,
    /// The share of the degrees of freedom that the fit leaves.
    pub freedom_share: f64,
    pub has_full_leverage: bool,
}

/// Rows of the regression, with their leverage in Neyman's variance and that of the intercept
/// already taken out here. The two differ only for clusters of unequal size.
#[derive(Default)]
struct Rows {
    outcome: Vec<f64>,
    covariates: Vec<f64>,
    plain_leverages: Vec<f64>,
    leverages: Vec<f64>,
}

impl Projection {
    /// `scores` and `terms` have a row for every cluster. `None` if they would leave almost no residual.
    /// `models` is empty, or as left by an outcome with the same cluster sizes.
    pub fn fit(
        terms: &Terms,
        scores: ArrayView2<f64>,
        may_separate: bool,
        models: &mut Vec<LeastSquares>,
    ) -> Result<Option<Self>, qfr_linalg::Error> {
        let (base, width) = (terms.clusters.base, scores.ncols());
        let [control, treated] = terms.blocks[0].cells.map(|cell| cell.units);
        let is_separate = may_separate
            && !base.is_blocked()
            && !base.is_clustered()
            && control.min(treated) >= UNITS_FOR_SEPARATE_FITS * (width + 1) as f64;
        let groups = gather(terms, scores, is_separate);
        let freedom: f64 = groups.iter().flat_map(|rows| &rows.leverages).map(|leverage| 1.0 - leverage).sum();
        let left = freedom - (width * groups.len()) as f64;
        if left < LEAST_RESIDUAL_FREEDOM - 1e-6 {
            return Ok(None);
        }

        let mut projection = Self {
            slopes: Array1::zeros(width),
            residual_share: 0.0,
            freedom_share: left / freedom,
            has_full_leverage: false,
        };
        let (mut before, mut after) = (0.0, 0.0);
        // Each arm's slopes count by the other arm's share.
        let shares = if is_separate { [treated, control].map(|units| units / (control + treated)) } else { [1.0; 2] };
        for (group, (rows, share)) in groups.into_iter().zip(shares).enumerate() {
            let covariates =
                Array2::from_shape_vec((rows.outcome.len(), width), rows.covariates).expect("one row a term");
            if models.len() == group {
                models.push(LeastSquares::new(covariates.view())?);
            }
            let model = &models[group];
            let (slopes, residuals) = model.fit(aview1(&rows.outcome));
            projection.slopes.scaled_add(share, &slopes);
            for (index, leverage) in model.leverages().into_iter().enumerate() {
                // The two corrections multiply to 1 − h, unless clusters differ in size.
                let (room, kept) = (1.0 - rows.plain_leverages[index], 1.0 - leverage / (1.0 - rows.leverages[index]));
                let plain = rows.outcome[index].powi(2) / room;
                before += plain;
                // A term that the fit passes through keeps its unadjusted square.
                let is_absorbed = kept < 1e-3;
                projection.has_full_leverage |= is_absorbed;
                after += if is_absorbed { plain } else { residuals[index].powi(2) / (room * kept) };
            }
        }
        projection.residual_share = if before > 0.0 { after / before } else { 1.0 };
        Ok(Some(projection))
    }
}

fn gather(terms: &Terms, scores: ArrayView2<f64>, by_arm: bool) -> Vec<Rows> {
    let Terms { arms, blocks, .. } = terms;
    let cell_of = |cluster: usize| (terms.clusters.base.block_of_cluster()[cluster], usize::from(arms[cluster]));
    let mut means = Array2::<f64>::zeros((2 * blocks.len(), scores.ncols()));
    for (cluster, row) in scores.rows().into_iter().enumerate() {
        let (block, arm) = cell_of(cluster);
        means.row_mut(2 * block + arm).scaled_add(1.0 / blocks[block].cells[arm].clusters, &row);
    }
    // The imbalance weighs blocks by their clusters, where the estimate weighs them by their units.
    let clusters =
        |block: &Block| if block.weight > 0.0 { block.cells[0].clusters + block.cells[1].clusters } else { 0.0 };
    let all_clusters: f64 = blocks.iter().map(clusters).sum();

    let mut groups: Vec<Rows> = (0..=usize::from(by_arm)).map(|_| Rows::default()).collect();
    for (cluster, [deviation, _], leverage) in terms.deviations() {
        let (block, arm) = cell_of(cluster);
        let weight = clusters(&blocks[block]) / all_clusters / blocks[block].cells[arm].clusters;
        let rows = &mut groups[if by_arm { arm } else { 0 }];
        rows.outcome.push(deviation);
        rows.covariates.extend(
            scores.row(cluster).iter().zip(means.row(2 * block + arm)).map(|(score, mean)| weight * (score - mean)),
        );
        rows.plain_leverages.push(leverage);
        rows.leverages.push(1.0 / blocks[block].cells[arm].clusters);
    }

    let small: Vec<usize> = (0..blocks.len()).filter(|&block| blocks[block].is_small()).collect();
    if small.len() > 1 {
        let ([sum, _], total) = weighted_difference(small.iter().map(|&block| &blocks[block]));
        let differences = Array2::from_shape_fn((small.len(), scores.ncols()), |(index, column)| {
            clusters(&blocks[small[index]]) / all_clusters
                * (means[[2 * small[index] + 1, column]] - means[[2 * small[index], column]])
        });
        let (overall, rows) = (differences.sum_axis(Axis(0)), &mut groups[0]);
        for (&block, difference) in small.iter().zip(differences.rows()) {
            let (block, leverage) = (&blocks[block], blocks[block].weight / total);
            rows.outcome.push(block.weight * block.difference()[0] - leverage * sum);
            rows.covariates.extend(difference.iter().zip(&overall).map(|(own, all)| own - leverage * all));
            rows.plain_leverages.push(leverage);
            rows.leverages.push(leverage);
        }
    }
    groups
}
