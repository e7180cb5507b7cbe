//! Which columns to read, and as what.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use wildmatch::WildMatch;

use crate::{
    Error, Result,
    names::{NameIndex, fold, rejoin},
    reading::Reading,
    source::ROW_NAMES,
    wording::listed,
};

/// What to do about a missing covariate.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum MissingCovariates {
    /// Keep it as missing, for [`Encoding`](crate::Encoding) to impute.
    #[default]
    Impute,
    /// Refuse the table.
    Error,
    /// Keep it as missing, for [`Units::encode`](crate::Units::encode) to impute as the mean with no
    /// indicator column.
    Mean,
}

/// The columns to read from a table. All others are skipped.
///
/// Names match without regard to case, and an exact match wins. In a glob, `*` is any text and
/// `?` any character. A glob never picks up the ID, a label, a number column or an unnamed column.
/// Each list method adds to what earlier calls gave.
#[derive(Debug, Clone, Default)]
pub struct Request {
    id: Option<String>,
    covariates: Vec<String>,
    categorical: Vec<String>,
    labels: Vec<String>,
    optional_labels: Vec<String>,
    arms: Vec<String>,
    baseline: Vec<String>,
    subgroups: Vec<String>,
    numbers: Vec<String>,
    pub(crate) events: Vec<String>,
    pub(crate) missing: MissingCovariates,
    /// How a design's units were read, if the covariates are to be read as theirs were.
    pub(crate) recorded: Option<Reading>,
}

impl Request {
    /// A request for no columns.
    #[must_use]
    pub fn new() -> Self {
        Self::default()
    }

    /// The column that identifies units. Without one, they are numbered from 1.
    #[must_use]
    pub fn id(mut self, column: impl Into<String>) -> Self {
        self.id = Some(column.into());
        self
    }

    /// The covariates, as names or globs. Each is a number, a date or a category by its content.
    #[must_use]
    pub fn covariates(mut self, patterns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.covariates.extend(patterns.into_iter().map(Into::into));
        self
    }

    /// Those of the covariates that are categories whatever they hold, as names or globs.
    #[must_use]
    pub fn categorical(mut self, patterns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.categorical.extend(patterns.into_iter().map(Into::into));
        self
    }

    /// Columns read as text, by name: blocks, clusters, the treatment.
    #[must_use]
    pub fn labels(mut self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.labels.extend(columns.into_iter().map(Into::into));
        self
    }

    /// As [`Request::labels`], for columns that the table need not have.
    #[must_use]
    pub fn optional_labels(mut self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.optional_labels.extend(columns.into_iter().map(Into::into));
        self
    }

    /// As [`Request::labels`], for a column of arms, whose labels are merged without regard to case.
    #[must_use]
    pub fn arms(mut self, column: impl Into<String>) -> Self {
        self.arms.push(column.into());
        self
    }

    /// Values that count as 1. A column of [`Request::numbers`] that has one of them, and at most
    /// one other value, is read as 1 and 0.
    #[must_use]
    pub fn events(mut self, labels: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.events.extend(labels.into_iter().map(Into::into));
        self
    }

    /// Columns that must be numbers, as names or globs. TRUE/FALSE and yes/no count as 1/0.
    #[must_use]
    pub fn numbers(mut self, patterns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.numbers.extend(patterns.into_iter().map(Into::into));
        self
    }

    /// What to do about a missing covariate.
    #[must_use]
    pub fn missing(mut self, missing: MissingCovariates) -> Self {
        self.missing = missing;
        self
    }

    /// Covariates for an analysis, which [`Table::baseline`](crate::Table::baseline) keeps apart from the design's.
    #[must_use]
    pub fn baseline(mut self, patterns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.baseline.extend(patterns.into_iter().map(Into::into));
        self
    }

    /// A column of subgroups. It is read as a label, but a glob of covariates may still pick it up.
    #[must_use]
    pub fn subgroups(mut self, column: impl Into<String>) -> Self {
        self.subgroups.push(column.into());
        self
    }

    /// The names given outright, by which the header row and the sheet are recognized.
    pub(crate) fn plain_names(&self) -> BTreeSet<String> {
        let lists = self.id.iter().chain(&self.covariates).chain(&self.labels).chain(&self.arms).chain(&self.numbers);
        let mut names: Vec<String> = lists.cloned().collect();
        // A part that opens with a space is more likely the rest of a name such as "Age, in years".
        let rejoined: Vec<String> =
            names.windows(2).filter(|pair| pair[1].starts_with(' ')).map(|pair| pair.join(",")).collect();
        names.extend(rejoined);
        names.iter().filter(|name| !is_glob(name)).map(|name| fold(name)).filter(|name| !name.is_empty()).collect()
    }

    pub(crate) fn select(&self, file: &str, header: &[String]) -> Result<Selection> {
        let header = Header::new(file, header);
        let [covariate_names, category_names, number_names, mut label_names] =
            [&self.covariates, &self.categorical, &self.numbers, &self.labels].map(|parts| header.rejoin(parts));
        let id = self.id.as_deref().map(|name| header.one(name)).transpose()?;
        let groups = label_names.len();
        let present = self.optional_labels.iter().filter(|name| header.index.find(name).len() == 1);
        label_names.extend(self.arms.iter().chain(present).cloned());
        let reserving = label_names.len();
        label_names.extend_from_slice(&self.subgroups);
        let labels = label_names.iter().map(|name| header.one(name)).collect::<Result<Vec<_>>>()?;
        let mut reserved: BTreeSet<_> = id.iter().chain(&labels[..reserving]).copied().collect();

        let baseline_names = header.rejoin(&self.baseline);
        let mut not_numbers: BTreeSet<_> = id.iter().chain(&labels).copied().collect();
        not_numbers.extend(covariate_names.iter().chain(&baseline_names).flat_map(|name| header.index.find(name)));
        let numbers = header.many(&number_names, &not_numbers)?;
        reserved.extend(&numbers);

        let covariates = BTreeSet::from_iter(header.many(&covariate_names, &reserved)?);
        if let Some(id) = id.filter(|id| covariates.contains(id)) {
            return Err(Error::column(file, &header.names[id], "it is the --id; take it out of --covariates"));
        }
        let baseline = BTreeSet::from_iter(header.many(&baseline_names, &reserved)?);
        for name in category_names.iter().filter(|name| !is_glob(name)) {
            let column = header.one(name)?;
            if !covariates.contains(&column) && !baseline.contains(&column) && !labels.contains(&column) {
                let is_adjusting =
                    self.covariates.is_empty() && !(self.baseline.is_empty() && self.subgroups.is_empty());
                let list = if is_adjusting { "--adjust" } else { "--covariates" };
                return Err(Error::column(file, name, format!("it is in --categorical; add it to {list} too")));
            }
        }
        let categorical = header.many(&category_names, &BTreeSet::new())?.into_iter().collect();
        Ok(Selection {
            id,
            labels,
            label_names,
            groups,
            first_subgroup: reserving,
            numbers,
            covariates,
            baseline,
            categorical,
        })
    }
}

/// A request's columns, as positions in the header.
pub(crate) struct Selection {
    pub(crate) id: Option<usize>,
    pub(crate) labels: Vec<usize>,
    /// Each label as the request spells it.
    pub(crate) label_names: Vec<String>,
    /// How many of the labels, from the first, may be blocks or clusters.
    pub(crate) groups: usize,
    /// The labels from this one on are subgroups.
    pub(crate) first_subgroup: usize,
    pub(crate) numbers: Vec<usize>,
    pub(crate) covariates: BTreeSet<usize>,
    pub(crate) baseline: BTreeSet<usize>,
    pub(crate) categorical: BTreeSet<usize>,
}

fn is_glob(pattern: &str) -> bool {
    pattern.contains(['*', '?'])
}

pub(crate) struct Header<'a> {
    file: &'a str,
    names: &'a [String],
    index: NameIndex<'a>,
}

impl<'a> Header<'a> {
    pub(crate) fn new(file: &'a str, names: &'a [String]) -> Self {
        Self { file, names, index: NameIndex::new(names) }
    }

    pub(crate) fn rejoin(&self, parts: &[String]) -> Vec<String> {
        rejoin(parts, |name| !self.index.find(name).is_empty())
    }

    /// The position of the one column called `name`.
    pub(crate) fn one(&self, name: &str) -> Result<usize> {
        match self.index.find(name).as_slice() {
            &[column] if !name.is_empty() => Ok(column),
            several @ [_, _, ..] if !name.is_empty() => {
                let positions: Vec<_> = several.iter().take(8).map(|column| (column + 1).to_string()).collect();
                let problem = format!("columns {} all have this name; rename all but one", positions.join(", "));
                Err(Error::column(self.file, name, problem))
            }
            _ => Err(self.unknown(name, self.index.hint(name))),
        }
    }

    /// The columns that `patterns` mean, each once, in the order asked for.
    pub(crate) fn many(&self, patterns: &[String], reserved: &BTreeSet<usize>) -> Result<Vec<usize>> {
        let mut columns = indexmap::IndexSet::new();
        for pattern in patterns {
            // Survey headers such as "Employed?" are names before they are globs.
            if !is_glob(pattern) || !self.index.find(pattern).is_empty() {
                columns.insert(self.one(pattern)?);
                continue;
            }
            let glob = WildMatch::new(&fold(pattern));
            let named = self.names.iter().enumerate().filter(|(_, name)| !name.is_empty() && *name != ROW_NAMES);
            let (taken, free): (Vec<_>, Vec<_>) =
                named.filter(|(_, name)| glob.matches(&fold(name))).partition(|(column, _)| reserved.contains(column));
            if free.is_empty() {
                let hint = match taken.as_slice() {
                    [] => self.index.hint(pattern),
                    _ => format!("it matches only {}, already in use", listed(taken.iter().map(|(_, name)| name))),
                };
                return Err(self.unknown(pattern, hint));
            }
            for (_, name) in free {
                columns.insert(self.one(name)?);
            }
        }
        Ok(columns.into_iter().collect())
    }

    fn unknown(&self, name: &str, mut hint: String) -> Error {
        if self.names.len() == 1 {
            hint += " (only one column was found: if there are more, name the separator with --delimiter)";
        }
        Error::UnknownColumn { file: self.file.into(), name: name.into(), hint }
    }
}
