//! Normal, Student and F tails.

use std::f64::consts::{PI, SQRT_2};

use statrs::distribution::{ContinuousCDF, FisherSnedecor};
use statrs::function::{beta::beta_reg, erf::erfc_inv};

use crate::math::roots::solve;

/// Above this, the incomplete beta function converges slowly, and a transform to the normal is
/// good to seven digits.
const MANY_DEGREES: f64 = 5000.0;

/// F's second degrees of freedom are cut to this, for the same reason.
const MOST_F_DEGREES: f64 = 1e4;

/// P(Z > z).
pub(crate) fn normal_tail(z: f64) -> f64 {
    0.5 * libm::erfc(z / SQRT_2)
}

pub(crate) fn normal_density(z: f64) -> f64 {
    libm::exp(-0.5 * z * z) / (2.0 * PI).sqrt()
}

/// The z with this upper tail.
pub(crate) fn normal_deviate(tail: f64) -> f64 {
    SQRT_2 * erfc_inv(2.0 * tail)
}

/// P(T > t) for t ≥ 0.
pub(crate) fn student_tail(t: f64, freedom: f64) -> f64 {
    if freedom > MANY_DEGREES {
        // This is one of Wallace's (1959) bounds on the normal deviate with the same tail, and is very close to it.
        let z = ((freedom - 0.5) * libm::log1p(t * t / freedom)).sqrt();
        return normal_tail(z);
    }
    0.5 * beta_reg(0.5 * freedom, 0.5, (freedom / (freedom + t * t)).clamp(0.0, 1.0))
}

/// The t with this upper tail.
pub(crate) fn student_deviate(tail: f64, freedom: f64) -> f64 {
    if tail > 0.5 {
        return -student_deviate(1.0 - tail, freedom);
    }
    let log_peak = libm::lgamma(0.5 * freedom + 0.5) - libm::lgamma(0.5 * freedom) - 0.5 * libm::log(PI * freedom);
    let density = |t: f64| libm::exp(log_peak - 0.5 * (freedom + 1.0) * libm::log1p(t * t / freedom));
    // Cauchy's tail, the heaviest, is under 1/t.
    solve(|t| (tail - student_tail(t, freedom), density(t)), [0.0, 1.0 / tail], normal_deviate(tail))
}

/// One of the estimates that [`welch_p_value`] compares.
pub(crate) struct WelchPart {
    /// The inverse of its variance.
    pub precision: f64,
    /// The degrees of freedom of that variance.
    pub freedom: f64,
}

/// The p-value of a Wald `statistic` that K estimates are equal, by Welch's (1951) F approximation. Unlike χ², it
/// allows for variances that are unequal and are themselves estimated.
///
/// With λ = Σ (1 − a part's share of the precision)²/(its degrees of freedom)/(K² − 1), the ratio
/// statistic/(K − 1)/(1 + 2(K − 2)λ) is about F, on K − 1 and 1/(3λ) degrees of freedom.
pub(crate) fn welch_p_value(statistic: f64, parts: &[WelchPart], most_freedom: f64) -> f64 {
    let count = parts.len() as f64;
    let ratio = statistic / (count - 1.0) / (1.0 + 2.0 * (count - 2.0) * welch_lambda(parts));
    f_tail(ratio, count - 1.0, welch_freedom(parts, most_freedom))
}

/// The second degrees of freedom of [`welch_p_value`].
pub(crate) fn welch_freedom(parts: &[WelchPart], most_freedom: f64) -> f64 {
    (1.0 / (3.0 * welch_lambda(parts))).min(most_freedom).min(MOST_F_DEGREES)
}

fn welch_lambda(parts: &[WelchPart]) -> f64 {
    let count = parts.len() as f64;
    let total_precision: f64 = parts.iter().map(|part| part.precision).sum();
    let term = |part: &WelchPart| (1.0 - part.precision / total_precision).powi(2) / part.freedom.max(1.0);
    parts.iter().map(term).sum::<f64>() / (count * count - 1.0)
}

/// The p-value of a Wald `statistic` on q `contrasts`, whose covariance is estimated on ν degrees of `freedom`. By the
/// law of Hotelling's T², statistic·(ν − q + 1)/(νq) is F on q and ν − q + 1 degrees. `None` if those are under one.
pub(crate) fn hotelling_p_value(statistic: f64, contrasts: usize, freedom: f64) -> Option<f64> {
    let contrasts = contrasts as f64;
    let freedom = freedom.min(MOST_F_DEGREES);
    let left = freedom - contrasts + 1.0;
    (left >= 1.0 - 1e-9).then(|| f_tail(statistic * left / (freedom * contrasts), contrasts, left))
}

/// P(F > ratio), or 1 if that is undefined.
fn f_tail(ratio: f64, first_freedom: f64, second_freedom: f64) -> f64 {
    match FisherSnedecor::new(first_freedom, second_freedom) {
        Ok(law) if ratio.is_finite() => law.sf(ratio),
        _ => 1.0,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn student_quantiles_match_closed_forms_and_tables() {
        let cauchy = (PI * 0.475).tan();
        for (freedom, expected) in [(1.0, cauchy), (10.0, 2.228_138_852), (4999.0, 1.960_438_6), (1e6, 1.959_966_4)] {
            assert!((student_deviate(0.025, freedom) - expected).abs() < 1e-7, "{freedom}");
        }
    }
}
