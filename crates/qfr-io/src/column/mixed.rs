//! A column whose kind is not yet known. Numbers are parsed as they come, and their text dropped.

use indexmap::IndexSet;

use super::{
    FirstFault, Origin, SPREADSHEET_ERROR, Witness, is_missing, is_spreadsheet_error,
    labels::intern,
    number::{self, Spelling},
    text_of,
};
use crate::{Decimal, Result, source::Cell, wording::quoted};

/// How many cells are of one sort, and the first of them.
#[derive(Default)]
pub(super) struct Tally {
    pub(super) count: usize,
    pub(super) first: Option<Witness>,
}

impl Tally {
    fn add(&mut self, index: usize, cell: Cell<'_>) {
        self.count += 1;
        Witness::keep(&mut self.first, index, cell);
    }
}

#[derive(Default)]
pub(crate) struct Mixed {
    /// One for each row; NaN where there is no number or date.
    pub(super) values: Vec<f64>,
    /// The distinct texts that are no numbers, and Stata's value labels.
    pub(super) words: IndexSet<String>,
    /// The row and the word of each such cell.
    pub(super) word_cells: Vec<(u32, u32)>,
    pub(super) numbers: Tally,
    pub(super) dates: Tally,
    pub(super) labelled: Tally,
    pub(super) mark: Option<Decimal>,
    /// The first cell that shows each decimal mark.
    showing: [Option<Witness>; 2],
    /// The first ambiguous cell that was read with each decimal mark.
    assuming: [Option<Witness>; 2],
    fault: FirstFault,
}

impl Mixed {
    pub(super) fn new(mark: Option<Decimal>) -> Self {
        Self { mark, ..Self::default() }
    }

    pub(super) fn push(&mut self, cell: Cell<'_>) {
        let index = self.values.len();
        let value = match cell {
            Cell::Empty => f64::NAN,
            Cell::Text(_) => self.text(index, &text_of(cell)),
            Cell::Number(number) => self.number(index, number, cell),
            Cell::Integer(integer) => self.number(index, integer as f64, cell),
            Cell::Date(days) if days.is_finite() => {
                self.dates.add(index, cell);
                days
            }
            Cell::Date(days) => self.number(index, days, cell),
            Cell::Labelled(code, _) => {
                self.labelled.add(index, cell);
                self.word(index, &text_of(cell));
                code
            }
            Cell::Fault(shown, problem) => {
                self.fault.note(index, shown, problem);
                f64::NAN
            }
        };
        // Adding zero turns -0 into 0.
        self.values.push(value + 0.0);
    }

    fn number(&mut self, index: usize, number: f64, cell: Cell<'_>) -> f64 {
        if number.is_infinite() {
            self.fault.note(index, &text_of(cell), "is infinite; correct it, or leave it missing");
        } else if !number.is_nan() {
            self.numbers.add(index, cell);
        }
        number
    }

    fn text(&mut self, index: usize, text: &str) -> f64 {
        let cell = Cell::Text(text);
        let parsed = match self.mark {
            Some(mark) => number::parse_with(text, mark).map(|value| (value, Spelling::Neutral)),
            None => number::parse(text),
        };
        if let Some((value, spelling)) = parsed {
            match spelling {
                Spelling::Neutral => {}
                Spelling::Shows(mark) => Witness::keep(&mut self.showing[mark as usize], index, cell),
                Spelling::Ambiguous(mark) => Witness::keep(&mut self.assuming[mark as usize], index, cell),
            }
            return self.number(index, value, cell);
        }
        if is_spreadsheet_error(text) {
            self.fault.note(index, text, SPREADSHEET_ERROR);
        } else if self.mark.is_some() && number::parse(text).is_some() {
            self.fault.note(index, text, "does not fit the decimal mark in use; correct it, or check --decimal");
        } else if self.numbers.count > 0 && text.parse().is_ok_and(f64::is_infinite) {
            return self.number(index, f64::INFINITY, cell);
        } else if !is_missing(text) {
            self.word(index, text);
        }
        f64::NAN
    }

    fn word(&mut self, index: usize, text: &str) {
        self.word_cells.push((index as u32, intern(&mut self.words, text)));
    }

    pub(super) fn check(&self, origin: Origin<'_>) -> Result<()> {
        self.fault.check(origin)
    }

    /// Whether this is a column of numbers, some of which can only have this decimal mark.
    pub(super) fn shows(&self, mark: Decimal) -> bool {
        self.word_cells.is_empty() && self.showing[mark as usize].is_some()
    }

    /// The mark with which the column must be read again, if any, and a notice that says why.
    pub(super) fn settle_mark(
        &self,
        origin: Origin<'_>,
        file_mark: Option<Decimal>,
        presumes_point: bool,
    ) -> Result<Option<(Decimal, String)>> {
        if !self.word_cells.is_empty() {
            return Ok(None);
        }
        let mark = match &self.showing {
            [Some(point), Some(comma)] => {
                let problem = format!(
                    "has a decimal comma, but {} in row {} has a decimal point; use one mark \
                     throughout, or name the column in --categorical",
                    quoted(&point.text),
                    origin.rows[point.index]
                );
                return Err(origin.cell(comma.index, &comma.text, problem));
            }
            [Some(_), None] => Some(Decimal::Point),
            [None, Some(_)] => Some(Decimal::Comma),
            [None, None] => file_mark,
        };
        let [as_point, as_comma] = &self.assuming;
        let misread = match mark {
            Some(Decimal::Point) => as_comma.as_ref(),
            Some(Decimal::Comma) => as_point.as_ref(),
            None => as_comma.as_ref().or(as_point.as_ref().filter(|_| !presumes_point)),
        };
        let Some(cell) = misread else { return Ok(None) };
        let whole = cell.text.replace(['.', ','], "");
        let Some(mark) = mark else {
            let problem = format!(
                "could be {whole} or {}; name the decimal mark with --decimal point or --decimal \
                 comma",
                cell.text.replace(',', ".")
            );
            return Err(origin.cell(cell.index, &cell.text, problem));
        };
        let notice = format!(
            "{} was read as {whole}, going by the file's other numbers; --decimal overrides this",
            quoted(&cell.text)
        );
        Ok(Some((mark, origin.notice(&notice))))
    }
}
