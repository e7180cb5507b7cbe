//! Puts an outcome on a standard scale, and says which differences are only rounding.

use crate::terms::series::Series;

/// Values closer than this, in the sample's units, are always tied.
const LEAST_TOLERANCE: f64 = 1e-10;

/// How an outcome is centred and scaled.
pub(crate) struct Standardization {
    mean: f64,
    pub scale: f64,
    /// Whether the values differ by no more than rounding error.
    is_flat: bool,
    pub tolerance: f64,
}

impl Standardization {
    /// `shifted` is the `raw` outcome after `shift` was taken off the treated.
    pub fn new(shifted: &[Series], raw: &[f64], shift: f64) -> Self {
        let observed = || shifted.iter().map(|value| value.y).filter(|y| !y.is_nan());
        let count = observed_values(raw).count() as f64;
        let mean = observed().sum::<f64>() / count;
        let variance = observed().map(|y| (y - mean) * (y - mean)).sum::<f64>() / count;
        let sd = variance.sqrt();

        let rounding = 4.0 * f64::EPSILON * largest_magnitude(raw).max(shift.abs());
        if sd <= 4.0 * rounding {
            let scale = if shift == 0.0 { 1.0 } else { shift.abs() };
            return Self { mean, scale, is_flat: true, tolerance: LEAST_TOLERANCE };
        }
        let tolerance = LEAST_TOLERANCE + (rounding + storage_rounding(raw)) / sd;
        Self { mean, scale: sd, is_flat: false, tolerance }
    }

    pub fn apply(&self, y: f64) -> f64 {
        if self.is_flat { 0.0 } else { (y - self.mean) / self.scale }
    }
}

fn observed_values(outcome: &[f64]) -> impl Iterator<Item = f64> {
    outcome.iter().copied().filter(|y| !y.is_nan())
}

/// The largest absolute value that is not missing, or zero if there is none.
pub(crate) fn largest_magnitude(values: &[f64]) -> f64 {
    observed_values(values).map(f64::abs).fold(0.0, f64::max)
}

/// How far two means can move apart if the outcome was stored in 32 bits, as Stata does by default.
/// That shows in values which fit 32 bits exactly and use nearly all of them.
fn storage_rounding(outcome: &[f64]) -> f64 {
    let fits_32_bits = |y: f64| f64::from(y as f32) == y;
    let uses_last_bits = |y: f64| y.fract() != 0.0 && (y as f32).to_bits().trailing_zeros() < 4;
    let was_rounded = observed_values(outcome).all(fits_32_bits) && observed_values(outcome).any(uses_last_bits);
    if was_rounded { f64::from(f32::EPSILON) * largest_magnitude(outcome) } else { 0.0 }
}

/// Zero, for a value in a sample's units that is only rounding error.
pub(crate) fn without_rounding(value: f64) -> f64 {
    if value.abs() < 1e-13 { 0.0 } else { value }
}
