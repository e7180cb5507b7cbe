//! The acceptance achieved, ties, and rules that nothing meets.

use ndarray::Array2;
use qfr_engine::*;

use crate::support::*;

/// The default's acceptance on fresh candidates. 4,000 hits measure it to 1.6%.
fn achieved(values: &Array2<f64>, criterion: Criterion, accept: f64) -> f64 {
    let design = build(Design::builder(&complete(values, values.nrows() / 2)).criterion(criterion).accept(accept));
    4000.0 / design.draws(9, 4000, &Run::default(), |_| ()).unwrap().candidates() as f64
}

#[test]
fn the_default_achieves_the_acceptance_asked_for() {
    let rare = normals(300, 30, 2).mapv(|value| f64::from(value > 1.9));
    for values in [correlated(50, 5, 1), correlated(500, 50, 1), correlated(500, 250, 1), rare] {
        assert_close(achieved(&values, Criterion::Mahalanobis, 0.01), 0.01, 0.1);
        assert_close(achieved(&values, Criterion::Euclidean, 0.001), 0.001, 0.1);
    }
}

#[test]
fn auto_trusts_the_law_only_where_it_holds() {
    let mut values = normals(20_000, 3, 3);
    let method =
        |values: &Array2<f64>| build(Design::builder(&complete(values, 10_000)).accept(0.2)).threshold_method();
    assert_eq!(method(&values), Some(ThresholdMethod::Asymptotic));
    assert_close(achieved(&values, Criterion::Euclidean, 0.2), 0.2, 0.06);
    values[[0, 0]] = 1e4;
    assert_eq!(method(&values), Some(ThresholdMethod::Calibrated));

    let strict = build(Design::builder(&complete(&normals(100, 3, 3), 50)).accept(1e-12));
    assert_eq!(strict.acceptance(), Acceptance::Nominal(1e-12));
    assert!(matches!(strict.assign(1, &Run::default()), Err(Error::TooManyCandidates { .. })));
}

#[test]
fn other_methods_report_what_they_really_accept() {
    let experiment = complete(&correlated(2000, 2, 4), 1000);
    for method in [ThresholdMethod::Asymptotic, ThresholdMethod::MonteCarlo, ThresholdMethod::Gamma] {
        let design = build(Design::builder(&experiment).accept(0.05).threshold_method(method));
        let by_law = design.law().unwrap().cdf(design.threshold());
        assert!(matches!(design.acceptance(), Acceptance::Sampled(..)));
        assert_close(design.acceptance().probability(), by_law, 4.0 / 2000f64.sqrt());
        assert_eq!((by_law / 0.05 - 1.0).abs() < 0.1, method != ThresholdMethod::Gamma);
    }
}

#[test]
fn ties_are_all_in_even_at_a_threshold_of_zero() {
    // Two of the four ones treated: 6 · C(8, 4) of C(12, 6).
    let experiment = complete(&Array2::from_shape_fn((12, 1), |(row, _)| f64::from(row % 3 == 0) * 0.1 + 0.7), 6);
    for builder in [Design::builder(&experiment).accept(0.01), Design::builder(&experiment).threshold(0.0)] {
        assert_eq!(build(builder).acceptance(), Acceptance::Enumerated(420, 924));
    }
    let large = complete(&Array2::from_shape_fn((200, 1), |(row, _)| f64::from(row < 40)), 100);
    let draw = build(Design::builder(&large).threshold(0.0)).assign(1, &Run::default()).unwrap();
    assert_eq!(draw.assignment()[..40].iter().filter(|&&treated| treated).count(), 20);
}

#[test]
fn a_rule_that_nothing_meets_is_refused_with_the_least_imbalance() {
    let three_ones = |units| complete(&Array2::from_shape_fn((units, 1), |(row, _)| f64::from(row < 3)), units / 2);
    let refusal = Design::builder(&three_ones(8)).threshold(0.01).build(&Run::default());
    let Err(Error::NoneAcceptable { least, assignments: 70, .. }) = refusal else { panic!("{refusal:?}") };
    assert_close(least, 8.0 * 0.0625 / (15.0 / 56.0), 1e-12);

    let refusal =
        build(Design::builder(&three_ones(100)).threshold(0.01)).assign(1, &Run::default().max_candidates(100_000));
    let Err(Error::NoneFound { least, .. }) = refusal else { panic!("{refusal:?}") };
    assert_close(least, 100.0 * 0.0004 / (291.0 / 9900.0), 1e-12);
}
