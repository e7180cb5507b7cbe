//! Excel workbooks, streamed cell by cell so that a far-away cell costs nothing.

use std::{collections::BTreeSet, fs::File, io::BufReader, ops::ControlFlow};

use calamine::{CellErrorType, DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx};
use chrono::NaiveDate;

use super::{
    Format, Rows, SPSS_NULL, Sink, Source,
    layout::{self, Body, SAMPLE_ROWS, SampleRow},
    workbook_archive::{self, damaged},
};
use crate::{
    Error, ReadOptions, Result,
    cell::{Cell, SPREADSHEET_ERROR, date},
    names::{NameIndex, trim},
    wording::{listed, quoted},
};

struct Book {
    xlsx: Xlsx<BufReader<File>>,
    /// Whether the program that wrote it left its formulas for the next one to calculate.
    awaits_calculation: bool,
}

/// A filled cell, with its row counted from 1 and its column from 0.
struct Placed<'a> {
    row: u32,
    column: usize,
    cell: Cell<'a>,
    is_subtotal: bool,
}

/// Excel's last column, XFD.
const SHEET_COLUMNS: usize = 16_384;
const UNCALCULATED: Cell<'_> = Cell::Fault(
    "",
    "has a formula that was never calculated; open the workbook in a spreadsheet, recalculate it and save it again",
);

pub(super) fn open(file: &str, handle: File, options: &ReadOptions, wanted: &BTreeSet<String>) -> Result<Source> {
    let (handle, awaits_calculation) = workbook_archive::prepare(file, handle)?;
    let xlsx = Xlsx::new(BufReader::new(handle)).map_err(|cause| damaged(file, cause))?;
    let mut book = Book { xlsx, awaits_calculation };
    let sheet = match &options.sheet {
        Some(sheet) => named_sheet(file, &book, sheet)?,
        None => likely_sheet(file, &mut book, wanted)?,
    };
    let is_one_of_several = book.xlsx.sheet_names().len() > 1;
    let label = if is_one_of_several { format!("{file}, sheet {}", quoted(&sheet)) } else { file.into() };
    let sample = sample(file, &mut book, &sheet)?;
    if sample.is_empty() {
        return Err(Error::file(&label, "the sheet is empty; choose another with --sheet"));
    }
    let position = layout::find_header(&sample, wanted);
    let header = &sample[position];
    let names = header.cells[..header.width()].to_vec();
    let (last_heading_row, notes) = layout::last_heading_row(&label, &sample, position);
    let format = Sheet { book, name: sheet, header_row: header.row, last_heading_row, names: names.clone() };
    let mut source = Source::new(&label, &names, format);
    source.notes = notes;
    Ok(source)
}

fn named_sheet(file: &str, book: &Book, name: &str) -> Result<String> {
    let names = book.xlsx.sheet_names();
    let index = NameIndex::new(&names);
    let by_position = || name.parse::<usize>().ok()?.checked_sub(1);
    let found = index.find(name).first().copied().or_else(by_position).and_then(|position| names.get(position));
    found
        .cloned()
        .ok_or_else(|| Error::file(file, format!("--sheet {} is not there; {}", quoted(name), index.hint(name))))
}

/// The one visible sheet that looks most like the table asked for.
fn likely_sheet(file: &str, book: &mut Book, wanted: &BTreeSet<String>) -> Result<String> {
    let mut scores = Vec::new();
    for sheet in book.xlsx.sheets_metadata().to_vec() {
        if sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible {
            let sample = sample(file, book, &sheet.name)?;
            if !sample.is_empty() {
                let header = &sample[layout::find_header(&sample, wanted)];
                scores.push(((header.matches(wanted), header.filled() > 1), sheet.name));
            }
        }
    }
    let best = scores.iter().map(|(score, _)| *score).max();
    let likely: Vec<_> = scores.into_iter().filter(|(score, _)| Some(*score) == best).map(|(_, name)| name).collect();
    match likely.as_slice() {
        [] => Err(Error::file(file, "no visible sheet has any data; name a hidden one with --sheet")),
        [sheet] => Ok(sheet.clone()),
        several => Err(Error::file(
            file,
            format!("the table could be on any of the sheets {}; choose with --sheet", listed(several)),
        )),
    }
}

fn sample(file: &str, book: &mut Book, sheet: &str) -> Result<Vec<SampleRow>> {
    let mut sample = Vec::<SampleRow>::new();
    visit(file, book, sheet, |Placed { row, column, cell, .. }| {
        if sample.last().is_none_or(|last| last.row != row) {
            if sample.len() == SAMPLE_ROWS {
                return Ok(ControlFlow::Break(()));
            }
            sample.push(SampleRow { row, cells: Vec::new(), quoted: Vec::new() });
        }
        if let Some(last) = sample.last_mut() {
            last.cells.resize(column, String::new());
            last.cells.push(cell.text().chars().take(1000).collect());
        }
        Ok(ControlFlow::Continue(()))
    })?;
    Ok(sample)
}

/// Calls `each` with every filled cell, in reading order.
fn visit(
    file: &str,
    book: &mut Book,
    sheet: &str,
    mut each: impl FnMut(Placed<'_>) -> Result<ControlFlow<()>>,
) -> Result<()> {
    let mut cells = book.xlsx.worksheet_cells_reader(sheet).map_err(|cause| damaged(file, cause))?;
    let mut previous = None;
    while let Some(found) = cells.next_cell_with_formula().map_err(|cause| damaged(file, cause))? {
        let row = found.pos.0.saturating_add(1);
        let column = found.pos.1 as usize;
        if previous.replace(found.pos) >= Some(found.pos) || column >= SHEET_COLUMNS {
            return Err(damaged(file, "its cells are out of order"));
        }
        let shown;
        let cell = match &found.value {
            DataRef::Empty if found.formula.is_some() => UNCALCULATED,
            // Such a program stores zero in place of each result.
            DataRef::Float(0.0) | DataRef::Int(0) if found.formula.is_some() && book.awaits_calculation => UNCALCULATED,
            DataRef::Empty | DataRef::Error(CellErrorType::NA) => Cell::Empty,
            DataRef::Int(value) => Cell::Integer((*value).into()),
            DataRef::Float(value) => Cell::Number(*value),
            DataRef::Bool(value) => Cell::truth(*value),
            DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => Cell::Text(text),
            DataRef::SharedString(text) => Cell::Text(text),
            DataRef::DateTime(moment) => date_cell(moment),
            DataRef::Error(CellErrorType::Null) if found.formula.is_none() => Cell::Text(SPSS_NULL),
            DataRef::Error(error) => {
                shown = error.to_string();
                Cell::Fault(&shown, SPREADSHEET_ERROR)
            }
        };
        let is_blank = matches!(cell, Cell::Empty) || matches!(cell, Cell::Text(text) if trim(text).is_empty());
        let is_subtotal = found.formula.as_ref().is_some_and(|formula| is_table_total(formula));
        if !is_blank && each(Placed { row, column, cell, is_subtotal })?.is_break() {
            break;
        }
    }
    Ok(())
}

/// Excel fills a table's total row with SUBTOTAL over a whole column, as in `SUBTOTAL(109,[age])`.
fn is_table_total(formula: &str) -> bool {
    formula.starts_with("SUBTOTAL(") && formula.contains('[') && !formula.contains("This Row")
}

fn date_cell(moment: &ExcelDateTime) -> Cell<'static> {
    // Durations and times of day are fractions of a day, with no date.
    if moment.is_duration() || (0.0..1.0).contains(&moment.as_f64()) {
        return Cell::Number(moment.as_f64());
    }
    let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
    let millis = ((i64::from(hour) * 60 + i64::from(minute)) * 60 + i64::from(second)) * 1000 + i64::from(milli);
    match NaiveDate::from_ymd_opt(year.into(), month.into(), day.into()) {
        Some(day) if (1.0..2_958_466.0).contains(&moment.as_f64()) => Cell::Date(date::days_at(day, millis)),
        _ => Cell::Fault("", "is formatted as a date, but is outside Excel's calendar; correct it"),
    }
}

struct Sheet {
    book: Book,
    name: String,
    header_row: u32,
    last_heading_row: u32,
    names: Vec<String>,
}

impl Sheet {
    /// A merged range keeps its value in one cell, and the others would pass for missing.
    fn refuse_merged_cells(&mut self, file: &str, columns: &[usize], last_row: u32) -> Result<()> {
        let columns = BTreeSet::from_iter(columns);
        for range in self.book.xlsx.merge_cells_by_sheet_name(&self.name).map_err(|cause| damaged(file, cause))? {
            let row = range.start.0.saturating_add(1);
            let column =
                columns.range(range.start.1 as usize..).next().filter(|column| ***column <= range.end.1 as usize);
            if let Some(&&column) = column.filter(|_| row > self.last_heading_row && row <= last_row) {
                let problem = "is merged with others; unmerge them and give each its value";
                return Err(Error::cell(file, row, &self.names[column], "", problem));
            }
        }
        Ok(())
    }
}

impl Format for Sheet {
    fn scan(&mut self, file: &str, columns: &[usize], sink: &mut Sink<'_>) -> Result<Rows> {
        let width = self.names.len();
        let mut slots = vec![Vec::new(); width];
        for (slot, &column) in columns.iter().enumerate() {
            slots[column].push(slot);
        }
        let mut body = Body::default();
        let mut lengths = vec![0; columns.len()];
        let mut count = 0;
        let mut current = self.last_heading_row;
        visit(file, &mut self.book, &self.name, |Placed { row, column, cell, is_subtotal }| {
            if row > self.last_heading_row && column < width {
                if row == current {
                    body.mark_accompanied();
                } else {
                    body.push(file, row, columns.len(), &cell.text(), true)?;
                    (current, count) = (row, count + 1);
                }
                if is_subtotal {
                    body.mark_subtotal();
                }
                for &slot in &slots[column] {
                    (lengths[slot] + 1..count).for_each(|_| sink(slot, Cell::Empty));
                    sink(slot, cell);
                    lengths[slot] = count;
                }
            }
            Ok(ControlFlow::Continue(()))
        })?;
        for (slot, length) in lengths.into_iter().enumerate() {
            (length..count).for_each(|_| sink(slot, Cell::Empty));
        }
        self.refuse_merged_cells(file, columns, current)?;
        Ok(body.finish(width))
    }

    fn skip(&mut self, rows: u32) -> bool {
        self.last_heading_row = self.last_heading_row.max(self.header_row.saturating_add(rows));
        true
    }
}
