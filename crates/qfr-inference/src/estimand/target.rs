//! What one result estimates: whose outcomes, with what weights, averaged how, and adjusted for what.

use std::sync::Arc;

use qfr_engine::Covariates;

use crate::estimand::averaging::Averaging;
use crate::estimand::rows::Weights;
use crate::estimand::sides::Sides;
use crate::{ClusterEstimator, Outcome, SubgroupName};

/// An estimand. Every list has an entry for each row of the whole trial, in whichever arm.
///
/// Nothing here but `values` and `taken` depends on the arms that were drawn. That keeps the target the same under
/// every assignment, and so keeps the randomization test exact.
#[derive(Debug, Clone)]
pub(crate) struct Target<'a> {
    pub sides: &'a Sides<'a>,
    pub outcome: &'a Outcome,
    /// NaN for a row that has no outcome, or is outside the subgroup.
    pub values: Vec<f64>,
    /// What a constant effect multiplies, if that is not the assignment: for a complier effect, the treatment taken.
    pub taken: Option<Vec<f64>>,
    /// Whether the values are 0 or 1. For an outcome, that is judged from its whole column.
    pub is_binary: bool,
    pub subgroup: Option<Arc<Membership>>,
    pub weights: Weights,
    pub averaging: Averaging,
    pub adjusters: Adjusters<'a>,
    /// Whether the values mean nothing outside the two sides, as a measure's pseudo-outcomes do.
    pub ignores_other_arms: bool,
    pub over_blocks: ClusterEstimator,
}

/// The rows of one subgroup.
#[derive(Debug)]
pub(crate) struct Membership {
    pub name: SubgroupName,
    pub is_member: Vec<bool>,
}

/// The covariates that an adjusted estimate uses, with a row for each row of outcomes.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Adjusters<'a> {
    pub covariates: &'a Covariates,
    /// Whether the caller chose them. If not, they are the design's.
    pub are_chosen: bool,
}

impl<'a> Target<'a> {
    /// The average effect on `outcome`, among everyone who has one.
    pub fn new(
        sides: &'a Sides<'a>,
        outcome: &'a Outcome,
        adjusters: Adjusters<'a>,
        over_blocks: ClusterEstimator,
    ) -> Self {
        let values = outcome.values.clone();
        let (weights, averaging) = weigh(sides, &values, over_blocks);
        let is_binary = is_binary(&values);
        Self {
            sides,
            outcome,
            values,
            taken: None,
            is_binary,
            subgroup: None,
            weights,
            averaging,
            adjusters,
            ignores_other_arms: false,
            over_blocks,
        }
    }

    /// The same effect among the members of a subgroup.
    pub fn among(&self, subgroup: Membership) -> Self {
        let masked = self
            .values
            .iter()
            .zip(&subgroup.is_member)
            .map(|(&value, &is_member)| if is_member { value } else { f64::NAN });
        let masked = self.over_other_rows(masked.collect());
        Self { is_binary: self.is_binary, subgroup: Some(Arc::new(subgroup)), ..masked }
    }

    /// The effect on other `values`, among whichever rows have one.
    pub fn over_other_rows(&self, values: Vec<f64>) -> Self {
        let (weights, averaging) = weigh(self.sides, &values, self.over_blocks);
        Self { weights, averaging, ..self.with_values(values) }
    }

    /// The effect on `value(row, its own value)`, among the same rows.
    pub fn mapped(&self, value: impl Fn(usize, f64) -> f64) -> Self {
        let values = self.values.iter().enumerate().map(|(row, &own)| if own.is_nan() { own } else { value(row, own) });
        self.with_values(values.collect())
    }

    fn with_values(&self, values: Vec<f64>) -> Self {
        Self {
            values,
            taken: None,
            is_binary: false,
            subgroup: self.subgroup.clone(),
            weights: self.weights.clone(),
            averaging: self.averaging.clone(),
            ..*self
        }
    }

    /// Whether `row` is in the subgroup. Without one, every row is.
    pub fn has_member(&self, row: usize) -> bool {
        self.subgroup.as_ref().is_none_or(|subgroup| subgroup.is_member[row])
    }

    /// The rows that the effect is averaged over: those with a value, in any arm of a block that has both sides.
    pub fn population(&self) -> impl Iterator<Item = usize> {
        let blocks = 0..self.sides.whole_base().block_sizes().len();
        let is_usable: Vec<bool> = blocks.map(|block| self.sides.can_compare_in(block)).collect();
        (0..self.values.len())
            .filter(move |&row| !self.values[row].is_nan() && is_usable[self.sides.whole_block_of(row)])
    }

    /// What a constant effect multiplies in `row`. It is zero outside the two sides.
    pub fn treatment(&self, row: usize) -> f64 {
        match &self.taken {
            Some(taken) => taken[row],
            None => f64::from(self.sides.side_of(row) == Some(true)),
        }
    }
}

fn weigh(sides: &Sides, values: &[f64], over_blocks: ClusterEstimator) -> (Weights, Averaging) {
    let clusters = sides.whole_base().clusters();
    let weights = sides.rows.weights(values, clusters);
    let averaging = Averaging::choose(sides, &sides.rows.totals(values, &weights, clusters), over_blocks);
    (weights, averaging)
}

pub(crate) fn is_binary(values: &[f64]) -> bool {
    values.iter().all(|&value| value.is_nan() || value == 0.0 || value == 1.0)
}
