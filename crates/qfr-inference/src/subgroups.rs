//! The effect in each subgroup, and whether those differ.
//!
//! A subgroup's test redraws everyone under the rule, and reads only its own members' outcomes. It is exact
//! whatever the treatment does to the others.

use ndarray::Array2;
use qfr_engine::Note;
use qfr_engine::wording::named;
use qfr_linalg::inverse_quadratic_form;
use serde::Serialize;

use crate::assembly::{LazyTheory, Prepared, Slot};
use crate::blocks::Clusters;
use crate::distributions::welch_p_value;
use crate::neyman::Neyman;
use crate::recommended::Evidence;
use crate::sample::{Sample, Terms};
use crate::{Analysis, Error, Findings, Outcome};

/// The results in one subgroup.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Subgroup {
    /// Its name.
    pub level: String,
    /// Its findings, or the note that says why it has none.
    pub findings: Result<Findings, Note>,
}

/// The test that the average effect is the same in every subgroup.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SubgroupDifference {
    /// The p-value of a Wald statistic. It holds in large samples, and is conservative under a rule.
    pub p_value: f64,
}

pub(crate) struct PendingSubgroups<'a> {
    each: Vec<Result<Prepared<'a>, Note>>,
    difference: Option<SubgroupDifference>,
}

/// One subgroup's estimate, and what its covariance with another's needs.
struct Effect {
    estimate: f64,
    std_error: f64,
    freedom: f64,
    influences: Vec<f64>,
}

impl<'a> PendingSubgroups<'a> {
    pub fn slots(&mut self) -> impl Iterator<Item = &mut Slot<'a>> {
        self.each.iter_mut().flatten().map(|prepared| &mut prepared.slot)
    }
}

impl<'a> Analysis<'a> {
    /// `whole` is the evidence on `outcome` among everyone.
    pub(crate) fn prepare_subgroups(
        &self,
        outcome: &Outcome,
        whole: &Evidence,
        theory: &mut LazyTheory,
        notes: &mut Vec<Note>,
    ) -> PendingSubgroups<'a> {
        let (mut each, mut effects, mut left_out) = (Vec::new(), Vec::new(), Vec::new());
        for (number, level) in self.levels.iter().enumerate() {
            let members: Vec<bool> = self.level_of_unit.iter().map(|&own| own == Some(number)).collect();
            let own = outcome.mapped(|unit, value| if members[unit] { value } else { f64::NAN });
            let own = Outcome { members: Some(members), ..own };
            let sample = self.sample(&own);
            match sample.as_ref().ok().and_then(|sample| Effect::new(sample, &self.arms)) {
                Some(effect) => effects.push(effect),
                None => left_out.push(level),
            }
            let prepared = sample.and_then(|sample| self.prepare(&own, sample, None, theory));
            each.push(prepared.map_err(|cause| why_absent(level, &cause)));
        }
        notes.extend(each.iter().filter_map(|prepared| prepared.as_ref().err()).cloned());

        let most_freedom = whole.neyman.map_or(1.0, |neyman| neyman.terms);
        let difference = self.difference(&effects, most_freedom);
        if difference.is_none() && !self.levels.is_empty() {
            let message =
                "There is no test of a difference between subgroups, since that needs two whose effects vary apart.";
            notes.push(Note::notice("no-subgroup-difference", message));
        } else if !left_out.is_empty() {
            let message = format!(
                "The test of a difference between subgroups leaves out {}, with no standard error.",
                named(left_out)
            );
            notes.push(Note::notice("subgroups-left-out", message));
        }
        PendingSubgroups { each, difference }
    }

    pub(crate) fn finish_subgroups(&self, pending: PendingSubgroups) -> (Vec<Subgroup>, Option<SubgroupDifference>) {
        let finished = |(level, prepared): (&String, Result<Prepared, Note>)| Subgroup {
            level: level.clone(),
            findings: prepared.map(|prepared| self.finish(prepared)),
        };
        (self.levels.iter().zip(pending.each).map(finished).collect(), pending.difference)
    }

    /// Wald's test that each effect equals the first. Subgroups that share clusters or pairs are correlated.
    fn difference(&self, effects: &[Effect], most_freedom: f64) -> Option<SubgroupDifference> {
        let (first, others) = effects.split_first().filter(|(_, others)| !others.is_empty())?;
        let clusters = Clusters::randomized(self.design.experiment().base());
        let mut covariance = Array2::zeros((effects.len(), effects.len()));
        for (row, one) in effects.iter().enumerate() {
            for (column, other) in effects.iter().enumerate().take(row + 1) {
                let both = one.influences.iter().zip(&other.influences).map(|(&a, &b)| [a, b]).collect();
                let [aa, ab, bb] = Terms::new(&clusters, &self.arms, both)?.variance()?;
                let correlation = if row == column { 1.0 } else { ab / (aa * bb).sqrt().max(1e-300) };
                covariance[[row, column]] = correlation * one.std_error * other.std_error;
                covariance[[column, row]] = covariance[[row, column]];
            }
        }
        let between = |(row, column): (usize, usize)| {
            covariance[[row + 1, column + 1]] - covariance[[row + 1, 0]] - covariance[[0, column + 1]]
                + covariance[[0, 0]]
        };
        let gaps: Vec<f64> = others.iter().map(|other| other.estimate - first.estimate).collect();
        let statistic = inverse_quadratic_form(Array2::from_shape_fn((gaps.len(), gaps.len()), between).view(), &gaps)?;
        let parts: Vec<[f64; 2]> = effects.iter().map(|effect| [effect.std_error.powi(-2), effect.freedom]).collect();
        Some(SubgroupDifference { p_value: welch_p_value(statistic, &parts, most_freedom) })
    }
}

impl Effect {
    /// `None` if it has no standard error.
    fn new(sample: &Sample, arms: &[bool]) -> Option<Self> {
        let neyman = Neyman::new(sample, arms).filter(|neyman| neyman.variance >= 1e-24)?;
        Some(Self {
            estimate: sample.shift,
            std_error: neyman.variance.sqrt() * sample.scale,
            freedom: neyman.freedom,
            influences: sample.influences(arms)?.into_iter().map(|[outcome, _]| outcome).collect(),
        })
    }
}

fn why_absent(level: &str, cause: &Error) -> Note {
    let reason = match cause {
        Error::EmptyArm { .. } => "one of the arms has none of its observed units".to_owned(),
        cause => cause.to_string(),
    };
    Note::notice("subgroup-absent", format!("The subgroup {} has no estimate, because {reason}.", named([level])))
}
