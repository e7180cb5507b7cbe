//! CSV and its relatives.

use std::{
    cmp::Ordering,
    collections::BTreeSet,
    fs::File,
    io::{BufRead, BufReader, Read, Seek},
};

use encoding_rs::Encoding;
use encoding_rs_io::DecodeReaderBytesBuilder;
use qfr_engine::Note;

use super::{
    Format, Rows, Sink, Source, charset,
    layout::{self, Body, SAMPLE_ROWS, SampleRow},
    records::{Dialect, Records},
    row_names,
};
use crate::{Error, ReadOptions, Result, cell::Cell, limits, names::trim, wording::counted};

/// Later ones win a tie, since commas also turn up in names and numbers.
const DELIMITERS: [u8; 4] = *b",|;\t";

struct Text {
    handle: File,
    encoding: &'static Encoding,
}

impl Text {
    fn reader(&self, file: &str) -> Result<impl BufRead> {
        (&self.handle).rewind().map_err(|cause| Error::read(file, cause))?;
        let decoder = DecodeReaderBytesBuilder::new().encoding(Some(self.encoding)).strip_bom(true).build(&self.handle);
        Ok(BufReader::with_capacity(1 << 16, decoder))
    }

    fn sample(&self, file: &str, dialect: Dialect, skipped: u32) -> Result<Vec<SampleRow>> {
        let mut records = Records::new(file, self.reader(file)?, dialect);
        let mut sample = Vec::new();
        for _ in 0..SAMPLE_ROWS * 1000 {
            match records.advance() {
                Ok(true) if sample.len() < SAMPLE_ROWS => {}
                Ok(_) => break,
                // The scan reports this fault, if the delimiter turns out to be the right one.
                Err(Error::Row { .. }) if !sample.is_empty() => continue,
                Err(error) => return Err(error),
            }
            let cells = (0..records.len()).map(|index| records.field(index).to_owned()).collect();
            let quoted = (0..records.len()).map(|index| records.is_quoted(index)).collect();
            let row = SampleRow { row: records.row, cells, quoted };
            if row.row > skipped && row.filled() > 0 {
                sample.push(row);
            }
        }
        if sample.is_empty() { Err(Error::file(file, "the file is empty")) } else { Ok(sample) }
    }

    /// The delimiter that reveals the most wanted names, and then the most rows of one width.
    fn sniff(&self, file: &str, start: &str, wanted: &BTreeSet<String>) -> u8 {
        // R's write.table separates quoted names by spaces.
        let space = start.lines().next().is_some_and(|line| line.contains("\" \"")).then_some(b' ');
        let fit = |dialect| {
            let sample = self.sample(file, dialect, 0).ok()?;
            let widths = || sample.iter().map(|row| row.cells.len()).filter(|&width| width > 1);
            let agreeing = widths().map(|width| widths().filter(|&other| other == width).count()).max()?;
            let header = &sample[layout::find_header(&sample, wanted)];
            (agreeing * 3 >= sample.len()).then(|| (header.matches(wanted), agreeing))
        };
        let score = |delimiter| {
            let if_aligned = (delimiter == b' ').then(|| fit(Dialect::aligned())).flatten();
            fit(Dialect::plain(delimiter)).max(if_aligned)
        };
        let scores = space.into_iter().chain(DELIMITERS).filter_map(|delimiter| Some((score(delimiter)?, delimiter)));
        let best = scores.max_by_key(|&(score, _)| score).map(|(_, delimiter)| delimiter);
        // Without quotes, spaces count only if nothing else does and they reveal a wanted name.
        let is_one_name = start.lines().next().is_some_and(|line| wanted.contains(&crate::names::fold(line)));
        let spaces = || score(b' ').filter(|&(names, _)| names > 0 && !is_one_name).map(|_| b' ');
        best.or_else(spaces).unwrap_or(b',')
    }

    /// A quick look at the whole file: about how many lines it has, and whether it holds `\"`.
    fn survey(&self, file: &str) -> Result<(u64, bool)> {
        let mut reader = self.reader(file)?;
        let mut line_feeds = 0;
        let mut returns = 0;
        let mut has_backslash_quote = false;
        let mut previous = 0;
        loop {
            let buffer = reader.fill_buf().map_err(|cause| Error::read(file, cause))?;
            let Some(&last) = buffer.last() else { break };
            line_feeds += memchr::memchr_iter(b'\n', buffer).count() as u64;
            returns += memchr::memchr_iter(b'\r', buffer).count() as u64;
            has_backslash_quote |= [previous, buffer[0]] == *b"\\\"" || memchr::memmem::find(buffer, b"\\\"").is_some();
            previous = last;
            let length = buffer.len();
            reader.consume(length);
        }
        Ok((line_feeds.max(returns) + 1, has_backslash_quote))
    }

    /// Whether spaces pad the columns. Otherwise two in a row have an empty cell between them.
    fn is_aligned(&self, file: &str) -> Result<bool> {
        let [plain, aligned] = [Dialect::plain(b' '), Dialect::aligned()];
        Ok(match self.misfit(file, aligned)?.cmp(&self.misfit(file, plain)?) {
            Ordering::Less => true,
            Ordering::Greater => false,
            // Every row is padded alike, or none is. Only padding leaves the header's later fields unnamed.
            Ordering::Equal => self.sample(file, plain, 0)?[0].cells[1..].iter().any(String::is_empty),
        })
    }

    /// How badly `dialect` fits the file: its broken quotes, and its changes in the number of fields.
    fn misfit(&self, file: &str, dialect: Dialect) -> Result<usize> {
        let mut records = Records::new(file, self.reader(file)?, dialect);
        let mut faults = 0;
        let mut previous_length = 0;
        loop {
            match records.advance() {
                Ok(true) => {
                    faults += usize::from(std::mem::replace(&mut previous_length, records.len()) != records.len())
                }
                Ok(false) => return Ok(faults),
                Err(Error::Row { .. }) => faults += 1,
                Err(_) => return Ok(usize::MAX),
            }
        }
    }
}

pub(super) fn open(file: &str, handle: File, options: &ReadOptions, wanted: &BTreeSet<String>) -> Result<Source> {
    let failed = |cause| Error::read(file, cause);
    let charset = charset::detect(&handle, options.text_encoding()?).map_err(failed)?;
    let text = Text { handle, encoding: charset.encoding };
    let mut start = Vec::new();
    text.reader(file)?.take(4096).read_to_end(&mut start).map_err(failed)?;
    if start.iter().take(256).filter(|byte| matches!(byte, 0..=8)).count() > 8 {
        return Err(Error::file(
            file,
            "this is not CSV, .xlsx, Stata .dta, SPSS .sav or Parquet; save it as one of them",
        ));
    }
    let start = String::from_utf8_lossy(&start);

    let declared = declared_delimiter(&start);
    let delimiter = options.delimiter_byte()?.or(declared).unwrap_or_else(|| text.sniff(file, &start, wanted));
    let (lines, has_backslash_quote) = text.survey(file)?;
    let mut dialect =
        if delimiter == b' ' && text.is_aligned(file)? { Dialect::aligned() } else { Dialect::plain(delimiter) };
    let escaping = Dialect { backslash_quotes: true, ..dialect };
    if has_backslash_quote && text.misfit(file, escaping)? < text.misfit(file, dialect)? {
        dialect = escaping;
    }

    let sample = text.sample(file, dialect, declared.is_some().into())?;
    let position = layout::find_header(&sample, wanted);
    let (last_heading_row, mut notes) = layout::last_heading_row(file, &sample, position);
    let header = &sample[position];
    let mut names = header.cells.clone();
    let mut width = header.width();
    if row_names::are_unnamed(file, header, &sample[position + 1..], delimiter, &mut notes)? {
        names.insert(0, String::new());
        width += 1;
        let message = format!("{file}: the header is one name short, so the first column is taken as R's row names");
        notes.push(Note::notice("row-names", message));
    }

    let format =
        Delimited { text, dialect, lines, header_row: header.row, last_heading_row, fields: names.len(), width };
    let mut source = Source::new(file, &names, format);
    source.notes = notes;
    source.presumes_point = matches!(delimiter, b',' | b' ');
    source.takes_encoding = !charset.is_marked;
    source.guess = charset.is_guess.then_some(charset.encoding);
    Ok(source)
}

/// The delimiter named by a first line such as `sep=;`, which Excel obeys.
fn declared_delimiter(start: &str) -> Option<u8> {
    let line = start.split(['\r', '\n']).next()?.trim_start_matches('"');
    match line.to_ascii_lowercase().strip_prefix("sep=")?.as_bytes() {
        &[mark, ref rest @ ..] if mark.is_ascii() && mark != b'"' && !rest.iter().any(u8::is_ascii_alphanumeric) => {
            Some(mark)
        }
        _ => None,
    }
}

struct Delimited {
    text: Text,
    dialect: Dialect,
    /// At least as many as there are rows.
    lines: u64,
    header_row: u32,
    last_heading_row: u32,
    /// The header's fields, with any empty ones at its end.
    fields: usize,
    /// The header's fields up to its last name.
    width: usize,
}

impl Format for Delimited {
    fn scan(&mut self, file: &str, columns: &[usize], sink: &mut Sink<'_>) -> Result<Rows> {
        // Where the table may be too large, count its rows before any of it is kept.
        if !columns.is_empty() && limits::check_table(file, self.lines, columns.len()).is_err() {
            let rows = self.scan(file, &[], &mut |_, _| ())?.numbers.len();
            limits::check_table(file, rows as u64, columns.len())?;
        }
        let mut records = Records::new(file, self.text.reader(file)?, self.dialect);
        let mut body = Body::default();
        let mut first_length = None;
        while records.advance()? {
            let length = records.len();
            let is_filled = |index: &usize| !trim(records.field(*index)).trim_matches('\u{1a}').is_empty();
            let mut filled = (0..length).filter(is_filled);
            let Some(opening) = filled.next().filter(|_| records.row > self.last_heading_row) else {
                continue;
            };
            // A row of another length has its cells under the wrong names, even if it ends in blanks.
            let usual = *first_length.get_or_insert(length);
            if length < self.width
                || (length != self.fields && length != usual)
                || (self.fields..length).any(|index| is_filled(&index))
            {
                let fix = if length > self.fields {
                    "put quotes around any value that holds the separator"
                } else {
                    "complete or delete the row"
                };
                let problem = format!(
                    "it has {}, but the header in row {} has {}; {fix}, or check --delimiter \
                     (read as {:?})",
                    counted(length, "field"),
                    self.header_row,
                    self.fields,
                    char::from(self.dialect.delimiter)
                );
                return Err(Error::row(file, records.row, problem));
            }
            body.push(file, records.row, columns.len(), records.field(opening), filled.next().is_none())?;
            for (slot, &column) in columns.iter().enumerate() {
                sink(slot, Cell::Text(records.field(column)));
            }
        }
        Ok(body.finish(self.width))
    }

    fn skip(&mut self, rows: u32) -> bool {
        self.last_heading_row = self.last_heading_row.max(self.header_row.saturating_add(rows));
        true
    }
}
