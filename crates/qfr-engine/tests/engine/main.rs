//! The engine against enumeration, textbook formulas and assignments really drawn.

mod criteria;
mod golden;
mod realistic;
mod support;
mod theorems;
mod thresholds;
mod uniformity;
