//! A seeded generator of realistic trials, for the tests of every crate.
//!
//! Smooth random numbers hide faults. These tables have what real ones have: categories of equal
//! and of very unequal size, rare binaries, repeated and collinear columns, heavy tails, missing
//! cells, tiny and odd-sized blocks, and unequal clusters.

mod columns;
mod commands;
mod dice;
mod trial;

pub use columns::{Column, Values};
pub use commands::{Commands, Verdict};
pub use dice::Dice;
pub use trial::Trial;
