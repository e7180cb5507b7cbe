//! The dictionary at the head of an SPSS file, adjusted so that the parser hands over values as they are stored.
//!
//! `ambers` turns dates into whole days before the codes for missing can be compared with them, and takes any
//! encoding that it does not know for Windows-1252. So it is shown a dictionary with no formats and no encoding.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};

use encoding_rs::Encoding;

use super::charset;

const HEADER_BYTES: u64 = 176;
/// Where the header holds 2 or 3, by which the order of bytes is told.
const LAYOUT_CODE: usize = 64;
/// F8.2, the format of a plain number.
const PLAIN_FORMAT: u32 = 0x0005_0802;
/// The kinds of extension record that hold a code page, an encoding's name, and nothing that any reader knows.
const MACHINE_RECORD: u32 = 3;
const ENCODING_RECORD: u32 = 20;
const UNKNOWN_RECORD: u32 = 0x7fff;

pub(super) struct Dictionary {
    /// The file up to its data, adjusted.
    bytes: Vec<u8>,
    named_encoding: Option<&'static Encoding>,
    code_page: Option<&'static Encoding>,
}

impl Dictionary {
    /// `None` if the file is big-endian.
    pub(super) fn read(mut handle: &File) -> io::Result<Option<Self>> {
        handle.rewind()?;
        let mut reader = BufReader::new(handle);
        let mut dictionary = Self { bytes: Vec::new(), named_encoding: None, code_page: None };
        if matches!(dictionary.take(&mut reader, HEADER_BYTES)?[LAYOUT_CODE..], [0, 0, 0, 2 | 3, ..]) {
            return Ok(None);
        }
        loop {
            match dictionary.number(&mut reader)? {
                2 => dictionary.variable(&mut reader)?,
                3 => dictionary.value_labels(&mut reader)?,
                4 => dictionary.list(&mut reader, 4)?,
                6 => dictionary.list(&mut reader, 80)?,
                7 => dictionary.extension(&mut reader)?,
                999 => return Ok(Some(dictionary)),
                _ => return Err(io::Error::other("its dictionary has a record of no known kind")),
            }
        }
    }

    /// The encoding that the file states. Old files state none, or only "ASCII".
    pub(super) fn encoding(&self) -> Option<&'static Encoding> {
        self.named_encoding.or(self.code_page).filter(|encoding| encoding.is_ascii_compatible())
    }

    /// The file, with this dictionary in place of its own.
    pub(super) fn over<'a>(&'a self, mut handle: &'a File) -> io::Result<Adjusted<'a>> {
        handle.rewind()?;
        Ok(Adjusted { head: &self.bytes, handle, position: 0 })
    }

    fn variable(&mut self, reader: &mut impl Read) -> io::Result<()> {
        let is_number = self.number(reader)? == 0;
        let has_label = self.number(reader)? == 1;
        // A range of missing values has a negative count.
        let missing_values = self.number(reader)?.cast_signed().unsigned_abs();
        self.number(reader)?;
        if is_number {
            self.replace_last(PLAIN_FORMAT);
        }
        // The format for writing, and the short name.
        self.take(reader, 12)?;
        if has_label {
            let length = u64::from(self.number(reader)?);
            self.take(reader, length.next_multiple_of(4))?;
        }
        self.take(reader, 8 * u64::from(missing_values)).map(drop)
    }

    fn value_labels(&mut self, reader: &mut impl Read) -> io::Result<()> {
        for _ in 0..self.number(reader)? {
            // Eight bytes of value and one of length. The length and the label are padded together.
            let length = u64::from(self.take(reader, 9)?[8]);
            self.take(reader, (1 + length).next_multiple_of(8) - 1)?;
        }
        Ok(())
    }

    fn list(&mut self, reader: &mut impl Read, item_bytes: u64) -> io::Result<()> {
        let count = u64::from(self.number(reader)?);
        self.take(reader, count * item_bytes).map(drop)
    }

    fn extension(&mut self, reader: &mut impl Read) -> io::Result<()> {
        let kind = self.number(reader)?;
        if [MACHINE_RECORD, ENCODING_RECORD].contains(&kind) {
            self.replace_last(UNKNOWN_RECORD);
        }
        let length = u64::from(self.number(reader)?) * u64::from(self.number(reader)?);
        match (kind, self.take(reader, length)?) {
            (ENCODING_RECORD, name) => {
                self.named_encoding = charset::named(String::from_utf8_lossy(name).trim_matches('\0'));
            }
            (MACHINE_RECORD, &[.., low, high, 0, 0]) => {
                self.code_page = codepage::to_encoding_no_replacement(u16::from_le_bytes([low, high]));
            }
            _ => {}
        }
        Ok(())
    }

    /// Keeps the next bytes. They are counted as they arrive, so a false length takes no memory.
    fn take(&mut self, reader: &mut impl Read, length: u64) -> io::Result<&[u8]> {
        let start = self.bytes.len();
        if reader.take(length).read_to_end(&mut self.bytes)? as u64 != length {
            return Err(io::Error::other("its dictionary runs past the end of the file"));
        }
        Ok(&self.bytes[start..])
    }

    fn number(&mut self, reader: &mut impl Read) -> io::Result<u32> {
        Ok(self.take(reader, 4)?.iter().rev().fold(0, |number, &byte| number << 8 | u32::from(byte)))
    }

    fn replace_last(&mut self, number: u32) {
        self.bytes.truncate(self.bytes.len() - 4);
        self.bytes.extend(number.to_le_bytes());
    }
}

/// A file whose first bytes are replaced by `head`.
pub(super) struct Adjusted<'a> {
    head: &'a [u8],
    handle: &'a File,
    position: u64,
}

impl Read for Adjusted<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.handle.read(buffer)?;
        let rest_of_head = usize::try_from(self.position).ok().and_then(|position| self.head.get(position..));
        if let Some(rest) = rest_of_head {
            let replaced = length.min(rest.len());
            buffer[..replaced].copy_from_slice(&rest[..replaced]);
        }
        self.position += length as u64;
        Ok(length)
    }
}

impl Seek for Adjusted<'_> {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        self.position = self.handle.seek(target)?;
        Ok(self.position)
    }
}
