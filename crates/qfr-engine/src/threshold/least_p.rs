//! The `max-t` threshold at which a column's F test of the arms has a given p-value.
//!
//! With n clusters in B blocks and K arms, a column's Q is (n − B)·R², and R² follows the beta law
//! with the shapes (K − 1)/2 and (n − B − K + 1)/2 under the F test's assumptions; see "Other rules" in
//! `docs/maths.md`. Accepting by such p-values is the marginal rule of Zhao and Ding (2021). The law is worked out
//! here with `libm`, since it decides assignments and so must have the same bits on every machine.

use crate::BaseDesign;
use crate::bisection::{TO_FULL_PRECISION, bisect};
use crate::error::{Error, check_range};

pub(crate) fn threshold(base: &BaseDesign, p_value: f64) -> Result<f64, Error> {
    check_range("the least p-value", p_value, (1e-9..1.0).contains(&p_value), "at least 1e-9 and under 1")?;
    let within_blocks = base.freedom_within_blocks() as f64;
    let between_arms = base.arms() as f64 - 1.0;
    if within_blocks <= between_arms {
        return Err(Error::Unsupported("a least p-value needs more units, since the F test has no degrees of freedom"));
    }
    let shapes = [0.5 * between_arms, 0.5 * (within_blocks - between_arms)];

    // A Q of 200 has a p-value under 1e-9 for any number of arms.
    let highest = (200.0 / within_blocks).min(1.0);
    let (r_squared, _) =
        bisect(0.0, highest, TO_FULL_PRECISION, |r_squared| beta_survival(r_squared, shapes) > p_value);
    Ok(within_blocks * r_squared)
}

/// The chance that a beta variable with the shapes a and b is above `x`. The series converges slowly near one, so
/// above ½ it is applied to one less the variable, whose shapes are b and a.
fn beta_survival(x: f64, [a, b]: [f64; 2]) -> f64 {
    if x <= 0.5 { 1.0 - beta_series(x, [a, b]) } else { beta_series(1.0 - x, [b, a]) }
}

/// The regularized incomplete beta function, xᵃ(1 − x)ᵇ/(a B(a, b)) times the hypergeometric series
/// F(a + b, 1; a + 1; x) (Olver, Lozier, Boisvert and Clark 2010, equation 8.17.8). Its terms are all positive, so
/// nothing cancels.
fn beta_series(x: f64, [a, b]: [f64; 2]) -> f64 {
    let mut sum = 0.0;
    let mut term = 1.0;
    let mut index = 0.0;
    while term > 1e-17 * sum {
        sum += term;
        term *= x * (a + b + index) / (a + 1.0 + index);
        index += 1.0;
    }
    let log_beta = libm::lgamma(a) + libm::lgamma(b) - libm::lgamma(a + b);
    sum / a * libm::exp(a * libm::log(x) + b * libm::log1p(-x) - log_beta)
}
