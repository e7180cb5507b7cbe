//! Both pages on tables like real ones.

use qfr_engine::{BaseDesign, Covariates, Design, Experiment, Run};
use qfr_report::AnalysisReport;
use qfr_trials::Trial;

use crate::support::*;

#[test]
fn realistic_trials_give_sound_pages() {
    let mut rendered = 0;
    for trial in (0..30).map(Trial::new) {
        let base = BaseDesign::builder(trial.units).blocks(trial.block_labels()).clusters(trial.cluster_labels());
        let covariates = Covariates::new(trial.matrix_names(), trial.matrix()).unwrap();
        let experiment = Experiment::new(covariates, base.share(trial.share).build(trial.seed).unwrap()).unwrap();
        let Ok(design) = Design::builder(&experiment).accept(0.2).build(&Run::default()) else { continue };
        assert!(design_page(&design).contains("Methods paragraph"));
        let findings = findings(&design, &["y"], |analysis| analysis);
        assert!(checked(AnalysisReport::new(&design, &findings).render()).contains("Results paragraph"));
        rendered += 1;
    }
    assert!(rendered >= 25);
}
