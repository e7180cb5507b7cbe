//! How lopsided the estimate's distribution is, when the outcome has a long tail.

use std::collections::BTreeMap;

use crate::terms::arm::Arm;
use crate::terms::by_arm::ByArm;
use crate::terms::sample::Sample;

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
    /// A small arm often misses the long tail altogether, so the outcome's shape is taken from both arms together, and
    /// only its spread from each. But treatment may give one arm a tail of its own, as when a few respond strongly.
    /// So each arm's own shape is tried too, and the larger skewness stands.
    ///
    /// For independent terms with the weights a, spreads s and skewness g, the difference in means has the variance
    /// Σ (as)², and the third cumulant that is the treated arm's Σ g(as)³ less the control arm's.
    pub fn new(sample: &Sample) -> Self {
        let arms = independent_terms(sample);
        let mut cubes = ByArm::<f64>::default();
        let mut variance = 0.0;
        let mut cubed_spreads = ByArm::<f64>::default();
        let mut sds = ByArm::<f64>::default();
        for is_treated in [false, true] {
            let arm = &arms[is_treated];
            let (mean, sd) = arm.moments();
            let Some(sd) = sd.filter(|&sd| sd > 1e-12) else { return Self::default() };
            cubes[is_treated] = arm.values.iter().map(|value| ((value - mean) / sd).powi(3)).sum();
            variance += arm.weights.iter().map(|weight| (weight * sd).powi(2)).sum::<f64>();
            cubed_spreads[is_treated] = arm.weights.iter().map(|weight| (weight * sd).powi(3)).sum();
            sds[is_treated] = sd;
        }
        let sizes = arms.map(|arm| arm.values.len() as f64);
        let units = sizes.total();
        let outcome_skewness = cubes.total() / units;
        let with_one_shape = outcome_skewness * (cubed_spreads.treated - cubed_spreads.control);
        let own_cumulants = ByArm::from_fn(|arm| cubes[arm] / sizes[arm] * cubed_spreads[arm]);
        let with_own_shapes = own_cumulants.treated - own_cumulants.control;
        let third_cumulant =
            if with_own_shapes.abs() > with_one_shape.abs() { with_own_shapes } else { with_one_shape };
        // Neyman's variance is too large by the effects' variance over n, and their variance is at least (s₁ − s₀)².
        let spare_variance = (sds.treated - sds.control).powi(2) / units;
        let is_tiny = |arm: &Arm| arm.values.len() <= TINY_ARM && 4.0 * arm.values.len() as f64 <= units;
        Self {
            skewness: third_cumulant / (variance * variance.sqrt()),
            spare_share: spare_variance / variance,
            outcome_skewness,
            has_tiny_arm: arms.iter().any(is_tiny),
        }
    }

    /// The standard errors by which the effect lies further out than a symmetric interval of `z`
    /// says: γ(2z² + 1)/6 for the skewness γ, from the Edgeworth expansion of a studentized mean (Hall 1992).
    pub fn stretch(self, z: f64) -> Option<f64> {
        let stretch = self.skewness * (2.0 * z * z + 1.0) / 6.0;
        (self.skewness.abs() > NEGLIGIBLE).then(|| stretch.clamp(-LONGEST_STRETCH, LONGEST_STRETCH))
    }

    /// Whether to warn of the skew. This is the project's own rule of thumb; docs/coverage.md shows how it performs.
    pub fn is_troubling(self) -> bool {
        self.skewness.abs() * (1.0 - self.spare_share).powi(2) > TROUBLING
            || (self.has_tiny_arm && self.outcome_skewness.abs() > TROUBLING_IN_TINY_ARM)
    }
}

/// What each arm's mean is a weighted sum of: its units or, with clusters or weights, each cluster's total of
/// weighted residuals.
fn independent_terms(sample: &Sample) -> ByArm<Arm> {
    let arms = Arm::both(sample, |row| sample.values[row].y);
    if !sample.sides.is_clustered && !sample.weights.are_given() {
        return arms;
    }
    arms.map(|arm| {
        let mean = arm.mean();
        let mut totals = BTreeMap::new();
        for ((&cluster, value), weight) in arm.clusters.iter().zip(&arm.values).zip(&arm.weights) {
            *totals.entry(cluster).or_insert(0.0) += weight * (value - mean);
        }
        let count = totals.len() as f64;
        Arm {
            values: totals.values().map(|total| total * count).collect(),
            weights: vec![1.0 / count; totals.len()],
            clusters: totals.into_keys().collect(),
            rows: Vec::new(),
        }
    })
}
