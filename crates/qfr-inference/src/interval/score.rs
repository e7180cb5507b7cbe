//! The score interval for a difference in risks (Newcombe 1998, his method 10).
//!
//! A standard error is too small when an arm has few events, and is zero when it has none. Wilson's
//! interval for each arm does not have that fault, and Newcombe's adds the two in quadrature.

use crate::Asymptotic;
use crate::adjustment::Fit;
use crate::math::distributions::{normal_deviate, normal_tail, student_deviate};
use crate::math::roots::solve;
use crate::request::question::Question;
use crate::terms::arm::Arm;
use crate::terms::by_arm::ByArm;

/// An arm with fewer events than this, or fewer non-events, is too thin for a normal approximation.
pub(crate) const FEW_EVENTS: usize = 10;

/// One arm's risk, and the number of independent units that would estimate it as well.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Risk {
    pub rate: f64,
    size: f64,
}

/// How far an interval reaches on each side of its estimate.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Reach {
    pub below: f64,
    pub above: f64,
}

impl Risk {
    /// Kish's (1965) effective size, 1/Σ weight², allows for unequal weights.
    fn new(arm: &Arm, rate: f64) -> Self {
        let squared_weights: f64 = arm.weights.iter().map(|weight| weight * weight).sum();
        Self { rate: rate.clamp(0.0, 1.0), size: 1.0 / squared_weights }
    }

    /// Wilson's (1927) interval: the risks p for which the rate is within `z` times √(p(1 − p)/size) of p.
    pub fn reach(self, z: f64) -> Reach {
        let Self { rate, size } = self;
        let centre = (size * rate + 0.5 * z * z) / (size + z * z);
        let half_width = z * (size * rate * (1.0 - rate) + 0.25 * z * z).sqrt() / (size + z * z);
        let low = centre - half_width;
        let high = centre + half_width;
        Reach { below: rate - low, above: high - rate }
    }
}

/// The two arms' risks, at sizes that allow for the design.
pub(crate) struct Score {
    pub control: Risk,
    pub treated: Risk,
}

impl Score {
    /// `arms` have the 0/1 outcomes, and `rates` their risks, which may be adjusted. The estimate moves with the two
    /// risks by these `slopes`, which are one for a difference.
    ///
    /// `variance` is that of the estimate under the rule, blocks and clusters. The sizes are divided
    /// by its ratio to the binomial variance, which is Kish's (1965) design effect.
    pub fn new(arms: &ByArm<Arm>, rates: ByArm<f64>, slopes: ByArm<f64>, variance: Option<f64>) -> Self {
        let risks = ByArm::from_fn(|arm| Risk::new(&arms[arm], rates[arm]));
        let binomial_parts = ByArm::from_fn(|arm| {
            let Risk { rate, size } = risks[arm];
            slopes[arm] * slopes[arm] * rate * (1.0 - rate) / (size - 1.0).max(1.0)
        });
        let binomial = binomial_parts.total();
        let mut design_effect = match variance {
            Some(variance) if variance > 0.0 && binomial > 1e-12 => variance / binomial,
            _ => 1.0,
        };
        // A gain estimated from a handful of events is mostly noise.
        if arms.iter().any(|arm| arm.count(0.0).min(arm.count(1.0)) < FEW_EVENTS) {
            design_effect = design_effect.max(1.0);
        }
        let ByArm { control, treated } = risks.map(|risk| Risk { rate: risk.rate, size: risk.size / design_effect });
        Self { control, treated }
    }

    fn estimate(&self) -> f64 {
        self.treated.rate - self.control.rate
    }

    /// Newcombe's interval at `z` standard errors. The difference is low when the treated risk is low and the control
    /// risk is high, so each side combines opposite sides of the two Wilson intervals.
    fn reach(&self, z: f64) -> Reach {
        let control = self.control.reach(z.abs());
        let treated = self.treated.reach(z.abs());
        let below = libm::hypot(treated.below, control.above);
        let above = libm::hypot(treated.above, control.below);
        // A one-sided bound at a level under 50% has a negative z, and lies on the far side of the estimate.
        if z >= 0.0 { Reach { below, above } } else { Reach { below: -above, above: -below } }
    }

    pub fn interval(&self, question: Question) -> [f64; 2] {
        let reach = self.reach(normal_deviate(question.tail()));
        question.between(self.estimate() - reach.below, self.estimate() + reach.above)
    }

    /// The level at which an end of the interval meets the null.
    pub fn p_value(&self, question: Question) -> f64 {
        let reach_towards_null = |z: f64| {
            let reach = self.reach(z);
            if question.null > self.estimate() { reach.above } else { reach.below }
        };
        let upper_tail = |distance: f64| {
            if distance < 1e-14 {
                return 0.5;
            }
            // The slope is not known, so the solver bisects.
            let z = solve(|z| (reach_towards_null(z) - distance, f64::NAN), [0.0, 40.0], 2.0);
            normal_tail(z)
        };
        question.p_value(self.estimate(), upper_tail)
    }
}

/// Each arm's risk by `fit`. An arm whose outcomes are all alike keeps that value, which no regression can improve.
pub(crate) fn rates(arms: &ByArm<Arm>, fit: &Fit) -> ByArm<f64> {
    if !fit.is_adjusted() {
        return arms.map(|arm| arm.mean().clamp(0.0, 1.0));
    }
    let adjusted = Arm::both(&fit.sample, |row| fit.value(row));
    ByArm::from_fn(|side| {
        let arm = &arms[side];
        // With both values seen, a risk stays at least a tenth of an event away from 0 and 1.
        let margin = 0.1 / arm.values.len() as f64;
        if arm.count(0.0).min(arm.count(1.0)) == 0 {
            arm.values[0]
        } else {
            adjusted[side].mean().clamp(margin, 1.0 - margin)
        }
    })
}

/// The variance from which a score interval takes its design effect. With clusters it is raised by as much as
/// Student's t would widen an interval (Korn and Graubard 1998), to allow for their being few. So it is when few
/// degrees of freedom are left by an adjustment.
pub(crate) fn variance_for_score(fit: &Fit, law: Option<&Asymptotic>, question: Question) -> Option<f64> {
    let std_error = law?.std_error;
    let freedom = fit.neyman?.freedom;
    // Both deviates are zero at a tail of one half, so the ratio is taken well short of that.
    let tail = question.tail().min(0.25);
    let is_widened = fit.target.sides.is_clustered || fit.is_adjusted() || fit.target.weights.are_given();
    let widening = if is_widened { student_deviate(tail, freedom) / normal_deviate(tail) } else { 1.0 };
    Some((widening * std_error).powi(2))
}
