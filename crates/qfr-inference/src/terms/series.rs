//! The two series that every estimator is applied to: the outcome y and the observed treatment w.
//!
//! A test of the effect u looks at y − u·w. The estimators are linear in the outcome, so their results for y and for
//! w give the result at every u, without going back to the data (docs/maths.md, "The randomization interval").

use std::ops::{Add, AddAssign, Div, Mul, Sub};

/// One quantity, such as a total or a mean, for each of the two series. Arithmetic acts on each separately.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Series {
    /// For the standardized outcome.
    pub y: f64,
    /// For the observed treatment, 0 or 1. For a complier effect it is the treatment that was taken.
    pub w: f64,
}

/// The variances and the covariance of the estimates for y and for w.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Covariance {
    pub yy: f64,
    pub yw: f64,
    pub ww: f64,
}

/// A difference between the arms, and its estimated variance. These five numbers are all that is kept of a draw.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Contrast {
    pub estimate: Series,
    pub variance: Covariance,
}

impl Series {
    pub const ZERO: Self = Self { y: 0.0, w: 0.0 };
}

impl Covariance {
    pub const ZERO: Self = Self { yy: 0.0, yw: 0.0, ww: 0.0 };
    /// A standard error of one at every effect, for a statistic that is not studentized.
    pub const UNIT: Self = Self { yy: 1.0, yw: 0.0, ww: 0.0 };

    /// Adds `weight` times the outer product of `value` with itself.
    pub fn add_square(&mut self, weight: f64, value: Series) {
        self.yy += weight * value.y * value.y;
        self.yw += weight * value.y * value.w;
        self.ww += weight * value.w * value.w;
    }
}

impl Contrast {
    /// The estimate for the outcome y − effect·w.
    pub fn estimate_at(&self, effect: f64) -> f64 {
        self.estimate.y - effect * self.estimate.w
    }

    /// The standard error of [`Self::estimate_at`].
    pub fn std_error_at(&self, effect: f64) -> f64 {
        let Covariance { yy, yw, ww } = self.variance;
        let variance = yy - 2.0 * effect * yw + effect * effect * ww;
        variance.max(0.0).sqrt()
    }

    /// The test statistic for the hypothesis that the effect is `effect`.
    pub fn statistic_at(&self, effect: f64) -> f64 {
        self.estimate_at(effect) / self.std_error_at(effect)
    }
}

impl Add for Series {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self { y: self.y + other.y, w: self.w + other.w }
    }
}

impl AddAssign for Series {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Sub for Series {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self { y: self.y - other.y, w: self.w - other.w }
    }
}

impl Mul<f64> for Series {
    type Output = Self;
    fn mul(self, factor: f64) -> Self {
        Self { y: self.y * factor, w: self.w * factor }
    }
}

impl Mul<Series> for f64 {
    type Output = Series;
    fn mul(self, series: Series) -> Series {
        series * self
    }
}

impl Div<f64> for Series {
    type Output = Self;
    fn div(self, divisor: f64) -> Self {
        Self { y: self.y / divisor, w: self.w / divisor }
    }
}
