//! The engine against enumeration, textbook formulas and assignments really drawn.

mod arms;
mod criteria;
mod golden;
mod realistic;
mod strict;
mod support;
mod theorems;
mod threads;
mod thresholds;
mod uniformity;
