//! The `max-t` threshold at which a column's F test of the arms has a given p-value.
//!
//! With n clusters in B blocks and K arms, a column's Q is (n − B)·R², and R² follows the beta law
//! with the shapes (K − 1)/2 and (n − B − K + 1)/2. It is worked out with `libm`, as it decides assignments.

use crate::BaseDesign;
use crate::error::{Error, check_range};

pub(crate) fn threshold(base: &BaseDesign, p_value: f64) -> Result<f64, Error> {
    check_range("the least p-value", p_value, (1e-9..1.0).contains(&p_value), "at least 1e-9 and under 1")?;
    let within_blocks: f64 = base.mixed_blocks().map(|(size, _)| size as f64 - 1.0).sum();
    let between_arms = base.arms() as f64 - 1.0;
    if within_blocks <= between_arms {
        return Err(Error::Unsupported("a least p-value needs more units, since the F test has no degrees of freedom"));
    }
    let shapes = [0.5 * between_arms, 0.5 * (within_blocks - between_arms)];

    // A Q of 200 has a p-value under 1e-9 for any number of arms.
    let (mut low, mut high) = (0.0, (200.0 / within_blocks).min(1.0));
    for _ in 0..200 {
        let middle = 0.5 * (low + high);
        *(if beta_survival(middle, shapes) > p_value { &mut low } else { &mut high }) = middle;
    }
    Ok(within_blocks * low)
}

/// The chance that a beta variable is above `x`.
fn beta_survival(x: f64, [a, b]: [f64; 2]) -> f64 {
    if x <= 0.5 { 1.0 - beta_series(x, [a, b]) } else { beta_series(1.0 - x, [b, a]) }
}

/// The regularized incomplete beta function as a series of positive terms (DLMF 8.17.8).
fn beta_series(x: f64, [a, b]: [f64; 2]) -> f64 {
    let (mut sum, mut term, mut index) = (0.0, 1.0, 0.0);
    while term > 1e-17 * sum {
        sum += term;
        term *= x * (a + b + index) / (a + 1.0 + index);
        index += 1.0;
    }
    let log_beta = libm::lgamma(a) + libm::lgamma(b) - libm::lgamma(a + b);
    sum / a * libm::exp(a * libm::log(x) + b * libm::log1p(-x) - log_beta)
}
