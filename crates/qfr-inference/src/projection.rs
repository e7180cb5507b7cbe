//! Splits the estimator's error into βᵀv and a residual that no rule changes.
//!
//! The terms whose squares make Neyman's variance are regressed on the same terms of the
//! covariates. Without blocks or clusters that is one fit with an intercept for each arm, and the
//! treated weighted by (1 − p)/p against p/(1 − p). Each squared residual is divided by 1 − h.

use ndarray::{Array1, Array2, ArrayView2, Axis, aview1};
use qfr_linalg::LeastSquares;

use crate::sample::{Block, Sample, weighted_difference};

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
struct Terms {
    outcome: Vec<f64>,
    covariates: Vec<f64>,
    plain_leverages: Vec<f64>,
    leverages: Vec<f64>,
}

impl Projection {
    /// `scores` has a row for each cluster. `None` if they would leave almost no residual.
    /// `models` is empty, or as left by an outcome with the same observed units.
    pub fn fit(
        sample: &Sample,
        arms: &[bool],
        blocks: &[Block],
        scores: ArrayView2<f64>,
        models: &mut Vec<LeastSquares>,
    ) -> Result<Option<Self>, qfr_linalg::Error> {
        let (base, width) = (sample.base, scores.ncols());
        let [control, treated] = blocks[0].cells.map(|cell| cell.units);
        let is_separate = !base.is_blocked()
            && !base.is_clustered()
            && control.min(treated) >= UNITS_FOR_SEPARATE_FITS * (width + 1) as f64;
        let groups = gather(sample, arms, blocks, scores, is_separate);
        let freedom: f64 = groups.iter().flat_map(|terms| &terms.leverages).map(|leverage| 1.0 - leverage).sum();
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
        for (group, (terms, share)) in groups.into_iter().zip(shares).enumerate() {
            let covariates =
                Array2::from_shape_vec((terms.outcome.len(), width), terms.covariates).expect("one row a term");
            if models.len() == group {
                models.push(LeastSquares::new(covariates.view())?);
            }
            let model = &models[group];
            let (slopes, residuals) = model.fit(aview1(&terms.outcome));
            projection.slopes.scaled_add(share, &slopes);
            for (index, leverage) in model.leverages().into_iter().enumerate() {
                // The two corrections multiply to 1 − h, unless clusters differ in size.
                let (room, kept) =
                    (1.0 - terms.plain_leverages[index], 1.0 - leverage / (1.0 - terms.leverages[index]));
                let plain = terms.outcome[index].powi(2) / room;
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

fn gather(sample: &Sample, arms: &[bool], blocks: &[Block], scores: ArrayView2<f64>, by_arm: bool) -> Vec<Terms> {
    let cell_of = |cluster: usize| (sample.base.block_of_cluster()[cluster], usize::from(arms[cluster]));
    let mut means = Array2::<f64>::zeros((2 * blocks.len(), scores.ncols()));
    for (cluster, row) in scores.rows().into_iter().enumerate().filter(|&(cluster, _)| sample.sizes[cluster] > 0.0) {
        let (block, arm) = cell_of(cluster);
        means.row_mut(2 * block + arm).scaled_add(1.0 / blocks[block].cells[arm].clusters, &row);
    }
    // The imbalance weighs blocks by their clusters, where the estimate weighs them by their units.
    let clusters =
        |block: &Block| if block.weight > 0.0 { block.cells[0].clusters + block.cells[1].clusters } else { 0.0 };
    let all_clusters: f64 = blocks.iter().map(clusters).sum();

    let mut groups: Vec<Terms> = (0..=usize::from(by_arm)).map(|_| Terms::default()).collect();
    for (cluster, [deviation, _], leverage) in sample.deviations(arms, &sample.totals, blocks) {
        let (block, arm) = cell_of(cluster);
        let weight = clusters(&blocks[block]) / all_clusters / blocks[block].cells[arm].clusters;
        let terms = &mut groups[if by_arm { arm } else { 0 }];
        terms.outcome.push(deviation);
        terms.covariates.extend(
            scores.row(cluster).iter().zip(means.row(2 * block + arm)).map(|(score, mean)| weight * (score - mean)),
        );
        terms.plain_leverages.push(leverage);
        terms.leverages.push(1.0 / blocks[block].cells[arm].clusters);
    }

    let small: Vec<usize> = (0..blocks.len()).filter(|&block| blocks[block].is_small()).collect();
    if small.len() > 1 {
        let ([sum, _], total) = weighted_difference(small.iter().map(|&block| &blocks[block]));
        let differences = Array2::from_shape_fn((small.len(), scores.ncols()), |(index, column)| {
            clusters(&blocks[small[index]]) / all_clusters
                * (means[[2 * small[index] + 1, column]] - means[[2 * small[index], column]])
        });
        let (overall, terms) = (differences.sum_axis(Axis(0)), &mut groups[0]);
        for (&block, difference) in small.iter().zip(differences.rows()) {
            let (block, leverage) = (&blocks[block], blocks[block].weight / total);
            terms.outcome.push(block.weight * block.difference()[0] - leverage * sum);
            terms.covariates.extend(difference.iter().zip(&overall).map(|(own, all)| own - leverage * all));
            terms.plain_leverages.push(leverage);
            terms.leverages.push(leverage);
        }
    }
    groups
}
