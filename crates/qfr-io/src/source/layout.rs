//! Finding the table among the titles and totals that people put around it.

use std::collections::BTreeSet;

use qfr_engine::Note;

use super::Rows;
use crate::{
    Result, formula_guard, limits,
    names::{fold, trim},
    wording::counted,
};

/// How many filled rows are looked at to find the header.
pub(super) const SAMPLE_ROWS: usize = 40;

/// One of the first filled rows.
pub(super) struct SampleRow {
    pub(super) row: u32,
    pub(super) cells: Vec<String>,
    /// Whether each cell was in quotes. A workbook has no entries.
    pub(super) quoted: Vec<bool>,
}

impl SampleRow {
    fn texts(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(|cell| trim(cell)).filter(|cell| !cell.is_empty())
    }

    pub(super) fn filled(&self) -> usize {
        self.texts().count()
    }

    /// The number of cells up to the last filled one.
    pub(super) fn width(&self) -> usize {
        self.cells.iter().rposition(|cell| !trim(cell).is_empty()).map_or(0, |last| last + 1)
    }

    /// How many of the wanted names the row holds.
    pub(super) fn matches(&self, wanted: &BTreeSet<String>) -> usize {
        let names = self.texts().map(|text| fold(formula_guard::strip(text)));
        names.filter(|name| wanted.contains(name)).collect::<BTreeSet<_>>().len()
    }
}

/// The header's position in a sample that is not empty.
///
/// It is the first row about as wide as the table, unless another has more of the wanted names.
pub(super) fn find_header(sample: &[SampleRow], wanted: &BTreeSet<String>) -> usize {
    let widest = sample.iter().map(SampleRow::filled).max().unwrap_or(0);
    let spans_table = |row: &SampleRow| {
        let is_comment = row.texts().next().is_some_and(|text| text.starts_with('#')) && row.filled() < widest;
        let lacks_only_row_names = row.width() == widest && row.filled() + 1 == widest;
        !is_comment && (row.filled() * 2 > widest || lacks_only_row_names)
    };
    let by_shape = sample.iter().position(spans_table).unwrap_or(0);
    let mut best = (by_shape, sample[by_shape].matches(wanted));
    for (index, row) in sample.iter().enumerate() {
        if best.1 == wanted.len() {
            break;
        }
        let matches = row.matches(wanted);
        // A lone match further down is more likely a value that equals a mistyped name.
        let is_credible = index < by_shape
            || matches >= 2
            || (row.filled() > sample[by_shape].filled() && row.texts().all(|text| text.parse::<f64>().is_err()));
        if matches > best.1 && is_credible {
            best = (index, matches);
        }
    }
    best.0
}

/// The row after which the units begin, and notes on the rows that are passed over on the way.
pub(super) fn last_heading_row(file: &str, sample: &[SampleRow], header: usize) -> (u32, Vec<Note>) {
    let header_row = sample[header].row;
    let mut notes = Vec::new();
    if header > 0 {
        let message = format!("{file}: row {header_row} is the header; skipped {} above it", counted(header, "row"));
        notes.push(Note::notice("title-rows", message));
    }
    // Qualtrics puts each question's wording, and then its internal name, under the header.
    let is_qualtrics = |row: &&SampleRow| row.texts().any(|text| text.starts_with("{\"ImportId\""));
    let Some(last) = sample[header + 1..].iter().take(2).find(is_qualtrics) else { return (header_row, notes) };
    let skipped = counted((last.row - header_row) as usize, "row");
    let message = format!("{file}: skipped {skipped} under the header, where Qualtrics describes its questions");
    notes.push(Note::notice("description-rows", message));
    (last.row, notes)
}

/// Numbers the rows of data, and spots a last row that is no unit.
#[derive(Default)]
pub(super) struct Body {
    rows: Vec<u32>,
    /// The last row's first filled cell.
    opening: String,
    is_alone: bool,
    totals: usize,
    /// Whether the last row has a formula that sums up a spreadsheet's table.
    has_subtotal: bool,
}

impl Body {
    /// Adds a row, given its first filled cell and whether that is its only one.
    pub(super) fn push(&mut self, file: &str, row: u32, columns: usize, opening: &str, is_alone: bool) -> Result<()> {
        limits::check_shape(file, self.rows.len() as u64 + 1, columns)?;
        self.rows.push(row);
        trim(opening).clone_into(&mut self.opening);
        self.is_alone = is_alone;
        self.has_subtotal = false;
        self.totals += usize::from(self.opens_with_total());
        Ok(())
    }

    /// Notes that the last row has a second filled cell after all.
    pub(super) fn mark_accompanied(&mut self) {
        self.is_alone = false;
    }

    pub(super) fn mark_subtotal(&mut self) {
        self.has_subtotal = true;
    }

    fn opens_with_total(&self) -> bool {
        let word = self.opening.trim_end_matches(':');
        ["total", "totals", "grand total", "sum", "mean", "average"]
            .iter()
            .any(|total| word.eq_ignore_ascii_case(total))
    }

    pub(super) fn finish(self, width: usize) -> Rows {
        let is_footer = matches!(self.rows[..], [.., before, last] if {
            let is_note = self.is_alone && width > 1 && last - before > 1 && self.opening.contains(' ');
            is_note || self.has_subtotal || (self.totals == 1 && self.opens_with_total())
        });
        Rows {
            numbers: self.rows,
            footer: is_footer.then_some(self.opening),
            review: None,
            note: None,
            remarks: BTreeSet::new(),
        }
    }
}
