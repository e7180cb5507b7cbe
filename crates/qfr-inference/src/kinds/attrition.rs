//! Whether the arms lost different shares of their units.

use qfr_engine::Note;
use serde::Serialize;

use super::Finish;
use crate::ResultRow;
use crate::adjustment::Fit;
use crate::estimand::statement::Phrases;
use crate::randomization::{Form, Role, Tested};
use crate::route::Route;
use crate::route::effect::Effect;

/// Whether the arms lost different shares of their units.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Attrition {
    /// The share of the treated with no outcome, less that of the controls.
    pub difference: f64,
    /// The two-sided p-value of no effect on who is observed. It is from the randomization test, or else Neyman's.
    pub p_value: f64,
}

/// Attrition is tested as an outcome of its own, which is 1 for each unit whose outcome is missing.
pub(super) fn begin<'a>(route: &mut Route<'a>, effect: &Effect<'a>) -> Option<Finish<'a>> {
    let target = &effect.target;
    let is_lost = |row: usize| target.values[row].is_nan();
    let loses_any = (0..target.values.len()).any(|row| is_lost(row) && target.sides.side_of(row).is_some());
    if !loses_any || effect.is_interaction() || target.subgroup.is_some() {
        return None;
    }
    let lost = target.over_other_rows((0..target.values.len()).map(|row| f64::from(is_lost(row))).collect());
    let phrases = Phrases::new(&lost, &route.analysis.labels);
    let subject = format!("The effect of {} on the share whose {} is missing", phrases.contrast, phrases.outcome);
    let statement = phrases.state("attrition", "difference", &subject, &[]);

    let fit = Fit::unadjusted(lost).ok()?;
    let question = effect.question.of_no_difference();
    let difference = fit.estimate();
    let large_sample = fit.student(question).map_or(1.0, |plain| plain.p_value);
    let ticket = route.ask_for(Tested::new(fit.sample.sums_only(), Form::Difference, Role::Check, question));

    Some(Box::new(move |tests, findings| {
        let p_value = tests.take(ticket).test.map_or(large_sample, |test| test.p_value);
        if p_value <= 0.05 {
            let message = "The arms lost different shares of their units, beyond chance. If treatment changes who is \
                           observed, every result here can be biased.";
            findings.diagnostics.push(Note::notice("attrition-differs", message));
        }
        findings.attrition = Some(Attrition { difference, p_value });
        let row = ResultRow::new("difference in attrition", statement);
        findings.rows.push(ResultRow { estimate: Some(difference), p_value: Some(p_value), ..row });
    }))
}
