//! How to read a file, where it does not say so itself.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::reading::{Filter, Reading, Relation};
use crate::source::charset;
use crate::{Error, Result};

/// The mark between a number's whole part and its fraction.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Decimal {
    /// `1,234.5`
    #[serde(alias = ".")]
    Point,
    /// `1.234,5`
    #[serde(alias = ",")]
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

/// Which comes first in a date such as 9/6/2018.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum DateOrder {
    /// The day, which makes it 9 June.
    Dmy,
    /// The month, which makes it 6 September.
    Mdy,
}

/// Overrides for what is otherwise detected. A format ignores those that do not apply to it.
#[derive(Debug, Clone, Default)]
pub struct ReadOptions {
    pub(crate) sheet: Option<String>,
    pub(crate) decimal: Option<Decimal>,
    delimiter: Option<String>,
    encoding: Option<String>,
    pub(crate) reading: Reading,
    pub(crate) is_for_side_table: bool,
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

    /// Further values that mean missing, such as `-99` or `UNK`, in every column but the ID.
    /// `income=-99` applies to that column alone. A value label or its code may be named.
    #[must_use]
    pub fn missing_codes(mut self, codes: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.reading.missing_codes.extend(codes.into_iter().map(Into::into));
        self
    }

    /// The number of rows directly under the header that are not units.
    #[must_use]
    pub fn skip_rows(mut self, rows: u32) -> Self {
        self.reading.skip_rows = rows;
        self
    }

    /// Keeps only the rows with one of `values` in `column`. With several calls, all must hold.
    #[must_use]
    pub fn only_where(
        mut self,
        column: impl Into<String>,
        values: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        let values = values.into_iter().map(Into::into).collect();
        self.reading.filters.push(Filter { column: column.into(), values, relation: Relation::Among });
        self
    }

    /// Keeps only the rows that meet a condition such as `site=north,south`, `site!=east` or `age>=18`.
    /// `<`, `<=`, `>` and `>=` take one number or date. With several calls, all must hold.
    ///
    /// # Errors
    /// [`Error::Option`] when it has none of those signs.
    pub fn condition(mut self, condition: &str) -> Result<Self> {
        self.reading.filters.push(Filter::parse(condition).ok_or_else(|| Error::Option {
            flag: "--where",
            value: condition.into(),
            expected: "a column and its values, as in site=north,south, site!=east or age>=18",
        })?);
        Ok(self)
    }

    /// Columns that are read as numbers whatever their labels, as names or globs.
    #[must_use]
    pub fn numeric(mut self, patterns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.reading.numeric.extend(patterns.into_iter().map(Into::into));
        self
    }

    /// Columns in which a blank cell means 0 or no, as names or globs.
    #[must_use]
    pub fn blank_as_zero(mut self, patterns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.reading.blank_as_zero.extend(patterns.into_iter().map(Into::into));
        self
    }

    /// Whether the day or the month comes first in dates that are written as text.
    #[must_use]
    pub fn date_order(mut self, order: DateOrder) -> Self {
        self.reading.date_order = Some(order);
        self
    }

    /// Whether the table is one such as a pilot's, which the main table's flags do not reach.
    #[must_use]
    #[doc(hidden)]
    pub fn for_side_table(mut self, is_side_table: bool) -> Self {
        self.is_for_side_table = is_side_table;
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
        let found = charset::named(text);
        found.map(Some).ok_or_else(|| Error::Option {
            flag: "--encoding",
            value: text.clone(),
            expected: "an encoding such as utf-8, utf-16le, windows-1252, macintosh or shift_jis",
        })
    }
}
