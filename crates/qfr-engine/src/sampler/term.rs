//! One limit of a rule, as the scorer lays it out.

use std::ops::Range;
use std::sync::Arc;

use ndarray::Array2;
use qfr_threshold::Law;

use crate::rule::form::Form;

/// Contrasts of the arms, one for each row.
pub(crate) type Contrasts = Array2<f64>;

/// A form applied to contrasts of the arms. It has a column for each direction and contrast.
#[derive(Debug, Clone)]
pub(crate) struct Term {
    pub form: Arc<Form>,
    pub contrasts: Contrasts,
    /// What every column is divided by, so that all of a rule's terms have one limit.
    pub divisor: f64,
    /// Whether each contrast must be within the limit by itself, as for a caliper.
    pub limits_each_contrast: bool,
}

/// Where a term lies in a row, and how its columns' squares become its imbalance.
#[derive(Debug, Clone)]
pub(crate) struct Span {
    pub octets: Range<usize>,
    /// `None` if all are added up. Otherwise each run of this many octets is added lane by lane, and
    /// the largest lane of any run counts.
    pub run: Option<usize>,
}

impl Term {
    pub fn columns(&self) -> usize {
        self.form.weights.len() * self.contrasts.nrows()
    }

    /// The number of columns whose squares make up each of the values that the largest is taken of.
    fn run(&self) -> Option<usize> {
        let columns = if self.limits_each_contrast { 1 } else { self.contrasts.nrows() };
        self.form.takes_largest.then_some(columns)
    }

    /// Its span, if that starts at the octet `first`.
    pub fn span(&self, first: usize) -> Span {
        let run = self.run().unwrap_or(1);
        let runs = (self.columns() / run).div_ceil(8).max(1);
        Span { octets: first..first + runs * run, run: self.run() }
    }

    /// The column of its span that holds this direction of this contrast.
    pub fn column(&self, direction: usize, contrast: usize) -> usize {
        match self.run() {
            // A direction's contrasts lie in the same lane of consecutive octets, so that they add up lane by lane.
            Some(run @ 2..) => {
                let octet = (direction / 8) * run + contrast;
                8 * octet + direction % 8
            }
            _ => direction * self.contrasts.nrows() + contrast,
        }
    }

    /// The variance of each of its columns, roughly.
    pub fn variances(&self) -> impl Iterator<Item = f64> {
        let of_each_contrast = |weight: &f64| vec![weight / (self.divisor * self.divisor); self.contrasts.nrows()];
        self.form.weights.iter().flat_map(of_each_contrast)
    }

    /// For a term that takes the largest, Šidák's (1967) lower bound on its chance of being under `limit`.
    /// The bound multiplies the chances as if they were independent, so it needs no correlations. For several
    /// contrasts at once it follows from the Gaussian correlation inequality (Royen 2014).
    pub fn least_chance(&self, limit: f64) -> f64 {
        let run = self.run().unwrap_or(1);
        let Ok(chi_squared) = Law::new(&vec![1.0; run]) else { return 1.0 };
        self.variances().step_by(run).map(|variance| chi_squared.cdf(limit / variance)).product()
    }
}
