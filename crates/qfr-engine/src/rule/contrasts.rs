//! Sets of comparisons among the arms, each of which a rule can balance.
//!
//! With K arms of shares p, a set of contrasts C has the imbalance c·Σ (G⁻¹)_ef v_eᵀ A v_f, where
//! G = C diag(1/p) Cᵀ and c = (2/K) Σ 1/p_k. Making the contrasts orthonormal under G leaves a plain
//! sum of squares, and sets that are orthogonal to each other are independent in large samples.
//!
//! The factor c is the project's own, chosen so that two arms give the usual Q; see "More arms" in `docs/maths.md`.
//! Giving a factorial's effects limits of their own follows Branson, Dasgupta and Rubin (2016).

use ndarray::{Array1, Array2, ArrayView1};
use qfr_linalg::dot;

use crate::{BaseDesign, Error};

/// A set of comparisons among the arms.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Effects {
    /// Every comparison.
    All,
    /// The main effects of a factorial, in which bit j of an arm's number is the level of factor j.
    Main,
    /// What is left of a factorial's imbalance beyond its main effects.
    Interactions,
}

impl Effects {
    /// One row for each degree of freedom and one column for each arm, scaled so that the imbalance
    /// is the sum over rows of vᵀAv.
    pub(crate) fn contrasts(self, base: &BaseDesign) -> Result<Array2<f64>, Error> {
        let arms = base.arms();
        let factors = arms.ilog2() as usize;
        if self != Self::All && (!arms.is_power_of_two() || factors < 2) {
            return Err(Error::Unsupported("main effects and interactions need two or more two-level factors"));
        }
        let mut sizes = vec![0.0; arms];
        for block in base.mixed_block_numbers() {
            for (size, &count) in sizes.iter_mut().zip(base.block_counts(block)) {
                *size += count as f64;
            }
        }
        let total: f64 = sizes.iter().sum();
        let inverse_shares: Array1<f64> = sizes.iter().map(|size| total / size).collect();
        // Two contrasts of the arms' means have a covariance in proportion to this inner product, Σ c_k d_k/p_k.
        let inner =
            |one: ArrayView1<f64>, other: ArrayView1<f64>| dot(&(&one * &inverse_shares).to_vec(), &other.to_vec());

        let mut rows = if self == Self::All { against_control(arms) } else { factorial(arms) };
        // Modified Gram–Schmidt (Björck 1967) takes from each row what the earlier ones already measure.
        for index in 0..arms - 1 {
            let mut row = rows.row(index).to_owned();
            for earlier in rows.rows().into_iter().take(index) {
                let projection = &earlier * inner(row.view(), earlier);
                row = &row - &projection;
            }
            let length = inner(row.view(), row.view()).sqrt();
            rows.row_mut(index).assign(&(&row / length));
        }
        let kept = match self {
            Self::All => 0..arms - 1,
            Self::Main => 0..factors,
            Self::Interactions => factors..arms - 1,
        };
        let scale = 2.0 * inverse_shares.iter().sum::<f64>() / arms as f64;
        Ok(&rows.slice(ndarray::s![kept, ..]) * scale.sqrt())
    }
}

/// The plain difference between each pair of arms.
pub(crate) fn each_pair(arms: usize) -> Array2<f64> {
    let pairs: Vec<[usize; 2]> = (0..arms).flat_map(|second| (0..second).map(move |first| [first, second])).collect();
    differences(&pairs, arms)
}

fn against_control(arms: usize) -> Array2<f64> {
    let pairs: Vec<[usize; 2]> = (1..arms).map(|arm| [0, arm]).collect();
    differences(&pairs, arms)
}

/// For each of `pairs`, the contrast of its second arm less its first.
fn differences(pairs: &[[usize; 2]], arms: usize) -> Array2<f64> {
    Array2::from_shape_fn((pairs.len(), arms), |(row, arm)| {
        let [first, second] = pairs[row];
        f64::from(arm == second) - f64::from(arm == first)
    })
}

/// The signs of each factorial effect, main effects first. An effect is a set of factors, held as bits. Its sign
/// in an arm is the product over those factors of +1 for the high level and −1 for the low.
fn factorial(arms: usize) -> Array2<f64> {
    let mut effects: Vec<usize> = (1..arms).collect();
    effects.sort_by_key(|effect| effect.count_ones());
    let sign = |effect: usize, arm: usize| {
        let low_factors = (effect & !arm).count_ones();
        if low_factors.is_multiple_of(2) { 1.0 } else { -1.0 }
    };
    Array2::from_shape_fn((arms - 1, arms), |(row, arm)| sign(effects[row], arm))
}
