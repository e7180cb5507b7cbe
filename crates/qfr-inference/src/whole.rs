//! What one comparison needs to know of the trial of more arms that it lies in.

use qfr_engine::{Constraint, Design};

#[derive(Debug)]
pub(crate) struct Whole<'a> {
    pub design: &'a Design,
    /// The constraint that balances this comparison, if any does.
    pub constraint: Option<&'a Constraint>,
    /// The comparison's units and clusters, by their numbers in the whole trial.
    pub units: Vec<usize>,
    pub clusters: Vec<usize>,
    /// For each of the comparison's blocks, the pair of arms that it holds.
    pub pair_of_block: Vec<usize>,
    /// The covariates' means over the whole trial, where Lin's estimator compares the arms there.
    pub centre: Option<Vec<f64>>,
}
