//! Westfall and Young's step-down adjustment, on each draw's least p-value.

use crate::Randomization;

/// For each score, how many are at least as large: its own p-value's numerator.
pub(super) fn extreme_counts(scores: Vec<f64>, tolerance: f64) -> Vec<usize> {
    let mut sorted = scores.clone();
    sorted.sort_unstable_by(f64::total_cmp);
    scores.iter().map(|score| sorted.len() - sorted.partition_point(|&other| other < score - tolerance)).collect()
}

/// `counts` holds each outcome's [`extreme_counts`] over the draws and the observed assignment.
pub(super) fn adjust(tests: &mut [Randomization], counts: &[Vec<usize>]) {
    let Some(total) = counts.first().map(Vec::len) else { return };
    let mut order: Vec<usize> = (0..tests.len()).collect();
    order.sort_by(|&a, &b| tests[a].p_value.total_cmp(&tests[b].p_value));
    let mut least = vec![usize::MAX; total];
    for &outcome in order.iter().rev() {
        least.iter_mut().zip(&counts[outcome]).for_each(|(least, &count)| *least = count.min(*least));
        let observed = (tests[outcome].p_value * total as f64).round() as usize;
        tests[outcome].adjusted_p_value =
            least.iter().filter(|&&count| count <= observed).count() as f64 / total as f64;
    }
    let mut floor = 0.0f64;
    for outcome in order {
        floor = floor.max(tests[outcome].adjusted_p_value).max(tests[outcome].p_value);
        tests[outcome].adjusted_p_value = floor;
    }
}
