#![doc = include_str!("../README.md")]

mod allocation;
mod base;
mod calibration;
mod components;
mod covariates;
mod criterion;
mod design;
mod diagnostics;
mod draws;
mod error;
mod experiment;
mod form;
mod note;
mod pilot;
mod power;
mod prediction;
mod run;
mod sampler;
mod streams;
mod threshold;
#[doc(hidden)]
pub mod wording;

pub use base::{BaseDesign, BaseDesignBuilder};
pub use components::Components;
pub use covariates::Covariates;
pub use criterion::Criterion;
pub use design::{Design, DesignBuilder};
pub use diagnostics::{Diagnostics, LinkedPair};
pub use draws::{Draw, Draws};
pub use error::Error;
pub use experiment::Experiment;
pub use ndarray;
pub use note::{Note, Severity};
pub use pilot::Pilot;
pub use power::Precision;
pub use prediction::Prediction;
pub use qfr_threshold::Law;
pub use run::{Progress, Run, Stage};
pub use threshold::{Acceptance, ThresholdMethod};

/// Names the way a seed becomes an assignment. Every later release reproduces this version.
pub const SAMPLER_VERSION: u32 = 1;
