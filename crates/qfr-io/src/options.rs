//! How to read a file, where it does not say so itself.

use std::str::FromStr;

use crate::{Error, Result};

/// The mark between a number's whole part and its fraction.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Decimal {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

impl FromStr for Decimal {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.to_ascii_lowercase().as_str() {
            "." | "point" | "dot" | "period" => Ok(Self::Point),
            "," | "comma" => Ok(Self::Comma),
            _ => Err(Error::Option { flag: "--decimal", value: text.into(), expected: "point or comma" }),
        }
    }
}

/// Overrides for what is otherwise detected. A format ignores those that do not apply to it.
#[derive(Debug, Clone, Default)]
pub struct ReadOptions {
    pub(crate) sheet: Option<String>,
    pub(crate) decimal: Option<Decimal>,
    delimiter: Option<String>,
    encoding: Option<String>,
}

impl ReadOptions {
    /// The workbook's sheet, by name or by position from 1.
    #[must_use]
    pub fn sheet(mut self, sheet: impl Into<String>) -> Self {
        self.sheet = Some(sheet.into());
        self
    }

    /// The field separator: one ASCII mark, or `tab`, `\t`, `comma`, `semicolon`, `space`, `pipe`.
    #[must_use]
    pub fn delimiter(mut self, delimiter: impl Into<String>) -> Self {
        self.delimiter = Some(delimiter.into());
        self
    }

    /// The decimal mark of numbers written as text.
    #[must_use]
    pub fn decimal(mut self, decimal: Decimal) -> Self {
        self.decimal = Some(decimal);
        self
    }

    /// The text encoding, such as `windows-1252` or `shift_jis`. A byte-order mark overrides it.
    #[must_use]
    pub fn encoding(mut self, encoding: impl Into<String>) -> Self {
        self.encoding = Some(encoding.into());
        self
    }

    /// Checks the delimiter and the encoding without opening a file. Reading checks them too.
    ///
    /// # Errors
    /// [`Error::Option`] when either means nothing.
    pub fn check(&self) -> Result<()> {
        self.delimiter_byte()?;
        self.text_encoding().map(drop)
    }

    pub(crate) fn delimiter_byte(&self) -> Result<Option<u8>> {
        let Some(text) = &self.delimiter else {
            return Ok(None);
        };
        match text.to_ascii_lowercase().as_bytes() {
            b"tab" | b"\\t" => Ok(Some(b'\t')),
            b"comma" => Ok(Some(b',')),
            b"semicolon" => Ok(Some(b';')),
            b"space" => Ok(Some(b' ')),
            b"pipe" => Ok(Some(b'|')),
            &[byte] if !byte.is_ascii_alphanumeric() && !b"\"\r\n".contains(&byte) => Ok(Some(byte)),
            _ => Err(Error::Option {
                flag: "--delimiter",
                value: text.clone(),
                expected: "one ASCII mark, or tab, comma, semicolon, space or pipe",
            }),
        }
    }

    pub(crate) fn text_encoding(&self) -> Result<Option<&'static encoding_rs::Encoding>> {
        let Some(text) = &self.encoding else {
            return Ok(None);
        };
        // The names that R and Python use, where the web's differ.
        let lower = text.to_ascii_lowercase();
        let label = match lower.as_str() {
            "latin-1" => "latin1",
            "utf-8-sig" | "utf-8-bom" => "utf-8",
            "utf16" | "utf-16-le" => "utf-16le",
            "utf-16-be" => "utf-16be",
            "macroman" | "mac-roman" | "mac_roman" => "macintosh",
            "cp874" => "windows-874",
            "cp932" => "shift_jis",
            "cp936" => "gbk",
            "cp949" => "euc-kr",
            "cp950" => "big5",
            other => other,
        };
        let found = encoding_rs::Encoding::for_label_no_replacement(label.as_bytes());
        found.map(Some).ok_or_else(|| Error::Option {
            flag: "--encoding",
            value: text.clone(),
            expected: "an encoding such as utf-8, utf-16le, windows-1252, macintosh or shift_jis",
        })
    }
}
