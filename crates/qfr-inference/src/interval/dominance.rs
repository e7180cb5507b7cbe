//! Whether one unit or cluster dwarfs the rest.
//!
//! The randomization test then sees little but the side on which that one falls. Its interval holds for a constant
//! effect, and misses the average of one that grows with the outcome.

use crate::math::distributions::student_tail;
use crate::terms::blocks::WeightedDifference;
use crate::terms::sample::Sample;

/// A dominant term has at least this share of the variance.
const LEAST_SHARE: f64 = 0.25;
/// In a small trial some term always has. So it must also be one that normal outcomes would give this rarely.
const RARITY: f64 = 0.002;

/// The largest term's share of the estimate's variance, if that term is dominant.
pub(crate) fn dominant_share(sample: &Sample) -> Option<f64> {
    let terms = sample.variance_terms(sample.arms())?;
    // The squared terms of the controls, of the treated, and of the small blocks.
    let mut squares: [Vec<f64>; 3] = Default::default();
    for deviation in terms.deviations().filter(|deviation| sample.observed.sizes[deviation.cluster] > 0.0) {
        squares[usize::from(sample.arms()[deviation.cluster])].push(deviation.value.y.powi(2));
    }
    let small_blocks = || terms.blocks.iter().filter(|block| block.is_small());
    let overall = WeightedDifference::of(small_blocks());
    squares[2].extend(small_blocks().map(|block| (block.weight * (block.difference().y - overall.mean().y)).powi(2)));

    let total: f64 = squares.iter().flatten().sum();
    let largest = squares.iter().flatten().copied().fold(0.0, f64::max);
    // The arms may differ in spread, so the largest term is judged against those of its own kind.
    let fellows = squares.iter().find(|kind| kind.contains(&largest))?;
    (total > 1e-24 && largest >= LEAST_SHARE * total && is_outlier(largest, fellows)).then_some(largest / total)
}

/// Grubbs's test, on the `squares` of n deviations from their mean. Leaving the `largest` out gives a t statistic on
/// n − 2 degrees of freedom, and Bonferroni's bound allows for its being the largest.
fn is_outlier(largest: f64, squares: &[f64]) -> bool {
    let count = squares.len() as f64;
    if count < 4.0 {
        return false;
    }
    let own = largest * count / (count - 1.0);
    let others = (squares.iter().sum::<f64>() - own).max(1e-300);
    2.0 * count * student_tail((own * (count - 2.0) / others).sqrt(), count - 2.0) < RARITY
}
