//! The chain test and pool designs: their level, their answers and their stated errors.

use qfr_engine::*;
use qfr_inference::*;
use rand::{Rng, SeedableRng, rngs::ChaCha8Rng};

use crate::support::*;

const REPEATS: usize = 2000;
/// With the observed assignment these make 40, so that a 5% test has exactly that level.
const FEW_DRAWS: usize = 39;

fn quick<'a>(design: &'a Design, arms: &[u8]) -> Analysis<'a> {
    Analysis::of_arms(design, arms)
        .unwrap()
        .method(Method::Randomization)
        .adjust(false)
        .statistic(Statistic::Difference)
}

fn rejections(design: &Design, p_value: impl Fn(&Draw, u64) -> f64) -> usize {
    let is_rejected = |&seed: &u64| p_value(&design.assign(seed, &Run::default()).unwrap(), seed) <= 0.05 + 1e-12;
    (0..REPEATS as u64).filter(is_rejected).count()
}

#[test]
fn one_step_between_draws_keeps_the_level() {
    let blocks = BaseDesign::builder(120).blocks((0..120).map(|unit| unit / 6));
    let pairs = BaseDesign::builder(120).blocks((0..120).map(|unit| unit / 2));
    let clusters = BaseDesign::builder(200).clusters((0..200).map(|unit| unit * unit % 97));
    for (base, has_ties) in [
        (BaseDesign::builder(200), false),
        (BaseDesign::builder(200), true),
        (blocks, false),
        (pairs, false),
        (clusters, false),
    ] {
        let trial = Trial::new(base, 3, 0.1);
        let outcome: Vec<f64> =
            trial.outcome.iter().map(|value| if has_ties { (value / 3.0).round() } else { *value }).collect();
        let p_value = |draw: &Draw, seed| {
            test(&quick(&trial.design, draw.arms()).chain_steps(1).draws(FEW_DRAWS).seed(seed), &outcome).p_value
        };
        let rejected = rejections(&trial.design, p_value);
        assert!(rejected > 0 && !is_over_level(rejected, REPEATS, 0.05), "{rejected} of {REPEATS}");
    }
}

/// The check above would be empty if any walk passed it.
#[test]
fn walking_forward_from_the_observed_assignment_does_not_keep_the_level() {
    let trial = Trial::new(BaseDesign::builder(200), 3, 0.1);
    let size = |assignment: &[bool]| {
        let [control, treated] = [false, true].map(|side| mean(&arm(assignment, &trial.outcome, side, |_| true)));
        (treated - control).abs()
    };
    let forward = |draw: &Draw, seed: u64| {
        let (mut rng, mut current) = (ChaCha8Rng::seed_from_u64(seed), draw.assignment().to_vec());
        let (observed, mut extreme) = (size(&current), 1);
        for _ in 0..FEW_DRAWS {
            let mut pick = |side: bool| {
                std::iter::repeat_with(|| rng.next_u32() as usize % 200).find(|&unit| current[unit] == side).unwrap()
            };
            let (treated, control) = (pick(true), pick(false));
            current.swap(treated, control);
            if !trial.design.accepts(trial.design.imbalance(&current).unwrap()) {
                current.swap(treated, control);
            }
            extreme += usize::from(size(&current) >= observed);
        }
        extreme as f64 / (FEW_DRAWS + 1) as f64
    };
    let rejected = rejections(&trial.design, forward);
    assert!(is_over_level(rejected, REPEATS, 0.05), "{rejected} of {REPEATS}");
}

#[test]
fn a_long_chain_gives_the_listed_p_value() {
    let blocks = BaseDesign::builder(18).blocks((0..18).map(|unit| unit / 6));
    let pairs = BaseDesign::builder(24).blocks((0..24).map(|unit| unit / 2));
    for base in [BaseDesign::builder(16), BaseDesign::builder(17).treated(6), blocks, pairs] {
        let trial = Trial::new(base, 2, 0.4);
        let analysis = trial.analysis().null(0.5).adjust(false);
        let listed = test(&analysis, &trial.outcome);
        let walked = test(&analysis.clone().sampling(Sampling::Chain).draws(100_000), &trial.outcome);
        assert_eq!((listed.sampler, walked.sampler), (DrawSource::Listing, DrawSource::Chain));
        assert!(walked.p_value_error < 0.003);
        assert_close(walked.p_value, listed.p_value, 4.0 * walked.p_value_error);
    }
}

#[test]
fn the_chain_gives_the_interval_of_independent_draws() {
    for statistic in [Statistic::Difference, Statistic::Studentized, Statistic::Lin] {
        let trial = Trial::new(BaseDesign::builder(120).treated(50), 6, 0.02);
        let analysis = trial.analysis().statistic(statistic).draws(6000);
        let [independent, walked] =
            [Sampling::Rejection, Sampling::Chain].map(|how| test(&analysis.clone().sampling(how), &trial.outcome));
        for end in 0..2 {
            let error = independent.interval_error[end].hypot(walked.interval_error[end]);
            assert!(error < 0.02);
            assert_close(walked.interval[end], independent.interval[end], 4.0 * error);
        }
    }
}

#[test]
fn stated_errors_match_the_spread_over_seeds() {
    const SEEDS: u64 = 150;
    let cubed = |values: Vec<f64>| values.into_iter().map(|value| value.powi(3)).collect::<Vec<f64>>();
    let tables = [
        (normals(600, 1), normals(150, 2), None),
        (cubed(normals(600, 1)), cubed(normals(150, 2)), None),
        (normals(600, 1), normals(150, 2), Some(8)),
    ];
    for (values, outcome, steps) in tables {
        let experiment = Experiment::new(covariates(values, 4), BaseDesign::complete(150, 75).unwrap()).unwrap();
        let design = Design::builder(&experiment).accept(0.01).build(&Run::default()).unwrap();
        let draw = design.assign(1, &Run::default()).unwrap();
        let analysis = quick(&design, draw.arms()).sampling(Sampling::Chain).draws(4000);
        let analysis = steps.into_iter().fold(analysis, Analysis::chain_steps);
        let tests: Vec<Randomization> = (0..SEEDS).map(|seed| test(&analysis.clone().seed(seed), &outcome)).collect();
        // The p-value, and then each end of the interval.
        for figure in 0..3 {
            let values: Vec<f64> =
                tests.iter().map(|test| [test.p_value, test.interval[0], test.interval[1]][figure]).collect();
            let error =
                |test: &Randomization| [test.p_value_error, test.interval_error[0], test.interval_error[1]][figure];
            let errors: Vec<f64> = tests.iter().map(error).collect();
            let spread = (variance_of_mean(&values) * SEEDS as f64).sqrt();
            // The logarithm of a standard deviation from n values has the standard error 1/√(2n).
            assert_close((mean(&errors) / spread).ln(), 0.0, 4.0 / (2.0 * SEEDS as f64).sqrt());
        }
    }
}

#[test]
fn poor_mixing_gets_a_warning() {
    let trial = Trial::new(BaseDesign::builder(200), 3, 0.1);
    let is_warned = |analysis: Analysis| {
        analyse(&analysis, &trial.outcome).diagnostics.iter().any(|note| note.code == "poor-mixing")
    };
    assert!(is_warned(trial.analysis().chain_steps(1)));
    assert!(!is_warned(trial.analysis().sampling(Sampling::Chain)));
}

#[test]
fn a_pool_s_test_is_exact_and_its_chances_are_a_half() {
    let (run, outcome) = (Run::default(), normals(60, 2));
    let experiment = Experiment::new(covariates(normals(600, 1), 10), BaseDesign::complete(60, 30).unwrap()).unwrap();
    let builder = Design::builder(&experiment)
        .accept(1e-4)
        .threshold_method(ThresholdMethod::Asymptotic)
        .measure_acceptance(false);
    // A small pool of short strides is far from uniform on the acceptable set.
    let start = builder.clone().build(&run).unwrap().assign(1, &run).unwrap().arms().to_vec();
    let design = builder.known_pool(PoolRecipe::new(160, 30, start)).build(&run).unwrap();
    let members = design.list(&run, |drawn| drawn.unit_arms()).unwrap().into_values();
    assert_eq!(members.len(), 320);
    assert!((0..60).all(|unit| members.iter().filter(|arms| arms[unit] == 1).count() == 160));

    let p_values: Vec<f64> = members.iter().map(|arms| test(&quick(&design, arms), &outcome).p_value).collect();
    for &level in &p_values {
        let share = p_values.iter().filter(|&&p_value| p_value <= level).count() as f64 / 320.0;
        assert_close(share, level, 1e-12);
    }
}
