//! File formats, each reduced to a header and a stream of cells.

pub(crate) mod charset;
mod container;
mod delimited;
mod in_memory;
mod layout;
mod panics;
#[cfg(feature = "parquet")]
mod parquet;
#[cfg(feature = "parquet")]
mod parquet_folder;
#[cfg(feature = "parquet")]
mod parquet_lengths;
mod records;
mod remark;
mod row_names;
mod sieve;
#[cfg(feature = "spss")]
mod spss;
#[cfg(feature = "spss")]
mod spss_dictionary;
#[cfg(feature = "stata")]
mod stata;
#[cfg(feature = "stata")]
mod stata_lengths;
mod value_labels;
#[cfg(feature = "xlsx")]
mod workbook;
#[cfg(feature = "xlsx")]
mod workbook_archive;

use std::{collections::BTreeSet, fs::File, path::Path};

use qfr_engine::Note;

use crate::{Error, ReadOptions, Result, cell::Cell, formula_guard, limits, names, wording::quoted};
pub(crate) use remark::Remark;
use sieve::Sieve;
pub(crate) use sieve::View;
pub(crate) use value_labels::ValueLabels;

/// Opens a format whose reader is a Cargo feature, or says that this build lacks it.
macro_rules! with_feature {
    ($feature:literal, $file:expr, $open:expr) => {{
        #[cfg(feature = $feature)]
        let source = $open;
        #[cfg(not(feature = $feature))]
        let source = Err(Error::file(
            $file,
            concat!("this build of qfr lacks the feature ", $feature, "; save the table as CSV"),
        ));
        source
    }};
}

/// The name given to an unnamed first column, as R and pandas write their row names.
pub(crate) const ROW_NAMES: &str = "rownames";

/// What SPSS puts in a spreadsheet for a missing value.
const SPSS_NULL: &str = "#NULL!";

/// Takes the next cell of the column at a position in the list that was asked for.
pub(crate) type Sink<'a> = dyn FnMut(usize, Cell<'_>) + 'a;

/// The rows that a scan passed.
struct Rows {
    /// Each row's number as the user sees it.
    numbers: Vec<u32>,
    /// The last row's first cell, if that row looks like a total or a note.
    footer: Option<String>,
    /// The format's own review of its text, where only some of that was decoded by a guess.
    review: Option<charset::Review>,
    /// The format's own notice of such a guess.
    note: Option<Note>,
    /// What the format met, by column.
    remarks: BTreeSet<(usize, Remark)>,
}

impl Rows {
    fn observations(count: u32) -> Self {
        Self { numbers: (1..=count).collect(), footer: None, review: None, note: None, remarks: BTreeSet::new() }
    }
}

trait Format {
    /// Streams `columns` from the top.
    fn scan(&mut self, file: &str, columns: &[usize], sink: &mut Sink<'_>) -> Result<Rows>;

    /// Leaves out the first `rows` under the header, if the format can do that itself. A text file
    /// must, since such rows need not have the header's shape.
    fn skip(&mut self, _rows: u32) -> bool {
        false
    }
}

/// An open table, which can be scanned more than once.
pub(crate) struct Source {
    pub(crate) file: String,
    pub(crate) header: Vec<String>,
    /// Each column's variable label, if the format has any. One that is empty is none.
    pub(crate) titles: Vec<String>,
    pub(crate) notes: Vec<Note>,
    /// Whether `1.234` has a decimal point when nothing else in the file tells.
    pub(crate) presumes_point: bool,
    /// Whether a last row named `total` is a mistake, as it is among units.
    pub(crate) refuses_footer: bool,
    /// The columns that the source itself declares to be categories.
    pub(crate) categories: BTreeSet<usize>,
    /// The columns that `--categorical` could name.
    pub(crate) declarable: BTreeSet<usize>,
    /// What has been met so far, by column.
    pub(crate) remarks: BTreeSet<(usize, Remark)>,
    /// Whether `--encoding` bears on this file.
    takes_encoding: bool,
    /// The text encoding, where it is only a guess.
    guess: Option<&'static encoding_rs::Encoding>,
    pub(crate) sieve: Sieve,
    format: Box<dyn Format>,
}

impl Source {
    /// Opens a table. `wanted` holds folded column names, which help to find the header.
    pub(crate) fn open(path: &Path, options: &ReadOptions, wanted: &BTreeSet<String>) -> Result<Self> {
        options.check()?;
        let file = if path == Path::new("-") { "standard input".into() } else { path.display().to_string() };
        let source = panics::contain(&file, || {
            if path.is_dir() {
                return with_feature!("parquet", &file, parquet_folder::open(&file, path));
            }
            let (handle, start) = container::open(&file, path)?;
            Self::by_signature(&file, handle, &start, options, wanted)
        })?;
        limits::FILE_COLUMNS.check(&file, source.header.len() as u64)?;
        Ok(source)
    }

    /// Tells the formats apart by their first bytes.
    fn by_signature(
        file: &str,
        handle: File,
        start: &[u8],
        options: &ReadOptions,
        wanted: &BTreeSet<String>,
    ) -> Result<Self> {
        match start {
            [b'P', b'K', 3, 4, ..] => with_feature!("xlsx", file, workbook::open(file, handle, options, wanted)),
            [b'P', b'A', b'R', b'1', 0..=8 | 0x15..=0x19, ..] => {
                with_feature!("parquet", file, parquet::open(file, handle))
            }
            [b'$', b'F', b'L', b'2' | b'3', ..] => with_feature!("spss", file, spss::open(file, handle, options)),
            // The release, the byte order and the type of file. The fourth byte is unused, and may hold anything.
            [102..=115, 1 | 2, 1, ..] | [102..=115, 0, 1, 0, ..] => {
                with_feature!("stata", file, stata::open(file, handle, options))
            }
            _ if start.starts_with(b"<stata_dta>") => with_feature!("stata", file, stata::open(file, handle, options)),
            _ => match container::unsupported(start) {
                Some(problem) => Err(Error::file(file, problem)),
                None => delimited::open(file, handle, options, wanted),
            },
        }
    }

    fn new(file: &str, header: &[String], format: impl Format + 'static) -> Self {
        let clean = |name: &String| names::canonical(formula_guard::strip(names::trim(name))).into_owned();
        let mut header: Vec<_> = header.iter().map(clean).collect();
        if header.first().is_some_and(String::is_empty) && !header.iter().any(|name| name == ROW_NAMES) {
            header[0] = ROW_NAMES.into();
        }
        Self {
            file: file.into(),
            header,
            titles: Vec::new(),
            notes: Vec::new(),
            sieve: Sieve::default(),
            presumes_point: false,
            refuses_footer: true,
            categories: BTreeSet::new(),
            declarable: BTreeSet::new(),
            remarks: BTreeSet::new(),
            takes_encoding: false,
            guess: None,
            format: Box::new(format),
        }
    }

    /// Leaves out the first `rows` under the header.
    pub(crate) fn skip(&mut self, rows: u32) {
        if !self.format.skip(rows) {
            self.sieve.skipped = rows as usize;
        }
    }

    /// Streams `columns` from the top, and returns each row's number as the user sees it.
    pub(crate) fn scan(&mut self, columns: &[usize], sink: &mut Sink<'_>) -> Result<Vec<u32>> {
        let mut review = charset::Review::new(self.guess);
        columns.iter().for_each(|&column| review.see(&self.header[column]));
        let mut pass = self.sieve.pass(columns);
        let mut rows = panics::contain(&self.file, || {
            self.format.scan(&self.file, columns, &mut |slot, cell| {
                let is_null = matches!(cell, Cell::Text(SPSS_NULL));
                let Some(cell) = pass.admit(slot, if is_null { Cell::Empty } else { cell }) else { return };
                if is_null {
                    self.remarks.insert((columns[slot], Remark::SpssNull));
                }
                if let Cell::Text(text) | Cell::Labelled(_, text) | Cell::LabelledText(_, text) = cell {
                    review.see(text);
                }
                sink(slot, cell);
            })
        })?;
        self.remarks.append(&mut rows.remarks);
        if let Some(note) = rows.review.take().unwrap_or(review).verdict(&self.file, self.takes_encoding)?.or(rows.note)
        {
            if !self.notes.iter().any(|earlier| earlier.code == note.code) {
                self.notes.push(note);
            }
            self.guess = None;
        }
        let last_scanned = rows.numbers.last().copied();
        self.sieve.retain(&mut rows.numbers);
        let Some(&last) = rows.numbers.last() else {
            let left = if self.sieve.leaves_rows_out() { " are left by --skip-rows and --where" } else { "" };
            return Err(Error::file(&self.file, format!("there is a header, but no rows of data{left}")));
        };
        if let Some(footer) = rows.footer.filter(|_| self.refuses_footer && last_scanned == Some(last)) {
            let problem = format!(
                "{} looks like a total or a note below the table; delete the row, or rename it \
                 if it is a unit",
                quoted(&footer)
            );
            return Err(Error::row(&self.file, last, problem));
        }
        Ok(rows.numbers)
    }
}
