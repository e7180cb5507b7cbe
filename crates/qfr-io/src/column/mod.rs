//! From a stream of cells to typed columns.

pub(crate) mod date;
mod interpret;
mod labels;
mod mixed;
pub(crate) mod number;

use std::borrow::Cow;

pub(crate) use interpret::{as_covariate, as_numbers};
pub(crate) use labels::{Labels, NONE};
pub(crate) use mixed::Mixed;

use crate::{
    Decimal, Error, Result, formula_guard, names,
    source::{Cell, Source},
    wording::quoted,
};
use labels::LabelCollector;

pub(crate) const SPREADSHEET_ERROR: &str =
    "is a spreadsheet error; correct the formula, or empty the cell if the value is missing";

pub(crate) fn is_missing(text: &str) -> bool {
    // "Na" and "Nan" are left out: they are also names.
    matches!(
        text,
        "" | "."
            | "NA"
            | "na"
            | "N/A"
            | "n/a"
            | "N/a"
            | "NaN"
            | "nan"
            | "NAN"
            | "#N/A"
            | "<NA>"
            | "NaT"
            | "NULL"
            | "null"
    ) || matches!(text.as_bytes(), [b'.', b'a'..=b'z'])
}

fn is_spreadsheet_error(text: &str) -> bool {
    matches!(text, "#DIV/0!" | "#VALUE!" | "#REF!" | "#NAME?" | "#NUM!" | "#NULL!" | "#SPILL!" | "#CALC!")
}

/// A cell as a CSV file would have it.
pub(crate) fn text_of(cell: Cell<'_>) -> Cow<'_, str> {
    match cell {
        Cell::Empty => "".into(),
        Cell::Number(number) if number.is_nan() => "".into(),
        Cell::Text(text) | Cell::Labelled(_, text) => formula_guard::strip(names::trim(text)).into(),
        Cell::Number(number) => number::show(number).into(),
        Cell::Integer(integer) => integer.to_string().into(),
        Cell::Date(days) => date::show(days).into(),
        Cell::Fault(shown, _) => if shown.is_empty() { "?" } else { shown }.into(),
    }
}

/// A cell remembered for a message.
#[derive(Debug, Clone)]
pub(crate) struct Witness {
    index: usize,
    text: String,
}

impl Witness {
    /// Keeps only the first of its kind.
    fn keep(slot: &mut Option<Self>, index: usize, cell: Cell<'_>) {
        slot.get_or_insert_with(|| Self { index, text: text_of(cell).into() });
    }
}

/// The first cell of a column that is wrong whatever the column turns out to be.
#[derive(Debug, Default)]
struct FirstFault(Option<(Witness, &'static str)>);

impl FirstFault {
    fn note(&mut self, index: usize, text: &str, problem: &'static str) {
        self.0.get_or_insert_with(|| (Witness { index, text: text.into() }, problem));
    }

    fn check(&self, origin: Origin<'_>) -> Result<()> {
        self.0.as_ref().map_or(Ok(()), |(cell, problem)| Err(origin.cell(cell.index, &cell.text, *problem)))
    }
}

/// Where a column came from, for messages.
#[derive(Clone, Copy)]
pub(crate) struct Origin<'a> {
    pub(crate) file: &'a str,
    pub(crate) name: &'a str,
    pub(crate) rows: &'a [u32],
}

impl Origin<'_> {
    pub(crate) fn cell(self, index: usize, value: &str, problem: impl Into<String>) -> Error {
        Error::cell(self.file, self.rows[index], self.name, value, problem)
    }

    pub(crate) fn column(self, problem: impl Into<String>) -> Error {
        Error::column(self.file, self.name, problem)
    }

    pub(crate) fn notice(self, text: &str) -> String {
        format!("{}, column {}: {text}", self.file, quoted(self.name))
    }
}

/// Columns as they were read, in the order asked for.
pub(crate) struct Columns {
    pub(crate) rows: Vec<u32>,
    pub(crate) labels: Vec<Labels>,
    pub(crate) mixed: Vec<Mixed>,
}

/// Reads the columns `as_text` as labels, and the columns `by_content` as whatever they hold.
pub(crate) fn read(
    source: &mut Source,
    as_text: &[usize],
    by_content: &[usize],
    decimal: Option<Decimal>,
) -> Result<Columns> {
    let mut labels: Vec<_> = as_text.iter().map(|_| LabelCollector::default()).collect();
    let mut mixed: Vec<_> = by_content.iter().map(|_| Mixed::new(decimal)).collect();
    let rows =
        source.scan(&[as_text, by_content].concat(), &mut |slot, cell| match slot.checked_sub(as_text.len()) {
            None => labels[slot].push(cell),
            Some(slot) => mixed[slot].push(cell),
        })?;
    let origin = |column: usize| Origin { file: &source.file, name: &source.header[column], rows: &rows };
    let labels = labels
        .into_iter()
        .zip(as_text)
        .map(|(labels, &column)| labels.finish(origin(column)))
        .collect::<Result<_>>()?;

    // `1,234` was taken for a fraction. Where the file shows otherwise, read the column again.
    let shown = |mark| mixed.iter().any(|column| column.shows(mark));
    let file_mark = match (shown(Decimal::Point), shown(Decimal::Comma)) {
        (true, false) => Some(Decimal::Point),
        (false, true) => Some(Decimal::Comma),
        _ => None,
    };
    let mut again = Vec::new();
    for (slot, &column) in by_content.iter().enumerate() {
        if let Some((mark, notice)) = mixed[slot].settle_mark(origin(column), file_mark, source.presumes_point)? {
            source.notices.push(notice);
            mixed[slot] = Mixed::new(Some(mark));
            again.push(slot);
        }
    }
    if !again.is_empty() {
        let columns: Vec<_> = again.iter().map(|&slot| by_content[slot]).collect();
        let rows_again = source.scan(&columns, &mut |slot, cell| mixed[again[slot]].push(cell))?;
        check_unchanged(source, &rows, &rows_again)?;
    }
    Ok(Columns { rows, labels, mixed })
}

pub(crate) fn check_unchanged(source: &Source, rows: &[u32], rows_again: &[u32]) -> Result<()> {
    if rows == rows_again { Ok(()) } else { Err(Error::file(&source.file, "the file changed while it was being read")) }
}
