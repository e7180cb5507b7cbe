//! The ways in which a design picks its assignment.

mod best_of;
mod pool;

pub(crate) use best_of::Contest;
pub use pool::{Pool, PoolRecipe};
