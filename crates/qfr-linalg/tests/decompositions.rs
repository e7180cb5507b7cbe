//! Decompositions against closed forms and their defining equations.

use ndarray::{Array2, array, s};
use qfr_linalg::*;
use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};

fn random(rows: usize, columns: usize) -> Array2<f64> {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    Array2::from_shape_simple_fn((rows, columns), || rng.random::<f64>() - 0.5)
}

fn gap(left: &Array2<f64>, right: &Array2<f64>) -> f64 {
    (left - right).fold(0.0, |top, entry| entry.abs().max(top))
}

#[test]
fn the_second_difference_matrix_has_its_known_spectrum() {
    let order = 40;
    let matrix = Array2::from_shape_fn((order, order), |(i, j)| [2.0, -1.0, 0.0][i.abs_diff(j).min(2)]);
    for values in [Eigen::new(matrix.view()).unwrap().values(), &eigenvalues(matrix.view()).unwrap()] {
        for (index, value) in values.iter().enumerate() {
            let angle = std::f64::consts::PI * (index + 1) as f64 / (order + 1) as f64;
            assert!((value - 2.0 - 2.0 * angle.cos()).abs() < 1e-13);
        }
    }
}

#[test]
fn eigenpairs_rebuild_the_matrix_at_any_shape_and_rank() {
    for (rows, columns) in [(1, 1), (9, 2), (80, 33), (12, 70), (300, 120)] {
        let factor = random(rows, columns);
        let gram = factor.t().dot(&factor);
        let thin = Eigen::of_cross_product(factor.view(), RANK_CUT).unwrap();
        let full = Eigen::new(gram.view()).unwrap().truncated(RANK_CUT);
        for eigen in [thin, full] {
            let rank = rows.min(columns);
            assert_eq!(eigen.values().len(), rank);
            assert!(gap(&eigen.root().dot(&eigen.root().t()), &gram) < 1e-11);
            assert!(gap(&eigen.vectors().t().dot(&eigen.vectors()), &Array2::eye(rank)) < 1e-12);
        }
    }
}

#[test]
fn degenerate_matrices_decompose_or_are_refused() {
    assert!(Eigen::new(Array2::zeros((0, 0)).view()).unwrap().values().is_empty());
    assert_eq!(Eigen::new(Array2::zeros((3, 3)).view()).unwrap().values(), [0.0; 3]);
    assert_eq!(Eigen::new(Array2::eye(3).view()).unwrap().values(), [1.0; 3]);
    assert_eq!(Eigen::new(Array2::ones((50, 50)).view()).unwrap().truncated(RANK_CUT).values().len(), 1);
    assert_eq!(eigenvalues(random(2, 3).view()), Err(Error::NotSquare(2, 3)));
    assert_eq!(eigenvalues(array![[f64::INFINITY]].view()), Err(Error::NotFinite(f64::INFINITY)));
}

#[test]
fn least_squares_shares_a_coefficient_between_repeated_columns() {
    let mut regressors = random(30, 4);
    let response = regressors.dot(&array![2.0, -1.0, 0.5, 0.0]);
    let (full, _) = LeastSquares::new(regressors.view()).unwrap().fit(response.view());
    assert!((full - array![2.0, -1.0, 0.5, 0.0]).iter().all(|gap| gap.abs() < 1e-12));

    let first = regressors.column(0).to_owned();
    regressors.slice_mut(s![.., 3]).assign(&first);
    let model = LeastSquares::new(regressors.view()).unwrap();
    let (shared, residuals) = model.fit(response.view());
    assert!((shared - array![1.0, -1.0, 0.5, 1.0]).iter().chain(&residuals).all(|gap| gap.abs() < 1e-12));
    assert!((model.leverages().iter().sum::<f64>() - 3.0).abs() < 1e-12);
}

#[test]
fn the_inverse_form_matches_a_hand_inverse() {
    let form = inverse_quadratic_form(array![[2.0, 1.0], [1.0, 3.0]].view(), &[1.0, 2.0]);
    assert!((form.unwrap() - 1.4).abs() < 1e-14);
    assert_eq!(inverse_quadratic_form(Array2::ones((2, 2)).view(), &[1.0, 2.0]), None);
}

#[test]
fn moments_survive_offsets_and_extreme_units() {
    let moments =
        Moments::of(array![[1e12 + 1.0, 1e200, 0.1], [1e12 + 2.0, 2e200, 0.1], [1e12 + 3.0, 3e200, 0.1]].view());
    assert_eq!(moments.standardize(0, 1e12 + 3.0), 1.0);
    assert!((moments.standardize(1, 3e200) - 1.0).abs() < 1e-14);
    assert_eq!(moments.deviations()[2], 0.0);
}

#[test]
fn least_squares_recovers_coefficients_from_a_tall_and_ill_conditioned_table() {
    // The first two columns differ by a part in ten thousand, and the rows span several chunks.
    let mut regressors = random(5000, 30);
    let twin = &regressors.column(0) + &(&regressors.column(1) * 1e-4);
    regressors.column_mut(1).assign(&twin);
    let expected = ndarray::Array1::from_shape_fn(30, |column| column as f64 - 4.0);
    let (found, _) = LeastSquares::new(regressors.view()).unwrap().fit(regressors.dot(&expected).view());
    // With a condition number near 2e4, QR errs by about that times ε, and the cross product by its square.
    let tolerance = if solver_name() == "openblas" { 1e-9 } else { 1e-4 };
    assert!((found - expected).iter().all(|gap| gap.abs() < tolerance));
}
