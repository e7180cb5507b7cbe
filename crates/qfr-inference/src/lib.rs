#![doc = include_str!("../README.md")]

mod adjustment;
mod analysis;
mod arms;
mod assembly;
mod asymptotic;
mod blocks;
mod distributions;
mod error;
mod estimable;
mod findings;
mod lin;
mod neyman;
mod options;
mod outlook;
mod pooled;
mod power;
mod projection;
mod randomization;
mod recommended;
mod roots;
mod sample;
mod score;
mod skew;

pub use analysis::Analysis;
pub use error::Error;
pub use findings::{ArmSummary, Asymptotic, Estimate, Findings, Randomization, Recommended};
pub use options::{Alternative, ClusterEstimator, Method, MissingOutcomes, Outcome, Statistic};
pub use outlook::Outlook;
pub use power::Power;
pub use qfr_engine as engine;
