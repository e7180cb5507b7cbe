//! Size, invariance and the stated Monte Carlo error.

use qfr_engine::*;
use qfr_inference::*;

use crate::support::*;

const STATISTICS: [Statistic; 3] = [Statistic::Difference, Statistic::Studentized, Statistic::Lin];

#[test]
fn under_the_sharp_null_no_level_is_exceeded_even_with_ties() {
    let trial = Trial::new(BaseDesign::builder(12).treated(5), 1, 0.2);
    let outcome: Vec<f64> = trial.outcome.iter().map(|&value| f64::from(value > 0.5) * 0.1 + 0.7).collect();
    for statistic in STATISTICS {
        let p_value = |assignment: &[bool]| {
            test(&Analysis::new(&trial.design, assignment).unwrap().statistic(statistic), &outcome).p_value
        };
        let all = trial.design.enumerate(&Run::default(), p_value).unwrap().into_values();
        for level in &all {
            assert!(
                all.iter().filter(|&p| p <= level).count() as f64 <= level * all.len() as f64 + 1e-9,
                "{statistic:?}"
            );
        }
        assert!(all.iter().any(|&p| p < 0.2));
    }
}

#[test]
fn scaling_or_shifting_the_outcome_changes_no_p_value() {
    let trial = Trial::new(BaseDesign::builder(40).treated(16), 2, 0.2);
    let rounded: Vec<f64> = trial.outcome.iter().map(|value| value.round()).collect();
    for statistic in STATISTICS {
        let analysis = trial.analysis().statistic(statistic).draws(500);
        let plain = analyse(&analysis, &rounded);
        for (scale, shift) in [(1e-12, 0.0), (0.1, 1e6), (-7e15, 3.0)] {
            let moved = analyse(&analysis, &rounded.iter().map(|value| value * scale + shift).collect::<Vec<_>>());
            assert_eq!(moved.randomization.unwrap().p_value, plain.randomization.as_ref().unwrap().p_value);
            assert_close(moved.asymptotic.unwrap().p_value, plain.asymptotic.as_ref().unwrap().p_value, 1e-8);
        }
    }
}

#[test]
fn the_monte_carlo_errors_are_the_spread_over_seeds() {
    let trial = Trial::new(BaseDesign::builder(60), 2, 0.2);
    let analysis = trial.analysis().method(Method::Randomization).draws(2000).null(0.7);
    let tests: Vec<Randomization> = (0..200).map(|seed| test(&analysis.clone().seed(seed), &trial.outcome)).collect();
    let ratio = |value: fn(&Randomization) -> (f64, f64)| {
        let (values, stated): (Vec<f64>, Vec<f64>) = tests.iter().map(value).unzip();
        (variance_of_mean(&values) * 200.0).sqrt() / mean(&stated)
    };
    // A standard deviation from 200 values is good to 5%.
    assert_close(ratio(|test| (test.p_value, test.p_value_error)), 1.0, 0.2);
    assert_close(ratio(|test| (test.interval[0], test.interval_error[0])), 1.0, 0.2);
}

#[test]
fn a_seed_gives_these_intervals_with_any_solver_kernel_or_threads() {
    let trial = Trial::new(BaseDesign::builder(120).treated(48), 5, 0.05);
    for threads in [1, 3] {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let findings = pool.install(|| analyse(&trial.analysis().seed(7).draws(2000), &trial.outcome));
        let found = [
            findings.randomization.unwrap().interval,
            findings.asymptotic.unwrap().interval,
            findings.adjusted.unwrap().interval,
        ];
        let pinned = [0.343250918202, 1.246461614279, 0.348995433424, 1.249704150805, 0.457183564894, 1.128196388648];
        found.as_flattened().iter().zip(pinned).for_each(|(&end, pinned)| assert_close(end, pinned, 1e-10));
    }
}
