//! Potential outcomes for a real trial: the mean of a lasso and a random forest, fitted to one arm.

use anyhow::{Result, ensure};
use qfr::ndarray::{Array1, ArrayView2, Axis};
use smartcore::ensemble::random_forest_regressor::{RandomForestRegressor, RandomForestRegressorParameters};
use smartcore::linalg::basic::matrix::DenseMatrix;
use smartcore::linear::lasso::{Lasso, LassoParameters};

/// The customary settings of a regression forest, with a third of the columns tried at each split.
const TREES: usize = 500;
const SMALLEST_LEAF: usize = 5;
const FOLDS: usize = 10;
/// Lasso penalties tried, each 1/√2 of the last, from one that leaves only the intercept.
const PENALTIES: i32 = 16;

/// The prediction for every row of `covariates`, from the outcomes of the rows in `arm`.
pub fn fit_arm(covariates: ArrayView2<f64>, outcomes: &[f64], arm: &[usize]) -> Result<Vec<f64>> {
    let fewest = 2 * covariates.ncols().max(FOLDS);
    ensure!(arm.len() >= fewest, "an arm has {} units, and the outcome model needs {fewest}", arm.len());
    // Scaled over all units, since a rare indicator can be constant in a fold.
    let deviations = covariates.std_axis(Axis(0), 1.0).mapv(|deviation| if deviation > 0.0 { deviation } else { 1.0 });
    let scaled = &covariates / &deviations;
    let data = Data { covariates: scaled.view(), outcomes };
    let everyone: Vec<usize> = (0..outcomes.len()).collect();
    let lasso = data.lasso(arm, data.cross_validated_penalty(arm)?, &everyone)?;
    let forest = data.forest(arm, &everyone)?;
    Ok(lasso.iter().zip(forest).map(|(lasso, forest)| 0.5 * (lasso + forest)).collect())
}

struct Data<'a> {
    covariates: ArrayView2<'a, f64>,
    outcomes: &'a [f64],
}

impl Data<'_> {
    fn forest(&self, training: &[usize], targets: &[usize]) -> Result<Vec<f64>> {
        let parameters = RandomForestRegressorParameters::default()
            .with_n_trees(TREES)
            .with_min_samples_leaf(SMALLEST_LEAF)
            .with_m(self.covariates.ncols().div_ceil(3));
        let (inputs, targets) = self.centred(training, targets)?;
        Ok(RandomForestRegressor::fit(&inputs, &self.outcomes_of(training), parameters)?.predict(&targets)?)
    }

    fn lasso(&self, training: &[usize], penalty: f64, targets: &[usize]) -> Result<Vec<f64>> {
        let parameters = LassoParameters::default().with_alpha(penalty).with_normalize(false);
        let (inputs, targets) = self.centred(training, targets)?;
        Ok(Lasso::fit(&inputs, &self.outcomes_of(training), parameters)?.predict(&targets)?)
    }

    fn cross_validated_penalty(&self, arm: &[usize]) -> Result<f64> {
        let largest = 2.0 * Array1::from(self.outcomes_of(arm)).std(1.0);
        let mut best = (f64::INFINITY, largest);
        for penalty in (0..PENALTIES).map(|step| largest / 2f64.sqrt().powi(step)) {
            let mut loss = 0.0;
            for fold in 0..FOLDS {
                let held_out: Vec<usize> = arm.iter().copied().skip(fold).step_by(FOLDS).collect();
                let training: Vec<usize> = arm.iter().copied().filter(|unit| !held_out.contains(unit)).collect();
                let predicted = Array1::from(self.lasso(&training, penalty, &held_out)?);
                loss += (predicted - Array1::from(self.outcomes_of(&held_out))).pow2().sum();
            }
            if loss < best.0 {
                best = (loss, penalty);
            }
        }
        Ok(best.1)
    }

    /// Both sets of rows less the training means, which the lasso's intercept takes for granted.
    fn centred(&self, training: &[usize], targets: &[usize]) -> Result<(DenseMatrix<f64>, DenseMatrix<f64>)> {
        let means = self.covariates.select(Axis(0), training).sum_axis(Axis(0)) / training.len() as f64;
        let matrix = |units: &[usize]| {
            DenseMatrix::from_2d_vec(
                &units.iter().map(|&unit| (&self.covariates.row(unit) - &means).to_vec()).collect(),
            )
        };
        Ok((matrix(training)?, matrix(targets)?))
    }

    fn outcomes_of(&self, units: &[usize]) -> Vec<f64> {
        units.iter().map(|&unit| self.outcomes[unit]).collect()
    }
}

#[cfg(test)]
mod tests {
    use qfr::ndarray::Array2;

    use super::super::synthetic::{generator, normal};
    use super::*;

    #[test]
    fn the_fit_follows_a_curve_in_units_whose_outcomes_it_never_saw() {
        let mut rng = generator([6; 4]);
        let mut covariates = Array2::from_shape_simple_fn((400, 4), || 10.0 + normal(&mut rng));
        covariates.column_mut(3).fill(1.0);
        let truth = covariates.map_axis(Axis(1), |row| row[0] + 2.0 * (row[1] - 10.0).abs());
        let mut outcomes = truth.to_vec();
        outcomes[200..].fill(f64::NAN);
        let fitted = fit_arm(covariates.view(), &outcomes, &Vec::from_iter(0..200)).unwrap();
        let error = (200..400).map(|unit| (fitted[unit] - truth[unit]).powi(2)).sum::<f64>() / 200.0;
        // The best straight line leaves 4(1 − 2/π) = 1.45.
        assert!(error < 1.0, "{error}");
    }
}
