//! Thresholds by splitting, and rules that nothing meets.

use qfr_engine::*;

use crate::support::*;

fn pooled(experiment: &Experiment, accept: f64) -> Result<Design, Error> {
    let builder =
        Design::builder(experiment).criterion(Criterion::Mahalanobis).accept(accept).sampling(Sampling::Chain);
    builder.threshold_method(ThresholdMethod::Calibrated).chain_steps(5).build(&Run::default())
}

/// For normal covariates, Q/(n − 1) of a random assignment is close to Beta(d/2, (n − 1 − d)/2).
#[test]
fn splitting_finds_the_far_tail_of_the_beta_law() {
    use statrs::distribution::{Beta, ContinuousCDF};
    let design = pooled(&complete(&normals(200, 20, 1), 100), 1e-10).unwrap();
    let Acceptance::Split(1e-10, error) = design.acceptance() else { panic!("{:?}", design.acceptance()) };
    let truth = Beta::new(10.0, 89.5).unwrap().cdf(design.threshold() / 199.0);
    assert!(error < 0.1 && (truth / 1e-10).ln().abs() < 4.0 * error, "{truth} with the error {error}");
    // The large-sample law is well outside that margin.
    assert!(design.law().unwrap().cdf(design.threshold()) / truth > 1.5);
}

#[test]
fn a_rule_that_nothing_meets_reports_the_least_imbalance_reached() {
    let experiment = complete(&normals(40, 15, 1), 20);
    let builder = Design::builder(&experiment).threshold(1e-6).sampling(Sampling::Chain);
    let Err(Error::OutOfReach { least, .. }) = builder.build(&Run::default()) else { panic!("a pool was found") };
    let rare = build(nominal(&experiment, Criterion::Euclidean, 1e-4)).threshold();
    assert!(1e-6 < least && least < rare, "{least}");
}
