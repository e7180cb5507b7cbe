//! Whether one unit or cluster dwarfs the rest.
//!
//! The randomization test then sees little but the side on which that one falls. Its interval holds for a constant
//! effect, and misses the average of one that grows with the outcome.

use crate::adjustment::Fit;
use crate::estimand::target::Target;
use crate::math::distributions::student_tail;
use crate::terms::blocks::WeightedDifference;
use crate::terms::sample::Sample;

/// A dominant term has at least this share of the variance.
const LEAST_SHARE: f64 = 0.25;
/// In a small trial some term always has. So it must also be one that normal outcomes would give this rarely.
const RARITY: f64 = 0.002;

/// A unit or cluster that dwarfs the rest.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Dominance {
    /// It is on one of the two sides, and gives this share of the estimate's variance.
    Compared { share: f64 },
    /// It is in another arm. The estimate cannot see it, though the effect is averaged over it too.
    InAnotherArm,
}

impl Dominance {
    /// `plain` is the unadjusted fit.
    pub fn of(plain: &Fit) -> Option<Self> {
        match dominant_share(&plain.sample) {
            Some(share) => Some(Self::Compared { share }),
            None => is_in_another_arm(&plain.target).then_some(Self::InAnotherArm),
        }
    }
}

/// Whether the largest of the clusters' totals of deviations from their arm's mean is dominant, and on neither side.
fn is_in_another_arm(target: &Target) -> bool {
    let sides = target.sides;
    if sides.is_whole() || target.ignores_other_arms {
        return false;
    }
    let totals = sides.rows.totals(&target.values, &target.weights, sides.whole_arms.len());
    let mut values = vec![0.0; totals.len()];
    for row in target.population() {
        values[sides.rows.cluster_of_row[row]] += target.weights.of(row) * target.values[row];
    }
    let squares_in = |arm: u8| -> Vec<f64> {
        let clusters =
            || (0..totals.len()).filter(|&cluster| sides.whole_arms[cluster] == arm && totals[cluster] > 0.0);
        let mean = clusters().map(|cluster| values[cluster]).sum::<f64>()
            / clusters().map(|cluster| totals[cluster]).sum::<f64>();
        clusters().map(|cluster| (values[cluster] - mean * totals[cluster]).powi(2)).collect()
    };
    let squares: Vec<Vec<f64>> = (0..=u8::MAX).take(sides.whole_base().arms()).map(squares_in).collect();
    dominant_among(&squares).is_some_and(|(arm, _)| u8::try_from(arm).is_ok_and(|arm| sides.pair_of(arm).is_none()))
}

/// The largest term's share of the estimate's variance, if that term is dominant.
fn dominant_share(sample: &Sample) -> Option<f64> {
    let terms = sample.variance_terms(sample.arms())?;
    // The squared terms of the controls, of the treated, and of the small blocks.
    let mut squares: [Vec<f64>; 3] = Default::default();
    for deviation in terms.deviations().filter(|deviation| sample.observed.sizes[deviation.cluster] > 0.0) {
        squares[usize::from(sample.arms()[deviation.cluster])].push(deviation.value.y.powi(2));
    }
    let small_blocks = || terms.blocks.iter().filter(|block| block.is_small());
    let overall = WeightedDifference::of(small_blocks());
    squares[2].extend(small_blocks().map(|block| (block.weight * (block.difference().y - overall.mean().y)).powi(2)));

    dominant_among(&squares).map(|(_, share)| share)
}

/// Which kind of `squares` has a dominant one, and its share of them all.
fn dominant_among(squares: &[Vec<f64>]) -> Option<(usize, f64)> {
    let total: f64 = squares.iter().flatten().sum();
    let largest = squares.iter().flatten().copied().fold(0.0, f64::max);
    // The arms may differ in spread, so the largest term is judged against those of its own kind.
    let kind = squares.iter().position(|kind| kind.contains(&largest))?;
    let is_dominant = total > 1e-24 && largest >= LEAST_SHARE * total && is_outlier(largest, &squares[kind]);
    is_dominant.then_some((kind, largest / total))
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
