//! From the scale on which an effect is analysed to the one on which it is reported.

use crate::Findings;
use crate::estimand::target::Target;
use crate::request::question::Question;

/// Every effect is analysed as a difference between two sides. A ratio is the exponential of one, and an interaction
/// is a multiple.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Scale {
    multiplier: f64,
    is_ratio: bool,
}

impl Scale {
    pub fn of(target: &Target) -> Self {
        Self { multiplier: target.sides.estimand.multiplier(), is_ratio: target.outcome.measure.is_ratio() }
    }

    /// The question about the difference. No ratio can be zero, so there the usual null of zero stands for no effect.
    pub fn working(self, asked: Question) -> Question {
        let null = if self.is_ratio && asked.null != 0.0 { libm::log(asked.null) } else { asked.null };
        Question { null: null / self.multiplier, ..asked }
    }

    /// A `difference` as it is reported.
    pub fn effect(self, difference: f64) -> f64 {
        let effect = self.multiplier * difference;
        if self.is_ratio { libm::exp(effect) } else { effect }
    }

    /// The reported size of an `error` in a `difference`, by the delta method.
    pub fn error(self, error: f64, difference: f64) -> f64 {
        let slope = if self.is_ratio && difference.is_finite() { self.effect(difference) } else { 1.0 };
        self.multiplier * slope * error
    }

    /// Converts every view of the effect itself.
    pub fn report(self, findings: &mut Findings) {
        let convert = |estimate: &mut f64, std_error: Option<&mut f64>, interval: &mut [f64; 2]| {
            if let Some(std_error) = std_error {
                *std_error = self.error(*std_error, *estimate);
            }
            *estimate = self.effect(*estimate);
            *interval = interval.map(|end| self.effect(end));
        };
        let best = &mut findings.recommended;
        convert(&mut best.estimate, best.std_error.as_mut(), &mut best.interval);
        for fit in [&mut findings.neyman, &mut findings.adjusted, &mut findings.ancova].into_iter().flatten() {
            convert(&mut fit.estimate, Some(&mut fit.std_error), &mut fit.interval);
        }
        if let Some(law) = &mut findings.asymptotic {
            convert(&mut findings.estimate.clone(), Some(&mut law.std_error), &mut law.interval);
        }
        if let Some(test) = &mut findings.randomization {
            test.interval_error = [0, 1].map(|end| self.error(test.interval_error[end], test.interval[end]));
            convert(&mut test.estimate, Some(&mut test.std_error), &mut test.interval);
            for [effect, _] in &mut test.p_value_curve {
                *effect = self.effect(*effect);
            }
            test.p_value_curve.retain(|[effect, _]| effect.is_finite());
        }
        findings.estimate = self.effect(findings.estimate);
        if findings.null == 0.0 {
            findings.null = self.effect(0.0);
        }
    }
}
