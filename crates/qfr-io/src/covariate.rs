//! One covariate as it was read, and its stored form.

use std::collections::HashMap;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser::SerializeStruct};

use crate::{
    Error, Result,
    cell::{date, number},
    names::{in_natural_order, near_twins},
};

/// The code of a row that has no level.
pub(crate) const NONE: u32 = u32::MAX;

/// A named column of numbers, dates or levels, any of which may be missing.
///
/// Its serialized form is part of the design record, and never changes:
///
/// ```json
/// {"name":"age","kind":"number","values":[23.0,null]}
/// {"name":"born","kind":"date","values":[19753.0,null]}
/// {"name":"site","kind":"category","levels":["north","south"],"values":[1,null]}
/// ```
///
/// Dates are days since 1970-01-01. Levels are distinct, and sorted by their UTF-8 bytes.
#[derive(Debug, Clone, Deserialize)]
#[serde(try_from = "Stored")]
pub struct Covariate {
    name: String,
    pub(crate) values: Values,
}

/// A missing number or date is NaN, and a missing code is [`NONE`].
#[derive(Debug, Clone)]
pub(crate) enum Values {
    Number(Vec<f64>),
    Date(Vec<f64>),
    Category { levels: Vec<String>, codes: Vec<u32> },
}

#[derive(PartialEq)]
enum Entry<'a> {
    Missing,
    Number(f64),
    Date(f64),
    Level(&'a str),
}

impl Covariate {
    /// A covariate of numbers, with NaN for a missing one.
    ///
    /// # Errors
    /// When a value is infinite.
    pub fn number(name: impl Into<String>, values: Vec<f64>) -> Result<Self> {
        Self::finite(name.into(), values, Values::Number)
    }

    /// A covariate of days since 1970-01-01, with NaN for a missing one.
    ///
    /// # Errors
    /// When a value is infinite.
    pub fn date(name: impl Into<String>, days: Vec<f64>) -> Result<Self> {
        Self::finite(name.into(), days, Values::Date)
    }

    /// A covariate of levels, taken exactly as they are spelled.
    pub fn category<'a>(name: impl Into<String>, values: impl IntoIterator<Item = Option<&'a str>>) -> Self {
        let values: Vec<_> = values.into_iter().collect();
        let mut levels: Vec<_> = values.iter().flatten().copied().collect();
        levels.sort_unstable();
        levels.dedup();
        let code = |value: &Option<&str>| value.and_then(|value| levels.binary_search(&value).ok());
        let codes = values.iter().map(|value| code(value).map_or(NONE, |code| code as u32)).collect();
        Self {
            name: name.into(),
            values: Values::Category { levels: levels.into_iter().map(Into::into).collect(), codes },
        }
    }

    fn finite(name: String, values: Vec<f64>, kind: fn(Vec<f64>) -> Values) -> Result<Self> {
        match values.iter().position(|value| value.is_infinite()) {
            Some(index) => Err(Error::covariate(&name, format!("value {} is infinite", index + 1))),
            None => Ok(Self { name, values: kind(values) }),
        }
    }

    /// `levels` must be distinct and sorted.
    pub(crate) fn from_codes(name: &str, levels: Vec<String>, codes: Vec<u32>) -> Self {
        Self { name: name.into(), values: Values::Category { levels, codes } }
    }

    /// The column's name as the file spells it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The number of units.
    pub fn len(&self) -> usize {
        match &self.values {
            Values::Number(values) | Values::Date(values) => values.len(),
            Values::Category { codes, .. } => codes.len(),
        }
    }

    /// Whether there are no units.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether the values are levels, and not numbers or dates.
    pub fn is_category(&self) -> bool {
        matches!(self.values, Values::Category { .. })
    }

    /// Whether `row`, from 0, has no value. A row beyond the end has none.
    pub fn is_missing(&self, row: usize) -> bool {
        self.entry(row) == Entry::Missing
    }

    /// The value in `row` for a person to read: `23.5`, `2024-01-31`, `north`, or `NA` if missing.
    pub fn cell(&self, row: usize) -> String {
        match self.entry(row) {
            Entry::Missing => "NA".into(),
            Entry::Number(value) => number::show(value),
            Entry::Date(days) => date::show(days),
            Entry::Level(level) => level.into(),
        }
    }

    /// Whether `row` here and `other_row` of `other` hold exactly the same value, or are both missing.
    pub fn same_cell(&self, row: usize, other: &Self, other_row: usize) -> bool {
        self.entry(row) == other.entry(other_row)
    }

    /// The values in `rows`, with every level kept. A row that is `None` or beyond the end is missing.
    #[must_use]
    #[doc(hidden)]
    pub fn selected(&self, rows: &[Option<usize>]) -> Self {
        fn pick<T: Copy>(values: &[T], rows: &[Option<usize>], missing: T) -> Vec<T> {
            rows.iter().map(|row| row.and_then(|row| values.get(row).copied()).unwrap_or(missing)).collect()
        }
        let values = match &self.values {
            Values::Number(values) => Values::Number(pick(values, rows, f64::NAN)),
            Values::Date(days) => Values::Date(pick(days, rows, f64::NAN)),
            Values::Category { levels, codes } => {
                Values::Category { levels: levels.clone(), codes: pick(codes, rows, NONE) }
            }
        };
        Self { name: self.name.clone(), values }
    }

    /// Its distinct values for a person to read, in order, and each row's place among them.
    pub fn groups(&self) -> (Vec<String>, Vec<Option<usize>>) {
        let cells: Vec<Option<String>> =
            (0..self.len()).map(|row| (!self.is_missing(row)).then(|| self.cell(row))).collect();
        let levels = in_natural_order(cells.iter().flatten());
        let places: HashMap<&String, usize> = levels.iter().zip(0..).collect();
        let codes = cells.iter().map(|cell| cell.as_ref().map(|cell| places[cell])).collect();
        (levels, codes)
    }

    /// Two levels that differ only in spelling, if it has any.
    #[doc(hidden)]
    pub fn near_twins(&self) -> Option<[&str; 2]> {
        let Values::Category { levels, .. } = &self.values else { return None };
        near_twins(levels).map(|(one, other)| [levels[one].as_str(), &levels[other]])
    }

    /// Adds the values of `later`, which must be of the same kind unless it has none.
    pub(crate) fn append(&mut self, later: &Self) -> Result<()> {
        let rows = 0..later.len();
        let kind = self.kind();
        if later.kind() != kind && !rows.clone().all(|row| later.is_missing(row)) {
            let found = later.kind().name();
            let kind = kind.name();
            return Err(Error::covariate(
                &self.name,
                format!("it is a {found} here, but a {kind} in the earlier waves"),
            ));
        }
        if let Values::Number(values) | Values::Date(values) = &mut self.values {
            values.extend(rows.map(|row| {
                if let Entry::Number(value) | Entry::Date(value) = later.entry(row) { value } else { f64::NAN }
            }));
            return Ok(());
        }
        let entries = (0..self.len()).map(|row| self.entry(row)).chain(rows.map(|row| later.entry(row)));
        *self = Self::category(
            self.name.clone(),
            entries.map(|entry| if let Entry::Level(level) = entry { Some(level) } else { None }),
        );
        Ok(())
    }

    fn entry(&self, row: usize) -> Entry<'_> {
        let present = |values: &[f64]| values.get(row).copied().filter(|value| !value.is_nan());
        let entry = match &self.values {
            Values::Number(values) => present(values).map(Entry::Number),
            Values::Date(days) => present(days).map(Entry::Date),
            Values::Category { levels, codes } => {
                codes.get(row).and_then(|&code| levels.get(code as usize)).map(|level| Entry::Level(level))
            }
        };
        entry.unwrap_or(Entry::Missing)
    }

    pub(crate) fn kind(&self) -> Kind {
        match self.values {
            Values::Number(_) => Kind::Number,
            Values::Date(_) => Kind::Date,
            Values::Category { .. } => Kind::Category,
        }
    }
}

/// Missing values equal one another.
impl PartialEq for Covariate {
    fn eq(&self, other: &Self) -> bool {
        (self.name(), self.kind(), self.len()) == (other.name(), other.kind(), other.len())
            && (0..self.len()).all(|row| self.same_cell(row, other, row))
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Kind {
    Number,
    Date,
    Category,
}

impl Kind {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Number => "number",
            Self::Date => "date",
            Self::Category => "category",
        }
    }
}

impl Serialize for Covariate {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut fields = serializer.serialize_struct("Covariate", 3 + usize::from(self.is_category()))?;
        fields.serialize_field("name", &self.name)?;
        fields.serialize_field("kind", &self.kind())?;
        match &self.values {
            Values::Number(values) | Values::Date(values) => {
                fields.serialize_field("values", &Nullable(values, |value| !value.is_nan()))?;
            }
            Values::Category { levels, codes } => {
                fields.serialize_field("levels", levels)?;
                fields.serialize_field("values", &Nullable(codes, |&code| code != NONE))?;
            }
        }
        fields.end()
    }
}

/// Values, and the test of those that are written and not null.
struct Nullable<'a, T>(&'a [T], fn(&T) -> bool);

impl<T: Serialize> Serialize for Nullable<'_, T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.iter().map(|value| self.1(value).then_some(value)))
    }
}

/// A plain struct streams in any order of fields, where a tagged enum would buffer every value.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename = "Covariate")]
struct Stored {
    name: String,
    kind: Kind,
    levels: Option<Vec<String>>,
    values: Vec<NullAsNan>,
}

struct NullAsNan(f64);

impl<'de> Deserialize<'de> for NullAsNan {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Option::<f64>::deserialize(deserializer)? {
            Some(value) if !value.is_finite() => Err(de::Error::custom("a value is not finite")),
            value => Ok(Self(value.unwrap_or(f64::NAN))),
        }
    }
}

impl TryFrom<Stored> for Covariate {
    type Error = Error;

    fn try_from(Stored { name, kind, levels, values }: Stored) -> Result<Self> {
        let values = values.into_iter().map(|value| value.0);
        match (kind, levels) {
            (Kind::Number, None) => Self::number(name, values.collect()),
            (Kind::Date, None) => Self::date(name, values.collect()),
            (Kind::Category, Some(levels)) if levels.is_sorted_by(|a, b| a < b) => {
                let code = |value: f64| match value as u32 {
                    _ if value.is_nan() => Ok(NONE),
                    code if f64::from(code) == value && (code as usize) < levels.len() => Ok(code),
                    _ => Err(Error::covariate(&name, format!("{value} is not the code of a level"))),
                };
                let codes = values.map(code).collect::<Result<_>>()?;
                Ok(Self { name, values: Values::Category { levels, codes } })
            }
            (Kind::Category, _) => Err(Error::covariate(&name, "a category needs distinct levels, in sorted order")),
            (_, Some(_)) => Err(Error::covariate(&name, "only a category has levels")),
        }
    }
}
