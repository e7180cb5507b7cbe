//! The LAPACK seam.
#![allow(unsafe_code)]

use std::ffi::{c_char, c_int, c_void};

use ndarray::Array2;
use ndarray_linalg::{EigValsh, Eigh, UPLO};
use openblas_src as _;

use crate::{Eigen, Error};

// SAFETY: these are the signatures in OpenBLAS and the C library. The first takes any count.
unsafe extern "C" {
    safe fn openblas_set_num_threads(count: c_int);
    fn dlsym(library: *mut c_void, name: *const c_char) -> Option<extern "C" fn() -> c_int>;
}

// SAFETY: the loader calls this once, after OpenBLAS has started and before `main` can use it.
#[used]
#[unsafe(link_section = ".init_array")]
static ON_LOAD: extern "C" fn() = keep_to_one_thread;

/// Callers are already spread over rayon's threads. OpenBLAS starts a worker for each core as it
/// loads, and each spins for a tenth of a second, which is longer than many whole jobs.
extern "C" fn keep_to_one_thread() {
    openblas_set_num_threads(1);
    // SAFETY: the name ends in a zero, and this is its signature. A build without workers lacks it.
    if let Some(stop_workers) = unsafe { dlsym(std::ptr::null_mut(), c"blas_thread_shutdown_".as_ptr()) } {
        stop_workers();
    }
}

/// The solver chosen at build time: `openblas` or `pure-rust`.
pub fn solver_name() -> &'static str {
    "openblas"
}

/// Should LAPACK give up, the reproducible solver takes over. It always finishes.
pub(crate) fn eigen(symmetric: Array2<f64>) -> Result<Eigen, Error> {
    match (symmetric.nrows() >= 2).then(|| symmetric.eigh(UPLO::Lower)) {
        Some(Ok((values, vectors))) => Ok(Eigen::sorted(values.to_vec(), vectors)),
        _ => Eigen::new(symmetric.view()),
    }
}

pub(crate) fn eigenvalues(symmetric: Array2<f64>) -> Result<Vec<f64>, Error> {
    match (symmetric.nrows() >= 2).then(|| symmetric.eigvalsh(UPLO::Lower)) {
        Some(Ok(values)) => Ok(values.iter().rev().copied().collect()),
        _ => Ok(Eigen::new(symmetric.view())?.values().to_vec()),
    }
}

#[cfg(test)]
mod tests {
    // SAFETY: this is OpenBLAS's signature, and it only reads a count.
    unsafe extern "C" {
        safe fn openblas_get_num_threads() -> std::ffi::c_int;
    }

    #[test]
    fn openblas_is_on_one_thread_before_any_call() {
        assert_eq!(openblas_get_num_threads(), 1);
    }
}
