use crate::error::{Error, check_range};
use crate::{Experiment, Prediction};

/// The predicted standard error of the difference in means, and the power that follows from it
/// under a normal approximation.
///
/// ```
/// use qfr_engine::{BaseDesign, Covariates, Design, Experiment, Run};
///
/// let covariates = Covariates::from_columns([("age", (0..100).map(f64::from).collect())])?;
/// let experiment = Experiment::new(covariates, BaseDesign::complete(100, 50)?)?;
/// let design = Design::builder(&experiment).accept(0.5).build(&Run::default())?;
///
/// // If the covariate explains nothing, an outcome of variance one has the standard error √(1/50 + 1/50).
/// let precision = design.prediction().precision(&[0.0], 1.0)?;
/// assert!((precision.std_error() - 0.2).abs() < 1e-12);
/// assert!((precision.power(precision.detectable_effect()) - 0.8).abs() < 1e-5);
/// # Ok::<(), qfr_engine::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Precision(f64);

impl Precision {
    /// The precision of an estimate whose standard error is `factor` times this one's.
    #[must_use]
    pub fn scaled(self, factor: f64) -> Self {
        Self(self.0 * factor)
    }

    /// The standard error.
    pub fn std_error(self) -> f64 {
        self.0
    }

    /// The chance that a two-sided test at the 5% level detects `effect`.
    pub fn power(self, effect: f64) -> f64 {
        // The z test rejects when the estimate is beyond the normal 97.5% quantile on either side.
        const CRITICAL: f64 = 1.959_963_984_540_054;
        let upper_tail = |z: f64| 0.5 * libm::erfc(z / std::f64::consts::SQRT_2);
        let shift = if effect == 0.0 { 0.0 } else { effect / self.0 };
        upper_tail(CRITICAL - shift) + upper_tail(CRITICAL + shift)
    }

    /// The smallest effect that such a test detects 80% of the time.
    pub fn detectable_effect(self) -> f64 {
        // The minimum detectable effect (Bloom 1995) is the standard error times the sum of the normal 97.5% and 80%
        // quantiles.
        2.801_585_218_112_969 * self.0
    }
}

impl Experiment {
    /// The standard deviation of the part of the outcome that `beta` explains, within blocks.
    ///
    /// # Errors
    /// If `beta` is not one finite number per column.
    pub fn explained_sd(&self, beta: &[f64]) -> Result<f64, Error> {
        Ok((self.whitened_beta(beta)?.pow2().sum() / self.variance_factor()).sqrt())
    }

    /// n · Var(difference in means) for an outcome of variance one within blocks, averaged over pairs of arms.
    fn variance_factor(&self) -> f64 {
        self.size() * self.base().pair_variance()
    }
}

impl Prediction<'_> {
    /// The precision for a known β and a residual of this standard deviation.
    ///
    /// Here and in [`Prediction::precision_range`], standard deviations are within blocks, and
    /// with clusters they are those of a cluster's centred total over the mean cluster size.
    ///
    /// # Errors
    /// If `beta` is not one finite number per column, or `residual_sd` is negative.
    pub fn precision(&self, beta: &[f64], residual_sd: f64) -> Result<Precision, Error> {
        check_range("the residual standard deviation", residual_sd, residual_sd >= 0.0, "zero or more")?;
        let experiment = self.design.experiment();
        // The rule acts only on the part that the covariates explain (Schindl and Branson 2024, Proposition 1).
        let variance = self.explained_variance(beta)? + experiment.variance_factor() * residual_sd * residual_sd;
        Ok(Precision((variance / experiment.size()).sqrt()))
    }

    /// The best and the worst precision over every β that explains `r_squared` of the outcome.
    ///
    /// # Errors
    /// If `outcome_sd` is not positive, or `r_squared` is outside [0, 1].
    pub fn precision_range(&self, outcome_sd: f64, r_squared: f64) -> Result<[Precision; 2], Error> {
        check_range("the outcome's standard deviation", outcome_sd, outcome_sd > 0.0, "above zero")?;
        check_range("R²", r_squared, (0.0..=1.0).contains(&r_squared), "from 0 to 1")?;
        let experiment = self.design.experiment();
        let plain = outcome_sd * (experiment.variance_factor() / experiment.size()).sqrt();
        // A simulated ν can pass 1 by chance.
        let nu = || self.nu().iter().map(|nu| nu.min(1.0));
        let extremes = [nu().reduce(f64::min), nu().reduce(f64::max)];
        // The variance falls by the factor 1 − R² + R²ν (Morgan and Rubin 2012). For any β, the ν in it is a weighted
        // mean of the ν_j, so it lies between these extremes.
        Ok(extremes.map(|nu| Precision(plain * (1.0 - r_squared + r_squared * nu.unwrap_or(1.0)).sqrt())))
    }
}
