//! What is checked of a design, and the warnings that follow.

pub(crate) mod chances;
pub(crate) mod dominance;
pub(crate) mod few_assignments;
pub(crate) mod linked_pairs;
