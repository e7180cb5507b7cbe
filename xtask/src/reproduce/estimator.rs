//! The difference in means, and its spread against complete randomization.

use qfr::ndarray::aview1;

/// The treated units' mean of `treated` less the other units' mean of `control`.
pub fn difference_in_means(assignment: &[bool], control: &[f64], treated: &[f64]) -> f64 {
    let (mut sums, mut counts) = ([0.0; 2], [0.0; 2]);
    for (unit, &is_treated) in assignment.iter().enumerate() {
        let arm = usize::from(is_treated);
        sums[arm] += [control, treated][arm][unit];
        counts[arm] += 1.0;
    }
    sums[1] / counts[1] - sums[0] / counts[0]
}

/// Neyman's exact variance of the difference in means when `treated_count` units are drawn at random.
pub fn complete_variance(control: &[f64], treated: &[f64], treated_count: usize) -> f64 {
    let (control, treated) = (aview1(control), aview1(treated));
    let (units, treated_count) = (control.len() as f64, treated_count as f64);
    treated.var(1.0) / treated_count + control.var(1.0) / (units - treated_count)
        - (&treated - &control).var(1.0) / units
}

/// A ratio of standard deviations, with its Monte Carlo standard error.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct DeviationRatio {
    pub value: f64,
    pub error: f64,
}

impl DeviationRatio {
    /// √(Σ numerators / Σ denominators) over independent pairs of variances or squared errors.
    pub fn of(pairs: impl Iterator<Item = (f64, f64)> + Clone) -> Self {
        let add = |sums: [f64; 3], (above, below)| [sums[0] + above, sums[1] + below, sums[2] + 1.0];
        let [numerator, denominator, count] = pairs.clone().fold([0.0; 3], add);
        let variance_ratio = numerator / denominator;
        // The delta method, once for the ratio and once for its root.
        let scatter: f64 = pairs.map(|(above, below)| (above - variance_ratio * below).powi(2)).sum();
        let value = variance_ratio.sqrt();
        Self { value, error: (scatter * count / (count - 1.0)).sqrt() / denominator / (2.0 * value) }
    }
}

#[cfg(test)]
mod tests {
    use super::super::synthetic::{generator, normal};
    use super::*;

    #[test]
    fn the_closed_form_matches_a_listing_of_every_assignment() {
        let (control, treated) = ([1.0, 4.0, 2.0, 8.0, 5.0], [3.0, 4.0, 7.0, 6.0, 11.0]);
        let assignments = (0u32..32).filter(|bits| bits.count_ones() == 2);
        let estimates: Vec<f64> = assignments
            .map(|bits| difference_in_means(&[0, 1, 2, 3, 4].map(|unit| bits >> unit & 1 == 1), &control, &treated))
            .collect();
        assert!((aview1(&estimates).mean().unwrap() - 2.2).abs() < 1e-12);
        assert!((aview1(&estimates).var(0.0) - complete_variance(&control, &treated, 2)).abs() < 1e-12);
    }

    #[test]
    fn normal_errors_give_their_deviation_and_its_known_standard_error() {
        let mut rng = generator([4; 4]);
        let pairs: Vec<(f64, f64)> = (0..20_000).map(|_| (normal(&mut rng).powi(2), 4.0)).collect();
        let ratio = DeviationRatio::of(pairs.iter().copied());
        assert!((ratio.value - 0.5).abs() < 0.01);
        // σ/√(2m).
        assert!((ratio.error / 0.0025 - 1.0).abs() < 0.06, "{ratio:?}");
    }
}
