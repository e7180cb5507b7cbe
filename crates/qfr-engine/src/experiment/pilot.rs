use ndarray::{Array2, ArrayView2, Axis, aview1};
use qfr_linalg::{Moments, Whitening, cross_product, product};

use crate::error::{Error, check_length, check_range};
use crate::{Covariates, Criterion, Experiment};

/// A least-squares fit of an outcome on the covariates of an earlier study.
///
/// Collinear columns share their coefficient. The fit has the same bits on every machine.
///
/// ```
/// use qfr_engine::{BaseDesign, Covariates, Experiment, Pilot};
///
/// let trial = Covariates::from_columns([("dose", vec![1.0, 2.0, 3.0, 4.0])])?;
/// let experiment = Experiment::new(trial, BaseDesign::complete(4, 2)?)?;
///
/// // The best line through (0, 1), (1, 2) and (2, 6) has the slope 2.5, and the residuals 0.5, −1 and 0.5.
/// let earlier = Covariates::from_columns([("dose", vec![0.0, 1.0, 2.0])])?;
/// let pilot = Pilot::fit(&experiment, &earlier, &[1.0, 2.0, 6.0])?;
/// assert!((pilot.beta()[0] - 2.5).abs() < 1e-12);
/// assert!((pilot.residual_sd() - f64::sqrt(1.5)).abs() < 1e-12);
/// # Ok::<(), qfr_engine::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Pilot {
    beta: Vec<f64>,
    covariance: Array2<f64>,
    residual_sd: f64,
}

impl Pilot {
    /// Fits `outcome` with an intercept, skipping units whose outcome is NaN. The pilot's columns
    /// are the experiment's covariates in the same order; a `cluster size` column gets zero.
    ///
    /// # Errors
    /// If the lengths differ, an outcome is infinite, or the fit would leave no residual.
    pub fn fit(experiment: &Experiment, covariates: &Covariates, outcome: &[f64]) -> Result<Self, Error> {
        check_length("covariates in the pilot", experiment.covariates().names().len(), covariates.names().len())?;
        check_length("outcomes in the pilot", covariates.values().nrows(), outcome.len())?;
        let observed: Vec<usize> = (0..outcome.len()).filter(|&unit| !outcome[unit].is_nan()).collect();
        let units = observed.len();
        let width = experiment.columns().len();
        if units < 2 {
            return Err(Error::PilotTooSmall { units, rank: experiment.rank() });
        }
        let mut regressors = Array2::zeros((units, width));
        for (mut row, &unit) in regressors.rows_mut().into_iter().zip(&observed) {
            check_range("a pilot outcome", outcome[unit], true, "finite")?;
            for (entry, &value) in row.iter_mut().zip(covariates.values().row(unit)) {
                *entry = value;
            }
        }
        // Centring both sides takes the place of the intercept.
        let moments = Moments::of(regressors.view());
        for ((_, column), entry) in regressors.indexed_iter_mut() {
            *entry = moments.standardize(column, *entry);
        }
        let mut response = aview1(outcome).select(Axis(0), &observed).insert_axis(Axis(1));
        response -= Moments::of(response.view()).means()[0];

        let whitening = Whitening::reproducible(cross_product(regressors.view()).view())?;
        let rank = whitening.map().ncols();
        if units <= rank + 1 {
            return Err(Error::PilotTooSmall { units, rank });
        }
        // The slopes are (XᵀX)⁺Xᵀy, the least-squares solution of least norm (Penrose 1956), which exists at any rank.
        // Their classical covariance is the residual variance times (XᵀX)⁺.
        let inverse = cross_product(whitening.map().t());
        let slopes = product(inverse.view(), product(regressors.t(), response.view()).view());
        let residuals = response - product(regressors.view(), slopes.view());
        let variance = cross_product(residuals.view())[[0, 0]] / (units - rank - 1) as f64;

        let own_units = |column: usize, value: f64| {
            let deviation = moments.deviations()[column];
            if deviation > 0.0 { value / deviation } else { 0.0 }
        };
        Ok(Self {
            beta: (0..width).map(|column| own_units(column, slopes[[column, 0]])).collect(),
            covariance: Array2::from_shape_fn((width, width), |(i, j)| {
                own_units(i, own_units(j, variance * inverse[[i, j]]))
            }),
            residual_sd: variance.sqrt(),
        })
    }

    /// The coefficients, in the covariates' own units.
    pub fn beta(&self) -> &[f64] {
        &self.beta
    }

    /// The classical covariance of the coefficients.
    pub fn covariance(&self) -> ArrayView2<'_, f64> {
        self.covariance.view()
    }

    /// The standard deviation of the residuals.
    pub fn residual_sd(&self) -> f64 {
        self.residual_sd
    }

    /// The criterion that takes the coefficients as exact.
    pub fn oracle(&self) -> Criterion {
        Criterion::Oracle(self.beta.clone())
    }

    /// The criterion that allows for their uncertainty.
    pub fn bayesian(&self) -> Criterion {
        Criterion::Bayesian(self.beta.clone(), self.covariance.clone())
    }
}
