//! Inference against enumeration, brute force and the textbook formulas.

mod edges;
mod enumeration;
mod formulas;
mod realistic;
mod recommended;
mod support;
mod validity;
