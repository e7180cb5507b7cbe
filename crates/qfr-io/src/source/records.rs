//! Splits delimited text into records.
//!
//! The `csv` crate never reports a parse error, so a quote left open swallows the units after it.
//! It also skips empty lines uncounted, and takes a quote after `, ` literally.

use std::{
    io::{BufRead, Read},
    ops::Range,
};

use memchr::{memchr, memchr2};

use crate::{Error, Result, limits};

/// How a file separates and quotes its fields.
#[derive(Debug, Clone, Copy)]
pub(super) struct Dialect {
    pub(super) delimiter: u8,
    /// Whether a quote inside quotes is `\"`, as R's write.table has it, and not `""`.
    pub(super) backslash_quotes: bool,
    /// Whether a run of spaces is one separator, as in a table whose columns are lined up.
    pub(super) is_aligned: bool,
}

impl Dialect {
    pub(super) fn plain(delimiter: u8) -> Self {
        Self { delimiter, backslash_quotes: false, is_aligned: false }
    }

    pub(super) fn aligned() -> Self {
        Self { is_aligned: true, ..Self::plain(b' ') }
    }
}

pub(super) struct Records<'a, R> {
    file: &'a str,
    reader: R,
    dialect: Dialect,
    /// The current record's row, as a spreadsheet numbers it.
    pub(super) row: u32,
    bytes: Vec<u8>,
    fields: Vec<Range<usize>>,
}

impl<'a, R: BufRead> Records<'a, R> {
    pub(super) fn new(file: &'a str, reader: R, dialect: Dialect) -> Self {
        Self { file, reader, dialect, row: 0, bytes: Vec::new(), fields: Vec::new() }
    }

    pub(super) fn len(&self) -> usize {
        self.fields.len()
    }

    /// A field of the current record, or nothing beyond its end.
    pub(super) fn field(&self, index: usize) -> &str {
        let bytes = self.fields.get(index).map_or(&[][..], |range| &self.bytes[range.clone()]);
        // Decoded text that is cut at ASCII marks stays valid.
        std::str::from_utf8(bytes).unwrap_or("\u{fffd}")
    }

    /// Whether a field of the current record was in quotes.
    pub(super) fn is_quoted(&self, index: usize) -> bool {
        self.fields[index].start.checked_sub(1).is_some_and(|before| self.bytes[before] == b'"')
    }

    /// Moves to the next record, if there is one. After an error, it resumes on the next line.
    pub(super) fn advance(&mut self) -> Result<bool> {
        self.bytes.clear();
        self.fields.clear();
        if !self.append_line()? {
            return Ok(false);
        }
        self.row = self.row.saturating_add(1);
        let mut start = 0;
        loop {
            if self.dialect.is_aligned {
                start += self.bytes[start..].iter().take_while(|&&byte| byte == b' ').count();
                if start >= self.line_end() {
                    return Ok(true);
                }
            }
            let first = self.skip_spaces(start);
            let end = if self.bytes.get(first) == Some(&b'"') {
                self.quoted_field(first + 1)?
            } else {
                let length = memchr(self.dialect.delimiter, &self.bytes[start..]);
                let end = length.map_or_else(|| self.line_end().max(start), |length| start + length);
                self.fields.push(start..end);
                end
            };
            limits::FILE_COLUMNS.check(self.file, self.fields.len() as u64)?;
            if self.bytes.get(end) != Some(&self.dialect.delimiter) {
                return Ok(true);
            }
            start = end + 1;
        }
    }

    /// Unescapes in place the field whose text starts at `start`, and returns where it ends.
    fn quoted_field(&mut self, start: usize) -> Result<usize> {
        let mut read = start;
        let mut written = start;
        let escape = if self.dialect.backslash_quotes { b'\\' } else { b'"' };
        loop {
            match self.bytes.get(read).copied() {
                None if self.append_line()? => continue,
                None => return Err(self.bad_quote("is never closed")),
                Some(byte) if byte == escape && self.bytes.get(read + 1) == Some(&b'"') => read += 1,
                Some(b'"') => break,
                Some(_) => {}
            }
            self.bytes[written] = self.bytes[read];
            (read, written) = (read + 1, written + 1);
        }
        self.fields.push(start..written);
        let end = self.skip_spaces(read + 1);
        if end < self.line_end() && self.bytes[end] != self.dialect.delimiter {
            return Err(self.bad_quote("does not close at the field's end"));
        }
        Ok(end)
    }

    fn bad_quote(&self, fault: &str) -> Error {
        let problem = format!(
            "the quote that opens field {} {fault}; remove or double the stray quote, or check \
             --delimiter",
            self.fields.len().max(1)
        );
        Error::row(self.file, self.row, problem)
    }

    fn skip_spaces(&self, start: usize) -> usize {
        start + self.bytes[start..].iter().take_while(|&&byte| byte == b' ' && byte != self.dialect.delimiter).count()
    }

    fn line_end(&self) -> usize {
        self.bytes.len() - self.bytes.iter().rev().take_while(|byte| matches!(byte, b'\r' | b'\n')).count()
    }

    /// Appends a line with its LF, CRLF or CR, and says whether there was one.
    fn append_line(&mut self) -> Result<bool> {
        let before = self.bytes.len();
        let failed = |cause| Error::read(self.file, cause);
        loop {
            let buffer = self.reader.fill_buf().map_err(failed)?;
            let line_end = memchr2(b'\n', b'\r', buffer);
            let taken = line_end.map_or(buffer.len(), |end| end + 1);
            self.bytes.extend_from_slice(&buffer[..taken]);
            self.reader.consume(taken);
            if self.bytes.len() as u64 > limits::ROW_BYTES.most {
                let subject = format!("{}, near row {} (is a quote left open?)", self.file, self.row.max(1));
                limits::ROW_BYTES.check(&subject, self.bytes.len() as u64)?;
            }
            if line_end.is_some() || taken == 0 {
                break;
            }
        }
        if self.bytes.last() == Some(&b'\r') && self.reader.fill_buf().map_err(failed)?.starts_with(b"\n") {
            self.reader.by_ref().take(1).read_to_end(&mut self.bytes).map_err(failed)?;
        }
        Ok(self.bytes.len() > before)
    }
}
