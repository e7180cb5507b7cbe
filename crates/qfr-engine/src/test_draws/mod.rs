//! The assignments with which a randomization test compares the observed one.

mod choice;
pub(crate) mod walk;

pub use choice::{DrawChoice, DrawPlan, DrawRequest, USUAL_DRAWS};
pub use walk::{Walk, variance_inflation};
