//! The commands, run as a user runs them.

mod analysis;
mod designing;
mod manual;
mod records;
mod refusals;
mod support;
