//! Work that is shared among many threads comes to an end.

use std::sync::Mutex;

use qfr_engine::{BaseDesign, Covariates, Design, Experiment, Run, ThresholdMethod};
use qfr_trials::Dice;

/// The scorer of so many units is built on several threads. While the first waits for the others it takes up its next
/// job, which here needs the scorer too. A fault shows as a test that never ends.
#[test]
fn a_thread_that_is_building_the_scorer_can_be_asked_to_score() {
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
        let imbalances = Mutex::new(Vec::new());
        let score = || {
            let imbalance = design.imbalance(&assignment).unwrap();
            imbalances.lock().unwrap().push(imbalance);
        };
        threads.scope(|scope| {
            let first = rayon::current_thread_index();
            scope.spawn_broadcast(move |_, thread| {
                if Some(thread.index()) == first {
                    score();
                }
            });
            score();
        });
        let imbalances = imbalances.into_inner().unwrap();
        assert_eq!(imbalances, [imbalances[0]; 2]);
    }
}
