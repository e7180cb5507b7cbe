//! A column whose kind is not yet known. Numbers are parsed as they come, and their text dropped.

use std::collections::{BTreeSet, HashMap};

use indexmap::IndexSet;

use qfr_engine::Note;

use super::{FirstFault, Origin, Witness, labels::intern};
use crate::{
    Decimal, Result,
    cell::{
        Cell, SPREADSHEET_ERROR,
        number::{self, Spelling},
        vocabulary::{is_missing, is_spreadsheet_error},
    },
    wording::quoted,
};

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
    /// The distinct texts that are no numbers, and the value labels.
    pub(super) words: IndexSet<String>,
    /// The row and the word of each such cell.
    pub(super) word_cells: Vec<(u32, u32)>,
    pub(super) numbers: Tally,
    pub(super) dates: Tally,
    pub(super) labelled: Tally,
    /// The code behind each value label, where that is no number.
    pub(super) text_codes: HashMap<String, String>,
    pub(super) mark: Option<Decimal>,
    /// Whether each text has a percent or currency sign, which is not part of its number.
    pub(super) drops_symbol: bool,
    /// The two sides of each distinct text such as `1,3`, or `None` once one is no list of choices.
    choices: Option<BTreeSet<[u8; 2]>>,
    /// The first cell that shows each decimal mark.
    showing: [Option<Witness>; 2],
    /// The first ambiguous cell that was read with each decimal mark.
    assuming: [Option<Witness>; 2],
    fault: FirstFault,
}

impl Mixed {
    pub(super) fn new(mark: Option<Decimal>, drops_symbol: bool) -> Self {
        Self { mark, drops_symbol, choices: (!drops_symbol).then(BTreeSet::new), ..Self::default() }
    }

    pub(super) fn push(&mut self, cell: Cell<'_>) {
        let index = self.values.len();
        let value = match cell {
            Cell::Empty => f64::NAN,
            Cell::Text(_) => {
                let text = cell.text();
                let bare = self.drops_symbol.then(|| number::split_symbol(&text)).flatten();
                self.text(index, bare.as_ref().map_or(&text, |(_, number)| number))
            }
            Cell::Number(number) => self.number(index, number, cell),
            Cell::Integer(integer) => self.number(index, integer as f64, cell),
            Cell::Date(days) if days.is_finite() => {
                self.dates.add(index, cell);
                days
            }
            Cell::Date(days) => self.number(index, days, cell),
            Cell::Labelled(code, _) => self.labelled(index, code, cell),
            Cell::LabelledText(code, _) => match number::parse(code.trim()) {
                Some((code, _)) => self.labelled(index, code, cell),
                None => {
                    self.text_codes.entry(cell.text().into()).or_insert_with(|| code.trim().into());
                    self.labelled(index, f64::NAN, cell)
                }
            },
            Cell::Fault(shown, problem) => {
                self.fault.note(index, shown, problem);
                f64::NAN
            }
        };
        // Adding zero turns -0 into 0.
        self.values.push(value + 0.0);
    }

    /// A label that only repeats its code, as those of years often do, says nothing.
    fn labelled(&mut self, index: usize, code: f64, cell: Cell<'_>) -> f64 {
        let label = cell.text();
        if number::parse(&label).is_some_and(|(value, _)| value == code) {
            return self.number(index, code, cell);
        }
        self.labelled.add(index, cell);
        self.word(index, &label);
        code
    }

    /// The row and the text of the first word or label that has no number behind it.
    pub(super) fn first_uncoded(&self) -> Option<(usize, &str)> {
        let &(index, word) = self.word_cells.iter().find(|(index, _)| self.values[*index as usize].is_nan())?;
        Some((index as usize, &self.words[word as usize]))
    }

    fn number(&mut self, index: usize, number: f64, cell: Cell<'_>) -> f64 {
        if number.is_infinite() {
            self.fault.note(index, &cell.text(), "is infinite; correct it, or leave it missing");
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
            if spelling == Spelling::Shows(Decimal::Comma) {
                self.note_choices(text);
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

    /// A survey lists the ticked choices of a question in rising order, from 1.
    fn note_choices(&mut self, text: &str) {
        let choice = |part: &str| part.parse::<u8>().ok().filter(|&choice| choice < 100 && !part.starts_with('0'));
        let pair = text.split_once(',').and_then(|(first, second)| Some([choice(first)?, choice(second)?]));
        match (pair.filter(|[first, second]| first < second), &mut self.choices) {
            (Some(pair), Some(choices)) => drop(choices.insert(pair)),
            _ => self.choices = None,
        }
    }

    /// Refuses a column in which `1,2` could be two choices as well as a decimal number.
    pub(super) fn refuse_lists(&self, origin: Origin<'_>, file_has_points: bool, presumes_point: bool) -> Result<()> {
        let Some(cell) = self.showing[Decimal::Comma as usize].as_ref().filter(|_| self.shows(Decimal::Comma)) else {
            return Ok(());
        };
        // Doses such as 1,5 and 2,5 rise too, but share their second part.
        let second_parts: BTreeSet<u8> = self.choices.iter().flatten().map(|pair| pair[1]).collect();
        let has_whole_numbers = self.values.iter().any(|value| value.fract() == 0.0);
        let all_rise = self.choices.is_some();
        let looks_like_choices = all_rise && has_whole_numbers && second_parts.iter().any(|&part| part != 5);
        let contradicts_file = file_has_points && !self.shows(Decimal::Point) && (presumes_point || all_rise);
        if looks_like_choices || contradicts_file {
            let problem = format!(
                "could be a list of choices, or a number with a decimal comma; write the whole file with one mark and \
                 name it with --decimal{}",
                origin.or_categorical()
            );
            return Err(origin.cell(cell.index, &cell.text, problem));
        }
        Ok(())
    }

    /// A notice, if every cell is a number with the same percent or currency sign.
    pub(super) fn shared_symbol(&self, origin: Origin<'_>) -> Option<Note> {
        let example =
            self.words.first().filter(|_| self.numbers.count + self.dates.count + self.labelled.count == 0)?;
        let (symbol, number) = number::split_symbol(example)?;
        let agrees = |word: &String| number::split_symbol(word).is_some_and(|(other, _)| other == symbol);
        self.words.iter().all(agrees).then(|| {
            let text = format!("its values are read without their {symbol} sign, so {} is {number}", quoted(example));
            origin.notice("symbol-dropped", &text)
        })
    }

    /// Each distinct value label, with its code and its first row.
    pub(super) fn value_labels(&self) -> Vec<(&str, f64, usize)> {
        let mut found = Vec::new();
        for &(index, word) in &self.word_cells {
            // Words are numbered in order of appearance.
            if word as usize == found.len() {
                found.push((self.words[word as usize].as_str(), self.values[index as usize], index as usize));
            }
        }
        found.retain(|(_, code, _)| !code.is_nan());
        found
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
    ) -> Result<Option<(Decimal, Note)>> {
        if !self.word_cells.is_empty() {
            return Ok(None);
        }
        let mark = match &self.showing {
            [Some(point), Some(comma)] => {
                let problem = format!(
                    "has a decimal comma, but {} in row {} has a decimal point; use one mark \
                     throughout{}",
                    quoted(&point.text),
                    origin.rows[point.index],
                    origin.or_categorical()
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
        Ok(Some((mark, origin.notice("decimal-mark", &notice))))
    }
}
