//! Standard errors and the asymptotic law against formulas written out plainly.

use qfr_engine::*;
use qfr_inference::*;
use statrs::distribution::{Continuous, ContinuousCDF, Normal, StudentsT};

use crate::support::*;

#[test]
fn neyman_is_welchs_interval() {
    let trial = Trial::new(BaseDesign::builder(40).treated(12), 1, 1.0);
    let [control, treated] =
        [false, true].map(|side| variance_of_mean(&arm(&trial.assignment, &trial.outcome, side, |_| true)));
    let freedom = (control + treated).powi(2) / (control * control / 27.0 + treated * treated / 11.0);
    let neyman = analyse(&trial.analysis().level(0.9), &trial.outcome).neyman.unwrap();
    assert_close(neyman.std_error, (control + treated).sqrt(), 1e-12);
    assert_close(neyman.degrees_of_freedom, freedom, 1e-9);
    let student = StudentsT::new(neyman.estimate, neyman.std_error, freedom).unwrap();
    assert_close(student.cdf(neyman.interval[1]), 0.95, 1e-10);
    assert_close(neyman.p_value, 2.0 * student.cdf(0.0).min(student.sf(0.0)), 1e-10);
}

#[test]
fn pairs_give_the_paired_t_interval_and_a_regression_on_differences() {
    let trial = Trial::new(BaseDesign::builder(30).blocks((0..30).map(|unit| unit / 2)), 1, 1.0);
    let differences = |values: &[f64]| -> Vec<f64> {
        let [control, treated] = [false, true].map(|side| arm(&trial.assignment, values, side, |_| true));
        treated.iter().zip(control).map(|(treated, control)| treated - control).collect()
    };
    let (y, x) =
        (differences(&trial.outcome), differences(&trial.design.experiment().covariates().values().column(0).to_vec()));
    let findings = analyse(&trial.analysis(), &trial.outcome);
    let neyman = findings.neyman.unwrap();
    assert_close(neyman.std_error, variance_of_mean(&y).sqrt(), 1e-12);
    assert_close(neyman.degrees_of_freedom, 14.0, 1e-9);
    let slope = x.iter().zip(&y).map(|(a, b)| (a - mean(&x)) * b).sum::<f64>() / (variance_of_mean(&x) * 210.0);
    assert_close(findings.adjusted.unwrap().estimate, mean(&y) - slope * mean(&x), 1e-10);
}

#[test]
fn small_blocks_have_an_unbiased_variance_under_a_constant_effect() {
    // Pashley and Miratrix's estimator is exact there, so its mean over a listing is the truth.
    let blocks = [0, 0, 1, 1, 1, 2, 2, 3, 3, 3, 4, 4, 4, 4];
    let trial = Trial::new(BaseDesign::builder(14).blocks(blocks), 1, 1.0);
    let summary = |assignment: &[bool]| {
        let neyman =
            analyse(&Analysis::new(&trial.design, assignment).unwrap().method(Method::Asymptotic), &trial.outcome)
                .neyman
                .unwrap();
        (neyman.estimate.powi(2), neyman.std_error.powi(2))
    };
    let (squares, variances): (Vec<f64>, Vec<f64>) =
        trial.design.enumerate(&Run::default(), summary).unwrap().into_values().into_iter().unzip();
    assert_close(mean(&variances), mean(&squares), 1e-10);
}

#[test]
fn equal_clusters_are_analysed_as_their_means() {
    let trial = Trial::new(BaseDesign::builder(60).clusters((0..60).map(|unit| unit / 5)), 1, 1.0);
    // A covariate that is constant in each cluster, so that Lin's fit is the one on the means too.
    let x = normals(12, 4);
    let means: Vec<f64> = trial.outcome.chunks(5).map(mean).collect();
    let arms: Vec<bool> = trial.assignment.iter().copied().step_by(5).collect();
    let findings = |values: Vec<f64>, base: BaseDesign, assignment: &[bool], outcome: &[f64]| {
        let design = Design::builder(&Experiment::new(covariates(values, 1), base).unwrap())
            .accept(1.0)
            .build(&Run::default())
            .unwrap();
        analyse(&Analysis::new(&design, assignment).unwrap(), outcome)
    };
    let by_unit = findings(
        (0..60).map(|unit| x[unit / 5]).collect(),
        trial.design.experiment().base().clone(),
        &trial.assignment,
        &trial.outcome,
    );
    let by_cluster = findings(x, BaseDesign::complete(12, 6).unwrap(), &arms, &means);
    assert_close(by_unit.neyman.unwrap().interval[0], by_cluster.neyman.unwrap().interval[0], 1e-9);
    let (units, clusters) = (by_unit.adjusted.unwrap(), by_cluster.adjusted.unwrap());
    assert_close(units.estimate, clusters.estimate, 1e-10);
    assert_close(units.std_error, clusters.std_error, 1e-10);
    assert!(1.0 < units.degrees_of_freedom && units.degrees_of_freedom <= 8.0);
}

#[test]
fn the_asymptotic_interval_matches_the_pooled_fit_and_quadrature() {
    let trial = Trial::new(BaseDesign::builder(80).treated(24), 1, 0.5);
    let x = trial.design.experiment().covariates().values().column(0).to_vec();
    // (x, y, weight, arm size), centred in each arm.
    let mut rows = Vec::new();
    for (side, weight) in [(true, 0.7 / 0.3), (false, 0.3 / 0.7)] {
        let (xs, ys) =
            (arm(&trial.assignment, &x, side, |_| true), arm(&trial.assignment, &trial.outcome, side, |_| true));
        rows.extend(xs.iter().zip(&ys).map(|(x, y)| (x - mean(&xs), y - mean(&ys), weight, xs.len() as f64)));
    }
    let spread: f64 = rows.iter().map(|(x, _, weight, _)| weight * x * x).sum();
    let slope = rows.iter().map(|(x, y, weight, _)| weight * x * y).sum::<f64>() / spread;
    let residual: f64 = rows
        .iter()
        .map(|(x, y, weight, size)| {
            (y - slope * x).powi(2) / (1.0 - 1.0 / size - weight * x * x / spread) / size / size
        })
        .sum();
    let explained = slope * slope * variance_of_mean(&x) / 0.21;

    let findings = analyse(&trial.analysis().method(Method::Asymptotic), &trial.outcome);
    let (found, neyman) = (findings.asymptotic.unwrap(), findings.neyman.unwrap());
    assert_close(found.std_error, (residual + explained * trial.design.prediction().nu()[0]).sqrt(), 1e-10);
    assert_close(found.r_squared, 1.0 - residual / neyman.std_error.powi(2), 1e-10);

    // With one covariate the constrained part is a truncated normal.
    let (normal, edge, reach) =
        (Normal::standard(), (trial.design.threshold() * 0.21).sqrt(), found.interval[1] - findings.estimate);
    let nodes = || (0..2000).map(|index| edge * (f64::from(index) + 0.5 - 1000.0) / 1000.0);
    let tail =
        nodes().map(|z| normal.pdf(z) * normal.sf((reach - explained.sqrt() * z) / residual.sqrt())).sum::<f64>()
            / nodes().map(|z| normal.pdf(z)).sum::<f64>();
    let student = StudentsT::new(0.0, 1.0, neyman.degrees_of_freedom * 77.0 / 78.0).unwrap();
    // 10,000 draws of matched variance leave about 0.5% of error in the tail.
    assert_close(student.cdf(normal.inverse_cdf(tail)), 0.025, 5e-4);
    let at_end = analyse(&trial.analysis().method(Method::Asymptotic).null(found.interval[0]), &trial.outcome);
    assert_close(at_end.asymptotic.unwrap().p_value, 0.05, 1e-8);
}
