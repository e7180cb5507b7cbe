//! The LAPACK seam.
#![allow(unsafe_code)]

use std::{ffi::c_int, sync::Once};

use ndarray::Array2;
use ndarray_linalg::{EigValshInto, EighInto, UPLO};
use openblas_src as _;

use crate::{Eigen, Error};

// SAFETY: this is OpenBLAS's signature, and it takes any count.
unsafe extern "C" {
    safe fn openblas_set_num_threads(count: c_int);
}

/// The solver chosen at build time: `openblas` or `pure-rust`.
pub fn solver_name() -> &'static str {
    "openblas"
}

/// Callers are already spread over rayon's threads.
fn keep_to_one_thread() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| openblas_set_num_threads(1));
}

pub(crate) fn eigen(symmetric: Array2<f64>) -> Result<Eigen, Error> {
    let order = symmetric.nrows();
    if order < 2 {
        return Eigen::new(symmetric.view());
    }
    keep_to_one_thread();
    let (values, vectors) = symmetric.eigh_into(UPLO::Lower).map_err(|_| Error::NoConvergence(order))?;
    Ok(Eigen::sorted(values.to_vec(), vectors))
}

pub(crate) fn eigenvalues(symmetric: Array2<f64>) -> Result<Vec<f64>, Error> {
    let order = symmetric.nrows();
    if order < 2 {
        return Ok(symmetric.into_iter().collect());
    }
    keep_to_one_thread();
    let values = symmetric.eigvalsh_into(UPLO::Lower).map_err(|_| Error::NoConvergence(order))?;
    Ok(values.iter().rev().copied().collect())
}
