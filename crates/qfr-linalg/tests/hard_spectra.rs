//! The reproducible solver on the spectra that stall or blur an iteration.

use ndarray::{Array2, Axis};
use qfr_linalg::{Eigen, cross_product, eigenvalues, product};
use qfr_trials::{Dice, Trial};

/// A backward-stable solver errs by a small multiple of ε × order, relative to the top eigenvalue.
fn tolerance(order: usize) -> f64 {
    8.0 * f64::EPSILON * (order + 10) as f64
}

fn largest(matrix: &Array2<f64>) -> f64 {
    matrix.fold(0.0, |top, entry| entry.abs().max(top))
}

/// Checks AΓ = ΓΛ and ΓᵀΓ = I, and the eigenvalues against LAPACK's where OpenBLAS is present.
fn checked_values(matrix: &Array2<f64>) -> Vec<f64> {
    let order = matrix.nrows();
    let eigen = Eigen::new(matrix.view()).unwrap();
    let bound = tolerance(order) * eigen.values().iter().fold(0.0, |top, value| value.abs().max(top));
    let residual = product(matrix.view(), eigen.vectors()) - &eigen.vectors() * &ndarray::aview1(eigen.values());
    assert!(largest(&residual) <= bound, "order {order}");
    assert!(largest(&(cross_product(eigen.vectors()) - Array2::<f64>::eye(order))) <= tolerance(order));
    if qfr_linalg::solver_name() == "openblas" {
        for (ours, lapack) in eigen.values().iter().zip(eigenvalues(matrix.view()).unwrap()) {
            assert!((ours - lapack).abs() <= bound, "order {order}: {ours} against {lapack}");
        }
    }
    eigen.values().to_vec()
}

/// diag(values), hidden by three random reflections.
fn with_spectrum(values: &[f64], dice: &mut Dice) -> Array2<f64> {
    let mut matrix = Array2::from_diag(&ndarray::aview1(values));
    for _ in 0..3 {
        let mut axis = Array2::from_shape_simple_fn((values.len(), 1), || dice.normal());
        axis /= axis.pow2().sum().sqrt();
        for _side in 0..2 {
            let along = product(axis.t(), matrix.view());
            matrix = (matrix - 2.0 * product(axis.view(), along.view())).reversed_axes();
        }
    }
    matrix
}

#[test]
fn repeated_clustered_graded_and_zero_eigenvalues_are_recovered() {
    let spectra: [fn(f64) -> f64; 4] = [
        |place| if place < 0.5 { 3.0 } else { 1.0 },
        |place| 1.0 - 1e-13 * place,
        |place| 10f64.powf(-18.0 * place),
        |place| if place < 0.1 { 1.0 } else { 0.0 },
    ];
    let mut dice = Dice::new(1);
    for order in [2, 9, 64, 201, 1000] {
        for spectrum in spectra {
            let values: Vec<f64> = (0..order).map(|index| spectrum(index as f64 / order as f64)).collect();
            for (found, expected) in checked_values(&with_spectrum(&values, &mut dice)).iter().zip(&values) {
                assert!((found - expected).abs() <= tolerance(order) * values[0], "{found} is not {expected}");
            }
        }
    }
}

fn centred_cross_product(matrix: &Array2<f64>) -> Array2<f64> {
    cross_product((matrix - &matrix.mean_axis(Axis(0)).unwrap()).view())
}

#[test]
fn categories_of_equal_size_have_their_closed_form_spectrum() {
    for levels in (2..=60).chain([300]) {
        for size in [2, 3, 10] {
            let is_member = |(unit, level): (usize, usize)| f64::from(unit / size == level);
            let indicators = Array2::from_shape_fn((levels * size, levels), is_member);
            // The cross product is size × (I − J/levels): `size` repeated, and one zero.
            for (index, found) in checked_values(&centred_cross_product(&indicators)).into_iter().enumerate() {
                let expected = if index + 1 < levels { size as f64 } else { 0.0 };
                assert!((found - expected).abs() <= tolerance(levels * size) * size as f64);
            }
        }
    }
}

#[test]
fn the_covariances_of_realistic_tables_decompose() {
    for seed in 0..200 {
        checked_values(&centred_cross_product(&Trial::new(seed).matrix()));
    }
}
