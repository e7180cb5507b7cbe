//! Chooses the covariates that Lin's regression can fit in both arms.

use ndarray::{Array2, ArrayView2, Axis};
use qfr_linalg::{Moments, cross_product};

/// A column with less than this share of its variance left is a combination of those before it.
const DEPENDENT: f64 = 1e-8;

/// The columns to keep, and those that add something to them but cannot be fitted in one arm. That
/// happens when all of a category's units, or all missing values, fall in the other.
///
/// `arm_rows` lists the observed units of the control and of the treated arm.
pub(crate) fn split_columns(covariates: ArrayView2<f64>, arm_rows: &[Vec<usize>; 2]) -> (Vec<usize>, Vec<usize>) {
    let [mut control, mut treated, mut both] =
        [&arm_rows[0], &arm_rows[1], &arm_rows.concat()].map(|rows| correlations(covariates.select(Axis(0), rows)));
    let (mut kept, mut passed_over) = (Vec::new(), Vec::new());
    for column in 0..covariates.ncols() {
        if control[[column, column]] > DEPENDENT && treated[[column, column]] > DEPENDENT {
            [&mut control, &mut treated, &mut both].into_iter().for_each(|matrix| partial_out(matrix, column));
            kept.push(column);
        } else {
            passed_over.push(column);
        }
    }
    passed_over.retain(|&column| both[[column, column]] > DEPENDENT);
    (kept, passed_over)
}

/// The columns' correlations, with zeros for a constant column.
fn correlations(mut values: Array2<f64>) -> Array2<f64> {
    let moments = Moments::of(values.view());
    values.indexed_iter_mut().for_each(|((_, column), value)| *value = moments.standardize(column, *value));
    cross_product(values.view()) / values.nrows() as f64
}

/// Leaves the covariances of the residuals on `column`: one step of Gaussian elimination.
fn partial_out(matrix: &mut Array2<f64>, column: usize) {
    let pivot_row = matrix.row(column).to_owned();
    for mut row in matrix.rows_mut() {
        let slope = row[column] / pivot_row[column];
        row.scaled_add(-slope, &pivot_row);
    }
}
