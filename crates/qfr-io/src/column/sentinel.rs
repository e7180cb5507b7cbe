//! Spotting numbers such as −99 that stand for a missing value.

use qfr_engine::Note;

use super::{Mixed, Origin};
use crate::{
    cell::{number, vocabulary::is_non_answer},
    wording::{counted, visible},
};

/// Whether `value` is written as such codes are: 99, 999, 9998, 997, 888, 999.9, any of those with a
/// minus sign, or one of −1, −7, −8, −9 and 9.
fn has_code_shape(value: f64) -> bool {
    let size = value.abs();
    if size < 66.0 {
        return [-1.0, -7.0, -8.0, -9.0, 9.0].contains(&value);
    }
    // The tolerance lets in 99.9 stored in 32 bits.
    let hundredths = (100.0 * size).round();
    if size > 1e12 || (100.0 * size - hundredths).abs() > 1e-7 * hundredths {
        return false;
    }
    let mut digits = hundredths as u64;
    let is_whole = digits.is_multiple_of(100);
    digits /= [100, 10, 1].into_iter().find(|&unit| digits.is_multiple_of(unit)).unwrap_or(1);
    let last = digits % 10;
    let mut leading = digits / 10;
    let repeated = leading % 10;
    while leading > 0 && leading % 10 == repeated {
        leading /= 10;
    }
    let ends_rightly = if repeated == 9 { last == 9 || (is_whole && last >= 5) } else { is_whole && last == repeated };
    leading == 0 && repeated >= 6 && ends_rightly
}

/// Says whether a value lies far from the ordinary ones of a column.
struct Ordinary {
    low: f64,
    high: f64,
    are_whole: bool,
}

impl Ordinary {
    /// `None` if every value could be a code.
    fn of(values: impl Iterator<Item = f64>) -> Option<Self> {
        let mut ordinary = Self { low: f64::INFINITY, high: f64::NEG_INFINITY, are_whole: true };
        for value in values.filter(|value| !value.is_nan()) {
            ordinary.low = ordinary.low.min(value);
            ordinary.high = ordinary.high.max(value);
            ordinary.are_whole &= value.fract() == 0.0;
        }
        (ordinary.low <= ordinary.high).then_some(ordinary)
    }

    fn is_far(&self, code: f64) -> bool {
        let range = self.high - self.low;
        let gap = (self.low - code).max(code - self.high);
        match code {
            // −1 is an ordinary neighbour of 0 and 1.
            -1.0 => self.low >= 2.0,
            9.0 => self.are_whole && self.low >= 0.0 && gap >= 0.75 * range && gap >= 4.0,
            _ if code < 0.0 && self.low >= 0.0 => true,
            _ if code.abs() < 10.0 => gap > range,
            _ => gap > 0.5 * range && gap > 0.2 * code.abs(),
        }
    }
}

/// A warning that names the values which look like codes for missing, if there are any.
pub(super) fn warning(values: &[f64], origin: Origin<'_>) -> Option<Note> {
    // A code that is far from the rest is one of the column's ends, so most columns stop here.
    let all = Ordinary::of(values.iter().copied())?;
    if !has_code_shape(all.low) && !has_code_shape(all.high) {
        return None;
    }
    let ordinary = Ordinary::of(values.iter().copied().filter(|&value| !has_code_shape(value)))?;
    let is_suspect = |value: f64| !value.is_nan() && has_code_shape(value) && ordinary.is_far(value);
    let first = values.iter().position(|&value| is_suspect(value))?;
    let mut codes: Vec<f64> = values.iter().copied().filter(|&value| is_suspect(value)).collect();
    let cells = counted(codes.len(), "cell");
    codes.sort_by(f64::total_cmp);
    codes.dedup();
    let shown: Vec<String> = codes.iter().map(|&code| number::show((100.0 * code).round() / 100.0)).collect();
    let text = format!(
        "{} ({cells}, from row {}) looks like a code for missing, since the other values run from {} to {}. \
         It is used as a number; if it means missing, pass --na {}, or --na {} for this column alone",
        shown.join(" or "),
        origin.rows[first],
        number::show(ordinary.low),
        number::show(ordinary.high),
        shown.join(","),
        visible(&shown.iter().map(|code| format!("{}={code}", origin.name)).collect::<Vec<_>>().join(","))
    );
    Some(origin.warning("missing-code", &text))
}

/// A value label that stands for no answer, with its code and first row. Either its words say so,
/// or its code has the usual shape and lies far from the other values.
pub(super) fn labelled_non_answer(column: &Mixed) -> Option<(&str, f64, usize)> {
    let ordinary = Ordinary::of(column.values.iter().copied().filter(|&value| !has_code_shape(value)));
    let is_far = |code: f64| has_code_shape(code) && ordinary.as_ref().is_some_and(|ordinary| ordinary.is_far(code));
    // An outcome may itself be a refusal, coded 0 or 1.
    let is_indicator = column.values.iter().all(|&value| value.is_nan() || value == 0.0 || value == 1.0);
    let mut labels = column.value_labels().into_iter();
    labels.find(|&(label, code, _)| !is_indicator && (is_non_answer(label) || (code < 0.0 && is_far(code))))
}

#[cfg(test)]
mod tests {
    use super::has_code_shape;

    #[test]
    fn codes_are_told_from_their_neighbours() {
        for code in [-9.0, 99.0, -99.0, 98.0, 997.0, -888.0, 9999.0, 99_999_999.0, 999.9, -99.99, f64::from(99.9f32)] {
            assert!(has_code_shape(code), "{code}");
        }
        for value in [0.0, 8.0, 90.0, 100.0, 89.0, 909.0, 990.0, 111.0, 99.5, 88.8, 9899.0, f64::NAN] {
            assert!(!has_code_shape(value), "{value}");
        }
    }
}
