//! Seeded data, and the imbalance written out from its definition.

use ndarray::{Array1, Array2, Axis};
use qfr_engine::*;
use rand::{SeedableRng, rngs::ChaCha8Rng};

pub fn normals(rows: usize, columns: usize, seed: u64) -> Array2<f64> {
    let mut values = vec![0.0; rows * columns];
    qfr_threshold::fill_standard_normal(&mut ChaCha8Rng::seed_from_u64(seed), &mut values);
    Array2::from_shape_vec((rows, columns), values).unwrap()
}

/// Each column carries most of the one before, on its own scale and offset.
pub fn correlated(rows: usize, columns: usize, seed: u64) -> Array2<f64> {
    let mut values = normals(rows, columns, seed);
    values.accumulate_axis_inplace(Axis(1), |before, value| *value += 0.8 * before);
    Array2::from_shape_fn((rows, columns), |(row, column)| values[[row, column]] * (column + 1) as f64 + 10.0)
}

pub fn named(values: &Array2<f64>) -> Covariates {
    Covariates::new((0..values.ncols()).map(|column| format!("x{column}")).collect(), values.clone()).unwrap()
}

pub fn complete(values: &Array2<f64>, treated: usize) -> Experiment {
    Experiment::new(named(values), BaseDesign::complete(values.nrows(), treated).unwrap()).unwrap()
}

pub fn build(builder: DesignBuilder) -> Design {
    builder.build(&Run::default()).unwrap()
}

/// At the large-sample threshold.
pub fn nominal(experiment: &Experiment, criterion: Criterion, accept: f64) -> DesignBuilder {
    let builder = Design::builder(experiment).criterion(criterion).accept(accept);
    builder.threshold_method(ThresholdMethod::Asymptotic).measure_acceptance(false)
}

pub fn standardized(values: &Array2<f64>) -> Array2<f64> {
    (values - &values.mean_axis(Axis(0)).unwrap()) / values.std_axis(Axis(0), 1.0)
}

/// v = √n Σ_b (n_b/n)(treated − control means in b).
pub fn mean_differences(rows: &Array2<f64>, blocks: &[usize], arms: &[bool]) -> Array1<f64> {
    let (count, mut sum) = (rows.nrows() as f64, Array1::zeros(rows.ncols()));
    for block in 0..=*blocks.iter().max().unwrap() {
        let [control, treated] = [false, true].map(|arm| {
            let members: Vec<usize> = (0..arms.len()).filter(|&row| blocks[row] == block && arms[row] == arm).collect();
            (rows.select(Axis(0), &members).mean_axis(Axis(0)).unwrap(), members.len())
        });
        sum.scaled_add((control.1 + treated.1) as f64 / count.sqrt(), &(treated.0 - control.0));
    }
    sum
}

/// Σ under complete randomization.
pub fn sigma(values: &Array2<f64>, share: f64) -> Array2<f64> {
    let rows = standardized(values);
    rows.t().dot(&rows) / (rows.nrows() - 1) as f64 / (share * (1.0 - share))
}

/// By Gauss–Jordan elimination, which a positive definite matrix allows without pivoting.
pub fn inverse(matrix: &Array2<f64>) -> Array2<f64> {
    let order = matrix.nrows();
    let mut wide = ndarray::concatenate![Axis(1), *matrix, Array2::eye(order)];
    for pivot in 0..order {
        let row = &wide.row(pivot) / wide[[pivot, pivot]];
        for (index, mut other) in wide.rows_mut().into_iter().enumerate() {
            let factor = f64::from(index == pivot) - other[pivot];
            other.scaled_add(factor, &row);
        }
    }
    wide.slice(ndarray::s![.., order..]).to_owned()
}

#[track_caller]
pub fn assert_close(found: f64, expected: f64, relative: f64) {
    assert!((found - expected).abs() <= relative * expected.abs(), "{found} is not within {relative} of {expected}");
}
