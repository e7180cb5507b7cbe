//! File formats, each reduced to a header and a stream of cells.

mod charset;
mod delimited;
mod layout;
mod panics;
mod parquet;
mod parquet_lengths;
mod records;
mod stata;
mod stata_lengths;
mod workbook;

use std::{
    collections::BTreeSet,
    fs::File,
    io::{self, Read, Seek},
    path::Path,
};

use crate::{Error, ReadOptions, Result, formula_guard, limits, names, wording::quoted};

/// The name given to an unnamed first column, as R and pandas write their row names.
pub(crate) const ROW_NAMES: &str = "rownames";

#[derive(Debug, Clone, Copy)]
pub(crate) enum Cell<'a> {
    Empty,
    Text(&'a str),
    Number(f64),
    /// Kept apart from numbers because an ID may have more digits than an `f64`.
    Integer(i128),
    /// Days since 1970-01-01.
    Date(f64),
    /// A Stata code and its value label.
    Labelled(f64, &'a str),
    /// Nothing usable: what the cell shows, and why it is refused.
    Fault(&'a str, &'static str),
}

impl Cell<'_> {
    fn truth(value: bool) -> Self {
        Cell::Text(if value { "TRUE" } else { "FALSE" })
    }

    fn is_blank(&self) -> bool {
        match self {
            Cell::Text(text) => names::trim(text).is_empty(),
            other => matches!(other, Cell::Empty),
        }
    }
}

/// Takes the next cell of the column at a position in the list that was asked for.
pub(crate) type Sink<'a> = dyn FnMut(usize, Cell<'_>) + 'a;

/// The rows that a scan passed.
struct Rows {
    /// Each row's number as the user sees it.
    numbers: Vec<u32>,
    /// The last row's first cell, if that row looks like a total or a note.
    footer: Option<String>,
}

impl Rows {
    fn observations(count: u32) -> Self {
        Self { numbers: (1..=count).collect(), footer: None }
    }
}

trait Format {
    /// Streams `columns` from the top.
    fn scan(&mut self, file: &str, columns: &[usize], sink: &mut Sink<'_>) -> Result<Rows>;
}

/// An open table, which can be scanned more than once.
pub(crate) struct Source {
    pub(crate) file: String,
    pub(crate) header: Vec<String>,
    pub(crate) notices: Vec<String>,
    /// Whether `1.234` has a decimal point when nothing else in the file tells.
    pub(crate) presumes_point: bool,
    /// Whether a last row named `total` is a mistake, as it is among units.
    pub(crate) refuses_footer: bool,
    /// The text encoding, where it is only a guess.
    guess: Option<&'static encoding_rs::Encoding>,
    format: Box<dyn Format>,
}

impl Source {
    /// Opens a table. `wanted` holds folded column names, which help to find the header.
    pub(crate) fn open(path: &Path, options: &ReadOptions, wanted: &BTreeSet<String>) -> Result<Self> {
        options.check()?;
        let file = if path == "-" { "standard input".into() } else { path.display().to_string() };
        let (handle, start) = open_seekable(path).map_err(|cause| Error::read(&file, cause))?;
        let source = panics::contain(&file, || match start.as_slice() {
            [b'P', b'K', 3, 4, ..] => workbook::open(&file, handle, options, wanted),
            [b'P', b'A', b'R', b'1', 0..=8 | 0x15..=0x19, ..] => parquet::open(&file, handle),
            [102..=115, 0..=2, 1, 0, ..] => stata::open(&file, handle, options),
            start if start.starts_with(b"<stata_dta>") => stata::open(&file, handle, options),
            start => match unsupported(start) {
                Some(problem) => Err(Error::file(&file, problem)),
                None => delimited::open(&file, handle, options, wanted),
            },
        })?;
        limits::FILE_COLUMNS.check(&file, source.header.len() as u64)?;
        Ok(source)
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
            notices: Vec::new(),
            presumes_point: false,
            refuses_footer: true,
            guess: None,
            format: Box::new(format),
        }
    }

    /// Streams `columns` from the top, and returns each row's number as the user sees it.
    pub(crate) fn scan(&mut self, columns: &[usize], sink: &mut Sink<'_>) -> Result<Vec<u32>> {
        let mut review = charset::Review::new(self.guess);
        columns.iter().for_each(|&column| review.see(&self.header[column]));
        let rows = panics::contain(&self.file, || {
            self.format.scan(&self.file, columns, &mut |slot, cell| {
                if let Cell::Text(text) | Cell::Labelled(_, text) = cell {
                    review.see(text);
                }
                sink(slot, cell);
            })
        })?;
        if let Some(notice) = review.verdict(&self.file)? {
            self.notices.push(notice);
            self.guess = None;
        }
        let Some(&last) = rows.numbers.last() else {
            return Err(Error::file(&self.file, "there is a header, but no rows of data"));
        };
        if let Some(footer) = rows.footer.filter(|_| self.refuses_footer) {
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

/// The file and its first bytes. A pipe is copied to an unnamed temporary file, to be read twice.
fn open_seekable(path: &Path) -> io::Result<(File, Vec<u8>)> {
    let spool = |pipe: &mut dyn Read| {
        let mut copy = tempfile::tempfile()?;
        io::copy(pipe, &mut copy)?;
        io::Result::Ok(copy)
    };
    let mut handle = if path == "-" { spool(&mut io::stdin().lock())? } else { File::open(path)? };
    let metadata = handle.metadata()?;
    if metadata.is_dir() {
        return Err(io::Error::other("it is a folder, not a table"));
    } else if !metadata.is_file() {
        handle = spool(&mut handle)?;
    }
    let mut start = Vec::new();
    handle.rewind()?;
    (&handle).take(16).read_to_end(&mut start)?;
    handle.rewind()?;
    Ok((handle, start))
}

fn unsupported(start: &[u8]) -> Option<&'static str> {
    const SIGNATURES: [(&[u8], &str); 9] = [
        (b"\xd0\xcf\x11\xe0", "this is an old .xls or a password-protected workbook; save it as plain .xlsx or CSV"),
        (
            b"\x1f\x8b",
            "this is compressed with gzip; unpack it, or if it is an R data file, save it with \
             write.csv",
        ),
        (b"$FL2", "this is an SPSS file; save it as CSV or Stata .dta"),
        (b"$FL3", "this is an SPSS file; save it as CSV or Stata .dta"),
        (b"ARROW1", "this is a Feather file; save it as Parquet or CSV"),
        (b"%PDF", "this is a PDF, not a table; save the data as CSV"),
        (b"{\"", "this is JSON, not a table; save the data as CSV"),
        (b"[{", "this is JSON, not a table; save the data as CSV"),
        (b"\xff\xfe\0\0", "this is UTF-32 text; save it as UTF-8"),
    ];
    SIGNATURES.iter().find(|(signature, _)| start.starts_with(signature)).map(|&(_, problem)| problem)
}
