//! Chooses the covariates that Lin's regression can fit in both arms.

use ndarray::{Array2, ArrayView2, Axis};
use qfr_linalg::{Moments, cross_product};

use crate::terms::by_arm::ByArm;

/// A column with less than this share of its variance left is a combination of those before it.
const DEPENDENT: f64 = 1e-8;

pub(crate) struct ColumnSplit {
    pub kept: Vec<usize>,
    /// The columns that add something to those kept, but cannot be fitted in one arm. That happens when all of a
    /// category's units, or all missing values, fall in the other.
    pub left_out: Vec<usize>,
}

/// Takes the columns in order, and keeps each that still varies in both arms given those kept so far.
/// `arm_rows` lists each arm's observed units.
pub(crate) fn split_columns(covariates: ArrayView2<f64>, arm_rows: &ByArm<Vec<usize>>) -> ColumnSplit {
    let correlations_among = |rows: &[usize]| correlations(covariates.select(Axis(0), rows));
    let mut control = correlations_among(&arm_rows.control);
    let mut treated = correlations_among(&arm_rows.treated);
    let mut both = correlations_among(&[&arm_rows.control[..], &arm_rows.treated[..]].concat());
    let mut kept = Vec::new();
    let mut left_out = Vec::new();
    for column in 0..covariates.ncols() {
        if control[[column, column]] > DEPENDENT && treated[[column, column]] > DEPENDENT {
            for matrix in [&mut control, &mut treated, &mut both] {
                partial_out(matrix, column);
            }
            kept.push(column);
        } else {
            left_out.push(column);
        }
    }
    // A column that is redundant in the whole trial is no loss, so it is not reported.
    left_out.retain(|&column| both[[column, column]] > DEPENDENT);
    ColumnSplit { kept, left_out }
}

/// Whether some column is constant in one arm and varies in the other.
pub(crate) fn is_any_constant_in_one_arm(covariates: ArrayView2<f64>, arm_rows: &ByArm<Vec<usize>>) -> bool {
    covariates.columns().into_iter().any(|column| {
        let is_constant = arm_rows.map(|rows| rows.iter().all(|&row| column[row] == column[rows[0]]));
        is_constant.control != is_constant.treated
    })
}

/// The columns' correlations, with zeros for a constant column.
fn correlations(mut values: Array2<f64>) -> Array2<f64> {
    let moments = Moments::of(values.view());
    for ((_, column), value) in values.indexed_iter_mut() {
        *value = moments.standardize(column, *value);
    }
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
