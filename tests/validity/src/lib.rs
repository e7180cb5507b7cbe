//! Simulated trials whose true effects are known, and checks of each result that qfr reports for them.
//!
//! A [`Setting`] is a kind of trial. A [`Trial`] draws its units and designs it, and each repeat then draws an
//! assignment and outcomes, analyses them through the workflow, and compares every result with the truth. The truth
//! comes from the potential outcomes alone, and shares no code with qfr's estimators.
//!
//! `cargo xtask coverage` repeats hundreds of settings, and `tests/bias.rs` runs a few very large ones once.

mod analysis;
mod assignment;
mod checks;
mod choice;
mod cost;
mod known;
mod outcome;
mod population;
pub mod setting;
mod tally;
mod trial;
mod truth;

pub use checks::{Check, Finding, Kind};
pub use setting::Setting;
pub use tally::{Score, Tally, Verdict};
pub use trial::{Repeat, Trial};
