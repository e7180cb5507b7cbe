//! A table that a program holds in memory.

use std::sync::Arc;

use crate::cell::Cell;
use crate::source::{Remark, ValueLabels};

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
#[derive(Debug, Clone, Default, PartialEq)]
#[must_use]
pub struct Columns {
    title: Option<String>,
    pub(crate) names: Vec<String>,
    pub(crate) values: Vec<Arc<Values>>,
    pub(crate) remarks: Vec<(usize, Remark)>,
}

#[derive(Debug, PartialEq)]
pub(crate) enum Values {
    Numbers(Vec<f64>),
    Integers(Vec<Option<i64>>),
    Dates(Vec<f64>),
    Texts(Vec<Option<String>>),
    Categories(Vec<Option<String>>),
    Labelled(Vec<f64>, ValueLabels),
    LabelledTexts(Vec<Option<String>>, ValueLabels),
    /// This many values of a type that qfr does not read.
    Unreadable(usize),
}

impl Columns {
    /// A table with no columns yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Gives the table a title for messages, in place of "the table".
    pub fn titled(mut self, title: impl Into<String>) -> Self {
        self.title = Some(title.into());
        self
    }

    /// What messages call the table.
    #[doc(hidden)]
    pub fn title(&self) -> &str {
        self.title.as_deref().unwrap_or("the table")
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
        self.with(name.into(), Values::Texts(owned(values)))
    }

    /// Adds a column of levels, as of an R factor. As a covariate it is a category even if they look like numbers.
    pub fn categories(
        self,
        name: impl Into<String>,
        levels: impl IntoIterator<Item = Option<impl Into<String>>>,
    ) -> Self {
        self.with(name.into(), Values::Categories(owned(levels)))
    }

    /// Adds a column of codes, with NaN for a missing one. Some have `labels`, as in Stata and SPSS.
    pub fn labelled(self, name: impl Into<String>, codes: impl Into<Vec<f64>>, labels: &[(f64, &str)]) -> Self {
        self.with(name.into(), Values::Labelled(codes.into(), ValueLabels::new(labels)))
    }

    /// Adds a column of codes that are text. Some have `labels`, as in SPSS.
    pub fn labelled_texts(
        self,
        name: impl Into<String>,
        codes: impl IntoIterator<Item = Option<impl Into<String>>>,
        labels: &[(&str, &str)],
    ) -> Self {
        self.with(name.into(), Values::LabelledTexts(owned(codes), ValueLabels::of_texts(labels)))
    }

    /// Adds a column of lengths of time that were converted to days from another unit.
    #[doc(hidden)]
    pub fn converted_days(mut self, name: impl Into<String>, days: Vec<f64>) -> Self {
        self.remarks.push((self.names.len(), Remark::ConvertedToDays));
        self.numbers(name, days)
    }

    /// Adds a category whose levels are floating-point numbers, as Python spells them.
    #[doc(hidden)]
    pub fn float_categories(mut self, name: impl Into<String>, levels: Vec<Option<String>>) -> Self {
        self.remarks.push((self.names.len(), Remark::FloatLevels));
        self.categories(name, levels)
    }

    /// Adds a column of some other type, such as lists. It is refused by name if it is used, and otherwise harmless.
    pub fn unreadable(self, name: impl Into<String>, rows: usize) -> Self {
        self.with(name.into(), Values::Unreadable(rows))
    }

    fn with(mut self, name: String, values: Values) -> Self {
        self.names.push(name);
        self.values.push(Arc::new(values));
        self
    }
}

fn owned(texts: impl IntoIterator<Item = Option<impl Into<String>>>) -> Vec<Option<String>> {
    texts.into_iter().map(|text| text.map(Into::into)).collect()
}

impl Values {
    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Numbers(values) | Self::Dates(values) | Self::Labelled(values, _) => values.len(),
            Self::Integers(values) => values.len(),
            Self::Texts(values) | Self::Categories(values) | Self::LabelledTexts(values, _) => values.len(),
            Self::Unreadable(rows) => *rows,
        }
    }

    pub(crate) fn cell(&self, row: usize) -> Cell<'_> {
        match self {
            Self::Numbers(values) | Self::Dates(values) | Self::Labelled(values, _) if values[row].is_nan() => {
                Cell::Empty
            }
            Self::Numbers(values) => Cell::Number(values[row]),
            Self::Dates(days) => Cell::Date(days[row]),
            Self::Integers(values) => values[row].map_or(Cell::Empty, |value| Cell::Integer(value.into())),
            Self::Texts(values) | Self::Categories(values) => values[row].as_deref().map_or(Cell::Empty, Cell::Text),
            Self::Labelled(codes, labels) => labels.cell(codes[row]),
            Self::LabelledTexts(codes, labels) => {
                codes[row].as_deref().map_or(Cell::Empty, |code| labels.text_cell(code))
            }
            Self::Unreadable(_) => {
                Cell::Fault("", "has a type that is not a number, a date or text; convert the column")
            }
        }
    }
}
