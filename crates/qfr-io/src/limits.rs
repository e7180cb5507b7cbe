//! Sizes beyond which input is refused, before the memory is taken.

use crate::{Error, Result, memory};

pub(crate) struct Limit {
    pub(crate) most: u64,
    unit: &'static str,
}

pub(crate) const ROWS: Limit = Limit { most: 10_000_000, unit: "rows" };
pub(crate) const FILE_COLUMNS: Limit = Limit { most: 200_000, unit: "columns in a file" };
pub(crate) const ENCODED_COLUMNS: Limit = Limit { most: 20_000, unit: "encoded columns" };
pub(crate) const CELLS: Limit = Limit { most: 500_000_000, unit: "cells (rows × columns)" };
pub(crate) const ROW_BYTES: Limit = Limit { most: 32_000_000, unit: "bytes in one row" };
pub(crate) const WORKBOOK_BYTES: Limit =
    Limit { most: 500_000_000, unit: "unpacked bytes in a workbook; save the sheet as CSV" };
pub(crate) const UNPACKED_BYTES: Limit = Limit { most: 20_000_000_000, unit: "bytes once unpacked" };

impl Limit {
    pub(crate) fn check(&self, subject: &str, size: u64) -> Result<()> {
        if size <= self.most {
            return Ok(());
        }
        Err(Error::TooLarge { subject: subject.into(), limit: self.most, unit: self.unit })
    }
}

pub(crate) fn check_shape(subject: &str, rows: u64, columns: usize) -> Result<()> {
    ROWS.check(subject, rows)?;
    CELLS.check(subject, rows.saturating_mul(columns as u64))
}

/// As [`check_shape`], and that there is the memory to keep a number for each cell.
pub(crate) fn check_table(subject: &str, rows: u64, columns: usize) -> Result<()> {
    check_shape(subject, rows, columns)?;
    memory::check(subject, rows * columns as u64 * size_of::<f64>() as u64)
}
