use ndarray::{Array2, ArrayView2};

use crate::product::{add_scaled, dot};

/// Squared pivots above this share of the largest diagonal leave the rank in no doubt.
pub(crate) const SAFE_PIVOT: f64 = 1e-4;

/// The lower Cholesky factor, row-major; `None` if a pivot is under `cut` of the largest diagonal.
fn factorize(matrix: ArrayView2<f64>, cut: f64) -> Option<Vec<f64>> {
    let order = matrix.nrows();
    let floor = cut * matrix.diag().fold(0.0, |top, entry| entry.max(top));
    let mut factor = vec![0.0; order * order];
    for i in 0..order {
        let (done, row) = factor.split_at_mut(i * order);
        for (j, earlier) in done.chunks_exact(order).enumerate() {
            row[j] = (matrix[[i, j]] - dot(&row[..j], earlier)) / earlier[j];
        }
        let pivot = matrix[[i, i]] - dot(&row[..i], &row[..i]);
        row[i] = (pivot > floor).then(|| pivot.sqrt())?;
    }
    Some(factor)
}

/// The upper triangular `W` with `Wᵀ · matrix · W = I`, if every pivot clears `cut`.
pub(crate) fn inverse_factor(matrix: ArrayView2<f64>, cut: f64) -> Option<Array2<f64>> {
    let order = matrix.nrows();
    let factor = factorize(matrix, cut)?;
    let mut inverse = vec![0.0; order * order];
    for i in 0..order {
        let (done, row) = inverse.split_at_mut(i * order);
        let pivot = factor[i * order + i];
        for (j, earlier) in done.chunks_exact(order).enumerate() {
            add_scaled(&mut row[..=j], -factor[i * order + j] / pivot, earlier);
        }
        row[i] = 1.0 / pivot;
    }
    Array2::from_shape_vec((order, order), inverse).ok().map(Array2::reversed_axes)
}

/// `vectorᵀ · matrix⁻¹ · vector`, or `None` unless the symmetric `matrix` is positive definite.
///
/// # Panics
/// If `matrix` is not square with one row for each entry of `vector`.
pub fn inverse_quadratic_form(matrix: ArrayView2<f64>, vector: &[f64]) -> Option<f64> {
    let order = vector.len();
    assert_eq!(matrix.dim(), (order, order), "shapes differ");
    let factor = factorize(matrix, crate::RANK_CUT)?;
    let mut solved = Vec::with_capacity(order);
    for (i, value) in vector.iter().enumerate() {
        let row = &factor[i * order..];
        solved.push((value - dot(&solved, row)) / row[i]);
    }
    Some(dot(&solved, &solved))
}
