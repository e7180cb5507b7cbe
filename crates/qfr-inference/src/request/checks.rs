//! Refuses what cannot be analysed, and states each outcome's target.

use std::borrow::Cow;

use ndarray::{Array2, Axis};
use qfr_engine::Covariates;

use crate::estimand::sides::Sides;
use crate::estimand::target::{Adjusters, Target};
use crate::measure;
use crate::request::question::Question;
use crate::terms::standardization::largest_magnitude;
use crate::{Analysis, Error, MissingOutcomes, Outcome};

/// Some outcomes that have passed the checks, with their analysis. Several parts can share one set of draws.
pub(crate) struct Part<'a> {
    pub analysis: &'a Analysis<'a>,
    pub outcomes: Vec<Cow<'a, Outcome>>,
    /// The covariates of an outcome that has none of its own.
    pub adjusters: Cow<'a, Covariates>,
}

impl<'a> Part<'a> {
    /// Checks each analysis with its outcomes. All must be of the first one's trial.
    pub fn all(parts: &[(&'a Analysis<'a>, &'a [Outcome])]) -> Result<Vec<Self>, Error> {
        let Some(&(first, _)) = parts.first() else {
            return Err(qfr_engine::Error::Unsupported("there is nothing to analyse").into());
        };
        let check = |&(analysis, outcomes): &(&'a Analysis<'a>, &'a [Outcome])| {
            let is_same_design = std::ptr::eq(analysis.design(), first.design()) && analysis.arms() == first.arms();
            if !is_same_design || analysis.rows.cluster_of_row != first.rows.cluster_of_row {
                return Err(qfr_engine::Error::Unsupported(
                    "analyses can share draws only if they have the same design and rows",
                )
                .into());
            }
            analysis.check_settings()?;
            Ok(Self { analysis, outcomes: analysis.checked(outcomes)?, adjusters: analysis.usual_adjusters()? })
        };
        parts.iter().map(check).collect()
    }

    /// Every outcome of `parts` in order, with its part.
    pub fn outcomes(parts: &[Self]) -> impl Iterator<Item = (&Self, &Outcome)> {
        parts.iter().flat_map(|part| part.outcomes.iter().map(move |outcome| (part, &**outcome)))
    }
}

impl<'a> Analysis<'a> {
    /// The two arms of a trial that has no others.
    pub(crate) fn two_sides(&self) -> Result<Sides<'_>, Error> {
        if self.design().experiment().base().arms() > 2 {
            return Err(qfr_engine::Error::Unsupported("more than two arms are analysed by Analysis::compare").into());
        }
        self.check_settings()?;
        Ok(Sides::of_two_arms(self.design(), self.arms(), &self.rows)?)
    }

    /// The effect on `outcome` among everyone. `usual` are the [`Self::usual_adjusters`].
    pub(crate) fn target<'t>(&self, sides: &'t Sides<'t>, outcome: &'t Outcome, usual: &'t Covariates) -> Target<'t> {
        Target::new(sides, outcome, self.adjusters_of(outcome, usual), self.estimator.over_blocks)
    }

    pub(crate) fn adjusters_of<'t>(&self, outcome: &'t Outcome, usual: &'t Covariates) -> Adjusters<'t> {
        let are_chosen = outcome.adjusters.is_some() || self.estimator.adjusters.is_some();
        Adjusters { covariates: outcome.adjusters.as_ref().unwrap_or(usual), are_chosen }
    }

    /// What an outcome is adjusted for, unless it has covariates of its own. People take their cluster's mean of
    /// each of the design's covariates.
    pub(crate) fn usual_adjusters(&self) -> Result<Cow<'a, Covariates>, Error> {
        let experiment = self.design().experiment();
        let covariates = experiment.covariates();
        if self.estimator.adjusters.is_some() || !self.rows.are_people {
            return Ok(Cow::Borrowed(self.estimator.adjusters.unwrap_or(covariates)));
        }
        let base = experiment.base();
        let mut totals = Array2::<f64>::zeros((base.clusters(), covariates.names().len()));
        let mut sizes = Array2::<f64>::zeros((base.clusters(), 1));
        for (values, &cluster) in covariates.values().rows().into_iter().zip(base.cluster_of_unit()) {
            totals.row_mut(cluster).scaled_add(1.0, &values);
            sizes[[cluster, 0]] += 1.0;
        }
        let values = (totals / sizes).select(Axis(0), &self.rows.cluster_of_row);
        Ok(Cow::Owned(Covariates::new(covariates.names().to_vec(), values)?))
    }

    /// Refuses a setting that is out of range, or a list that does not have one entry for each row.
    pub(crate) fn check_settings(&self) -> Result<(), Error> {
        let Question { level, null, .. } = self.question;
        if !(0.0 < level && level < 1.0) {
            return Err(Error::Level(level));
        }
        if null.is_nan() || null.abs() >= 1e150 {
            return Err(Error::Null(null));
        }
        if !(1..=100_000_000).contains(&self.redraws.wanted()) {
            return Err(Error::Draws(self.redraws.wanted()));
        }
        let clusters = self.design().experiment().base().clusters();
        if self.rows.cluster_of_row.iter().any(|&cluster| cluster >= clusters) {
            return Err(qfr_engine::Error::Unsupported("a person's cluster is not one of the design's").into());
        }
        for division in &self.extras.divisions {
            self.check_length("the subgroups", division.level_of_row.len())?;
        }
        if let Some(received) = &self.extras.received {
            self.check_length("the treatment received", received.len())?;
        }
        if let Some(adjusters) = self.estimator.adjusters {
            self.check_length("the covariates to adjust for", adjusters.values().nrows())?;
        }
        if let Some(weights) = &self.rows.sampling_weights {
            self.check_length("the sampling weights", weights.len())?;
            if let Some(row) = weights.iter().position(|weight| !(1e-50..=1e50).contains(weight)) {
                return Err(Error::Weight { row, value: weights[row] });
            }
        }
        Ok(())
    }

    pub(crate) fn check_length(&self, name: &str, found: usize) -> Result<(), Error> {
        let expected = self.rows.len();
        if found == expected { Ok(()) } else { Err(Error::Length { outcome: name.into(), expected, found }) }
    }

    /// `outcomes`, ready for their measures, if all of them can be analysed.
    pub(crate) fn checked<'o>(&self, outcomes: &'o [Outcome]) -> Result<Vec<Cow<'o, Outcome>>, Error> {
        let check = |outcome: &'o Outcome| {
            let outcome = measure::prepare(self, outcome)?;
            self.check_values(&outcome)?;
            Ok(outcome)
        };
        outcomes.iter().map(check).collect()
    }

    pub(crate) fn check_values(&self, outcome: &Outcome) -> Result<(), Error> {
        let values = &outcome.values;
        self.check_length(&outcome.name, values.len())?;
        if let Some(adjusters) = &outcome.adjusters {
            self.check_length("the covariates to adjust for", adjusters.values().nrows())?;
        }
        let largest = largest_magnitude(values);
        if largest != 0.0 && !(1e-100..=1e100).contains(&largest) {
            return Err(Error::Size { outcome: outcome.name.clone(), value: largest });
        }
        let missing: Vec<usize> = (0..values.len()).filter(|&row| values[row].is_nan()).collect();
        if !missing.is_empty() && self.rows.missing == MissingOutcomes::Error {
            return Err(Error::MissingOutcomes { outcome: outcome.name.clone(), units: missing });
        }
        Ok(())
    }
}
