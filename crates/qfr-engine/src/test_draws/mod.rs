//! The assignments with which a randomization test compares the observed one.

pub(crate) mod walk;

pub use walk::{Walk, variance_inflation};
