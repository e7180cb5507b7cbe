//! The solver when there is no OpenBLAS: the reproducible route.

use ndarray::{Array2, ArrayView2};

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

/// Does nothing in this build. With OpenBLAS, it keeps that to the calling thread.
pub fn keep_solver_to_one_thread() {}

/// There is no QR here, so the caller goes through the cross product.
pub(crate) fn whitening(_: ArrayView2<f64>) -> Option<Array2<f64>> {
    None
}

/// There is nothing quicker here than the caller's own product.
pub(crate) fn product(_: ArrayView2<f64>, _: ArrayView2<f64>) -> Option<Array2<f64>> {
    None
}
