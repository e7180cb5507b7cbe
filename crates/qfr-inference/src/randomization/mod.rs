//! The randomization test (Fisher 1935), on assignments drawn under the trial's own rule (Morgan and Rubin 2012).
//!
//! Each draw is kept only as a [`Contrast`] for each outcome. A draw is *extreme* at an effect if, with that effect
//! taken off the outcome, its statistic is at least as far out as the observed assignment's.

mod custom;
mod draws;
mod inversion;
mod reference;
mod tested;
mod westfall_young;

use std::collections::BTreeSet;

pub use draws::ReferenceDraws;
pub(crate) use draws::{Drawn, Redraws, is_too_rare};
use qfr_engine::{Note, Run};
use rayon::prelude::*;
use smallvec::SmallVec;
pub(crate) use tested::{Form, Role, Tested};

use crate::Randomization;
use crate::interval::answer::widened_to;
use crate::request::question::Question;
use crate::terms::series::Contrast;
use crate::terms::standardization::without_rounding;
use inversion::{Comparison, ExtremeCounts, Hull};

const MOST_KEPT_STATISTICS: usize = 20_000;
const CURVE_POINTS: usize = 200;

/// One draw's estimate and variance for each outcome.
type Contrasts = SmallVec<[Option<Contrast>; 1]>;

/// One outcome's test, unless none could be run, and the notes on it.
#[derive(Default)]
pub(crate) struct TestResult {
    pub test: Option<Randomization>,
    pub notes: Vec<Note>,
}

/// Tests every outcome on one set of draws.
pub(crate) fn test(redraws: &Redraws, tested: &[Tested], run: &Run) -> Result<Vec<TestResult>, qfr_engine::Error> {
    let mut plan_notes = Vec::new();
    let asked_for = tested.iter().filter(|outcome| outcome.role != Role::Check);
    let statistic_seconds = asked_for.map(|outcome| outcome.seconds_per_draw()).sum();
    let plan = redraws.plan_draws(statistic_seconds, run, &mut plan_notes)?;
    let mut results = Vec::new();
    for outcome in tested {
        let notes = if outcome.role == Role::Outcome { plan_notes.clone() } else { Vec::new() };
        results.push(TestResult { test: None, notes });
    }
    let Some(plan) = plan else { return Ok(results) };
    let drawn =
        redraws.draw(plan, run, |drawn| -> Contrasts { tested.iter().map(|outcome| outcome.of(drawn)).collect() })?;

    let draws_of = |index: usize| OutcomeDraws::new(&tested[index], &drawn, index);
    for (index, result) in results.iter_mut().enumerate() {
        let draws = draws_of(index);
        let test = draws.test();
        result.notes.extend(drawn.reference.mixing_warning(&test));
        result.notes.extend(notes(&test, draws.question, draws.outcome.role));
        result.test = Some(test);
    }
    let is_adjusted = |outcome: &&Tested| matches!(outcome.role, Role::Outcome | Role::Subgroup);
    let families: BTreeSet<(Role, &str)> = tested.iter().filter(is_adjusted).map(Tested::family).collect();
    for family in families {
        if tested.iter().filter(|outcome| outcome.family() == family).count() < 2 {
            continue;
        }
        let mut members = Vec::new();
        let mut rankings = Vec::new();
        for (index, result) in results.iter_mut().enumerate() {
            if tested[index].family() == family
                && let Some(test) = &mut result.test
            {
                members.push(test);
                rankings.push(draws_of(index).ranking());
            }
        }
        westfall_young::adjust(&mut members, &rankings);
    }
    Ok(results)
}

/// One outcome's view of the draws. A `shifted` effect is in the sample's units, and is measured from the estimate.
struct OutcomeDraws<'d> {
    outcome: &'d Tested<'d>,
    drawn: &'d Drawn<Contrasts>,
    /// The outcome's place in each draw's contrasts.
    index: usize,
    question: Question,
    comparison: Comparison,
    shifted_null: f64,
}

impl<'d> OutcomeDraws<'d> {
    fn new(outcome: &'d Tested, drawn: &'d Drawn<Contrasts>, index: usize) -> Self {
        let question = outcome.question;
        let comparison = outcome.comparison(question.alternative);
        let shifted_null = outcome.sample.shifted_effect(question.null);
        Self { outcome, drawn, index, question, comparison, shifted_null }
    }

    fn test(&self) -> Randomization {
        let Question { level, null, .. } = self.question;
        let reference = &self.drawn.reference;
        let sample = &self.outcome.sample;
        let extreme = self.are_extreme(self.shifted_null).filter(|&is_extreme| is_extreme).count();
        let counts = ExtremeCounts::new(&self.drawn.values, self.index, &self.comparison);
        let invert = |needed| {
            let hull = counts.hull(needed);
            Hull { ends: hull.ends.map(|shifted| sample.effect(without_rounding(shifted))), ..hull }
        };
        let marks = |effect: f64| self.are_extreme(sample.shifted_effect(effect)).map(f64::from).collect();
        let mut test = reference.test(null, extreme, level, invert, marks);
        test.interval = test.interval.map(|end| self.snapped(end));
        if extreme >= reference.needed(level) {
            test.interval = widened_to(test.interval, null);
        }

        // A difference in means is reported in the outcome's own units. A studentized statistic has none.
        let unit = if matches!(self.outcome.form, Form::Difference) { sample.scale } else { 1.0 };
        test.statistic = Some(self.outcome.statistic);
        test.estimate = sample.shift;
        test.std_error = self.std_error();
        test.observed_statistic = self.observed_statistic() * unit;
        test.null_statistics = thinned(self.null_statistics().map(|statistic| statistic * unit), reference.draws);
        test.p_value_curve = self.p_value_curve(test.interval, &counts);
        test
    }

    /// The spread of the estimate over the draws, if the effect were constant and equal to it.
    fn std_error(&self) -> f64 {
        let errors = || self.drawn.values.iter().filter_map(|draw| Some(draw[self.index]?.estimate.y));
        let mean_square = errors().map(|error| error * error).sum::<f64>() / errors().count().max(1) as f64;
        self.outcome.sample.scale * mean_square.sqrt() / self.outcome.observed().estimate.w.abs()
    }

    fn are_extreme(&self, shifted: f64) -> impl ParallelIterator<Item = bool> {
        self.drawn.values.par_iter().map(move |draw| self.comparison.is_extreme(draw[self.index].as_ref(), shifted))
    }

    /// Moves an `end` onto the null, or onto zero, if it is there but for rounding. A discrete outcome often puts an
    /// end exactly on the null, where rounding must not pick the side.
    fn snapped(&self, end: f64) -> f64 {
        let sample = &self.outcome.sample;
        let rounding = 1e-11 * (sample.scale + sample.shift.abs());
        [self.question.null, 0.0].into_iter().find(|value| (end - value).abs() <= rounding).unwrap_or(end)
    }

    /// The observed assignment's statistic under the null.
    fn observed_statistic(&self) -> f64 {
        if self.shifted_null == 0.0 { 0.0 } else { self.outcome.observed().statistic_at(self.shifted_null) }
    }

    /// Each draw's statistic under the null; NaN where it is undefined.
    fn null_statistics(&self) -> impl Iterator<Item = f64> {
        self.drawn.values.iter().map(|draw| match &draw[self.index] {
            Some(contrast) => contrast.statistic_at(self.shifted_null),
            None => f64::NAN,
        })
    }

    /// Evenly spaced points `[effect, p-value]` about the estimate, which reach well beyond the `interval`.
    fn p_value_curve(&self, interval: [f64; 2], counts: &ExtremeCounts) -> Vec<[f64; 2]> {
        let sample = &self.outcome.sample;
        let finite_ends = interval.into_iter().filter(|end| end.is_finite());
        let farthest = finite_ends.map(|end| sample.shifted_effect(end).abs()).fold(0.0, f64::max);
        let reach = if farthest > 0.0 { 1.7 * farthest } else { 3.0 };
        let point = |number: usize| {
            let shifted = reach * (2.0 * number as f64 / CURVE_POINTS as f64 - 1.0);
            [sample.effect(shifted), self.drawn.reference.p_value(counts.at(shifted))]
        };
        (0..=CURVE_POINTS).map(point).collect()
    }

    /// For each draw and the observed assignment, how many of them are at least as extreme under the null.
    fn ranking(&self) -> Vec<usize> {
        let score = |statistic: f64| {
            if statistic.is_nan() { f64::INFINITY } else { self.question.alternative.orient(statistic) }
        };
        // A listing already holds the observed assignment.
        let observed = (!self.drawn.reference.enumerated).then(|| self.observed_statistic());
        let scores = self.null_statistics().chain(observed).map(score).collect();
        let tolerance =
            self.outcome.sample.tolerance * (1.0 + self.shifted_null.abs()) / self.outcome.observed_error().max(1e-6);
        westfall_young::extreme_counts(scores, tolerance)
    }
}

/// The finite values among evenly spaced `statistics`, of which there are `count` in all.
fn thinned(statistics: impl Iterator<Item = f64>, count: usize) -> Vec<f64> {
    statistics.step_by(count.div_ceil(MOST_KEPT_STATISTICS)).filter(|statistic| statistic.is_finite()).collect()
}

/// Explains an interval that is unbounded, ends on the null or has gaps.
fn notes(test: &Randomization, question: Question, role: Role) -> Vec<Note> {
    let mut notes = Vec::new();
    if question.is_unbounded(test.interval) {
        let draws = test.draws;
        // The test's size is rounded so that it prints as 0.05, and not as 0.050000000000000044.
        let size = (1e10 * (1.0 - question.level)).round() / 1e10;
        let cause = if role == Role::Subgroup {
            format!("the subgroup is too small, or the draws too few, for a p-value to reach {size}.")
        } else if test.enumerated {
            format!(
                "the design has only {draws} acceptable assignments, too few for any effect to be rejected at {size}. \
                 A lower level may give a bounded one."
            )
        } else if (draws + 1) as f64 * size < 1.0 {
            format!(
                "{draws} draws are too few for a p-value to reach {size}. Ask for at least {:.0}, and preferably many \
                 more.",
                (1.0 / size - 1.0).ceil()
            )
        } else {
            format!(
                "over {size} of the {draws} draws repeat or mirror the observed assignment, or leave the statistic \
                 undefined. The rule accepts too few assignments for this level."
            )
        };
        notes.push(Note::notice("unbounded-interval", format!("The randomization interval is unbounded: {cause}")));
    }
    if test.interval.iter().filter(|&&end| end == question.null).count() == 1 {
        let message = format!(
            "The randomization interval ends exactly at {}, and includes it: the outcome takes few values, so many \
             draws tie with the observed assignment there.",
            question.null
        );
        notes.push(Note::notice("ends-on-null", message));
    }
    if test.is_hull {
        let message = "The effects that the randomization test does not reject are not one interval; the ends given \
                       are their hull.";
        notes.push(Note::notice("interval-has-gaps", message));
    }
    notes
}
