//! The randomization test. Each draw is kept only as its estimate and variance, for each outcome.

mod custom;
mod draws;
mod inversion;
mod multiplicity;
mod reference;
mod tested;

pub use draws::ReferenceDraws;
pub(crate) use inversion::std_error;
use qfr_engine::{Note, Run};
use rayon::prelude::*;
use smallvec::SmallVec;
pub(crate) use tested::{Role, Tested};

use crate::blocks::Contrast;
use crate::options::Question;
use crate::sample::{Sample, without_rounding};
use crate::{Alternative, Analysis, Randomization, Statistic};
use inversion::ExtremeCounts;

const MOST_KEPT_STATISTICS: usize = 20_000;
const CURVE_POINTS: usize = 200;

/// One draw's estimate and variance for each outcome.
type Contrasts = SmallVec<[Option<Contrast>; 1]>;

/// Each outcome's test, unless none is to be run, and each outcome's notes. `tested` is sorted by role.
pub(crate) fn test(
    analysis: &Analysis,
    tested: &[&Tested],
    run: &Run,
) -> Result<(Vec<Randomization>, Vec<Vec<Note>>), qfr_engine::Error> {
    let mut shared_notes = Vec::new();
    // The test of attrition is not asked for, so it may not change how the others draw.
    let asked_for = tested.iter().filter(|outcome| outcome.role != Role::Attrition);
    let statistic_seconds = asked_for.map(|outcome| outcome.seconds_per_draw()).sum();
    let plan = analysis.plan_draws(statistic_seconds, run, &mut shared_notes)?;
    let own_notes = |outcome: &&Tested| if outcome.role == Role::Outcome { shared_notes.clone() } else { Vec::new() };
    let mut all_notes: Vec<Vec<Note>> = tested.iter().map(own_notes).collect();
    let Some(plan) = plan else { return Ok((Vec::new(), all_notes)) };
    let drawn =
        analysis.draw(plan, run, |drawn| -> Contrasts { tested.iter().map(|outcome| outcome.of(drawn)).collect() })?;
    let reference = &drawn.reference;
    let (mut tests, mut rankings) = (Vec::new(), [Vec::new(), Vec::new()]);
    for (index, outcome) in tested.iter().enumerate() {
        let Sample { shift, scale, tolerance, .. } = outcome.sample;
        let question =
            if outcome.role == Role::Attrition { analysis.question.of_no_difference() } else { analysis.question };
        let comparison = outcome.comparison(question.alternative);
        let contrasts = || drawn.values.iter().map(|draw| draw[index].as_ref());
        let null = (question.null - shift) / scale;
        let are_extreme = |effect: f64| {
            let comparison = &comparison;
            drawn.values.par_iter().map(move |draw| comparison.is_extreme(draw[index].as_ref(), effect))
        };
        let extreme = are_extreme(null).filter(|&is_extreme| is_extreme).count();
        let counts = ExtremeCounts::new(&drawn.values, index, &comparison);
        let invert = |needed| {
            let (ends, is_hull) = counts.hull(needed);
            (ends.map(|effect| shift + without_rounding(effect) * scale), is_hull)
        };
        let marks = |effect: f64| are_extreme((effect - shift) / scale).map(f64::from).collect();
        let mut test = reference.test((question.null, extreme), question.level, invert, marks);
        // A discrete outcome often puts an end exactly on the null, where rounding must not pick the side.
        for end in &mut test.interval {
            let is_on = |value: &f64| (*end - value).abs() <= 1e-11 * (scale + shift.abs());
            *end = [question.null, 0.0].into_iter().find(is_on).unwrap_or(*end);
        }
        if extreme >= reference.needed(question.level) {
            test.interval = [test.interval[0].min(question.null), test.interval[1].max(question.null)];
        }

        let unit = if outcome.statistic == Statistic::Difference { scale } else { 1.0 };
        let statistics =
            || contrasts().map(|contrast| contrast.map_or(f64::NAN, |contrast| inversion::statistic(contrast, null)));
        let observed = if null == 0.0 { 0.0 } else { -null / outcome.observed_error() };
        test.statistic = Some(outcome.statistic);
        test.estimate = shift;
        test.observed_statistic = observed * unit;
        test.null_statistics = thinned(statistics().map(|statistic| statistic * unit), reference.draws);
        let reach = test
            .interval
            .iter()
            .filter(|end| end.is_finite())
            .map(|end| (end - shift).abs() / scale)
            .fold(0.0, f64::max);
        let reach = if reach > 0.0 { 1.7 * reach } else { 3.0 };
        let point = |index: usize| reach * (2.0 * index as f64 / CURVE_POINTS as f64 - 1.0);
        test.p_value_curve = (0..=CURVE_POINTS)
            .map(point)
            .map(|effect| [shift + effect * scale, reference.p_value(counts.at(effect))])
            .collect();
        let family = tested.iter().filter(|other| other.role == outcome.role).count();
        if family > 1 && outcome.role <= Role::Subgroup {
            let score = |statistic: f64| {
                if statistic.is_nan() { f64::INFINITY } else { question.alternative.orient(statistic) }
            };
            let scores = statistics().chain((!reference.enumerated).then_some(observed)).map(score).collect();
            rankings[outcome.role as usize].push(multiplicity::extreme_counts(
                scores,
                tolerance * (1.0 + null.abs()) / outcome.observed_error().max(1e-6),
            ));
        }
        all_notes[index].extend(reference.mixing_warning(&test).into_iter().chain(notes(
            &test,
            question,
            outcome.role,
        )));
        tests.push(test);
    }
    let (outcomes, others) = tests.split_at_mut(tested.partition_point(|outcome| outcome.role == Role::Outcome));
    multiplicity::adjust(outcomes, &rankings[0]);
    multiplicity::adjust(&mut others[..rankings[1].len()], &rankings[1]);
    Ok((tests, all_notes))
}

fn thinned(statistics: impl Iterator<Item = f64>, count: usize) -> Vec<f64> {
    statistics.step_by(count.div_ceil(MOST_KEPT_STATISTICS)).filter(|statistic| statistic.is_finite()).collect()
}

/// Explains an interval that is unbounded, ends on the null or has gaps.
fn notes(test: &Randomization, question: Question, role: Role) -> Vec<Note> {
    let mut notes = Vec::new();
    let open_ends = test.interval.iter().filter(|end| end.is_infinite()).count();
    if open_ends > usize::from(question.alternative != Alternative::TwoSided) {
        let (draws, size) = (test.draws, (1e10 * (1.0 - question.level)).round() / 1e10);
        let message = if role == Role::Subgroup {
            format!(
                "The randomization interval is unbounded: the subgroup is too small, or the draws too few, for a p-value to reach {size}."
            )
        } else if test.enumerated {
            format!(
                "The randomization interval is unbounded: the design has only {draws} acceptable assignments, too few for \
                 any effect to be rejected at {size}. A lower level may give a bounded one."
            )
        } else if (draws + 1) as f64 * size < 1.0 {
            format!(
                "The randomization interval is unbounded: {draws} draws are too few for a p-value to reach {size}. Ask for \
                 at least {:.0}, and preferably many more.",
                (1.0 / size - 1.0).ceil()
            )
        } else {
            format!(
                "The randomization interval is unbounded: over {size} of the {draws} draws repeat or mirror the observed \
                 assignment, or leave the statistic undefined. The rule accepts too few assignments for this level."
            )
        };
        notes.push(Note::notice("unbounded-interval", message));
    }
    if test.interval.iter().filter(|&&end| end == question.null).count() == 1 {
        notes.push(Note::notice("ends-on-null", format!(
            "The randomization interval ends exactly at {}, and includes it: the outcome takes few values, so many draws \
             tie with the observed assignment there.",
            question.null
        )));
    }
    if test.is_hull {
        notes.push(Note::notice("interval-has-gaps", "The effects that the randomization test does not reject are not one interval; the ends given are their hull."));
    }
    notes
}
