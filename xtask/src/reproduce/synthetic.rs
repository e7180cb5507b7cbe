//! The paper's simulated covariates: normal, with Dirichlet eigenvalues in a random basis.

use anyhow::Result;
use fearless_simd::{Level, dispatch, f64x8, prelude::*};
use qfr::ndarray::{Array2, Axis};
use qfr::{BaseDesign, Covariates, Experiment};
use rand::{SeedableRng, rngs::ChaCha8Rng};
use rand_distr::{Distribution, Gamma, StandardNormal};

/// Units rotated together: few enough that 250 covariates of each stay in the L1 cache.
const LANES: usize = 16;

/// A generator for one data set alone, so that no result depends on threads or on other data sets.
pub fn generator(key: [u64; 4]) -> ChaCha8Rng {
    ChaCha8Rng::from_seed(std::array::from_fn(|byte| key[byte / 8].to_le_bytes()[byte % 8]))
}

pub fn normal(rng: &mut ChaCha8Rng) -> f64 {
    StandardNormal.sample(rng)
}

/// λ ~ d · Dirichlet(γ), largest first.
pub fn dirichlet_eigenvalues(rng: &mut ChaCha8Rng, covariates: usize, concentration: f64) -> Result<Vec<f64>> {
    let mut values: Vec<f64> = Gamma::new(concentration, 1.0)?.sample_iter(rng).take(covariates).collect();
    values.sort_by(|a, b| b.total_cmp(a));
    let total: f64 = values.iter().sum();
    Ok(values.iter().map(|value| value / total * covariates as f64).collect())
}

/// Complete randomization of half the rows of `values`.
pub fn equal_arms(values: Array2<f64>) -> Result<Experiment> {
    let (units, columns) = values.dim();
    let names = (1..=columns).map(|column| format!("x{column}")).collect();
    Ok(Experiment::new(Covariates::new(names, values)?, BaseDesign::complete(units, units / 2)?)?)
}

/// Standardized covariates, and the eigenvalues of the population that they came from.
pub struct DataSet {
    pub eigenvalues: Vec<f64>,
    pub experiment: Experiment,
}

impl DataSet {
    pub fn draw(rng: &mut ChaCha8Rng, units: usize, covariates: usize, concentration: f64) -> Result<Self> {
        let eigenvalues = dirichlet_eigenvalues(rng, covariates, concentration)?;
        let mut values = rotated_normals(rng, units, &eigenvalues);
        values -= &(values.sum_axis(Axis(0)) / units as f64);
        values /= &(values.pow2().sum_axis(Axis(0)) / (units - 1) as f64).sqrt();
        Ok(Self { eigenvalues, experiment: equal_arms(values)? })
    }
}

/// Rows from N(0, P diag(λ) Pᵀ), for one uniformly random orthogonal P.
///
/// P is the Q of a Gaussian matrix's QR decomposition, a product of independent reflections of
/// falling size. It is uniform up to the signs of its columns, which P diag(λ) Pᵀ does not see.
fn rotated_normals(rng: &mut ChaCha8Rng, units: usize, eigenvalues: &[f64]) -> Array2<f64> {
    let (covariates, level) = (eigenvalues.len(), Level::new());
    let reflectors: Vec<Vec<f64>> = (2..=covariates).map(|length| random_reflector(rng, length)).collect();
    let mut values = Array2::zeros((units, covariates));
    for mut rows in values.axis_chunks_iter_mut(Axis(0), LANES) {
        let mut columns: Vec<Lanes> = eigenvalues
            .iter()
            .map(|value| value.sqrt())
            .map(|deviation| Lanes(std::array::from_fn(|_| deviation * normal(rng))))
            .collect();
        for reflector in &reflectors {
            dispatch!(level, simd => reflect(simd, &mut columns[covariates - reflector.len()..], reflector));
        }
        for (lane, mut row) in rows.rows_mut().into_iter().enumerate() {
            row.iter_mut().zip(&columns).for_each(|(value, column)| *value = column.0[lane]);
        }
    }
    values
}

/// One covariate of a few units.
#[repr(align(64))]
struct Lanes([f64; LANES]);

/// The u for which I − uuᵀ takes the first axis to a uniformly random line.
fn random_reflector(rng: &mut ChaCha8Rng, length: usize) -> Vec<f64> {
    let mut vector: Vec<f64> = (0..length).map(|_| normal(rng)).collect();
    let norm = vector.iter().map(|entry| entry * entry).sum::<f64>().sqrt();
    vector[0] += norm.copysign(vector[0]);
    let scale = (norm * vector[0].abs()).sqrt();
    vector.iter().map(|entry| entry / scale).collect()
}

/// Explicit vectors, since the compiler's own choice here is several times slower.
#[inline(always)]
fn reflect<S: Simd>(simd: S, columns: &mut [Lanes], reflector: &[f64]) {
    let mut along = [f64x8::splat(simd, 0.0); LANES / 8];
    for (column, &entry) in columns.iter().zip(reflector) {
        for (along, values) in along.iter_mut().zip(column.0.chunks_exact(8)) {
            *along += f64x8::from_slice(simd, values) * entry;
        }
    }
    for (column, &entry) in columns.iter_mut().zip(reflector) {
        for (&along, values) in along.iter().zip(column.0.chunks_exact_mut(8)) {
            (f64x8::from_slice(simd, values) - along * entry).store_slice(values);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn eigenvalues_fall_sum_to_d_and_have_the_dirichlet_spread() {
        let (mut rng, mut squares) = (generator([1; 4]), 0.0);
        for _ in 0..2000 {
            let values = dirichlet_eigenvalues(&mut rng, 10, 0.5).unwrap();
            assert!(values.is_sorted_by(|a, b| a >= b));
            assert!((values.iter().sum::<f64>() - 10.0).abs() < 1e-12);
            squares += values.iter().map(|value| value * value).sum::<f64>() / 20_000.0;
        }
        // E λ² = d(γ + 1)/(dγ + 1).
        assert!((squares - 2.5).abs() < 0.07, "{squares}");
    }

    #[test]
    fn rotation_keeps_the_eigenvalues() {
        let values = rotated_normals(&mut generator([2; 4]), 50_001, &[2.0, 0.7, 0.3]);
        let covariance = values.t().dot(&values) / 50_001.0;
        let square = covariance.dot(&covariance);
        let traces = [covariance.diag().sum(), square.diag().sum(), square.dot(&covariance).diag().sum()];
        for (trace, expected) in traces.into_iter().zip([3.0, 4.58, 8.37]) {
            assert!((trace / expected - 1.0).abs() < 0.06, "{traces:?}");
        }
    }

    #[test]
    fn every_eigenvector_points_in_a_uniform_direction() {
        // Each coordinate of a uniform direction in three dimensions is uniform on [−1, 1].
        let mut rng = generator([3; 4]);
        for eigenvalues in [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]] {
            let mut mean_sizes = Array2::<f64>::zeros((1, 3));
            for _ in 0..4000 {
                let row = rotated_normals(&mut rng, 1, &eigenvalues);
                mean_sizes += &(row.abs() / row.pow2().sum().sqrt() / 4000.0);
            }
            assert!(mean_sizes.iter().all(|size| (size - 0.5).abs() < 0.02), "{mean_sizes}");
        }
    }
}
