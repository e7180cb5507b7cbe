//! The effect on compliers, with the assignment as an instrument (Imbens and Rosenbaum 2005).
//!
//! If taking the treatment d adds τ, then assignment has no effect on y − τd. The interval is every τ for
//! which the test of that is not rejected. When few comply, every very large τ passes, and it is unbounded.

use qfr_engine::Note;
use qfr_engine::wording::counted;
use serde::Serialize;

use crate::assembly::{LazyTheory, Slot};
use crate::distributions::{student_deviate, student_tail};
use crate::neyman::Neyman;
use crate::options::Question;
use crate::randomization::std_error;
use crate::sample::Sample;
use crate::{Alternative, Analysis, Method, Outcome, Recommended, Statistic};

const ASSUMPTIONS: &str = "It assumes that assignment changes the outcome only through the treatment taken, and that nobody \
                           does the opposite of whatever they are assigned.";
const UNBOUNDED: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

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

pub(crate) struct PendingComplier<'a> {
    estimate: Option<f64>,
    take_up: [f64; 2],
    /// The large-sample interval and p-value, and whether they are needed beside the test's.
    asymptotic: Option<([f64; 2], f64)>,
    needs_asymptotic: bool,
    pub slot: Slot<'a>,
}

impl<'a> Analysis<'a> {
    pub(crate) fn prepare_complier(
        &self,
        outcome: &Outcome,
        centre: Option<&[f64]>,
        theory: &mut LazyTheory,
        notes: &mut Vec<Note>,
    ) -> Option<PendingComplier<'a>> {
        let outcome = self.with_treatment_taken(outcome, notes)?;
        let raw = self.shifted(&outcome, 0.0);
        let Some(contrast) = raw.contrast(&self.arms, false) else {
            notes.push(absent("one of the arms has no unit with both the outcome and the treatment received"));
            return None;
        };
        let take_up = self.take_up(&raw)?;
        let mut pending = PendingComplier {
            estimate: None,
            take_up,
            asymptotic: None,
            needs_asymptotic: true,
            slot: Slot::default(),
        };
        let [difference, gain] = contrast.estimate;
        if gain.abs() < 1e-9 {
            return Some(pending);
        } else if gain < 0.0 {
            let message = "Fewer of the treated took the treatment than of the controls. Check how the treatment received is coded.";
            notes.push(Note::warning("take-up-reversed", message));
        }

        let sample = self.shifted(&outcome, difference * raw.scale / gain);
        let evidence = self.evidence(&outcome, &sample).ok()?;
        pending.estimate = Some(sample.shift);
        pending.asymptotic = evidence.neyman.and_then(|neyman| self.fieller(&sample, neyman, theory));
        pending.needs_asymptotic =
            evidence.is_binary || (!evidence.has_equal_arms && self.statistic != Some(Statistic::Lin));
        if self.method != Method::Asymptotic {
            // The outcome's own notes already say what these would.
            let unused_notes = &mut Vec::new();
            let observed = evidence.arms.each_ref().map(|arm| arm.values.len());
            let lin =
                (self.statistic == Some(Statistic::Lin)).then(|| self.lin(&sample, centre, observed, unused_notes));
            pending.slot.tested = self.prepare_test(&outcome, sample, lin.flatten(), &evidence, unused_notes).ok();
        }
        Some(pending)
    }

    /// `outcome` among the units whose treatment is known, with that treatment.
    fn with_treatment_taken(&self, outcome: &Outcome, notes: &mut Vec<Note>) -> Option<Outcome> {
        let received = self.received.as_ref().filter(|_| !self.is_interaction())?;
        let of_observed =
            || received.iter().zip(&outcome.values).filter(|(_, value)| !value.is_nan()).map(|(arm, _)| *arm);
        if of_observed().any(|arm| arm > Some(1)) {
            notes.push(absent("some of these units took the treatment of an arm outside this comparison"));
            return None;
        }
        let unknown = of_observed().filter(Option::is_none).count();
        if unknown > 0 {
            let message =
                format!("The complier effect leaves out {} whose treatment is not known.", counted(unknown, "unit"));
            notes.push(Note::notice("received-missing", message));
        }
        let known = outcome.mapped(|unit, value| if received[unit].is_some() { value } else { f64::NAN });
        Some(Outcome { taken: Some(received.iter().map(|&arm| arm == Some(1)).collect()), ..known })
    }

    /// Each arm's share that took the treatment, with the weights of the estimate.
    fn take_up(&self, sample: &Sample) -> Option<[f64; 2]> {
        let mut shares = [0.0; 2];
        for ((weight, [_, takers]), &arm) in sample.unit_weights(&self.arms)?.iter().zip(&sample.totals).zip(&self.arms)
        {
            shares[usize::from(arm)] += weight * takers;
        }
        Some(shares.map(|share: f64| (1e12 * share).round() / 1e12))
    }

    /// Fieller's (1954) interval and its p-value: the effects at which the difference in y − τd is within
    /// so many of its own standard errors. The rule's gain is taken to be the same as at the estimate.
    fn fieller(&self, sample: &Sample, neyman: Neyman, theory: &mut LazyTheory) -> Option<([f64; 2], f64)> {
        let contrast = sample.contrast(&self.arms, true)?;
        let (gain, [yy, yw, ww]) = (contrast.estimate[1].abs(), contrast.variance);
        let plain = self.plain_estimate(sample, neyman);
        let law = self.asymptotic(theory, sample, (neyman, &plain), &mut Vec::new());
        let end = usize::from(self.question.alternative == Alternative::Less);
        let narrowing = (law.interval[end] - plain.estimate) / (plain.interval[end] - plain.estimate);
        let narrowing = if narrowing > 0.0 && narrowing.is_finite() { narrowing } else { 1.0 };

        // With u the effect less the estimate: (gain² − k²ww)u² + 2k²yw·u − k²yy ≤ 0.
        let critical = (narrowing * student_deviate(self.question.tail(), neyman.freedom)).powi(2);
        let (leading, half_slope) = (gain * gain - critical * ww, critical * yw);
        let root = (half_slope * half_slope + leading * critical * yy).sqrt();
        let ends = [-root, root].map(|root| sample.shift + sample.scale * (root - half_slope) / leading);
        let [low, high] = if leading > 0.0 { ends } else { UNBOUNDED };

        let error_at_null =
            narrowing * std_error(&contrast, (self.question.null - sample.shift) / sample.scale) * sample.scale;
        let tail = |distance: f64| {
            if distance == 0.0 { 0.5 } else { student_tail(gain * distance / error_at_null, neyman.freedom) }
        };
        Some((self.question.between(low, high), self.question.p_value(sample.shift, tail)))
    }

    /// `assigned` is the recommended result for the effect of assignment itself.
    pub(crate) fn finish_complier(
        &self,
        pending: PendingComplier,
        assigned: &Recommended,
        notes: &mut Vec<Note>,
    ) -> Complier {
        let test = pending.slot.test;
        let asymptotic = pending.asymptotic.filter(|_| pending.needs_asymptotic || test.is_none());
        let parts: Vec<([f64; 2], f64)> =
            test.iter().map(|test| (test.interval, test.p_value)).chain(asymptotic).collect();
        let mut interval =
            parts.iter().map(|part| part.0).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]).unwrap_or(UNBOUNDED);
        let mut p_value = parts.iter().map(|part| part.1).reduce(f64::max).unwrap_or(1.0);

        // No effect on compliers is the same hypothesis as no effect of assignment, so the two must agree on it.
        let is_turned = pending.take_up[1] < pending.take_up[0] && self.question.alternative != Alternative::TwoSided;
        if !is_turned && assigned.interval[0] <= 0.0 && 0.0 <= assigned.interval[1] {
            interval = [interval[0].min(0.0), interval[1].max(0.0)];
        }
        if !is_turned && self.question.null == 0.0 {
            p_value = if parts.is_empty() { assigned.p_value } else { p_value.max(assigned.p_value) };
        }
        notes.extend(shape_note(
            interval,
            test.as_ref().is_some_and(|test| test.is_hull),
            pending.estimate,
            self.question,
        ));
        let estimate = test.map(|test| test.estimate).or(pending.estimate);
        Complier { estimate, interval, p_value, take_up: pending.take_up, assumptions: ASSUMPTIONS }
    }
}

fn absent(reason: &str) -> Note {
    Note::notice("complier-absent", format!("There is no complier effect, because {reason}."))
}

/// Explains an interval that is unbounded or has gaps.
fn shape_note(interval: [f64; 2], has_gaps: bool, estimate: Option<f64>, question: Question) -> Option<Note> {
    let open_ends = interval.iter().filter(|end| end.is_infinite()).count();
    let gaps = "Some effects between its ends are rejected, so the ends are a hull.";
    if open_ends <= usize::from(question.alternative != Alternative::TwoSided) {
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
