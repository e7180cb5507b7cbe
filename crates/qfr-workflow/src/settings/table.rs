//! How a table is read.

use qfr_io::{Decimal, ReadOptions};
use serde::{Deserialize, Serialize};

use crate::error::{Result, usage};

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
    /// Conditions such as `site=north,south`, all of which a unit's row meets.
    #[serde(rename = "where")]
    pub filters: Vec<String>,
}

impl TableSettings {
    /// For the main table.
    pub(crate) fn options(&self) -> Result<ReadOptions> {
        let mut options = self.for_other_table(self.sheet.as_ref())?.missing_codes(&self.na).skip_rows(self.skip_rows);
        for filter in &self.filters {
            let malformed = || usage(format!("--where {filter} needs a column and its values, as in site=north,south"));
            let (column, values) = filter.split_once('=').ok_or_else(malformed)?;
            options = options.only_where(column, values.split(','));
        }
        Ok(options)
    }

    /// For another table, which may be saved alike but has its own rows and sheet.
    pub(crate) fn for_other_table(&self, sheet: Option<&String>) -> Result<ReadOptions> {
        let mut options = ReadOptions::default();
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
        options.check()?;
        Ok(options)
    }
}
