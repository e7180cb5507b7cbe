//! One cell of a table, whatever the format that it came from.

pub(crate) mod date;
pub(crate) mod number;
pub(crate) mod vocabulary;

use std::borrow::Cow;

use crate::{formula_guard, names};

pub(crate) const SPREADSHEET_ERROR: &str =
    "is a spreadsheet error; correct the formula, or empty the cell if the value is missing";

#[derive(Debug, Clone, Copy)]
pub(crate) enum Cell<'a> {
    Empty,
    Text(&'a str),
    Number(f64),
    /// Kept apart from numbers because an ID may have more digits than an `f64`.
    Integer(i128),
    /// Days since 1970-01-01.
    Date(f64),
    /// A code and its value label, as Stata and SPSS store them.
    Labelled(f64, &'a str),
    /// A code that is text, and its value label, as SPSS stores them.
    LabelledText(&'a str, &'a str),
    /// Nothing usable: what the cell shows, and why it is refused.
    Fault(&'a str, &'static str),
}

impl<'a> Cell<'a> {
    pub(crate) fn truth(value: bool) -> Self {
        Cell::Text(if value { "TRUE" } else { "FALSE" })
    }

    /// The cell without any value label.
    pub(crate) fn code(self) -> Self {
        match self {
            Cell::Labelled(code, _) => Cell::Number(code),
            Cell::LabelledText(code, _) => Cell::Text(code),
            other => other,
        }
    }

    /// Whether it is empty, or holds one of the words that programs write for an empty cell.
    pub(crate) fn is_blank(self) -> bool {
        match self {
            Cell::Empty => true,
            Cell::Number(number) => number.is_nan(),
            Cell::Text(text) => vocabulary::is_missing(names::trim(text)),
            _ => false,
        }
    }

    /// The cell as a CSV file would have it.
    pub(crate) fn text(self) -> Cow<'a, str> {
        match self {
            Cell::Empty => "".into(),
            Cell::Number(number) if number.is_nan() => "".into(),
            Cell::Text(text) | Cell::Labelled(_, text) | Cell::LabelledText(_, text) => {
                formula_guard::strip(names::trim(text)).into()
            }
            Cell::Number(number) => number::show(number).into(),
            Cell::Integer(integer) => integer.to_string().into(),
            Cell::Date(days) => date::show(days).into(),
            Cell::Fault(shown, _) => if shown.is_empty() { "?" } else { shown }.into(),
        }
    }
}

/// A value that the user typed in a flag, to be looked for among cells.
#[derive(Debug, Clone)]
pub(crate) struct Wanted {
    folded: String,
    number: Option<f64>,
}

impl Wanted {
    pub(crate) fn new(typed: &str) -> Self {
        let number = number::parse(names::trim(typed)).map(|(value, _)| value);
        Self { folded: names::fold(typed), number }
    }

    /// Text matches without regard to case, a number by its value, and a labelled code by either.
    pub(crate) fn matches(&self, cell: Cell<'_>) -> bool {
        match (cell, self.number) {
            (Cell::LabelledText(code, label), _) => self.matches(Cell::Text(code)) || self.matches(Cell::Text(label)),
            (Cell::Number(value) | Cell::Labelled(value, _), Some(wanted)) if is_stored_as(wanted, value) => true,
            (Cell::Number(value), _) => value.is_nan() && self.folded.is_empty(),
            (_, Some(wanted)) => {
                let text = cell.text();
                // A long ID must match in every digit, and not only in those that an `f64` keeps.
                let is_exact = wanted.abs() < number::FIRST_ROUNDED_INTEGER || text == self.folded;
                is_exact && number::parse(&text).is_some_and(|(value, _)| value == wanted)
            }
            (_, None) => match cell.text() {
                text if text.is_ascii() => text.eq_ignore_ascii_case(&self.folded),
                text => names::fold(&text) == self.folded,
            },
        }
    }
}

/// Whether `stored` is `typed`, perhaps rounded to the 32 bits that Stata keeps by default.
pub(crate) fn is_stored_as(typed: f64, stored: f64) -> bool {
    stored == typed || (typed.fract() != 0.0 && stored == f64::from(typed as f32))
}
