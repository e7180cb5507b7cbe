//! Results. An interval is `[low, high]`, and an unbounded end is infinite. No number is NaN.

use crate::{Alternative, Statistic};

/// Everything found about one outcome. A part that is `None` and was asked for has a note.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Findings {
    /// The outcome's name.
    pub name: String,
    /// The confidence level of every interval.
    pub level: f64,
    /// The effect that every p-value tests.
    pub null: f64,
    /// The alternative to it.
    pub alternative: Alternative,
    /// The difference in unit means, with blocks weighted by their size.
    pub estimate: f64,
    /// The units with an outcome, as `[control, treated]`.
    pub observed: [usize; 2],
    /// The units without one, as `[control, treated]`.
    pub missing: [usize; 2],
    /// The usual interval for the base design. It ignores the rule, so it is valid but wide.
    pub neyman: Option<Estimate>,
    /// Lin's regression estimator, with HC2 errors, or CR2 errors for clusters.
    pub adjusted: Option<Estimate>,
    /// The large-sample interval under the rule.
    pub asymptotic: Option<Asymptotic>,
    /// The randomization test and its interval.
    pub randomization: Option<Randomization>,
    /// Plain sentences on what is absent, assumed or in doubt.
    pub notes: Vec<String>,
}

/// An estimate with an interval from Student's t.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The estimate.
    pub estimate: f64,
    /// Its standard error.
    pub std_error: f64,
    /// The degrees of freedom of the standard error.
    pub degrees_of_freedom: f64,
    /// The confidence interval.
    pub interval: [f64; 2],
    /// The p-value.
    pub p_value: f64,
}

/// The interval from the law of ε + βᵀξ given ξᵀAξ ≤ a.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Asymptotic {
    /// The standard deviation of that law.
    pub std_error: f64,
    /// The confidence interval.
    pub interval: [f64; 2],
    /// The p-value.
    pub p_value: f64,
    /// The share of the estimator's variance that the covariates explain, corrected for
    /// overfitting; zero where they cannot be fitted.
    pub r_squared: f64,
}

/// A randomization test, and the effects that it does not reject.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Randomization {
    /// The statistic; `None` for the caller's own.
    pub statistic: Option<Statistic>,
    /// The p-value, with ties counted as extreme.
    pub p_value: f64,
    /// The p-value adjusted for all the outcomes analysed together, by Westfall and Young's
    /// step-down minimum-p method. With one outcome it is the plain one.
    pub adjusted_p_value: f64,
    /// The least and greatest effect that is not rejected.
    pub interval: [f64; 2],
    /// Whether some effect between those ends is rejected, so that `interval` is only their hull.
    pub is_hull: bool,
    /// The acceptable assignments used.
    pub draws: usize,
    /// Whether those are all that there are, so that there is no Monte Carlo error.
    pub enumerated: bool,
    /// The candidates up to the last one used.
    pub candidates: u64,
    /// The Monte Carlo standard error of the p-value.
    pub p_value_error: f64,
    /// The Monte Carlo standard error of each end; infinite where more draws are needed to tell.
    pub interval_error: [f64; 2],
    /// The observed statistic under the null.
    pub observed_statistic: f64,
    /// The finite statistics of up to 20,000 evenly spaced draws, under the null.
    pub null_statistics: Vec<f64>,
    /// Points `[effect, p-value]` across the interval and beyond it.
    pub p_value_curve: Vec<[f64; 2]>,
}
