//! Columns in memory, as one more format.

use super::{Format, Rows, Sink, Source};
use crate::columns::Values;
use crate::{Columns, Error, Result, limits};

impl Source {
    pub(crate) fn in_memory(columns: &Columns) -> Result<Self> {
        let rows = row_count(columns);
        for (name, values) in columns.names.iter().zip(&columns.values) {
            if values.len() != rows {
                let problem = format!("it has {} values, and the first column has {rows}", values.len());
                return Err(Error::column(columns.title(), name, problem));
            }
        }
        let mut source = Self::new(columns.title(), &columns.names, columns.clone());
        source.presumes_point = true;
        let is_category = |&column: &usize| matches!(*columns.values[column], Values::Categories(_));
        source.categories = (0..columns.values.len()).filter(is_category).collect();
        source.remarks.extend(&columns.remarks);
        Ok(source)
    }
}

fn row_count(columns: &Columns) -> usize {
    columns.values.first().map_or(0, |values| values.len())
}

impl Format for Columns {
    fn scan(&mut self, file: &str, columns: &[usize], sink: &mut Sink<'_>) -> Result<Rows> {
        let rows = row_count(self);
        limits::check_table(file, rows as u64, columns.len())?;
        for (slot, &column) in columns.iter().enumerate() {
            (0..rows).for_each(|row| sink(slot, self.values[column].cell(row)));
        }
        Ok(Rows::observations(rows as u32))
    }
}
