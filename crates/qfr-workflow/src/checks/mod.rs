//! What is checked of a design, and the warnings that follow.

pub(crate) mod chances;
pub(crate) mod few_assignments;
