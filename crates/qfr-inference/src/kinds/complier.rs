//! The effect on compliers, with the assignment as an instrument (Imbens and Rosenbaum 2005).
//!
//! If taking the treatment d adds τ, then assignment has no effect on y − τd. The interval is every τ for
//! which the test of that is not rejected. When few comply, every very large τ passes, and it is unbounded.

use qfr_engine::Note;
use qfr_engine::wording::counted;
use serde::Serialize;

use super::Finish;
use crate::adjustment::Fit;
use crate::estimand::statement::Phrases;
use crate::estimand::target::Target;
use crate::interval::answer::{Answer, UNBOUNDED, holds, widened_to};
use crate::interval::recommended::Traits;
use crate::math::distributions::{student_deviate, student_tail};
use crate::randomization::Role;
use crate::request::question::Question;
use crate::route::Route;
use crate::route::effect::Effect;
use crate::route::shared_draws::{Tests, Ticket};
use crate::terms::arm::Arm;
use crate::terms::by_arm::ByArm;
use crate::terms::sample::{LEAST_TAKE_UP, Sample};
use crate::terms::series::Covariance;
use crate::{Alternative, Findings, ResultRow, Statement};

const ASSUMPTIONS: &str = "It assumes that assignment changes the outcome only through the treatment taken, and that \
                           nobody does the opposite of whatever they are assigned.";

/// The average effect of the treatment on those who take it if, and only if, they are assigned to it.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Complier {
    /// The effect of assignment on the outcome, over its effect on take-up; `None` if that is zero.
    pub estimate: Option<f64>,
    /// The confidence interval.
    pub interval: [f64; 2],
    /// The p-value.
    pub p_value: f64,
    /// The share that took the treatment, as `[control, treated]`.
    #[serde(skip)]
    pub take_up: [f64; 2],
    /// What it rests on, in a sentence.
    pub assumptions: &'static str,
}

/// A complier effect, as far as it can be had without draws.
struct Pending {
    statement: Statement,
    question: Question,
    estimate: Option<f64>,
    /// The share of each arm that took the treatment.
    take_up: ByArm<f64>,
    /// Fieller's large-sample result. It also stands in if the draws fail, so it is computed before they are made.
    asymptotic: Option<Answer>,
    /// Whether that result is needed even beside the test's.
    needs_asymptotic: bool,
    ticket: Ticket,
}

pub(super) fn begin<'a>(route: &mut Route<'a>, effect: &Effect<'a>) -> Option<Finish<'a>> {
    let received = route.analysis.extras.received.as_ref()?;
    if effect.is_interaction() || effect.target.subgroup.is_some() {
        return None;
    }
    let mut notes = Vec::new();
    let pending = with_treatment_taken(&effect.target, received, &mut notes)
        .and_then(|target| prepare(route, target, effect.question, &mut notes));
    Some(Box::new(move |tests, findings| {
        findings.diagnostics.extend(notes);
        if let Some(pending) = pending {
            pending.finish(tests, findings);
        }
    }))
}

/// The `effect` among the rows whose treatment is known, with that treatment.
fn with_treatment_taken<'a>(effect: &Target<'a>, received: &[Option<u8>], notes: &mut Vec<Note>) -> Option<Target<'a>> {
    let sides = effect.sides;
    let is_compared = |row: &usize| sides.side_of(*row).is_some() && !effect.values[*row].is_nan();
    let compared = || (0..received.len()).filter(is_compared).map(|row| received[row]);
    if compared().flatten().any(|arm| sides.pair_of(arm).is_none()) {
        notes.push(absent("some of these units took the treatment of an arm outside this comparison"));
        return None;
    }
    let unknown = compared().filter(Option::is_none).count();
    if unknown > 0 {
        let message =
            format!("The complier effect leaves out {} whose treatment is not known.", counted(unknown, "unit"));
        notes.push(Note::notice("received-missing", message));
    }
    let known = effect.values.iter().zip(received).map(|(&value, arm)| arm.map_or(f64::NAN, |_| value));
    // The arms outside the comparison are held fixed, whatever their units took.
    let took =
        |row: usize| is_compared(&row) && sides.pairs.iter().any(|&[_, treatment]| received[row] == Some(treatment));
    let taken = (0..received.len()).map(|row| f64::from(took(row))).collect();
    Some(Target { taken: Some(taken), is_binary: effect.is_binary, ..effect.over_other_rows(known.collect()) })
}

fn prepare<'a>(
    route: &mut Route<'a>,
    target: Target<'a>,
    question: Question,
    notes: &mut Vec<Note>,
) -> Option<Pending> {
    let raw = Sample::new(&target, 0.0);
    let Some(contrast) = raw.contrast(raw.arms(), false) else {
        notes.push(absent("one of the arms has no unit with both the outcome and the treatment received"));
        return None;
    };
    let phrases = Phrases::new(&target, &route.analysis.labels);
    let subject = format!(
        "The average effect on {} of taking the treatment, for those who take it only after {}",
        phrases.outcome, phrases.contrast
    );
    let statement = |columns: &[String]| phrases.state("complier effect", "difference", &subject, columns);
    // The weights add up to one only within rounding, and full take-up should be exactly 1.
    let take_up = Arm::both(&raw, |row| target.treatment(row)).map(|arm| (1e12 * arm.mean()).round() / 1e12);
    let mut pending = Pending {
        statement: statement(&[]),
        question,
        estimate: None,
        take_up,
        asymptotic: None,
        needs_asymptotic: true,
        ticket: Ticket::default(),
    };
    if contrast.estimate.w.abs() < LEAST_TAKE_UP {
        return Some(pending);
    }
    if contrast.estimate.w < 0.0 {
        let message =
            "Fewer of the treated took the treatment than of the controls. Check how the treatment received is coded.";
        notes.push(Note::warning("take-up-reversed", message));
    }

    let plain = Fit::unadjusted(target).ok()?;
    let traits = Traits::of(&plain);
    let fit = route.leading_fit(plain).map_err(|cause| notes.push(absent(&cause.to_string()))).ok()?;
    let narrowing = if traits.dominance.is_some() { 1.0 } else { narrowing(route, &fit, question) };

    pending.statement = statement(&fit.columns);
    pending.estimate = Some(fit.estimate());
    pending.asymptotic = fieller(&fit, narrowing, question);
    pending.needs_asymptotic = !traits.test_suffices() || traits.is_binary;
    pending.ticket = route.ask(&fit, traits.has_equal_arms, Role::Other, question).unwrap_or_default();
    Some(pending)
}

/// Fieller's (1954) interval and its p-value: the effects τ at which the difference in y − τd is within k of its
/// own standard errors. Unlike the estimate ± k standard errors, it holds when few comply.
fn fieller(fit: &Fit, narrowing: f64, question: Question) -> Option<Answer> {
    let sample = &fit.sample;
    let freedom = fit.neyman?.freedom;
    let contrast = sample.contrast(sample.arms(), true)?;
    let gain = contrast.estimate.w.abs();
    let Covariance { yy, yw, ww } = contrast.variance;
    let error_factor = narrowing * fit.inflation.sqrt();

    // With u the effect less the estimate, the condition is (gain² − k²ww)u² + 2k²yw·u − k²yy ≤ 0.
    let k_squared = (error_factor * student_deviate(question.tail(), freedom)).powi(2);
    let leading = gain * gain - k_squared * ww;
    let half_slope = k_squared * yw;
    let root = (half_slope * half_slope + leading * k_squared * yy).sqrt();
    let end = |signed_root: f64| sample.shift + sample.scale * (signed_root - half_slope) / leading;
    // If the gain in take-up is itself within k standard errors of zero, very large effects all pass.
    let [low, high] = if leading > 0.0 { [end(-root), end(root)] } else { UNBOUNDED };

    let null = sample.shifted_effect(question.null);
    let error_at_null = error_factor * contrast.std_error_at(null) * sample.scale;
    let tail =
        |distance: f64| if distance == 0.0 { 0.5 } else { student_tail(gain * distance / error_at_null, freedom) };
    Some(Answer { interval: question.between(low, high), p_value: question.p_value(sample.shift, tail) })
}

/// The width of the asymptotic interval for y − τd over that of Neyman's, with τ at the estimate. The rule's gain
/// is taken to be the same at every other τ.
fn narrowing(route: &mut Route, fit: &Fit, question: Question) -> f64 {
    let Some((plain, law)) = fit.student(question).zip(route.large_sample(fit, question, &mut Vec::new())) else {
        return 1.0;
    };
    let finite_end = |[low, high]: [f64; 2]| if question.alternative == Alternative::Less { high } else { low };
    let ratio = (finite_end(law.interval) - plain.estimate) / (finite_end(plain.interval) - plain.estimate);
    if ratio > 0.0 && ratio.is_finite() { ratio } else { 1.0 }
}

impl Pending {
    fn finish(self, tests: &mut Tests, findings: &mut Findings) {
        let Self { statement, question, estimate, take_up, .. } = self;
        let test = tests.take(self.ticket).test;
        let mut answers =
            Vec::from_iter(test.as_ref().map(|test| Answer { interval: test.interval, p_value: test.p_value }));
        if self.needs_asymptotic || test.is_none() {
            answers.extend(self.asymptotic);
        }
        let hull = Answer::hull(answers);
        let Answer { mut interval, mut p_value } = hull.unwrap_or(Answer::UNINFORMATIVE);

        // No effect on compliers is the same hypothesis as no effect of assignment, so the two must agree on it. But
        // if assignment lowers take-up, their one-sided alternatives point in opposite directions.
        let assigned = &findings.recommended;
        let is_same_question = take_up.treated >= take_up.control || question.alternative == Alternative::TwoSided;
        if is_same_question && holds(assigned.interval, 0.0) {
            interval = widened_to(interval, 0.0);
        }
        if is_same_question && question.null == 0.0 {
            p_value = if hull.is_some() { p_value.max(assigned.p_value) } else { assigned.p_value };
        }

        let has_gaps = test.is_some_and(|test| test.is_hull);
        findings.diagnostics.extend(shape_note(interval, has_gaps, estimate, question));
        let remark = format!(
            "Take-up was {:.1}% among the treated and {:.1}% among the controls. The complier effect is for those who \
             take the treatment only if assigned to it. {ASSUMPTIONS}",
            100.0 * take_up.treated,
            100.0 * take_up.control
        );
        findings.rows.push(ResultRow {
            estimate,
            interval: Some(interval),
            p_value: Some(p_value),
            remarks: vec![remark.replace(".0%", "%")],
            precision: findings.rows[0].precision,
            ..ResultRow::new("complier effect", statement)
        });
        findings.complier =
            Some(Complier { estimate, interval, p_value, take_up: take_up.into_array(), assumptions: ASSUMPTIONS });
    }
}

fn absent(reason: &str) -> Note {
    Note::notice("complier-absent", format!("There is no complier effect, because {reason}."))
}

/// Explains an interval that is unbounded or has gaps.
fn shape_note(interval: [f64; 2], has_gaps: bool, estimate: Option<f64>, question: Question) -> Option<Note> {
    let gaps = "Some effects between its ends are rejected, so the ends are a hull.";
    if !question.is_unbounded(interval) {
        return has_gaps.then(|| Note::notice("complier-has-gaps", format!("The complier interval has gaps. {gaps}")));
    }
    let cause = match estimate {
        None => "take-up is the same in both arms, so there are no compliers to learn from, and no estimate",
        Some(_) => {
            "assignment changes take-up too little, or there are too few assignments, to rule out very large effects"
        }
    };
    let message = format!("The complier interval is unbounded: {cause}. {}", if has_gaps { gaps } else { "" });
    Some(Note::warning("complier-unbounded", message.trim_end()))
}
