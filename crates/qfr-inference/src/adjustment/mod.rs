//! A target's estimate and variance, with or without adjustment for covariates.
//!
//! An adjusted estimate is the plain one of the values less what the covariates explain. So an adjustment only has to
//! say what that is, and by how much fitting it raises the variance. All that follows is shared.

pub(crate) mod ancova;
pub(crate) mod lin;
mod lin_columns;
pub(crate) mod lin_fit;
pub(crate) mod regressors;

use ndarray::Array2;

use self::lin::Lin;
use crate::estimand::target::Target;
use crate::request::question::Question;
use crate::terms::neyman::{Neyman, student_estimate};
use crate::terms::sample::Sample;
use crate::{Error, Estimate};

/// One estimator's result on one target.
pub(crate) struct Fit<'a> {
    /// The target, with whatever the covariates explain taken off its values and its treatment.
    pub target: Target<'a>,
    /// The same as a sample, whose shift is the estimate.
    pub sample: Sample<'a>,
    /// The estimate's variance with no rule, unless a side has too few clusters for one.
    pub neyman: Option<Neyman>,
    /// That variance, over what it would be if the slopes had been known.
    pub inflation: f64,
    pub adjustment: Adjustment<'a>,
    /// The covariate columns that were fitted.
    pub columns: Vec<String>,
}

pub(crate) enum Adjustment<'a> {
    None,
    Ancova,
    /// Its test fits the regression again for each draw, to this sample of the unadjusted values.
    Lin(Box<(Lin, Sample<'a>)>),
}

impl<'a> Fit<'a> {
    pub fn unadjusted(target: Target<'a>) -> Result<Self, Error> {
        let sample =
            Sample::at_estimate(&target).ok_or_else(|| Error::EmptyArm { outcome: target.outcome.name.clone() })?;
        let neyman = Neyman::new(&sample);
        Ok(Self { target, sample, neyman, inflation: 1.0, adjustment: Adjustment::None, columns: Vec::new() })
    }

    pub fn estimate(&self) -> f64 {
        self.sample.shift
    }

    pub fn is_adjusted(&self) -> bool {
        !matches!(self.adjustment, Adjustment::None)
    }

    /// A row's adjusted outcome. The difference in means of these is the estimate.
    pub fn value(&self, row: usize) -> f64 {
        let assigned = f64::from(self.target.sides.side_of(row) == Some(true));
        self.target.values[row] - self.estimate() * (self.target.treatment(row) - assigned)
    }

    /// Each randomized cluster's influence on the estimate, in the outcome's units.
    pub fn influences(&self) -> Option<Vec<f64>> {
        let influences = self.sample.influences(self.sample.arms())?;
        Some(influences.iter().map(|influence| influence.y * self.sample.scale).collect())
    }

    /// The estimate with Student's interval, which ignores any rule.
    pub fn student(&self, question: Question) -> Option<Estimate> {
        let neyman = self.neyman?;
        Some(student_estimate(self.estimate(), neyman.std_error(&self.sample), neyman.freedom, question))
    }

    /// The fit of `value(row, its adjusted outcome)`, with this one's allowance for the slopes.
    pub fn mapped(&self, value: impl Fn(usize, f64) -> f64) -> Option<Self> {
        let mut fit = Self::unadjusted(self.target.mapped(|row, _| value(row, self.value(row)))).ok()?;
        if self.is_adjusted() {
            let (own, adjusted) = (fit.neyman?, self.neyman?);
            fit.neyman = Some(Neyman {
                variance: own.variance * self.inflation,
                freedom: own.freedom.min(adjusted.freedom),
                ..own
            });
            fit.inflation = self.inflation;
        }
        Some(fit)
    }
}

/// Centres each column within each block, on its weighted mean there. It returns those means.
pub(crate) fn subtract_block_means(values: &mut Array2<f64>, block_of_row: &[usize], weights: &[f64]) -> Array2<f64> {
    let blocks = block_of_row.iter().max().map_or(1, |last| last + 1);
    let mut means = Array2::<f64>::zeros((blocks, values.ncols()));
    let mut block_weights = vec![0.0; blocks];
    for ((row, &block), &weight) in values.rows().into_iter().zip(block_of_row).zip(weights) {
        means.row_mut(block).scaled_add(weight, &row);
        block_weights[block] += weight;
    }
    for (mut mean, weight) in means.rows_mut().into_iter().zip(block_weights).filter(|&(_, weight)| weight > 0.0) {
        mean /= weight;
    }
    for (mut row, &block) in values.rows_mut().into_iter().zip(block_of_row) {
        row -= &means.row(block);
    }
    means
}
