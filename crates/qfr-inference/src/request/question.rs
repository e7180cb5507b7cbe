//! The hypothesis that is tested.

use crate::Alternative;

/// The hypothesis and level that every interval shares.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Question {
    pub level: f64,
    pub null: f64,
    pub alternative: Alternative,
}

impl Question {
    /// The two-sided test of no difference, at the same level.
    pub fn of_no_difference(self) -> Self {
        Self { null: 0.0, alternative: Alternative::TwoSided, ..self }
    }

    /// The probability beyond each finite end of an interval.
    pub fn tail(self) -> f64 {
        let finite_ends = if self.alternative == Alternative::TwoSided { 2.0 } else { 1.0 };
        (1.0 - self.level) / finite_ends
    }

    /// Whether `interval` has more infinite ends than the one that a one-sided question leaves open.
    pub fn is_unbounded(self, interval: [f64; 2]) -> bool {
        let open_ends = interval.iter().filter(|end| end.is_infinite()).count();
        let expected = if self.alternative == Alternative::TwoSided { 0 } else { 1 };
        open_ends > expected
    }

    /// The interval that goes as far as `reach` from the estimate.
    pub fn interval(self, estimate: f64, reach: f64) -> [f64; 2] {
        self.between(estimate - reach, estimate + reach)
    }

    /// The interval with these ends, less the one that a one-sided question leaves open.
    pub fn between(self, low: f64, high: f64) -> [f64; 2] {
        match self.alternative {
            Alternative::TwoSided => [low, high],
            Alternative::Greater => [low, f64::INFINITY],
            Alternative::Less => [f64::NEG_INFINITY, high],
        }
    }

    /// The p-value of `estimate`, given the upper tail of its symmetric error.
    pub fn p_value(self, estimate: f64, upper_tail: impl Fn(f64) -> f64) -> f64 {
        let error = self.alternative.orient(estimate - self.null);
        let tail = upper_tail(error.abs());
        match self.alternative {
            Alternative::TwoSided => (2.0 * tail).min(1.0),
            _ if error >= 0.0 => tail,
            _ => 1.0 - tail,
        }
    }
}
