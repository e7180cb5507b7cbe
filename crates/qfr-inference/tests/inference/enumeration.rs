//! Exact tests and intervals against independent listings.

use qfr_engine::*;
use qfr_inference::*;
use serde_json::{Value, from_value};

use crate::support::*;

#[test]
fn the_reference_experiments_are_reproduced() {
    let cases: Vec<Value> = serde_json::from_str(include_str!("enumerated.json")).unwrap();
    assert_eq!(cases.len(), 4);
    for case in cases {
        let number = |key: &str| case[key].as_f64().unwrap();
        let rows: Vec<Vec<f64>> = from_value(case["covariates"].clone()).unwrap();
        let assignment: Vec<bool> = case["treatment"].as_array().unwrap().iter().map(|arm| arm == 1).collect();
        let outcome: Vec<f64> = from_value(case["outcome"].clone()).unwrap();
        let base = BaseDesign::builder(rows.len()).observed(&assignment).unwrap();
        let criteria = [Criterion::Euclidean, Criterion::Mahalanobis, Criterion::SquaredEuclidean];
        let criterion = criteria.into_iter().find(|criterion| case["criterion"] == criterion.name()).unwrap();
        let builder =
            Design::builder(&Experiment::new(covariates(rows.concat(), 3), base).unwrap()).criterion(criterion);
        for builder in [builder.clone().accept(number("accept")), builder.threshold(number("threshold"))] {
            let design = builder.build(&Run::default()).unwrap();
            assert_eq!(
                design.acceptance(),
                Acceptance::Enumerated(number("acceptable") as u64, number("assignments") as u64)
            );
            let findings =
                analyse(&Analysis::new(&design, &assignment).unwrap().statistic(Statistic::Difference), &outcome);
            let test = findings.randomization.unwrap();
            assert!(test.enumerated);
            assert_close(findings.estimate, number("estimate"), 1e-12);
            assert_close(test.p_value, number("p_value"), 1e-12);
            assert_close(test.interval[0], case["interval_95"][0].as_f64().unwrap_or(f64::NEG_INFINITY), 1e-8);
            assert_close(test.interval[1], case["interval_95"][1].as_f64().unwrap_or(f64::INFINITY), 1e-8);
        }
    }
}

fn blocked_difference(blocks: &[usize], assignment: &[bool], outcome: &[f64]) -> f64 {
    let (mut sum, mut units) = (0.0, 0.0);
    for block in 0..=*blocks.iter().max().unwrap() {
        let [control, treated] = [false, true].map(|side| arm(assignment, outcome, side, |unit| blocks[unit] == block));
        if !control.is_empty() && !treated.is_empty() {
            sum += (control.len() + treated.len()) as f64 * (mean(&treated) - mean(&control));
            units += (control.len() + treated.len()) as f64;
        }
    }
    sum / units
}

fn welch(assignment: &[bool], outcome: &[f64]) -> f64 {
    let [control, treated] = [false, true].map(|side| arm(assignment, outcome, side, |_| true));
    (mean(&treated) - mean(&control)) / (variance_of_mean(&treated) + variance_of_mean(&control)).sqrt()
}

/// The built-in statistic against the same one written plainly: by a count over the listing, and
/// through the closure interface, which searches for the ends.
fn check(trial: &Trial, statistic: Statistic, plain: impl Fn(&[bool], &[f64]) -> f64 + Sync) {
    check_estimator(trial, statistic, ClusterEstimator::default(), plain);
}

fn check_estimator(
    trial: &Trial,
    statistic: Statistic,
    estimator: ClusterEstimator,
    plain: impl Fn(&[bool], &[f64]) -> f64 + Sync,
) {
    let run = Run::default();
    let analysis = trial.analysis().statistic(statistic).cluster_estimator(estimator);
    let listed = trial.design.enumerate(&run, |assignment| plain(assignment, &trial.outcome)).unwrap().into_values();
    let observed = plain(&trial.assignment, &trial.outcome).abs();
    let extreme = listed.iter().filter(|value| value.is_nan() || value.abs() >= observed - 1e-9).count();
    assert_close(test(&analysis, &trial.outcome).p_value, extreme as f64 / listed.len() as f64, 1e-12);

    for alternative in [Alternative::TwoSided, Alternative::Greater, Alternative::Less] {
        let analysis = analysis.clone().alternative(alternative).level(0.8).null(0.4);
        let (exact, searched) = (
            test(&analysis, &trial.outcome),
            analysis.test_with(&Outcome::new("y", trial.outcome.clone()), &run, &plain).unwrap(),
        );
        assert_close(exact.p_value, searched.p_value, 1e-12);
        assert!(exact.interval.iter().any(|end| end.is_finite()));
        (0..2).for_each(|end| assert_close(exact.interval[end], searched.interval[end], 1e-6));
    }
}

#[test]
fn blocked_paired_and_clustered_tests_match_a_plain_listing() {
    let pairs: Vec<usize> = (0..18).map(|unit| unit / 2).collect();
    let mixed = [0, 0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 3, 3];
    for blocks in [&pairs[..], &mixed] {
        let trial = Trial::new(BaseDesign::builder(blocks.len()).blocks(blocks), 2, 0.4);
        check(&trial, Statistic::Difference, |assignment, outcome| blocked_difference(blocks, assignment, outcome));
    }
    let clusters: Vec<usize> = (0..40usize).map(|unit| (3 * unit).isqrt()).collect();
    let blocks: Vec<usize> = clusters.iter().map(|cluster| cluster % 2).collect();
    let trial = Trial::new(BaseDesign::builder(40).clusters(&clusters), 2, 0.5);
    check(&trial, Statistic::Difference, |assignment, outcome| blocked_difference(&[0; 40], assignment, outcome));
    let trial = Trial::new(BaseDesign::builder(40).clusters(&clusters).blocks(&blocks), 2, 0.6);
    let within = |assignment: &[bool], outcome: &[f64]| blocked_difference(&blocks, assignment, outcome);
    check_estimator(&trial, Statistic::Difference, ClusterEstimator::WithinBlocks, within);

    let base = trial.design.experiment().base();
    let pooled_mean = |assignment: &[bool], outcome: &[f64], side: bool| {
        let (mut sum, mut weights) = (0.0, 0.0);
        for unit in (0..40).filter(|&unit| assignment[unit] == side) {
            let share = base.block_treated()[blocks[unit]] as f64 / base.block_sizes()[blocks[unit]] as f64;
            let weight = 1.0 / if side { share } else { 1.0 - share };
            sum += weight * outcome[unit];
            weights += weight;
        }
        sum / weights
    };
    check(&trial, Statistic::Difference, |assignment, outcome| {
        pooled_mean(assignment, outcome, true) - pooled_mean(assignment, outcome, false)
    });
}

#[test]
fn the_studentized_test_matches_welchs_statistic() {
    check(&Trial::new(BaseDesign::builder(14).treated(5), 2, 0.2), Statistic::Studentized, welch);
}

#[test]
fn the_lin_test_matches_two_simple_regressions() {
    let trial = Trial::new(BaseDesign::builder(12), 1, 0.4);
    let x = trial.design.experiment().covariates().values().column(0).to_vec();
    let lin = |assignment: &[bool], outcome: &[f64]| {
        let [control, treated] = [false, true].map(|side| {
            let (xs, ys) = (arm(assignment, &x, side, |_| true), arm(assignment, outcome, side, |_| true));
            let (count, centre, target) = (xs.len() as f64, mean(&xs), mean(&x));
            let spread: f64 = xs.iter().map(|x| (x - centre).powi(2)).sum();
            let weight = |x: f64, at: f64| 1.0 / count + (x - centre) * (at - centre) / spread;
            let fit = |at: f64| xs.iter().zip(&ys).map(|(&x, y)| weight(x, at) * y).sum::<f64>();
            (
                fit(target),
                xs.iter()
                    .zip(&ys)
                    .map(|(&x, y)| (weight(x, target) * (y - fit(x))).powi(2) / (1.0 - weight(x, x)))
                    .sum::<f64>(),
            )
        });
        (treated.0 - control.0) / (treated.1 + control.1).sqrt()
    };
    check(&trial, Statistic::Lin, lin);
}

#[test]
fn dropped_outcomes_are_redrawn_over_every_unit() {
    let blocks = [0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 2];
    let mut trial = Trial::new(BaseDesign::builder(14).blocks(blocks), 2, 0.5);
    [0, 6, 7, 13].into_iter().for_each(|unit| trial.outcome[unit] = f64::NAN);
    let refusal = trial.analysis().run(&[Outcome::new("y", trial.outcome.clone())], &Run::default());
    assert!(matches!(refusal, Err(qfr_inference::Error::MissingOutcomes { units, .. }) if units == [0, 6, 7, 13]));

    let findings = analyse(
        &trial
            .analysis()
            .statistic(Statistic::Difference)
            .missing_outcomes(MissingOutcomes::Drop)
            .block_estimator(ClusterEstimator::WithinBlocks),
        &trial.outcome,
    );
    let statistic = |assignment: &[bool]| blocked_difference(&blocks, assignment, &trial.outcome).abs();
    let listed = trial.design.enumerate(&Run::default(), statistic).unwrap().into_values();
    let extreme = listed.iter().filter(|&&value| value >= statistic(&trial.assignment) - 1e-9).count();
    assert_close(findings.randomization.unwrap().p_value, extreme as f64 / listed.len() as f64, 1e-12);
    assert_eq!(findings.missing.iter().sum::<usize>(), 4);
}

#[test]
fn westfall_young_matches_its_definition() {
    let trial = Trial::new(BaseDesign::builder(12), 1, 0.3);
    let series = [
        trial.outcome.clone(),
        normals(12, 8),
        normals(12, 9).iter().zip(&trial.outcome).map(|(a, b)| 50.0 * (a + b)).collect(),
    ];
    let outcomes: Vec<Outcome> = series.iter().map(|values| Outcome::new("y", values.clone())).collect();
    let tests: Vec<_> = trial
        .analysis()
        .run(&outcomes, &Run::default())
        .unwrap()
        .into_iter()
        .map(|findings| findings.randomization.unwrap())
        .collect();

    let sizes =
        |assignment: &[bool]| series.each_ref().map(|values| blocked_difference(&[0; 12], assignment, values).abs());
    let listed = trial.design.enumerate(&Run::default(), sizes).unwrap().into_values();
    let share = |holds: &dyn Fn(&[f64; 3]) -> bool| {
        listed.iter().filter(|draw| holds(draw)).count() as f64 / listed.len() as f64
    };
    let p_value = |draw: &[f64; 3], outcome: usize| share(&|other| other[outcome] >= draw[outcome] - 1e-9);
    let step = |p: f64| share(&|draw| (0..3).any(|outcome| tests[outcome].p_value >= p && p_value(draw, outcome) <= p));
    for test in &tests {
        let expected = tests
            .iter()
            .filter(|other| other.p_value <= test.p_value)
            .map(|other| step(other.p_value))
            .fold(0.0, f64::max);
        assert_close(test.adjusted_p_value, expected, 1e-12);
    }
    assert!(tests.iter().any(|test| test.adjusted_p_value > test.p_value));
}
