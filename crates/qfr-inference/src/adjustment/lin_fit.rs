//! Lin's estimator on one target, with as many of the covariates as both arms can fit.

use ndarray::{Array1, ArrayView2, Axis};
use qfr_engine::Note;
use qfr_engine::wording::named;

use super::lin::{Lin, LinFit};
use super::lin_columns::{ColumnSplit, is_any_constant_in_one_arm, split_columns};
use super::{Adjustment, Fit};
use crate::Estimate;
use crate::estimand::target::Target;
use crate::request::question::Question;
use crate::terms::arm::are_equal;
use crate::terms::by_arm::ByArm;
use crate::terms::neyman::{Neyman, student_estimate};
use crate::terms::sample::{LEAST_TAKE_UP, Sample};
use crate::terms::series::Series;
use crate::terms::standardization::without_rounding;

/// A column that is constant in one arm still varies there once it is centred in blocks, but only between them. Its
/// slope would then be fitted to the blocks' effects, and be wild. That holds in blocks of at least this mean size; in
/// smaller ones, the centred column is a real contrast with a unit's partners.
const ROOMY_BLOCK: usize = 4;

/// Lin's regression on the observed arms.
pub(crate) struct FittedLin {
    regression: Lin,
    fit: LinFit,
    pub columns: Vec<String>,
    /// Whether columns were left out, in the light of the observed arms.
    pub is_reduced: bool,
    estimate: f64,
    std_error: f64,
    freedom: f64,
}

fn absent(reason: &str) -> Note {
    Note::notice("lin-absent", format!("Lin's estimator cannot be fitted: {reason}."))
}

impl FittedLin {
    /// `plain` is the unadjusted fit. Where there is no estimate, a note says why, unless there is nothing to fit.
    /// If `must_serve`, as for a subgroup's recommended result, covariates are dropped until there is room.
    pub fn new(plain: &Fit, must_serve: bool, notes: &mut Vec<Note>) -> Option<Self> {
        let Fit { target, sample, .. } = plain;
        let covariates = target.adjusters.covariates;
        let arm_rows = ByArm::from_fn(|arm| {
            let own = sample.rows().filter(|row| sample.arms()[row.cluster] == arm);
            own.map(|row| row.number).collect::<Vec<usize>>()
        });
        let smaller_arm = arm_rows.control.len().min(arm_rows.treated.len());
        let rank = if target.adjusters.are_chosen { 0 } else { target.sides.whole.experiment().rank() };
        if rank > 0 && smaller_arm <= rank + 1 && !must_serve {
            notes.push(absent("an arm has too few units for the covariates"));
            return None;
        }
        let regression = match Lin::new(sample, covariates.values(), centre(target, covariates.values()).as_deref()) {
            Ok(Some(regression)) => regression,
            Ok(None) => {
                let reason = "none of the covariates to adjust for varies among these units, within blocks";
                notes.extend(target.adjusters.are_chosen.then(|| absent(reason)));
                return None;
            }
            Err(cause) => {
                notes.push(absent(&cause.to_string()));
                return None;
            }
        };
        let neyman = plain.neyman?;
        let most_columns = if must_serve { smaller_arm.saturating_sub(1) / 2 } else { usize::MAX };
        let has_roomy_blocks = sample.observed.has_real_blocks()
            && sample.base.clusters() >= ROOMY_BLOCK * sample.base.block_sizes().len();
        let fitted = Some(regression)
            .filter(|_| !(has_roomy_blocks && is_any_constant_in_one_arm(covariates.values(), &arm_rows)))
            .and_then(|regression| Self::identified(regression, sample, neyman, covariates.names().to_vec()))
            .or_else(|| Self::reduced(plain, neyman, &arm_rows, most_columns, notes));
        match &fitted {
            None => notes.push(absent("an arm has too few units for the covariates, or lacks a category altogether")),
            Some(fitted) if fitted.fit.has_full_leverage => {
                let message = "Lin's regression fits some units exactly, as with a very rare category, so its standard \
                               error may be too small.";
                notes.push(Note::notice("lin-exact-fit", message));
            }
            Some(_) => {}
        }
        fitted
    }

    fn identified(regression: Lin, sample: &Sample, neyman: Neyman, columns: Vec<String>) -> Option<Self> {
        let fit = regression.fit(sample, sample.arms()).filter(|fit| fit.is_identified)?;
        let Series { y: difference, w: take_up } = fit.contrast.estimate;
        if take_up.abs() < LEAST_TAKE_UP {
            return None;
        }
        let correction = if sample.is_instrumented { difference / take_up } else { difference };
        let error = if sample.is_instrumented {
            fit.contrast.std_error_at(correction)
        } else {
            fit.contrast.variance.yy.sqrt()
        };
        Some(Self {
            estimate: without_rounding(sample.shift / sample.scale + correction) * sample.scale,
            std_error: without_rounding(error) * sample.scale,
            freedom: freedom(&regression, &fit, sample, neyman).max(1.0),
            regression,
            fit,
            columns,
            is_reduced: false,
        })
    }

    /// The fit without the columns that one arm cannot estimate.
    fn reduced(
        plain: &Fit,
        neyman: Neyman,
        arm_rows: &ByArm<Vec<usize>>,
        most_columns: usize,
        notes: &mut Vec<Note>,
    ) -> Option<Self> {
        let covariates = plain.target.adjusters.covariates;
        let ColumnSplit { mut kept, mut left_out } = split_columns(covariates.values(), arm_rows);
        left_out.extend(kept.split_off(most_columns.min(kept.len())));
        let values = covariates.values().select(Axis(1), &kept);
        let regression =
            Lin::new(&plain.sample, values.view(), centre(&plain.target, values.view()).as_deref()).ok()??;
        let names = covariates.names().iter().enumerate();
        let columns = names.filter(|(column, _)| !left_out.contains(column)).map(|(_, name)| name.clone()).collect();
        let fitted = Self::identified(regression, &plain.sample, neyman, columns)?;
        let names = named(left_out.iter().map(|&column| &covariates.names()[column]));
        let message = format!("Lin's regression leaves out {names}, which cannot be fitted in one of the arms.");
        notes.push(Note::notice("lin-columns-left-out", message));
        Some(Self { is_reduced: true, ..fitted })
    }

    /// The estimate with its usual interval.
    pub fn student(&self, question: Question) -> Estimate {
        student_estimate(self.estimate, self.std_error, self.freedom, question)
    }

    /// As the fit that the recommended result rests on.
    pub fn into_fit<'a>(self, plain: &Fit<'a>) -> Option<Fit<'a>> {
        let mut target = plain.target.clone();
        for (row, explained) in self.regression.explained(&plain.sample, &self.fit) {
            target.values[row] -= explained.y * plain.sample.scale + explained.w * plain.sample.shift;
            if let Some(taken) = &mut target.taken {
                taken[row] -= explained.w;
            }
        }
        let sample = Sample::new(&target, self.estimate);
        let of_residuals = Neyman::new(&sample)?;
        let variance = (self.std_error / sample.scale).powi(2);

        // The usual degrees of freedom are those of both arms. With unequal ones, the smaller arm's are what count.
        let mut freedom = self.freedom;
        if !are_equal(&plain.sample) && !sample.sides.is_clustered {
            let treated = sample.rows().filter(|row| sample.arms()[row.cluster]).count();
            let smaller_arm = treated.min(sample.rows().count() - treated) as f64;
            let kept_share = 1.0 - self.regression.rank() as f64 / (smaller_arm - 1.0);
            freedom = freedom.min(of_residuals.freedom * kept_share).max(1.0);
        }
        Some(Fit {
            inflation: if of_residuals.has_spread() { variance / of_residuals.variance } else { 1.0 },
            neyman: Some(Neyman { variance, freedom, ..of_residuals }),
            adjustment: Adjustment::Lin(Box::new((self.regression, Sample::new(&plain.target, self.estimate)))),
            columns: self.columns,
            target,
            sample,
        })
    }
}

fn freedom(regression: &Lin, fit: &LinFit, sample: &Sample, neyman: Neyman) -> f64 {
    // A factorial has a regression in each of its cells.
    let groups = sample.observed.groups.count();
    let rank = regression.rank();
    match (sample.sides.is_clustered, sample.observed.has_real_blocks() || sample.weights.are_given()) {
        (true, false) => fit.cluster_freedom(),
        // Bell and McCaffrey's count ignores the blocks, and Neyman's ignores the covariates.
        (true, true) => fit.cluster_freedom().min(neyman.freedom),
        // The slopes use up their share of the variance's independent terms.
        (false, true) => neyman.freedom * (1.0 - (groups * rank) as f64 / neyman.terms),
        // These are the usual residual degrees of freedom: the units less the coefficients of both arms.
        (false, false) => sample.rows().count() as f64 - 2.0 * (groups * (rank + 1)) as f64,
    }
}

/// Where the sides are compared, if not at their own mean. Comparing every pair of several arms at the covariates'
/// mean in the whole trial makes their adjusted estimates add up.
fn centre(target: &Target, covariates: ArrayView2<f64>) -> Option<Vec<f64>> {
    let sides = target.sides;
    if sides.is_whole() || sides.pairs.len() > 1 || sides.whole_base().is_blocked() || target.subgroup.is_some() {
        return None;
    }
    let mut sums = Array1::<f64>::zeros(covariates.ncols());
    let mut total_weight = 0.0;
    for row in target.population() {
        sums.scaled_add(target.weights.of(row), &covariates.row(row));
        total_weight += target.weights.of(row);
    }
    Some((sums / total_weight).to_vec())
}
