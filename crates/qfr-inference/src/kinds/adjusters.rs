//! Whether a covariate that was chosen for the adjustment looks as if treatment had changed it.
//!
//! Adjusting for such a one biases the estimate. So does imputing a baseline that is missing more often in one arm,
//! which shows here in its indicator column.

use qfr_engine::Note;
use qfr_engine::wording::named;

use super::Finish;
use crate::adjustment::Fit;
use crate::route::Route;
use crate::route::effect::Effect;

/// A warning needs a p-value below this, after Bonferroni's correction for the number of columns.
const RARITY: f64 = 1e-4;

pub(super) fn begin<'a>(_: &mut Route<'a>, effect: &Effect<'a>) -> Option<Finish<'a>> {
    let target = &effect.target;
    if !target.adjusters.are_chosen || target.subgroup.is_some() {
        return None;
    }
    let covariates = target.adjusters.covariates;
    let differs = |&(column, _): &(usize, &String)| {
        let as_outcome = target.mapped(|row, _| covariates.values()[[row, column]]);
        let test = Fit::unadjusted(as_outcome).ok().and_then(|fit| fit.student(effect.question.of_no_difference()));
        test.is_some_and(|test| test.p_value * (covariates.names().len() as f64) < RARITY)
    };
    let unbalanced = named(covariates.names().iter().enumerate().filter(differs).map(|(_, name)| name));
    if unbalanced.is_empty() {
        return None;
    }
    let message = format!(
        "The arms differ in {unbalanced} far beyond chance. If that was measured, or went missing, after the arms were \
         known, every adjusted result is biased, and it should not be adjusted for."
    );
    Some(Box::new(|_, findings| findings.diagnostics.push(Note::warning("adjuster-unbalanced", message))))
}
