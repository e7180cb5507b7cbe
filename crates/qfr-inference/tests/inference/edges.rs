//! Degenerate input gets an explanation, never NaN.

use qfr_engine::*;
use qfr_inference::*;

use crate::support::*;

#[track_caller]
fn assert_explains(findings: &Findings, phrase: &str) {
    assert!(!format!("{findings:?}").contains("NaN"), "{findings:?}");
    assert!(findings.notes.iter().any(|note| note.contains(phrase)), "{:?}", findings.notes);
}

#[test]
fn a_constant_outcome() {
    let trial = Trial::new(BaseDesign::builder(40), 2, 0.2);
    let separated: Vec<f64> = trial.assignment.iter().map(|&arm| f64::from(arm) * 0.3 + 0.1).collect();
    for statistic in [Statistic::Difference, Statistic::Studentized, Statistic::Lin] {
        let analysis = trial.analysis().statistic(statistic).draws(199);
        let findings = analyse(&analysis, &[0.1; 40]);
        assert_explains(&findings, "The outcome is constant,");
        assert_eq!((findings.estimate, findings.randomization.unwrap().p_value), (0.0, 1.0));
        let findings = analyse(&analysis, &separated);
        assert_explains(&findings, "constant within each arm");
        assert_eq!(findings.randomization.unwrap().p_value, 0.005);
    }
}

#[test]
fn an_arm_of_one_unit() {
    let trial = Trial::new(BaseDesign::builder(30).treated(1), 1, 1.0);
    let findings = analyse(&trial.analysis(), &trial.outcome);
    assert_explains(&findings, "an arm has only one unit");
    assert!(findings.neyman.is_none() && findings.randomization.is_some());
    let refusal = trial
        .analysis()
        .statistic(Statistic::Studentized)
        .run(&[Outcome::new("y", trial.outcome.clone())], &Run::default());
    assert!(refusal.unwrap_err().to_string().contains("only one unit"));
}

#[test]
fn too_few_draws_for_the_level() {
    let trial = Trial::new(BaseDesign::builder(40), 2, 0.2);
    assert_explains(&analyse(&trial.analysis().draws(18), &trial.outcome), "Ask for at least 19");
    assert!(test(&trial.analysis().draws(19), &trial.outcome).interval.iter().all(|end| end.is_finite()));
    let tiny = Trial::new(BaseDesign::builder(8), 1, 0.2);
    assert_explains(&analyse(&tiny.analysis(), &tiny.outcome), "only 14 acceptable assignments");
}

#[test]
fn an_assignment_outside_the_rule() {
    let trial = Trial::new(BaseDesign::builder(40), 1, 0.01);
    let alternating: Vec<bool> = (0..40).map(|unit| unit % 2 == 0).collect();
    let imbalance = trial.design.imbalance(&alternating).unwrap();
    assert!(
        Analysis::new(&trial.design, &alternating).unwrap_err().to_string().contains(&format!("Q = {imbalance:.6}"))
    );
}

#[test]
fn too_many_covariates_fall_back_to_neyman() {
    let trial = Trial::new(BaseDesign::builder(40), 60, 0.1);
    let findings = analyse(&trial.analysis().method(Method::Asymptotic), &trial.outcome);
    assert_explains(&findings, "too many to fit");
    assert_eq!(findings.asymptotic.unwrap().interval, findings.neyman.unwrap().interval);
    assert!(findings.adjusted.is_none());
}

#[test]
fn a_rule_too_strict_to_draw_from_keeps_the_asymptotic_interval() {
    // Twins in opposite arms are perfectly balanced.
    let values: Vec<f64> = normals(500, 1).chunks(5).flat_map(|row| row.repeat(2)).collect();
    let outcome: Vec<f64> =
        normals(200, 2).iter().zip(values.iter().step_by(5)).map(|(noise, x)| noise + 3.0 * x).collect();
    let assignment: Vec<bool> = (0..200).map(|unit| unit % 2 == 0).collect();
    let experiment = Experiment::new(covariates(values, 5), BaseDesign::complete(200, 100).unwrap()).unwrap();
    let design = Design::builder(&experiment).accept(1e-8).build(&Run::default()).unwrap();
    let findings = analyse(&Analysis::new(&design, &assignment).unwrap().sampling(Sampling::Rejection), &outcome);
    assert_explains(&findings, "too rare to draw");
    assert_close(findings.asymptotic.unwrap().std_error, findings.adjusted.unwrap().std_error, 0.01);
}

#[test]
fn a_binary_outcome_s_interval_holds_zero_whenever_the_test_does_not_reject_it() {
    let trial = Trial::new(BaseDesign::builder(100), 1, 1.0);
    let mut ends_on_zero = 0;
    for statistic in [Statistic::Difference, Statistic::Studentized] {
        for treated_events in 17..=23 {
            let mut events = [30, treated_events];
            let mut take = |arm: bool| {
                events[usize::from(arm)] -= 1;
                f64::from(events[usize::from(arm)] >= 0)
            };
            let outcome: Vec<f64> = trial.assignment.iter().map(|&arm| take(arm)).collect();
            let findings = analyse(&trial.analysis().statistic(statistic).draws(999), &outcome);
            let Randomization { interval: [_, high], p_value, .. } = *findings.randomization.as_ref().unwrap();
            assert_eq!(high >= 0.0, p_value > 0.05, "{treated_events}: {high:e}");
            if high.abs() < 1e-6 {
                assert_explains(&findings, "ends exactly at 0");
                ends_on_zero += 1;
            }
        }
    }
    assert!(ends_on_zero >= 2);
}

#[test]
fn an_outcome_that_is_a_covariate_has_no_adjusted_effect() {
    let trial = Trial::new(BaseDesign::builder(40), 2, 1.0);
    let outcome = trial.design.experiment().covariates().values().column(0).to_vec();
    let lin = analyse(&trial.analysis().method(Method::Asymptotic), &outcome).adjusted.unwrap();
    assert_eq!((lin.estimate, lin.std_error, lin.p_value), (0.0, 0.0, 1.0));
}
