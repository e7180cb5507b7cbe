//! HTML pages and SVG plots.

pub mod words;
