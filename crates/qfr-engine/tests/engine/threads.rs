//! Work that is shared among many threads comes to an end.

use qfr_engine::{BaseDesign, Covariates, Design, Experiment, Run, ThresholdMethod};
use qfr_trials::Dice;
use rayon::prelude::*;

/// The scorer of so many units is built on several threads, and here the threads of a parallel loop are the first to
/// ask for it. A fault shows as a test that never ends.
#[test]
fn many_threads_can_be_the_first_to_score() {
    let units = 8200;
    let mut dice = Dice::new(1);
    let column: Vec<f64> = (0..units).map(|_| dice.normal()).collect();
    let base = BaseDesign::complete(units, units / 2).unwrap();
    let experiment = Experiment::new(Covariates::from_columns([("x", column)]).unwrap(), base).unwrap();
    let builder = Design::builder(&experiment).threshold_method(ThresholdMethod::Asymptotic).measure_acceptance(false);
    let assignment: Vec<bool> = (0..units).map(|unit| unit % 2 == 0).collect();
    let threads = rayon::ThreadPoolBuilder::new().num_threads(64).build().unwrap();
    for _ in 0..200 {
        let design = builder.clone().build(&Run::default()).unwrap();
        let score = |_| design.imbalance(&assignment).unwrap();
        let imbalances: Vec<f64> = threads.install(|| (0..128).into_par_iter().map(score).collect());
        assert!(imbalances.iter().all(|&imbalance| imbalance == imbalances[0]));
    }
}
