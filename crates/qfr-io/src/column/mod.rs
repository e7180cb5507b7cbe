//! From a stream of cells to typed columns.

mod interpret;
mod labels;
mod mixed;
mod outcome;
mod sentinel;

pub(crate) use interpret::as_covariate;
pub(crate) use labels::Labels;
pub(crate) use mixed::Mixed;
pub use outcome::is_ticked_or_blank;
pub(crate) use outcome::{as_coefficients, as_outcome, as_plain_numbers};
use qfr_engine::Note;

use crate::{Decimal, Error, Result, cell::Cell, source::Source, wording::quoted};
use labels::LabelCollector;

/// The end of a refusal of the cell at `index`, since a word at the very top often describes its column.
fn skip_hint(index: usize) -> &'static str {
    if index == 0 { ". If this row is no unit, pass over it with --skip-rows" } else { "" }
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
        slot.get_or_insert_with(|| Self { index, text: cell.text().into() });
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
    /// Whether `--categorical` could name it.
    pub(crate) is_declarable: bool,
}

impl Origin<'_> {
    /// The end of a list of remedies.
    fn or_categorical(self) -> &'static str {
        if self.is_declarable { ", or name the column in --categorical" } else { "" }
    }

    pub(crate) fn cell(self, index: usize, value: &str, problem: impl Into<String>) -> Error {
        Error::cell(self.file, self.rows[index], self.name, value, problem)
    }

    pub(crate) fn column(self, problem: impl Into<String>) -> Error {
        Error::column(self.file, self.name, problem)
    }

    pub(crate) fn notice(self, code: &'static str, text: &str) -> Note {
        Note::notice(code, self.about(text))
    }

    pub(crate) fn warning(self, code: &'static str, text: &str) -> Note {
        Note::warning(code, self.about(text))
    }

    fn about(self, text: &str) -> String {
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
    let mut mixed: Vec<_> = by_content.iter().map(|_| Mixed::new(decimal, false)).collect();
    let rows =
        source.scan(&[as_text, by_content].concat(), &mut |slot, cell| match slot.checked_sub(as_text.len()) {
            None => labels[slot].push(cell),
            Some(slot) => mixed[slot].push(cell),
        })?;
    let origin = |column: usize| Origin {
        file: &source.file,
        name: &source.header[column],
        rows: &rows,
        is_declarable: source.declarable.contains(&column),
    };
    let labels = labels
        .into_iter()
        .zip(as_text)
        .map(|(labels, &column)| labels.finish(origin(column)))
        .collect::<Result<_>>()?;

    // `12%` and `$5` were taken for words. Where a whole column agrees, read it again without its symbol.
    let mut again = Vec::new();
    for (slot, &column) in by_content.iter().enumerate() {
        if let Some(note) = mixed[slot].shared_symbol(origin(column)) {
            source.notes.push(note);
            mixed[slot] = Mixed::new(decimal, true);
            again.push(slot);
        }
    }
    read_again(source, by_content, &again, &mut mixed, &rows)?;

    // `1,234` was taken for a fraction. Where the file shows otherwise, read the column again.
    let shown = |mark| mixed.iter().any(|column| column.shows(mark));
    let has_points = shown(Decimal::Point);
    let file_mark = match (has_points, shown(Decimal::Comma)) {
        (true, false) => Some(Decimal::Point),
        (false, true) => Some(Decimal::Comma),
        _ => None,
    };
    let mut again = Vec::new();
    for (slot, &column) in by_content.iter().enumerate() {
        let origin = Origin {
            file: &source.file,
            name: &source.header[column],
            rows: &rows,
            is_declarable: source.declarable.contains(&column),
        };
        mixed[slot].refuse_lists(origin, has_points, source.presumes_point)?;
        if let Some((mark, note)) = mixed[slot].settle_mark(origin, file_mark, source.presumes_point)? {
            source.notes.push(note);
            mixed[slot] = Mixed::new(Some(mark), mixed[slot].drops_symbol);
            again.push(slot);
        }
    }
    read_again(source, by_content, &again, &mut mixed, &rows)?;
    Ok(Columns { rows, labels, mixed })
}

/// Fills the `slots` of `mixed`, which have been emptied.
fn read_again(
    source: &mut Source,
    columns: &[usize],
    slots: &[usize],
    mixed: &mut [Mixed],
    rows: &[u32],
) -> Result<()> {
    if slots.is_empty() {
        return Ok(());
    }
    let columns: Vec<_> = slots.iter().map(|&slot| columns[slot]).collect();
    let rows_again = source.scan(&columns, &mut |position, cell| mixed[slots[position]].push(cell))?;
    check_unchanged(source, rows, &rows_again)
}

pub(crate) fn check_unchanged(source: &Source, rows: &[u32], rows_again: &[u32]) -> Result<()> {
    if rows == rows_again { Ok(()) } else { Err(Error::file(&source.file, "the file changed while it was being read")) }
}
