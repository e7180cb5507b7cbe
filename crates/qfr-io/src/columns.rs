//! A table that a program holds in memory.

use std::sync::Arc;

use crate::cell::Cell;

/// Named columns of equal length. They are read as a file's are, with the same checks.
///
/// ```
/// use qfr_io::{Columns, ReadOptions, Request, Table};
///
/// let columns = Columns::new().texts("id", [Some("007"), Some("008")]).numbers("age", [31.0, f64::NAN]);
/// let mut table = Table::from_columns(&columns, &ReadOptions::default(), &Request::new().id("id").covariates(["age"]))?;
/// assert_eq!(table.ids(), ["007", "008"]);
/// assert!(table.take_covariates()[0].is_missing(1));
/// # Ok::<(), qfr_io::Error>(())
/// ```
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct Columns {
    pub(crate) names: Vec<String>,
    pub(crate) values: Vec<Arc<Values>>,
}

#[derive(Debug)]
pub(crate) enum Values {
    Numbers(Vec<f64>),
    Integers(Vec<Option<i64>>),
    Dates(Vec<f64>),
    Texts(Vec<Option<String>>),
}

impl Columns {
    /// A table with no columns yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a column of numbers, with NaN for a missing one.
    pub fn numbers(self, name: impl Into<String>, values: impl Into<Vec<f64>>) -> Self {
        self.with(name.into(), Values::Numbers(values.into()))
    }

    /// Adds a column of whole numbers, which keep every digit as IDs.
    pub fn integers(self, name: impl Into<String>, values: impl IntoIterator<Item = Option<i64>>) -> Self {
        self.with(name.into(), Values::Integers(values.into_iter().collect()))
    }

    /// Adds a column of days since 1970-01-01, with NaN for a missing one.
    pub fn dates(self, name: impl Into<String>, days: impl Into<Vec<f64>>) -> Self {
        self.with(name.into(), Values::Dates(days.into()))
    }

    /// Adds a column of text, which is understood as the same text in a CSV file would be.
    pub fn texts(self, name: impl Into<String>, values: impl IntoIterator<Item = Option<impl Into<String>>>) -> Self {
        self.with(name.into(), Values::Texts(values.into_iter().map(|value| value.map(Into::into)).collect()))
    }

    fn with(mut self, name: String, values: Values) -> Self {
        self.names.push(name);
        self.values.push(Arc::new(values));
        self
    }
}

impl Values {
    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Numbers(values) | Self::Dates(values) => values.len(),
            Self::Integers(values) => values.len(),
            Self::Texts(values) => values.len(),
        }
    }

    pub(crate) fn cell(&self, row: usize) -> Cell<'_> {
        match self {
            Self::Numbers(values) | Self::Dates(values) if values[row].is_nan() => Cell::Empty,
            Self::Numbers(values) => Cell::Number(values[row]),
            Self::Dates(days) => Cell::Date(days[row]),
            Self::Integers(values) => values[row].map_or(Cell::Empty, |value| Cell::Integer(value.into())),
            Self::Texts(values) => values[row].as_deref().map_or(Cell::Empty, Cell::Text),
        }
    }
}
