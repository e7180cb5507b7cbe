//! Westfall and Young's (1993) step-down adjustment, on each draw's least p-value.
//!
//! It bounds the chance of any false rejection in a family of tests. The draws show how the tests are correlated, so
//! it loses less power than Holm's method.

use crate::Randomization;

/// For each score, how many are at least as large. That is the numerator of the p-value it would have had.
pub(super) fn extreme_counts(scores: Vec<f64>, tolerance: f64) -> Vec<usize> {
    let mut sorted = scores.clone();
    sorted.sort_unstable_by(f64::total_cmp);
    scores.iter().map(|score| sorted.len() - sorted.partition_point(|&other| other < score - tolerance)).collect()
}

/// Sets each test's adjusted p-value. `counts` holds each test's [`extreme_counts`] over the draws and the observed
/// assignment.
pub(super) fn adjust(tests: &mut [&mut Randomization], counts: &[Vec<usize>]) {
    let Some(assignments) = counts.first().map(Vec::len) else { return };
    let mut rising: Vec<usize> = (0..tests.len()).collect();
    rising.sort_by(|&a, &b| tests[a].p_value.total_cmp(&tests[b].p_value));

    // Each test is compared with each assignment's least p-value over that test and the less significant ones.
    let mut least_counts = vec![usize::MAX; assignments];
    for &test in rising.iter().rev() {
        for (least, &count) in least_counts.iter_mut().zip(&counts[test]) {
            *least = count.min(*least);
        }
        let observed_count = (tests[test].p_value * assignments as f64).round() as usize;
        let as_extreme = least_counts.iter().filter(|&&least| least <= observed_count).count();
        tests[test].adjusted_p_value = as_extreme as f64 / assignments as f64;
    }

    // An adjusted p-value may be under neither its plain one nor that of a more significant test.
    let mut floor = 0.0f64;
    for test in rising {
        floor = floor.max(tests[test].adjusted_p_value).max(tests[test].p_value);
        tests[test].adjusted_p_value = floor;
    }
}
