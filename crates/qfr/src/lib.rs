#![doc = include_str!("../README.md")]

pub use ndarray;
pub use qfr_engine::{
    Acceptance, Assignment, BaseDesign, BaseDesignBuilder, ClusterSums, Components, Constraint, Covariates, Criterion,
    Design, DesignBuilder, Diagnostics, Draw, Draws, Effects, Error as DesignError, Experiment, LinkedPair, Note,
    Pilot, Pool, PoolRecipe, Precision, Prediction, Progress, Run, SAMPLER_VERSION, SameArm, Sampling, Severity, Stage,
    ThresholdMethod, Walk,
};
pub use qfr_inference::{
    Alternative, Analysis, ArmBalance, ArmFindings, ArmSummary, Asymptotic, Attrition, Average, BalanceTest, Bounds,
    ClusterEstimator, ClusterSummary, Comparison, Complier, CovariateBalance, DrawSource, Error as InferenceError,
    Estimand, Estimate, ExactTest, Findings, Grouping, Joint, Measure, Method, MissingOutcomes, Outcome, Outlook,
    Power, Randomization, Ratio, Recommended, ReferenceDraws, ResultRow, RowMethod, Statement, Statistic, Subgroup,
    SubgroupDifference, SubgroupName,
};
#[cfg(feature = "csv")]
pub use qfr_io as io;
pub use qfr_linalg::{Kernel, keep_solver_to_one_thread, solver_name};
#[cfg(feature = "report")]
pub use qfr_report as report;
pub use qfr_threshold::{ConditionalSampler, Error as LawError, Law, fill_standard_normal};
#[cfg(feature = "workflow")]
pub use qfr_workflow as workflow;
