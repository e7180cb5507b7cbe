//! What a rule measures: the criterion, the components and tiers that it acts on, and the arms that it compares.

mod components;
pub(crate) mod constraint;
pub(crate) mod contrasts;
mod criterion;
pub(crate) mod form;
pub(crate) mod tiers;

pub use components::Components;
pub use constraint::Constraint;
pub use contrasts::Effects;
pub use criterion::Criterion;
