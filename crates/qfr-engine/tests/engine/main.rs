//! The engine against enumeration, textbook formulas and assignments really drawn.

mod criteria;
mod golden;
mod support;
mod theorems;
mod thresholds;
mod uniformity;
