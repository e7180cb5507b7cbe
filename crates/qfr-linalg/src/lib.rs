#![doc = include_str!("../README.md")]

mod cholesky;
mod eigen;
mod error;
mod kernel;
mod least_squares;
mod moments;
mod product;
#[cfg_attr(openblas, path = "solver/lapack.rs")]
#[cfg_attr(not(openblas), path = "solver/pure.rs")]
mod solver;
mod tridiagonal;

pub use cholesky::inverse_quadratic_form;
pub use eigen::{Eigen, eigenvalues};
pub use error::Error;
pub use kernel::Kernel;
pub use least_squares::{LeastSquares, Whitening, solver_product};
pub use moments::Moments;
pub use ndarray;
pub use product::{cross_product, dot, product};
pub use solver::{keep_solver_to_one_thread, solver_name};

/// An eigenvalue at or below this share of the largest counts as zero.
pub const RANK_CUT: f64 = 1e-10;
