//! The score interval for a difference in risks (Newcombe 1998, his method 10).
//!
//! A standard error is too small when an arm has few events, and is zero when it has none. Wilson's
//! interval for each arm does not have that fault, and Newcombe's adds the two in quadrature.

use crate::arms::Arm;
use crate::distributions::{normal_deviate, normal_tail};
use crate::options::Question;
use crate::roots::solve;

/// An arm with fewer events than this, or fewer non-events, is too thin for a normal approximation.
pub(crate) const FEW_EVENTS: usize = 10;

/// One arm's risk, and the number of independent units that would estimate it as well.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Risk {
    pub rate: f64,
    size: f64,
}

impl Risk {
    /// Kish's (1965) effective size allows for unequal weights.
    pub fn of(arm: &Arm) -> Self {
        let rate: f64 = arm.values.iter().zip(&arm.weights).map(|(value, weight)| value * weight).sum();
        Self { rate: rate.clamp(0.0, 1.0), size: 1.0 / arm.weights.iter().map(|weight| weight * weight).sum::<f64>() }
    }

    /// How far Wilson's (1927) interval reaches below and above the rate, at `z` standard errors.
    pub fn reaches(self, z: f64) -> [f64; 2] {
        let Self { rate, size } = self;
        let centre = (size * rate + 0.5 * z * z) / (size + z * z);
        let half_width = z * (size * rate * (1.0 - rate) + 0.25 * z * z).sqrt() / (size + z * z);
        [rate - (centre - half_width), centre + half_width - rate]
    }
}

pub(crate) struct Score {
    pub control: Risk,
    pub treated: Risk,
}

impl Score {
    /// `variance` is that of the estimate under the rule, blocks and clusters. The sizes are divided
    /// by its ratio to the binomial variance, which is Kish's design effect.
    pub fn new(arms: &[Arm; 2], variance: Option<f64>) -> Self {
        Self::for_contrast(arms, [1.0; 2], variance)
    }

    /// The same where the estimate moves with the two risks by these `slopes`.
    pub fn for_contrast(arms: &[Arm; 2], slopes: [f64; 2], variance: Option<f64>) -> Self {
        let risks = [Risk::of(&arms[0]), Risk::of(&arms[1])];
        let binomial: f64 = risks
            .iter()
            .zip(slopes)
            .map(|(risk, slope)| slope * slope * risk.rate * (1.0 - risk.rate) / (risk.size - 1.0).max(1.0))
            .sum();
        let estimated =
            variance.filter(|&variance| variance > 0.0 && binomial > 1e-12).map(|variance| variance / binomial);
        let mut design_effect = estimated.unwrap_or(1.0);
        // A gain estimated from a handful of events is mostly noise.
        if arms.iter().any(|arm| arm.count(0.0).min(arm.count(1.0)) < FEW_EVENTS) {
            design_effect = design_effect.max(1.0);
        }
        let [control, treated] = risks.map(|risk| Risk { size: risk.size / design_effect, ..risk });
        Self { control, treated }
    }

    fn estimate(&self) -> f64 {
        self.treated.rate - self.control.rate
    }

    /// How far the interval reaches below and above the estimate.
    fn reaches(&self, z: f64) -> [f64; 2] {
        let [control_below, control_above] = self.control.reaches(z.abs());
        let [treated_below, treated_above] = self.treated.reaches(z.abs());
        let (below, above) = (libm::hypot(treated_below, control_above), libm::hypot(treated_above, control_below));
        if z >= 0.0 { [below, above] } else { [-above, -below] }
    }

    pub fn interval(&self, question: Question) -> [f64; 2] {
        let [below, above] = self.reaches(normal_deviate(question.tail()));
        question.between(self.estimate() - below, self.estimate() + above)
    }

    /// The level at which an end of the interval meets the null.
    pub fn p_value(&self, question: Question) -> f64 {
        let side = usize::from(question.null > self.estimate());
        // The slope is not known, so the solver bisects.
        let deviate = |distance: f64| solve(|z| (self.reaches(z)[side] - distance, f64::NAN), [0.0, 40.0], 2.0);
        question
            .p_value(self.estimate(), |distance| if distance < 1e-14 { 0.5 } else { normal_tail(deviate(distance)) })
    }
}
