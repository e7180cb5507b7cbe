//! The solver when there is no OpenBLAS: the reproducible route.

use ndarray::Array2;

use crate::{Eigen, Error};

/// The solver chosen at build time: `openblas` or `pure-rust`.
pub fn solver_name() -> &'static str {
    "pure-rust"
}

pub(crate) fn eigen(symmetric: Array2<f64>) -> Result<Eigen, Error> {
    Eigen::new(symmetric.view())
}

pub(crate) fn eigenvalues(symmetric: Array2<f64>) -> Result<Vec<f64>, Error> {
    Ok(eigen(symmetric)?.values().to_vec())
}
