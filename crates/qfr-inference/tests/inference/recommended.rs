//! The parts of the recommended interval, against published figures, plain formulas and real draws.

use qfr_engine::*;
use qfr_inference::*;

use crate::support::*;

#[test]
fn the_score_interval_is_newcombes() {
    // The first three examples of Newcombe (1998), Table II, method 10.
    let examples = [
        ([56, 70], [48, 80], [0.0524, 0.3339]),
        ([9, 10], [3, 10], [0.1705, 0.8090]),
        ([5, 56], [0, 29], [-0.0381, 0.1926]),
    ];
    for ([treated_events, treated], [control_events, controls], published) in examples {
        let trial = Trial::new(BaseDesign::builder(treated + controls).treated(treated), 1, 1.0);
        let mut seen = [0, 0];
        let mut next = |arm: bool| {
            seen[usize::from(arm)] += 1;
            f64::from(seen[usize::from(arm)] <= if arm { treated_events } else { control_events })
        };
        let outcome: Vec<f64> = trial.assignment.iter().map(|&arm| next(arm)).collect();
        let findings = analyse(&trial.analysis().method(Method::Asymptotic), &outcome);
        let [low, high] = findings.asymptotic.unwrap().interval;
        assert_close(findings.recommended.interval[0], f64::min(low, published[0]), 5e-5);
        assert_close(findings.recommended.interval[1], f64::max(high, published[1]), 5e-5);
        assert_eq!(findings.by_arm.map(|arm| arm.events), [Some(control_events), Some(treated_events)]);
    }
}

#[test]
fn the_pooled_estimate_and_its_variance_follow_their_formulas_in_pairs() {
    let sizes = [1, 4, 2, 2, 7, 3, 5, 1, 2, 6];
    let clusters: Vec<usize> = sizes.iter().enumerate().flat_map(|(cluster, &size)| vec![cluster; size]).collect();
    let base =
        BaseDesign::builder(clusters.len()).clusters(&clusters).blocks(clusters.iter().map(|cluster| cluster / 2));
    let trial = Trial::new(base, 1, 1.0);
    // In pairs every weight is two, so each arm's pooled mean is its plain mean.
    let arms = [false, true].map(|side| arm(&trial.assignment, &trial.outcome, side, |_| true));
    let term = |pair: usize, side: bool| {
        let all = &arms[usize::from(side)];
        let own = arm(&trial.assignment, &trial.outcome, side, |unit| clusters[unit] / 2 == pair);
        let share = own.len() as f64 / all.len() as f64;
        5.0 * share * (mean(&own) - mean(all)) / (1.0 - share).sqrt()
    };
    let differences: Vec<f64> = (0..5).map(|pair| term(pair, true) - term(pair, false)).collect();
    let neyman = analyse(&trial.analysis(), &trial.outcome).neyman.unwrap();
    assert_close(neyman.estimate, mean(&arms[1]) - mean(&arms[0]), 1e-12);
    assert_close(neyman.std_error, variance_of_mean(&differences).sqrt(), 1e-12);
}

#[test]
fn the_asymptotic_error_is_the_spread_of_real_draws_when_dropout_follows_a_covariate() {
    let trial = Trial::new(BaseDesign::builder(600), 1, 0.01);
    let x = trial.design.experiment().covariates().values().column(0).to_vec();
    let observed = |(x, noise): (&f64, f64)| if *x < -0.84 { f64::NAN } else { 3.0 * x + 0.5 * noise };
    let outcome: Vec<f64> = x.iter().zip(normals(600, 3)).map(observed).collect();
    let summary = |assignment: &[bool]| {
        let analysis = Analysis::new(&trial.design, assignment).unwrap().method(Method::Asymptotic).draws(400);
        let findings = analyse(&analysis.adjust(false).missing_outcomes(MissingOutcomes::Drop), &outcome);
        (findings.estimate.powi(2), findings.asymptotic.unwrap().std_error.powi(2))
    };
    let draws = trial.design.draws(1, 1000, &Run::default(), summary).unwrap();
    let (squares, variances): (Vec<f64>, Vec<f64>) = draws.into_values().into_iter().unzip();
    // A variance from 1,000 draws has a relative error of √(2/1000), and this allows three of those.
    assert_close(mean(&variances) / mean(&squares), 1.0, 0.135);
}
