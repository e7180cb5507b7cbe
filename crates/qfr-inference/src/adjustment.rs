//! Lin's estimator as one of an outcome's results. Where it cannot be had, a note says why.

use ndarray::{Axis, CowArray, Ix2};
use qfr_engine::wording::named;
use qfr_engine::{Covariates, Experiment, Note};

use crate::estimable::split_columns;
use crate::lin::{Lin, LinFit};
use crate::neyman::{Neyman, student_estimate};
use crate::sample::{Sample, without_rounding};
use crate::{Analysis, Estimate};

fn absent(reason: &str) -> Note {
    Note::notice("lin-absent", format!("Lin's estimator cannot be fitted: {reason}."))
}

impl Analysis<'_> {
    /// The regression on every covariate, or `None` if there is none to fit.
    pub(crate) fn lin(
        &self,
        sample: &Sample,
        centre: Option<&[f64]>,
        observed: [usize; 2],
        notes: &mut Vec<Note>,
    ) -> Option<Lin> {
        let rank = if self.baseline.is_some() { 0 } else { self.experiment().rank() };
        if rank > 0 && observed.iter().any(|&units| units <= rank + 1) {
            notes.push(absent("an arm has too few units for the covariates"));
            return None;
        }
        let lin = Lin::new(sample, self.covariates().view(), centre)
            .inspect_err(|cause| notes.push(absent(&cause.to_string())))
            .ok()?;
        if lin.is_none() && self.baseline.is_some() {
            notes.push(absent("none of the covariates to adjust for varies among these units, within blocks"));
        }
        lin
    }

    /// The experiment that has the covariates.
    fn experiment(&self) -> &Experiment {
        self.whole.map_or(self.design, |whole| whole.design).experiment()
    }

    /// What Lin's estimator adjusts for, in the whole trial.
    pub(crate) fn adjusters(&self) -> &Covariates {
        self.baseline.unwrap_or(self.experiment().covariates())
    }

    /// A row for each unit of this analysis.
    fn covariates(&self) -> CowArray<'_, f64, Ix2> {
        let all = self.adjusters().values();
        self.whole.map_or(all.into(), |whole| all.select(Axis(0), &whole.units).into())
    }

    pub(crate) fn adjusted(
        &self,
        lin: &Lin,
        sample: &Sample,
        centre: Option<&[f64]>,
        neyman: Neyman,
        notes: &mut Vec<Note>,
    ) -> Option<Estimate> {
        let full_fit = lin.fit(sample, &self.arms).filter(|fit| fit.is_identified).map(|fit| (fit, lin.rank()));
        let Some((fit, rank)) = full_fit.or_else(|| self.reduced_fit(sample, centre, notes)) else {
            notes.push(absent("an arm has too few units for the covariates, or lacks a category altogether"));
            return None;
        };
        if fit.has_full_leverage {
            let message = "Lin's regression fits some units exactly, as with a very rare category, so its standard \
                           error may be too small.";
            notes.push(Note::notice("lin-exact-fit", message));
        }
        // A factorial has a regression in each of its cells.
        let groups = sample.observed.groups.count();
        let freedom = match (sample.base.is_clustered(), sample.observed.has_real_blocks()) {
            (true, false) => fit.cluster_freedom(),
            (true, true) => fit.cluster_freedom().min(neyman.freedom),
            (false, true) => neyman.freedom * (1.0 - (groups * rank) as f64 / neyman.terms),
            (false, false) => sample.observed.sizes.iter().sum::<f64>() - 2.0 * (groups * (rank + 1)) as f64,
        };
        let estimate = without_rounding(sample.shift / sample.scale + fit.contrast.estimate[0]);
        let std_error = without_rounding(fit.contrast.variance[0].sqrt());
        Some(student_estimate(estimate * sample.scale, std_error * sample.scale, freedom.max(1.0), self.question))
    }

    /// The fit and its rank without the columns that one arm cannot estimate.
    fn reduced_fit(&self, sample: &Sample, centre: Option<&[f64]>, notes: &mut Vec<Note>) -> Option<(LinFit, usize)> {
        let covariates = self.covariates();
        let arm_rows = [false, true].map(|arm| {
            let is_member = |&unit: &usize| self.assignment[unit] == arm && !sample.values[unit][0].is_nan();
            (0..self.assignment.len()).filter(is_member).collect()
        });
        let (kept, left_out) = split_columns(covariates.view(), &arm_rows);
        let centre: Option<Vec<f64>> = centre.map(|centre| kept.iter().map(|&column| centre[column]).collect());
        let lin = Lin::new(sample, covariates.select(Axis(1), &kept).view(), centre.as_deref()).ok()??;
        let fit = lin.fit(sample, &self.arms).filter(|fit| fit.is_identified)?;

        let names = named(left_out.iter().map(|&column| &self.adjusters().names()[column]));
        let message = format!("Lin's regression leaves out {names}, which cannot be fitted in one of the arms.");
        notes.push(Note::notice("lin-columns-left-out", message));
        Some((fit, lin.rank()))
    }
}
