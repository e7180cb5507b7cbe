#![doc = include_str!("../README.md")]

mod analysis;
mod assembly;
mod asymptotic;
mod distributions;
mod error;
mod findings;
mod lin;
mod neyman;
mod options;
mod projection;
mod randomization;
mod roots;
mod sample;

pub use analysis::Analysis;
pub use error::Error;
pub use findings::{Asymptotic, Estimate, Findings, Randomization};
pub use options::{Alternative, Method, MissingOutcomes, Outcome, Statistic};
pub use qfr_engine as engine;
