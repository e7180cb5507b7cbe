//! Properties that must hold on tables like real ones.

use qfr_engine::*;
use qfr_trials::Trial;

use crate::support::*;

#[test]
fn an_assignment_is_acceptable_and_its_imbalance_is_that_of_the_definition() {
    let mut checked = 0;
    for trial in (0..120).map(Trial::new) {
        let base = BaseDesign::builder(trial.units).blocks(trial.block_labels()).clusters(trial.cluster_labels());
        let base = base.share(trial.share).build(trial.seed).unwrap();
        let experiment = Experiment::new(named(&trial.matrix()), base.clone()).unwrap();
        let design = match Design::builder(&experiment).accept(0.2).build(&Run::default()) {
            Err(Error::NothingToBalance | Error::FullRank { .. }) => continue,
            design => design.unwrap(),
        };
        let draw = design.assign(trial.seed, &Run::default()).unwrap();
        assert!(design.accepts(draw.imbalance()) && design.gave(trial.seed, &draw), "trial {}", trial.seed);
        assert!(design.prediction().nu().iter().all(|nu| (0.0..=1.0).contains(nu)), "trial {}", trial.seed);
        if !base.is_clustered() {
            // A constant column standardizes to NaN, and counts for nothing.
            let rows = standardized(&trial.matrix()).mapv(|value| if value.is_finite() { value } else { 0.0 });
            let expected = mean_differences(&rows, base.block_of_cluster(), draw.assignment()).pow2().sum();
            assert!((draw.imbalance() - expected).abs() <= 1e-7 * (1.0 + expected), "trial {}", trial.seed);
            checked += 1;
        }
    }
    assert!(checked >= 70);
}
