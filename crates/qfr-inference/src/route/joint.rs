//! The test that no arm differs from any other, by a studentized Wald statistic.

use qfr_engine::{Assignment, BaseDesign, Covariates, Error, Note, Run};
use serde::Serialize;

use crate::adjustment::regressors::{Case, Regressors, centred};
use crate::math::distributions::{WelchPart, welch_p_value};
use crate::measure;
use crate::randomization::{Drawn, Redraws, is_too_rare};
use crate::request::checks::Part;
use crate::{Analysis, Comparison, DrawSource, Method, Outcome, Statistic};

/// An arm's sum of squares is at least this share of the outcome's, so that a constant arm has a finite precision.
const LEAST_VARIANCE: f64 = 1e-12;

/// The test that every arm has the same effect.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Joint {
    /// The p-value. With draws it is exact if no arm changes any unit's outcome. Without them it
    /// comes from Welch's F, which ignores the rule and so is conservative.
    pub p_value: f64,
    /// Where the assignments came from, if any were drawn.
    pub sampler: Option<DrawSource>,
    /// The number of assignments.
    pub draws: usize,
    /// Whether the p-value is the larger of the randomization test's and Welch's. With unequal arms or a dominant
    /// value, the first alone can reject too often when effects vary but average zero.
    pub spans_welch: bool,
    /// The covariate columns that it is adjusted for.
    pub adjusted_for: Vec<String>,
}

/// One outcome, centred in its blocks and scaled so that the squares of its cluster totals add up to one.
struct Centred<'a> {
    base: &'a BaseDesign,
    /// For each cluster, its observed units and their total.
    sizes: Vec<f64>,
    totals: Vec<f64>,
    /// Whether each block was centred by itself.
    is_centred_in_blocks: bool,
    adjusted_for: Vec<String>,
}

/// One arm's sums of its clusters' weighted sizes n and weighted totals y, and of their products.
#[derive(Clone, Copy, Default)]
struct Sums {
    clusters: f64,
    /// Σn², without the allowance for centring that `nn` has.
    squared_sizes: f64,
    n: f64,
    y: f64,
    nn: f64,
    ny: f64,
    yy: f64,
}

/// One arm's mean under one assignment.
struct ArmMean {
    mean: f64,
    /// The inverse of the mean's variance.
    precision: f64,
    /// Kish's effective number of clusters, (Σn)²/Σn². It is their count if all weigh the same.
    effective_clusters: f64,
}

/// Each outcome's test, and the notes that they share. `comparisons` has each outcome's own.
pub(super) fn test(
    parts: &[Part],
    redraws: &Redraws,
    comparisons: &[Vec<Comparison>],
    run: &Run,
) -> Result<(Vec<Joint>, Vec<Note>), Error> {
    let mut centred = Vec::new();
    for ((part, outcome), own) in Part::outcomes(parts).zip(comparisons) {
        let is_pooled = own.iter().any(|comparison| comparison.findings.is_pooled);
        centred.push(Centred::new(part.analysis, outcome, &part.adjusters, is_pooled));
    }
    let observed_arms = redraws.design.experiment().base().arms_of_clusters(&redraws.unit_arms)?;
    let mut notes = Vec::new();
    let drawn = draw_statistics(redraws, &centred, run, &mut notes)?;

    let mut joints = Vec::new();
    for (index, outcome) in centred.into_iter().enumerate() {
        let means = outcome.arm_means(&observed_arms);
        let mut joint = Joint {
            p_value: welch_test(&means),
            sampler: None,
            draws: 0,
            spans_welch: false,
            adjusted_for: outcome.adjusted_for,
        };
        if let Some(drawn) = &drawn {
            let exact = randomization_test(wald_statistic(&means), drawn, index);
            let own = &comparisons[index];
            joint.spans_welch = own.is_empty() || own.iter().any(|comparison| !comparison.findings.test_suffices);
            joint.p_value = if joint.spans_welch { exact.max(joint.p_value) } else { exact };
            joint.sampler = Some(drawn.reference.source);
            joint.draws = drawn.values.len();
        }
        joints.push(joint);
    }
    Ok((joints, notes))
}

/// For each draw, every outcome's statistic. `None` if Welch's test is to be used.
fn draw_statistics(
    redraws: &Redraws,
    outcomes: &[Centred],
    run: &Run,
    notes: &mut Vec<Note>,
) -> Result<Option<Drawn<Vec<f64>>>, Error> {
    if redraws.method == Method::Asymptotic {
        return Ok(None);
    }
    let clusters = redraws.design.experiment().base().clusters();
    let seconds_per_draw = 1e-9 * (300.0 + 8.0 * clusters as f64) * outcomes.len() as f64;
    let Some(plan) = redraws.plan_draws(seconds_per_draw, run, notes)? else { return Ok(None) };
    let statistics = |drawn: Assignment| -> Vec<f64> {
        let arms = drawn.cluster_arms();
        outcomes.iter().map(|outcome| wald_statistic(&outcome.arm_means(&arms))).collect()
    };
    match redraws.draw(plan, run, statistics) {
        Ok(drawn) => Ok(Some(drawn)),
        Err(error) if is_too_rare(&error) && redraws.method == Method::Both => {
            notes.push(Note::notice("too-rare-to-draw", format!("The joint test is Welch's, and not exact: {error}.")));
            Ok(None)
        }
        Err(error) => Err(error),
    }
}

/// Ties and undefined statistics count as extreme.
fn randomization_test(observed: f64, drawn: &Drawn<Vec<f64>>, outcome: usize) -> f64 {
    let bar = observed * (1.0 - 1e-7) - 1e-12;
    let is_extreme = |statistic: f64| statistic.is_nan() || bar.is_nan() || statistic >= bar;
    let extreme = drawn.values.iter().filter(|statistics| is_extreme(statistics[outcome])).count();
    drawn.reference.p_value(extreme)
}

fn welch_test(means: &[ArmMean]) -> f64 {
    let parts: Vec<WelchPart> =
        means.iter().map(|arm| WelchPart { precision: arm.precision, freedom: arm.effective_clusters - 1.0 }).collect();
    welch_p_value(wald_statistic(means), &parts, f64::INFINITY)
}

/// Σ (mean_k − m)²/variance_k, where m is the precision-weighted mean. Each arm has its own variance, so that in large
/// samples the test also holds when only the arms' means are equal (Ding and Dasgupta 2018).
fn wald_statistic(means: &[ArmMean]) -> f64 {
    let total_precision: f64 = means.iter().map(|arm| arm.precision).sum();
    let centre = means.iter().map(|arm| arm.mean * arm.precision).sum::<f64>() / total_precision;
    means.iter().map(|arm| arm.precision * (arm.mean - centre).powi(2)).sum()
}

impl<'a> Centred<'a> {
    /// Where the comparisons pool the blocks, centring each would change what its rows count for, so it is not done.
    fn new(analysis: &Analysis<'a>, outcome: &Outcome, adjusters: &Covariates, is_pooled: bool) -> Self {
        let base = analysis.design().experiment().base();
        let weights = analysis.rows.weights(&outcome.values, base.clusters());
        let rows: Vec<usize> = (0..outcome.values.len()).filter(|&row| !outcome.values[row].is_nan()).collect();
        let case = |&row: &usize| {
            let cluster = analysis.rows.cluster_of_row[row];
            let block = if is_pooled { 0 } else { base.block_of_cluster()[cluster] };
            Case { row, cluster, block, stratum: 0, weight: weights.of(row) }
        };
        let cases: Vec<Case> = rows.iter().map(case).collect();
        let mut values = measure::scores(outcome, &rows, &weights);
        let mut adjusted_for = Vec::new();
        if analysis.estimator.statistic.is_some_and(Statistic::is_adjusted) {
            let covariates = analysis.adjusters_of(outcome, adjusters).covariates;
            let regressors = Regressors::new(cases.clone(), covariates, &[], 1.0);
            values = regressors.residuals(&values);
            adjusted_for = covariates.names().to_vec();
        }

        let mut sizes = vec![0.0; base.clusters()];
        let mut totals = vec![0.0; base.clusters()];
        for (case, value) in cases.iter().zip(centred(&cases, &values)) {
            sizes[case.cluster] += case.weight;
            totals[case.cluster] += case.weight.sqrt() * value;
        }
        let length = totals.iter().map(|total| total * total).sum::<f64>().sqrt();
        for total in &mut totals {
            *total = if length > 0.0 { *total / length } else { 0.0 };
        }
        Self { base, sizes, totals, is_centred_in_blocks: base.is_blocked() && !is_pooled, adjusted_for }
    }

    /// Each arm's mean, with units weighted by the inverse of their chance of that arm (Hájek 1971).
    fn arm_means(&self, arms: &[u8]) -> Vec<ArmMean> {
        let base = self.base;
        let mut all_sums = vec![Sums::default(); base.arms()];
        for (cluster, &block) in base.block_of_cluster().iter().enumerate() {
            let arm = usize::from(arms[cluster]);
            let block_size = base.block_sizes()[block] as f64;
            let weight = block_size / base.block_counts(block)[arm] as f64;
            let n = weight * self.sizes[cluster];
            let y = weight * self.totals[cluster];
            // Centring a small block takes a good part of its spread, which is put back.
            let regained =
                if self.is_centred_in_blocks && block_size > 1.0 { block_size / (block_size - 1.0) } else { 1.0 };
            let sums = &mut all_sums[arm];
            sums.clusters += f64::from(n > 0.0);
            sums.squared_sizes += n * n;
            sums.n += n;
            sums.y += y;
            sums.nn += regained * n * n;
            sums.ny += regained * n * y;
            sums.yy += regained * y * y;
        }
        all_sums.iter().map(Sums::arm_mean).collect()
    }
}

impl Sums {
    /// The ratio Σy/Σn. For C clusters its linearized variance is C/(C − 1) · Σ (y − mean·n)²/(Σn)².
    fn arm_mean(&self) -> ArmMean {
        let mean = self.y / self.n;
        let squares = (self.yy - 2.0 * mean * self.ny + mean * mean * self.nn).max(LEAST_VARIANCE);
        let precision = self.n * self.n / squares * (self.clusters - 1.0).max(1.0) / self.clusters;
        let effective_clusters = (self.n * self.n / self.squared_sizes).max(self.clusters.min(2.0));
        ArmMean { mean, precision, effective_clusters }
    }
}
