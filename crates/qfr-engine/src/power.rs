use crate::error::{Error, check_range};
use crate::{Experiment, Prediction};

/// The predicted standard error of the difference in means, and the power that follows from it
/// under a normal approximation.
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
        const CRITICAL: f64 = 1.959_963_984_540_054;
        let upper_tail = |z: f64| 0.5 * libm::erfc(z / std::f64::consts::SQRT_2);
        let shift = if effect == 0.0 { 0.0 } else { effect / self.0 };
        upper_tail(CRITICAL - shift) + upper_tail(CRITICAL + shift)
    }

    /// The smallest effect that such a test detects 80% of the time.
    pub fn detectable_effect(self) -> f64 {
        // The 97.5% and 80% normal quantiles, added.
        2.801_585_218_112_969 * self.0
    }
}

impl Experiment {
    /// The standard deviation of the part of the outcome that `beta` explains, within blocks.
    ///
    /// # Errors
    /// If `beta` is not one finite number a column.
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
    /// If `beta` is not one finite number a column, or `residual_sd` is negative.
    pub fn precision(&self, beta: &[f64], residual_sd: f64) -> Result<Precision, Error> {
        check_range("the residual standard deviation", residual_sd, residual_sd >= 0.0, "zero or more")?;
        let experiment = self.design.experiment();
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
        Ok(extremes.map(|nu| Precision(plain * (1.0 - r_squared + r_squared * nu.unwrap_or(1.0)).sqrt())))
    }
}
