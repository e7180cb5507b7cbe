#![doc = include_str!("../README.md")]

pub use ndarray;
pub use qfr_engine::{
    Acceptance, BaseDesign, BaseDesignBuilder, Components, Covariates, Criterion, Design, DesignBuilder, Diagnostics,
    Draw, Draws, Error as DesignError, Experiment, LinkedPair, Note, Pilot, Precision, Prediction, Progress, Run,
    SAMPLER_VERSION, Severity, Stage, ThresholdMethod,
};
pub use qfr_inference::{
    Alternative, Analysis, ArmSummary, Asymptotic, ClusterEstimator, Error as InferenceError, Estimate, Findings,
    Method, MissingOutcomes, Outcome, Outlook, Power, Randomization, Recommended, Statistic,
};
#[cfg(feature = "csv")]
pub use qfr_io as io;
pub use qfr_linalg::{Kernel, keep_solver_to_one_thread, solver_name};
#[cfg(feature = "report")]
pub use qfr_report as report;
pub use qfr_threshold::{ConditionalSampler, Error as LawError, Law, fill_standard_normal};
#[cfg(feature = "workflow")]
pub use qfr_workflow as workflow;
