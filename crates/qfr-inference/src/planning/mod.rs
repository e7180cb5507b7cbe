//! Precision and power, before the trial.

pub(crate) mod outlook;
pub(crate) mod people;
pub(crate) mod power;
