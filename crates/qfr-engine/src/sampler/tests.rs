//! The screen and the kernels against plain scoring.

use ndarray::Array2;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::Rng;

use super::screen::Stages;
use super::*;
use crate::rule::form::{Form, Reduced};
use crate::{BaseDesign, Covariates, Criterion, Effects, Stage};

const STAGES: [Stages; 3] =
    [Stages { coarse: true, fine: false }, Stages { coarse: false, fine: true }, Stages { coarse: true, fine: true }];

fn experiment(units: usize, columns: usize, blocks: usize, shape: u8, seed: u64) -> Experiment {
    let mut rng = Stream::Draws.open(seed);
    let values = Array2::from_shape_simple_fn((units, columns), || {
        let uniform = (f64::from(rng.next_u32()) + 0.5) / 2f64.powi(32);
        match shape {
            0 => uniform,
            1 => uniform.powi(-2),
            _ => (uniform * 2.5).floor(),
        }
    });
    let covariates = Covariates::new((0..columns).map(|column| column.to_string()).collect(), values).unwrap();
    let base =
        BaseDesign::builder(units).blocks((0..units).map(|unit| unit % blocks)).share([0.5, 0.3][seed as usize % 2]);
    Experiment::new(covariates, base.build(seed).unwrap()).unwrap()
}

fn sampler(experiment: &Experiment, criterion: &Criterion, kernel: Kernel) -> Sampler {
    let form = Reduced::new(criterion, experiment).unwrap().form(experiment.rank(), experiment.rank()).unwrap();
    let contrasts = Effects::All.contrasts(experiment.base()).unwrap();
    let law = Law::new(&form.weights).ok();
    let mut terms = vec![Term { form: form.into(), contrasts, divisor: 1.0, limits_each_contrast: false }];
    if *criterion == Criterion::SquaredEuclidean {
        // This one stands for a rule of two terms.
        let calipers = Form::of_calipers(experiment, &vec![0.02; experiment.columns().len()]);
        terms.push(Term { form: calipers.into(), limits_each_contrast: true, ..terms[0].clone() });
    }
    Sampler { kernel, ..Sampler::new(experiment.clone(), terms, law, false) }
}

fn criteria() -> Vec<Criterion> {
    vec![
        Criterion::Mahalanobis,
        Criterion::Euclidean,
        Criterion::Power(3.0),
        Criterion::MaxT,
        Criterion::SquaredEuclidean,
    ]
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 160, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn no_screen_or_kernel_changes_a_decision(
        units in 11..300usize,
        columns in prop_oneof![1..4usize, 4..80usize],
        blocks in prop_oneof![Just(1usize), 2..5usize],
        shape in 0..3u8,
        criterion in prop::sample::select(criteria()),
        position in prop_oneof![0..20usize, 0..1000usize],
        seed in any::<u64>(),
    ) {
        let experiment = experiment(units, columns, blocks, shape, seed);
        let source = Source::Random(seed, Stream::Draws);
        let total = 1000;
        let run = Run::default();
        let unscreened = sampler(&experiment, &criterion, Kernel::available()[0]);
        let plain = unscreened.imbalances(source, total, f64::INFINITY, &run).unwrap();
        // The limit is a candidate's own Q, to the last bit.
        let mut sorted = plain.clone();
        sorted.sort_by(f64::total_cmp);
        let limit = sorted[position];
        let expected: Vec<u64> = (0..total).filter(|&number| plain[number as usize] <= limit).collect();
        for kernel in Kernel::available() {
            for stages in STAGES {
                let sampler = sampler(&experiment, &criterion, kernel);
                sampler.screen.get_or_compute(|| Screen::new(sampler.scorer(), kernel, sampler.top_weight, limit, stages));
                let found = sampler.scan(source, total, limit, (&run, Stage::Drawing), |number, _| number).unwrap();
                prop_assert_eq!(&found, &expected);
            }
        }
    }
}

#[test]
fn the_screen_lets_few_bad_candidates_through() {
    let experiment = experiment(500, 50, 1, 0, 2);
    let sampler = sampler(&experiment, &Criterion::Mahalanobis, Kernel::current());
    let limit = sampler.law().unwrap().quantile(0.05).unwrap();
    let source = Source::Random(1, Stream::Draws);
    let accepted = sampler.imbalances(source, 4096, limit, &Run::default()).unwrap().len();
    let mut batch = batch::Batch::default();
    sampler.fill(&mut batch, source, 0..4096);
    for stages in STAGES {
        let mut live = (0..4096).collect();
        let screen = Screen::new(sampler.scorer(), Kernel::current(), 1.0, limit, stages);
        let scratch = &mut screen::Scratch::default();
        let level = Kernel::current().level();
        let scorer = sampler.scorer();
        fearless_simd::dispatch!(level, simd => screen.filter(simd, scorer, &batch, limit, &mut live, scratch));
        assert!(accepted > 100 && live.len() < accepted * 3 / 2, "{} pass for {accepted}", live.len());
    }
}

#[test]
fn a_walk_makes_the_exact_scorers_decisions_with_any_kernel_and_cells() {
    for seed in 0..24 {
        let experiment = experiment(
            30 + 11 * seed as usize,
            1 + seed as usize * 3 % 40,
            1 + seed as usize % 3,
            seed as u8 % 3,
            seed,
        );
        let criterion = &criteria()[seed as usize % 5];
        let plain = sampler(&experiment, criterion, Kernel::available()[0]);
        let source = Source::Random(seed, Stream::Draws);
        // The limit is the start's own Q, so that discrete covariates tie with it often.
        let start = plain.candidate(source, 0);
        let limit = plain.scorer().score(&start, &mut Vec::new());
        let end = |chain: Chain| {
            let mut walkers = [chain.walker(&start, limit, &mut Stream::Chain.open(seed))];
            chain.advance(&mut walkers, 2000);
            walkers[0].bits().to_vec()
        };
        let expected = end(Chain::with_cells(&plain, limit, false).always_confirming());
        assert!(expected != start && plain.scorer().score(&expected, &mut Vec::new()) <= limit);
        for kernel in Kernel::available() {
            let sampler = sampler(&experiment, criterion, kernel);
            for uses_integers in [false, true] {
                assert_eq!(end(Chain::with_cells(&sampler, limit, uses_integers)), expected, "seed {seed}");
            }
        }
    }
}
