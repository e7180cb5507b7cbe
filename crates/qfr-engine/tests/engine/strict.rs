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

/// These designs lie on both sides of the point at which the chain gets stuck.
#[test]
fn a_chain_is_chosen_only_where_it_leaves_the_trials_own_assignment() {
    let run = Run::default();
    let mut chosen = 0;
    let mut stuck = 0;
    for (units, is_paired) in [(40, false), (60, false), (100, false), (100, true), (200, true)] {
        for columns in [3, 6, 8, 12] {
            let base = BaseDesign::builder(units).blocks((0..units).map(|unit| if is_paired { unit / 2 } else { 0 }));
            let covariates = complete(&normals(units, columns, 3), units / 2).covariates().clone();
            let experiment = Experiment::new(covariates, base.build(0).unwrap()).unwrap();
            let design = build(nominal(&experiment, Criterion::Euclidean, 1e-5));
            let choice = design.choose_draws(&DrawRequest::usual(&design), &run).unwrap();
            let Some(DrawPlan::Chain { steps, .. }) = choice.plan else {
                assert!(choice.is_chain_stuck && matches!(choice.plan, Some(DrawPlan::Independent { .. })));
                stuck += 1;
                continue;
            };
            chosen += 1;
            for seed in 0..3 {
                let observed = design.assign_arms(seed, &run).unwrap();
                // A draw that shares nine arms in ten with the trial, or with its mirror image, is a near copy.
                let is_near = |drawn: Assignment| {
                    let same =
                        drawn.unit_arms().iter().zip(observed.arms()).filter(|(one, other)| one == other).count();
                    10 * same.max(units - same) >= 9 * units
                };
                let near = design.walk(observed.arms(), seed, 999, steps, &run, is_near).unwrap().into_values();
                // A 95% interval is unbounded once 5% of the draws are copies.
                assert!(near.iter().filter(|&&is_near| is_near).count() < 50, "{units} × {columns}, seed {seed}");
            }
        }
    }
    assert!(chosen >= 5 && stuck >= 5, "{chosen} chains, and {stuck} that were stuck");
}
