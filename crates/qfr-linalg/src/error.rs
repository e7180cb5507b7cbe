/// Why a matrix could not be decomposed.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The matrix holds NaN or an infinity.
    #[error("a matrix entry is {0}; the numbers are too large to work with")]
    NotFinite(f64),
    /// A square matrix was needed. Holds the rows and columns.
    #[error("the matrix is {0} × {1}, not square")]
    NotSquare(usize, usize),
    /// No function returns this, since the solver always finishes. It remains for programs that name it.
    #[error("the eigenvalues of a {0} × {0} matrix did not converge")]
    NoConvergence(usize),
}
