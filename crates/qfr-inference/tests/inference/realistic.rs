//! Properties that must hold on trials like real ones.

use qfr_engine::{BaseDesign, Covariates, Design, Experiment, Run};
use qfr_inference::{Analysis, MissingOutcomes};
use qfr_trials::Trial;

use crate::support::{analyse, assert_close};

#[test]
fn the_recommended_interval_holds_the_exact_one_and_moves_with_a_constant_effect() {
    let mut analysed = 0;
    for trial in (0..150).map(Trial::new) {
        let base = BaseDesign::builder(trial.units).blocks(trial.block_labels()).clusters(trial.cluster_labels());
        let covariates = Covariates::new(trial.matrix_names(), trial.matrix()).unwrap();
        let experiment = Experiment::new(covariates, base.share(trial.share).build(trial.seed).unwrap()).unwrap();
        let Ok(design) = Design::builder(&experiment).accept(0.3).build(&Run::default()) else { continue };
        let draw = design.assign(trial.seed, &Run::default()).unwrap();
        let analysis =
            Analysis::new(&design, draw.assignment()).unwrap().draws(199).missing_outcomes(MissingOutcomes::Drop);

        let findings = analyse(&analysis, &trial.outcome);
        assert!(!format!("{findings:?}").contains("NaN"), "trial {}", trial.seed);
        let (best, test) = (&findings.recommended, findings.randomization.as_ref().unwrap());
        assert!(best.interval[0] <= test.interval[0] && test.interval[1] <= best.interval[1], "trial {}", trial.seed);
        assert!(best.p_value >= test.p_value, "trial {}", trial.seed);
        if !test.is_hull && (best.p_value - 0.05).abs() > 1e-6 {
            let holds_zero = best.interval[0] <= 0.0 && 0.0 <= best.interval[1];
            assert_eq!(holds_zero, best.p_value > 0.05, "trial {}", trial.seed);
        }

        let raised: Vec<f64> =
            trial.outcome.iter().zip(draw.assignment()).map(|(y, &w)| y + 3.0 * f64::from(w)).collect();
        let moved = analyse(&analysis.null(3.0), &raised);
        assert_close(moved.estimate, findings.estimate + 3.0, 1e-8);
        assert_eq!(moved.randomization.unwrap().p_value, test.p_value, "trial {}", trial.seed);
        analysed += 1;
    }
    assert!(analysed >= 130);
}
