//! The test that no arm differs from any other, by a studentized Wald statistic.

use qfr_engine::{Assignment, BaseDesign, Error, Note, Run};
use serde::Serialize;

use crate::distributions::welch_p_value;
use crate::{Analysis, DrawSource, Method, Outcome};

/// An arm's variance is at least this share of the outcome's, so that a constant arm weighs much but not all.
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
}

/// One outcome, centred in its blocks.
struct Centred<'a> {
    base: &'a BaseDesign,
    /// For each cluster, its observed units and their total.
    sizes: Vec<f64>,
    totals: Vec<f64>,
}

/// One arm's weighted sums of its clusters' sizes n and totals y.
#[derive(Clone, Copy, Default)]
struct Sums {
    clusters: f64,
    n: f64,
    y: f64,
    nn: f64,
    ny: f64,
    yy: f64,
}

pub(crate) fn test(analysis: &Analysis, outcomes: &[Outcome], run: &Run) -> Result<(Vec<Joint>, Vec<Note>), Error> {
    let base = analysis.design.experiment().base();
    let centred: Vec<Centred> = outcomes.iter().map(|outcome| Centred::new(base, &outcome.values)).collect();
    let observed_arms = base.arms_of_clusters(&analysis.unit_arms)?;
    let mut notes = Vec::new();
    let seconds = 1e-9 * (300.0 + 8.0 * base.clusters() as f64) * outcomes.len() as f64;
    let plan =
        if analysis.method == Method::Asymptotic { None } else { analysis.plan_draws(seconds, run, &mut notes)? };
    let statistics = |drawn: Assignment| -> Vec<f64> {
        let arms = drawn.cluster_arms();
        centred.iter().map(|outcome| outcome.wald(&arms).0).collect()
    };
    let drawn = match plan.map(|plan| analysis.draw(plan, run, statistics)) {
        Some(Err(error @ (Error::TooManyCandidates { .. } | Error::TooFewFound { .. } | Error::NoneFound { .. })))
            if analysis.method == Method::Both =>
        {
            notes.push(Note::notice("too-rare-to-draw", format!("The joint test is Welch's, and not exact: {error}.")));
            None
        }
        drawn => drawn.transpose()?,
    };

    let joint = |(index, outcome): (usize, &Centred)| {
        let (observed, welch_p_value) = outcome.wald(&observed_arms);
        let Some(drawn) = &drawn else { return Joint { p_value: welch_p_value(), sampler: None, draws: 0 } };
        // Ties and undefined statistics count as extreme.
        let bar = observed * (1.0 - 1e-7) - 1e-12;
        let extreme =
            drawn.values.iter().filter(|draw| draw[index].is_nan() || bar.is_nan() || draw[index] >= bar).count();
        Joint {
            p_value: drawn.reference.p_value(extreme),
            sampler: Some(drawn.reference.source),
            draws: drawn.values.len(),
        }
    };
    Ok((centred.iter().enumerate().map(joint).collect(), notes))
}

impl<'a> Centred<'a> {
    fn new(base: &'a BaseDesign, outcome: &[f64]) -> Self {
        let observed = || outcome.iter().zip(base.cluster_of_unit()).filter(|(value, _)| !value.is_nan());
        let origin = observed().next().map_or(0.0, |(value, _)| *value);
        let mut block_sums = vec![[0.0; 2]; base.block_sizes().len()];
        for (value, &cluster) in observed() {
            let [count, sum] = &mut block_sums[base.block_of_cluster()[cluster]];
            *count += 1.0;
            *sum += value - origin;
        }
        let (mut sizes, mut totals) = (vec![0.0; base.clusters()], vec![0.0; base.clusters()]);
        for (value, &cluster) in observed() {
            let [count, sum] = block_sums[base.block_of_cluster()[cluster]];
            sizes[cluster] += 1.0;
            totals[cluster] += value - origin - sum / count;
        }
        let length = totals.iter().map(|total| total * total).sum::<f64>().sqrt();
        totals.iter_mut().for_each(|total| *total = if length > 0.0 { *total / length } else { 0.0 });
        Self { base, sizes, totals }
    }

    /// Σ (mean_k − m)²/variance_k, with m the precision-weighted mean, and a way to its large-sample
    /// p-value. Each arm's mean weighs units by the inverse of their chance of that arm.
    fn wald(&self, arms: &[u8]) -> (f64, impl Fn() -> f64 + use<>) {
        let base = self.base;
        let mut all_sums = vec![Sums::default(); base.arms()];
        for (cluster, &block) in base.block_of_cluster().iter().enumerate() {
            let (arm, block_size) = (usize::from(arms[cluster]), base.block_sizes()[block] as f64);
            let weight = block_size / base.block_counts(block)[arm] as f64;
            let (n, y) = (weight * self.sizes[cluster], weight * self.totals[cluster]);
            // Centring a small block takes a good part of its spread, which is put back.
            let regained = if base.is_blocked() && block_size > 1.0 { block_size / (block_size - 1.0) } else { 1.0 };
            let sums = &mut all_sums[arm];
            sums.clusters += f64::from(n > 0.0);
            sums.n += n;
            sums.y += y;
            sums.nn += regained * n * n;
            sums.ny += regained * n * y;
            sums.yy += regained * y * y;
        }
        let mean_and_precision = |sums: &Sums| {
            let mean = sums.y / sums.n;
            let squares = (sums.yy - 2.0 * mean * sums.ny + mean * mean * sums.nn).max(LEAST_VARIANCE);
            (mean, sums.n * sums.n / squares * (sums.clusters - 1.0).max(1.0) / sums.clusters)
        };
        let estimates: Vec<(f64, f64)> = all_sums.iter().map(mean_and_precision).collect();
        let total_precision: f64 = estimates.iter().map(|(_, precision)| precision).sum();
        let centre = estimates.iter().map(|(mean, precision)| mean * precision).sum::<f64>() / total_precision;
        let statistic: f64 = estimates.iter().map(|(mean, precision)| precision * (mean - centre).powi(2)).sum();

        let p_value = move || {
            let part = |((_, precision), sums): (&(f64, f64), &Sums)| [*precision, sums.clusters - 1.0];
            welch_p_value(statistic, &estimates.iter().zip(&all_sums).map(part).collect::<Vec<_>>(), f64::INFINITY)
        };
        (statistic, p_value)
    }
}
