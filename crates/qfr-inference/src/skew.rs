//! How lopsided the estimate's distribution is, when the outcome has a long tail.

use crate::arms::Arm;

/// Below this skewness, the estimate is as good as symmetric.
const NEGLIGIBLE: f64 = 0.15;
/// The most standard errors by which an interval is stretched, which is under 8% of its width.
const LONGEST_STRETCH: f64 = 0.3;
/// Above this, simulated 95% intervals begin to cover under 94% in spite of the stretch.
const TROUBLING: f64 = 0.5;
/// An arm this small says too little of its own spread, so the outcome's skewness decides alone.
const TINY_ARM: usize = 12;
const TROUBLING_IN_TINY_ARM: f64 = 0.8;

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Skew {
    /// The skewness of the difference in means.
    skewness: f64,
    /// The share of Neyman's variance that is surely to spare because the arms differ in spread.
    spare_share: f64,
    outcome_skewness: f64,
    has_tiny_arm: bool,
}

impl Skew {
    /// A small arm often misses the long tail altogether. So the outcome's shape is taken from both
    /// arms together, and only its spread from each.
    pub fn new(arms: &[Arm; 2]) -> Self {
        let mut standardized_cubes = 0.0;
        let mut variance = 0.0;
        let mut cubed_spreads = [0.0; 2];
        let mut sds = [0.0; 2];
        for (index, arm) in arms.iter().enumerate() {
            let summary = arm.summary(false);
            let Some(sd) = summary.sd.filter(|&sd| sd > 0.0) else { return Self::default() };
            standardized_cubes += arm.values.iter().map(|value| ((value - summary.mean) / sd).powi(3)).sum::<f64>();
            variance += arm.weights.iter().map(|weight| (weight * sd).powi(2)).sum::<f64>();
            cubed_spreads[index] = arm.weights.iter().map(|weight| (weight * sd).powi(3)).sum();
            sds[index] = sd;
        }
        let units = (arms[0].values.len() + arms[1].values.len()) as f64;
        let outcome_skewness = standardized_cubes / units;
        Self {
            skewness: outcome_skewness * (cubed_spreads[1] - cubed_spreads[0]) / (variance * variance.sqrt()),
            // The effects' variance, which Neyman's estimate includes needlessly, is at least (s₁ − s₀)².
            spare_share: (sds[1] - sds[0]).powi(2) / units / variance,
            outcome_skewness,
            has_tiny_arm: arms.iter().any(|arm| arm.values.len() <= TINY_ARM && 4.0 * arm.values.len() as f64 <= units),
        }
    }

    /// The standard errors by which the effect lies further out than a symmetric interval of `z`
    /// says: γ(2z² + 1)/6, from the Edgeworth expansion of a studentized mean (Hall 1992).
    pub fn stretch(self, z: f64) -> Option<f64> {
        let stretch = self.skewness * (2.0 * z * z + 1.0) / 6.0;
        (self.skewness.abs() > NEGLIGIBLE).then(|| stretch.clamp(-LONGEST_STRETCH, LONGEST_STRETCH))
    }

    pub fn is_troubling(self) -> bool {
        self.skewness.abs() * (1.0 - self.spare_share).powi(2) > TROUBLING
            || (self.has_tiny_arm && self.outcome_skewness.abs() > TROUBLING_IN_TINY_ARM)
    }
}
