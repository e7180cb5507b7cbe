//! A measure's exact test of no effect, which the recommended result must agree with.

use qfr_engine::Note;

use super::scores;
use crate::adjustment::Fit;
use crate::estimand::target::Target;
use crate::interval::answer::{holds, widened_to};
use crate::interval::recommended::Traits;
use crate::randomization::Role;
use crate::request::question::Question;
use crate::route::Route;
use crate::route::shared_draws::{Tests, Ticket};
use crate::{Alternative, Error, ExactTest, Findings, Randomization};

pub(crate) struct PendingExactTest {
    scores: &'static str,
    ticket: Ticket,
    /// The question that was asked, on the working scale, where no effect is zero.
    question: Question,
}

impl PendingExactTest {
    /// `None` for the difference in means, whose own test is exact.
    pub fn ask<'a>(
        route: &mut Route<'a>,
        target: &Target<'a>,
        traits: Traits,
        role: Role,
        question: Question,
    ) -> Result<Option<Self>, Error> {
        if target.outcome.is_plain_mean() || !route.is_tested() {
            return Ok(None);
        }
        let rows: Vec<usize> = target.population().filter(|&row| target.sides.side_of(row).is_some()).collect();
        let mut values = vec![0.0; target.values.len()];
        for (&row, score) in rows.iter().zip(scores(target.outcome, &rows, &target.weights)) {
            values[row] = score;
        }
        let scored = Target { ignores_other_arms: true, ..target.mapped(|row, _| values[row]) };
        let fit = route.leading_fit(Fit::unadjusted(scored)?)?;
        let ticket = route.ask(&fit, traits.has_equal_arms, role, Question { null: 0.0, ..question })?;
        Ok(Some(Self { scores: target.outcome.formulas().scores_name(), ticket, question }))
    }

    /// `findings` are still on the working scale.
    pub fn finish(self, tests: &mut Tests, findings: &mut Findings) {
        let result = tests.take(self.ticket);
        // The scores' own interval is not shown, so nor are the notes on it.
        let is_news = |note: &Note| {
            !note.code.contains("interval")
                && note.code != "ends-on-null"
                && findings.diagnostics.iter().all(|other| other.code != note.code)
        };
        let notes: Vec<Note> = result.notes.into_iter().filter(is_news).collect();
        findings.diagnostics.extend(notes);
        let Some(exact) = result.test else { return };

        // No effect is rejected only if the exact test agrees, and nor is any effect that the data favour more.
        let Question { level, null, alternative } = self.question;
        let best = &mut findings.recommended;
        let is_as_favoured = match alternative {
            Alternative::Greater => null >= 0.0,
            Alternative::Less => null <= 0.0,
            Alternative::TwoSided => holds(widened_to([0.0; 2], best.estimate), null),
        };
        if is_as_favoured {
            best.p_value = best.p_value.max(exact.p_value);
            best.adjusted_p_value = best.p_value;
        }
        if exact.p_value > 1.0 - level + 1e-12 {
            best.interval = widened_to(best.interval, 0.0);
        }
        best.basis += &format!(
            " The test of no effect is exact: its p-value is at least that of a randomization test of the {}, and the \
             interval agrees with that test.",
            self.scores
        );
        findings.exact_test = Some(ExactTest { scores: self.scores, p_value: exact.p_value });

        // The randomization row keeps the pseudo-outcomes' interval, beside the exact p-value.
        if let Some(test) = findings.randomization.as_mut().filter(|_| null == 0.0) {
            let Randomization { p_value, adjusted_p_value, p_value_error, observed_statistic, null_statistics, .. } =
                exact;
            *test = Randomization {
                p_value,
                adjusted_p_value,
                p_value_error,
                observed_statistic,
                null_statistics,
                ..test.clone()
            };
        }
    }
}
