//! How a table is read.

use qfr_io::{DateOrder, Decimal, ReadOptions};
use serde::{Deserialize, Serialize};

use crate::error::Result;

/// How to read a table, where it does not say so itself.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct TableSettings {
    /// The sheet of a workbook.
    pub sheet: Option<String>,
    /// The separator of a text file.
    pub delimiter: Option<String>,
    /// The decimal mark.
    pub decimal: Option<Decimal>,
    /// The text encoding.
    pub encoding: Option<String>,
    /// Further codes that mean missing.
    pub na: Vec<String>,
    /// The number of rows under the header that are not units.
    pub skip_rows: u32,
    /// Conditions such as `site=north,south` and `age>=18`, all of which a unit's row meets.
    #[serde(rename = "where")]
    pub filters: Vec<String>,
    /// Columns that are read as numbers whatever their labels, as names or globs.
    pub numeric: Vec<String>,
    /// Columns in which a blank cell means 0 or no, as names or globs.
    pub blank_as_zero: Vec<String>,
    /// Whether the day or the month comes first in dates such as 9/6/2018.
    pub date_order: Option<DateOrder>,
}

impl TableSettings {
    /// For the main table.
    pub(crate) fn options(&self) -> Result<ReadOptions> {
        let options = self.for_other_table(self.sheet.as_ref())?.for_side_table(false);
        let options = options.missing_codes(&self.na).skip_rows(self.skip_rows);
        let options = options.numeric(&self.numeric).blank_as_zero(&self.blank_as_zero);
        Ok(self.filters.iter().try_fold(options, |options, condition| options.condition(condition))?)
    }

    /// For the table that was randomized, which is saved alike but has its own rows, sheet and columns.
    pub(crate) fn for_table_of_units(&self) -> Self {
        Self {
            delimiter: self.delimiter.clone(),
            decimal: self.decimal,
            encoding: self.encoding.clone(),
            na: self.na.iter().filter(|code| !code.contains('=')).cloned().collect(),
            date_order: self.date_order,
            ..Self::default()
        }
    }

    /// For another table, which may be saved alike but has its own rows and sheet.
    pub(crate) fn for_other_table(&self, sheet: Option<&String>) -> Result<ReadOptions> {
        let mut options = ReadOptions::default().for_side_table(true);
        if let Some(sheet) = sheet {
            options = options.sheet(sheet);
        }
        if let Some(delimiter) = &self.delimiter {
            options = options.delimiter(delimiter);
        }
        if let Some(encoding) = &self.encoding {
            options = options.encoding(encoding);
        }
        if let Some(decimal) = self.decimal {
            options = options.decimal(decimal);
        }
        if let Some(order) = self.date_order {
            options = options.date_order(order);
        }
        options.check()?;
        Ok(options)
    }
}
