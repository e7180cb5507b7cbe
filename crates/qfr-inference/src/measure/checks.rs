//! Refuses an outcome that does not suit its measure.

use std::borrow::Cow;

use super::{Measure, index};
use crate::request::outcome::Companion;
use crate::{Analysis, Error, Outcome};

pub(super) fn refusal(outcome: &Outcome, reason: impl Into<String>) -> Error {
    let measure = match outcome.measure {
        _ if matches!(outcome.companion, Companion::Parts(_)) => "index",
        Measure::Difference => "difference",
        Measure::Ratio => "ratio",
        Measure::Quantile(_) => "quantile",
        Measure::WinOdds => "win odds",
        Measure::RestrictedMean(_) => "restricted mean",
        Measure::Survival(_) => "survival",
        Measure::HazardRatio => "hazard ratio",
    };
    Error::Measure { outcome: outcome.name.clone(), measure, reason: reason.into() }
}

/// `outcome` as its measure needs it: an index has its values, and a row that lacks its exposure or status is missing.
pub(crate) fn prepare<'o>(analysis: &Analysis, outcome: &'o Outcome) -> Result<Cow<'o, Outcome>, Error> {
    if outcome.is_plain_mean() {
        return Ok(Cow::Borrowed(outcome));
    }
    if let Some(reason) = conflict(analysis, outcome) {
        return Err(refusal(outcome, reason));
    }
    if let Companion::Parts(parts) = &outcome.companion {
        return Ok(Cow::Owned(index::build(analysis, outcome, parts)?));
    }
    analysis.check_length(&outcome.name, outcome.values.len())?;
    let mut prepared = outcome.clone();
    if let Some(column) = outcome.companion.column() {
        analysis.check_length(&outcome.name, column.len())?;
        for (value, _) in prepared.values.iter_mut().zip(column).filter(|(_, companion)| companion.is_nan()) {
            *value = f64::NAN;
        }
    }
    let observed = (0..prepared.values.len()).filter(|&row| !prepared.values[row].is_nan());
    match observed.map(|row| fault(&prepared, row)).find(Option::is_some).flatten() {
        Some(reason) => Err(refusal(outcome, reason)),
        None => Ok(Cow::Owned(prepared)),
    }
}

/// Why the measure cannot go with what else was asked for.
fn conflict(analysis: &Analysis, outcome: &Outcome) -> Option<&'static str> {
    let measure = outcome.measure;
    let is_of_means = matches!(measure, Measure::Difference | Measure::Ratio);
    Some(match (&outcome.companion, measure) {
        (Companion::Parts(_), _) if measure != Measure::Difference => {
            "an index is compared only by the difference in its means"
        }
        (Companion::Exposure(_), _) if !is_of_means => "only a difference or a ratio takes a denominator",
        (Companion::Status(_), _) if !measure.is_for_times() => "that would ignore the censoring",
        (Companion::Nothing, _) if measure.is_for_times() => "it needs each time's status, as an event or censored",
        (_, Measure::Quantile(probability)) if !(0.0 < probability && probability < 1.0) => {
            "its probability must be between 0 and 1"
        }
        (_, Measure::RestrictedMean(horizon) | Measure::Survival(horizon))
            if !(horizon > 0.0 && horizon.is_finite()) =>
        {
            "its horizon must be above 0"
        }
        _ if measure.is_ratio() && analysis.question.null < 0.0 => {
            "the null effect is then a ratio, which cannot be negative"
        }
        _ if analysis.extras.received.is_some() => {
            "a complier effect is only for the difference in means of one column"
        }
        _ if analysis.extras.bounds => "bounds are only for the difference in means of one column",
        _ => return None,
    })
}

/// What is wrong with one observed row, if anything.
fn fault(outcome: &Outcome, row: usize) -> Option<String> {
    let value = outcome.values[row];
    match &outcome.companion {
        Companion::Status(_) if value < 0.0 => Some(format!("a time cannot be negative, but one is {value}")),
        Companion::Status(status) if status[row] != 0.0 && status[row] != 1.0 => {
            Some(format!("a status must be 1 for an event or 0 for censoring, but one is {}", status[row]))
        }
        Companion::Exposure(exposure) if !(0.0..=1e100).contains(&exposure[row]) => {
            Some(format!("a denominator must be zero or more, but one is {}", exposure[row]))
        }
        Companion::Exposure(exposure) if exposure[row] == 0.0 && value != 0.0 => Some(format!(
            "a unit whose denominator is zero has the outcome {value}, which cannot have arisen from nothing"
        )),
        _ => None,
    }
}
