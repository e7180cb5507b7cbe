//! ANCOVA: the usual regression of the outcome on the arms and the covariates, with no refit for each draw.
//!
//! Let M take residuals on the covariates, fitted without the arms that are compared. Then M(y − τw) = My − τMw, so
//! the test and its inversion run on the two series My and Mw, as they do for a complier effect. The estimate is the
//! ratio of their differences in means, which is the regression's coefficient by the Frisch–Waugh–Lovell theorem.
//! Those differences are weighted as the unadjusted one is, so the estimand stays the same. See docs/maths.md, "ANCOVA".

use ndarray::{Array1, Array2, ArrayView2, s};
use qfr_engine::wording::named;
use qfr_engine::{Covariates, Note};

use super::regressors::{Case, Omission, Regressors, centred};
use super::{Adjustment, Fit};
use crate::Error;
use crate::estimand::target::Target;
use crate::terms::neyman::Neyman;
use crate::terms::sample::Sample;

/// The fit must leave this many degrees of freedom between clusters.
const LEAST_FREEDOM: f64 = 2.0;
/// A subgroup's covariates may use this share of its degrees of freedom. Any more are left out.
const SUBGROUP_SHARE: f64 = 0.5;
/// A residual under this share of the outcome's spread is only rounding error.
const EXACT_FIT: f64 = 1e-9;

/// The adjusted counterpart of the `plain` fit. `None` if no covariate can be fitted.
pub(crate) fn fit<'a>(plain: &Fit<'a>, notes: &mut Vec<Note>) -> Result<Option<Fit<'a>>, Error> {
    let target = &plain.target;
    let covariates = target.adjusters.covariates;
    let cases = cases(target, plain.sample.is_pooled);
    let outcome: Vec<f64> = cases.iter().map(|case| target.values[case.row]).collect();
    let treatment: Vec<f64> = cases.iter().map(|case| target.treatment(case.row)).collect();
    let most_share = if target.subgroup.is_some() { SUBGROUP_SHARE } else { f64::INFINITY };
    let regressors = Regressors::new(cases, covariates, &treatment, most_share);
    if target.subgroup.is_none() && regressors.has_covariates() {
        check_room(&regressors, target)?;
    }
    let columns = fitted_columns(&regressors, covariates, notes);
    if !regressors.has_covariates() {
        return Ok(None);
    }

    let mut adjusted = target.clone();
    let mut taken = vec![0.0; adjusted.values.len()];
    let residuals = regressors.residuals(&outcome).into_iter().zip(regressors.residuals(&treatment));
    for (case, (y, w)) in regressors.cases.iter().zip(residuals) {
        adjusted.values[case.row] = y;
        taken[case.row] = w;
    }
    adjusted.taken = Some(taken);
    let Some(mut sample) = Sample::at_estimate(&adjusted) else { return Ok(None) };
    // If the covariates explain everything, rounding error must not pass for an effect or for spread.
    if sample.scale < EXACT_FIT * plain.sample.scale {
        let estimate = if sample.shift.abs() < EXACT_FIT * plain.sample.scale { 0.0 } else { sample.shift };
        let exact = adjusted.mapped(|row, _| estimate * adjusted.treatment(row));
        sample = Sample::new(&Target { taken: adjusted.taken.clone(), ..exact }, estimate);
    }

    let (inflation, fitted) = cost_of_fitting(&regressors, &plain.sample, &outcome, &treatment);
    // A complier effect has its variance on the scale of the effect of assignment.
    let inflation = inflation * if plain.sample.is_instrumented { 1.0 } else { gain(&sample).powi(-2) };
    let allowing = |own: Neyman| Neyman {
        variance: own.variance * inflation,
        freedom: (own.freedom * (1.0 - fitted / own.terms)).max(1.0),
        ..own
    };
    let neyman = Neyman::new(&sample).map(allowing);
    Ok(Some(Fit { target: adjusted, sample, neyman, inflation, adjustment: Adjustment::Ancova, columns }))
}

/// The difference in means of Mw. It is under one by as much as the covariates predict the arms.
fn gain(sample: &Sample) -> f64 {
    sample.contrast(sample.arms(), false).map_or(1.0, |contrast| contrast.estimate.w)
}

/// The target's rows in all the arms. An arm outside the comparison has its own intercept, and helps to fit the slopes.
fn cases(target: &Target, is_pooled: bool) -> Vec<Case> {
    let sides = target.sides;
    let case = |row: usize| {
        let cluster = sides.rows.cluster_of_row[row];
        let arm = sides.whole_arms[cluster];
        Case {
            row,
            cluster,
            block: if is_pooled { 0 } else { sides.whole_block_of(row) },
            stratum: sides.pair_of(arm).unwrap_or(sides.pairs.len() + usize::from(arm)),
            weight: target.weights.of(row),
        }
    };
    let counts = |&row: &usize| !target.ignores_other_arms || sides.side_of(row).is_some();
    target.population().filter(counts).map(case).collect()
}

fn check_room(regressors: &Regressors, target: &Target) -> Result<(), Error> {
    if regressors.used <= regressors.room - LEAST_FREEDOM + 1e-6 {
        return Ok(());
    }
    let mut clusters: Vec<usize> = regressors.cases.iter().map(|case| case.cluster).collect();
    clusters.sort_unstable();
    clusters.dedup();
    Err(Error::TooManyCovariates {
        outcome: target.outcome.name.clone(),
        columns: target.adjusters.covariates.names().len(),
        clusters: clusters.len(),
        what: if target.sides.is_clustered { "clusters" } else { "units" },
        room: (regressors.room - LEAST_FREEDOM).max(0.0) as usize,
    })
}

/// The names of the columns that the estimate is adjusted for. A note names each of the others.
fn fitted_columns(regressors: &Regressors, covariates: &Covariates, notes: &mut Vec<Note>) -> Vec<String> {
    let names = covariates.names();
    // The last level of every category is a combination of the others, which is no news.
    let is_news =
        |&(column, omission): &(usize, Omission)| omission != Omission::Redundant || !names[column].contains('=');
    let omitted: Vec<(usize, Omission)> = regressors.omitted.iter().copied().filter(is_news).collect();
    let reasons = [
        (Omission::Constant, "each is constant among these units, within blocks"),
        (Omission::Redundant, "each is a combination of other covariates"),
        (Omission::CopiesArms, "the arms could then be told from the covariates alone"),
        (Omission::NoRoom, "there are too few units or clusters to fit more"),
    ];
    for (kind, reason) in reasons {
        let left_out =
            named(omitted.iter().filter(|(_, omission)| *omission == kind).map(|&(column, _)| &names[column]));
        if !left_out.is_empty() {
            let message = format!("The adjustment leaves out {left_out}, since {reason}.");
            let note = if kind == Omission::CopiesArms { Note::warning } else { Note::notice };
            notes.push(note("covariates-left-out", message));
        }
    }
    let is_fitted = |column: &usize| omitted.iter().all(|(other, _)| other != column);
    (0..names.len()).filter(is_fitted).map(|column| names[column].clone()).collect()
}

/// By how much fitting the slopes raises the variance of the residuals' difference in means, and how many of its
/// degrees of freedom that uses.
///
/// The first is the ratio of two sandwich variances with the same residuals: one allows for the covariates, and one
/// does not. Without blocks or clusters, Neyman's variance times this ratio, over the squared [`gain`], is exactly the
/// regression's HC2 variance (MacKinnon and White 1985).
fn cost_of_fitting(regressors: &Regressors, sample: &Sample, outcome: &[f64], treatment: &[f64]) -> (f64, f64) {
    let cases = &regressors.cases;
    let sides = sample.sides;
    let Some(unit_weights) = sample.unit_weights(sample.arms()) else { return (1.0, 0.0) };
    let signed_weight = |case: &Case| match sides.cluster_of_row[case.row] {
        Some(own) => unit_weights[own] * case.weight.sqrt() * if sample.arms()[own] { 1.0 } else { -1.0 },
        None => 0.0,
    };
    let contrast: Array1<f64> = cases.iter().map(signed_weight).collect();
    let assignment: Vec<f64> = cases.iter().map(|case| f64::from(sides.side_of(case.row) == Some(true))).collect();
    let assignment = centred(cases, &assignment);

    let basis = regressors.basis();
    let without_covariates = basis.slice(s![.., ..regressors.fitted_strata]);
    let treatment = less_projection(centred(cases, treatment), basis.view());
    let mut residuals = less_projection(centred(cases, outcome), basis.view());
    let effect = residuals.dot(&treatment) / treatment.dot(&treatment);
    residuals.scaled_add(-effect, &treatment);

    let sandwich = |basis| Sandwich::new(cases, basis, &assignment, &contrast, &residuals);
    let adjusted = sandwich(basis.view());
    let plain = sandwich(without_covariates);
    let fitted: f64 =
        sides.whole_cluster.iter().map(|&cluster| adjusted.leverage(cluster) - plain.leverage(cluster)).sum();
    let inflation =
        if plain.variance > 0.0 && adjusted.variance > 0.0 { adjusted.variance / plain.variance } else { 1.0 };
    (inflation, fitted.max(0.0))
}

fn less_projection(values: Array1<f64>, basis: ArrayView2<f64>) -> Array1<f64> {
    let projection = basis.dot(&values.dot(&basis));
    values - projection
}

/// The variance Σ (aᵀe)²/(1 − h) over clusters, where a holds a cluster's weights in the estimate and e its residuals.
/// Its leverage h is that of the regression in the direction of a. For single units this is HC2, and for covariates
/// that are constant in each cluster it is CR2 (Bell and McCaffrey 2002).
struct Sandwich {
    variance: f64,
    leverages: Vec<f64>,
}

impl Sandwich {
    /// The regression has the blocks, the `basis` and the `assignment`. `contrast` gives the difference in means.
    fn new(
        cases: &[Case],
        basis: ArrayView2<f64>,
        assignment: &Array1<f64>,
        contrast: &Array1<f64>,
        residuals: &Array1<f64>,
    ) -> Self {
        // The sums that each cluster has beside its overlaps with the basis.
        const ASSIGNMENT: usize = 0;
        const BLOCK: usize = 1;
        const SQUARES: usize = 2;
        const RESIDUAL: usize = 3;

        let weights = less_projection(contrast.clone(), basis);
        let mut assignment = less_projection(assignment.clone(), basis);
        assignment /= assignment.dot(&assignment).sqrt().max(f64::MIN_POSITIVE);
        let mut block_weights = vec![0.0; cases.iter().map(|case| case.block + 1).max().unwrap_or(0)];
        for case in cases {
            block_weights[case.block] += case.weight;
        }

        let clusters = cases.iter().map(|case| case.cluster + 1).max().unwrap_or(0);
        let mut overlaps = Array2::<f64>::zeros((clusters, basis.ncols()));
        let mut sums = vec![[0.0; 4]; clusters];
        for (index, case) in cases.iter().enumerate() {
            let weight = weights[index];
            overlaps.row_mut(case.cluster).scaled_add(weight, &basis.row(index));
            let sums = &mut sums[case.cluster];
            sums[ASSIGNMENT] += weight * assignment[index];
            sums[BLOCK] += weight * (case.weight / block_weights[case.block]).sqrt();
            sums[SQUARES] += weight * weight;
            sums[RESIDUAL] += weight * residuals[index];
        }

        let mut sandwich = Self { variance: 0.0, leverages: vec![0.0; clusters] };
        for (cluster, sums) in sums.iter().enumerate().filter(|(_, sums)| sums[SQUARES] > 0.0) {
            let overlap = overlaps.row(cluster);
            let leverage = (overlap.dot(&overlap) + sums[ASSIGNMENT].powi(2) + sums[BLOCK].powi(2)) / sums[SQUARES];
            sandwich.leverages[cluster] = leverage;
            // A cluster that is fitted exactly has no residual.
            if leverage < 1.0 - 1e-8 {
                sandwich.variance += sums[RESIDUAL].powi(2) / (1.0 - leverage);
            }
        }
        sandwich
    }

    fn leverage(&self, cluster: usize) -> f64 {
        self.leverages.get(cluster).copied().unwrap_or(0.0)
    }
}
