#![doc = include_str!("../README.md")]

mod allocation;
mod apportionment;
mod base;
#[doc(hidden)]
pub mod bisection;
mod design;
mod error;
mod experiment;
mod lazy;
mod mechanism;
mod note;
mod prediction;
mod rule;
mod run;
mod sampler;
mod streams;
mod test_draws;
mod threshold;
#[doc(hidden)]
pub mod wording;

pub use base::{BaseDesign, BaseDesignBuilder};
#[doc(hidden)]
pub use design::Choice as RuleChoice;
pub use design::{Design, DesignBuilder, Sampling};
pub use error::Error;
pub use experiment::{Covariates, Experiment, Pilot};
pub use mechanism::{Draw, Draws, Pool, PoolRecipe};
pub use ndarray;
pub use note::{Note, Severity};
pub use prediction::{Diagnostics, LinkedPair, Precision, Prediction, SameArm};
pub use qfr_threshold::Law;
pub use rule::{Components, Constraint, Criterion, Effects};
pub use run::{Progress, Run, Stage};
pub use sampler::{Assignment, ClusterSums};
pub use test_draws::Walk;
#[doc(hidden)]
pub use test_draws::{DrawChoice, DrawPlan, DrawRequest, USUAL_DRAWS, variance_inflation};
pub use threshold::{Acceptance, ThresholdMethod};

/// Names the way a seed becomes an assignment of two arms by rejection. Every later release reproduces this version.
pub const SAMPLER_VERSION: u32 = 1;
