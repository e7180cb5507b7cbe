//! Inference against enumeration, brute force and the textbook formulas.

mod arms;
mod chains;
mod edges;
mod enumeration;
mod formulas;
mod further;
mod realistic;
mod recommended;
mod rules;
mod support;
mod validity;
