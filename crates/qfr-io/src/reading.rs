//! What a record remembers of how its table was read.

use serde::{Deserialize, Serialize};

use crate::DateOrder;

/// Which rows of a table are units, and how its cells are taken.
///
/// The first four fields are frozen with record format 2. Each later one is left out where it has its default.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Reading {
    pub(crate) missing_codes: Vec<String>,
    pub(crate) skip_rows: u32,
    pub(crate) filters: Vec<Filter>,
    /// Whether a missing covariate becomes the mean with no indicator column.
    pub(crate) mean_only: bool,
    /// The columns that are numbers, whatever their labels.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) numeric: Vec<String>,
    /// The columns in which a blank cell is 0.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) blank_as_zero: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) date_order: Option<DateOrder>,
    /// Whether the units began in a release before 0.3.0, which took an ID's value labels and a text column's codes.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) earlier_release: bool,
}

/// Only rows whose cell in `column` stands in this `relation` to `values` are units.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Filter {
    pub(crate) column: String,
    pub(crate) values: Vec<String>,
    #[serde(default, skip_serializing_if = "Relation::is_among")]
    pub(crate) relation: Relation,
}

/// How a cell is compared with a filter's values.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) enum Relation {
    #[default]
    #[serde(rename = "=")]
    Among,
    #[serde(rename = "!=")]
    NotAmong,
    #[serde(rename = "<")]
    Below,
    #[serde(rename = "<=")]
    AtMost,
    #[serde(rename = ">")]
    Above,
    #[serde(rename = ">=")]
    AtLeast,
}

impl Relation {
    fn is_among(&self) -> bool {
        *self == Self::Among
    }

    /// Whether it compares with one number or date, and not with a list of values.
    pub(crate) fn is_ordering(self) -> bool {
        !matches!(self, Self::Among | Self::NotAmong)
    }
}

impl Filter {
    /// Reads a condition such as `site=north,south` or `age>=18`. A column's name may hold `<` and `>`.
    pub(crate) fn parse(condition: &str) -> Option<Self> {
        let signs = [('!', Relation::NotAmong), ('<', Relation::AtMost), ('>', Relation::AtLeast)];
        let (column, relation, values) = match condition.split_once('=') {
            Some((before, values)) => {
                let signed =
                    signs.into_iter().find_map(|(sign, relation)| Some((before.strip_suffix(sign)?, relation)));
                let (column, relation) = signed.unwrap_or((before, Relation::Among));
                (column, relation, values)
            }
            None => {
                let (column, bound) = condition.rsplit_once(['<', '>'])?;
                let is_below = condition[column.len()..].starts_with('<');
                (column, if is_below { Relation::Below } else { Relation::Above }, bound)
            }
        };
        let values =
            if relation.is_ordering() { vec![values.into()] } else { values.split(',').map(Into::into).collect() };
        Some(Self { column: column.into(), values, relation })
    }
}

impl Reading {
    pub(crate) fn is_plain(&self) -> bool {
        *self == Self::default()
    }

    /// The oldest record format that can express this.
    pub(crate) fn least_version(&self) -> u64 {
        let of_format_2 = Self {
            missing_codes: self.missing_codes.clone(),
            skip_rows: self.skip_rows,
            filters: self.filters.iter().filter(|filter| filter.relation.is_among()).cloned().collect(),
            mean_only: self.mean_only,
            ..Self::default()
        };
        match (self.is_plain(), *self == of_format_2) {
            (true, _) => 1,
            (false, true) => 2,
            (false, false) => 3,
        }
    }

    /// Takes in how a later wave was read. What the waves disagree on cannot be applied to a table of them all.
    pub(crate) fn add_wave(&mut self, later: &Self) {
        let add_new = |own: &mut Vec<String>, later: &[String]| {
            let new: Vec<String> = later.iter().filter(|item| !own.contains(item)).cloned().collect();
            own.extend(new);
        };
        add_new(&mut self.missing_codes, &later.missing_codes);
        add_new(&mut self.numeric, &later.numeric);
        add_new(&mut self.blank_as_zero, &later.blank_as_zero);
        if self.filters != later.filters {
            self.filters.clear();
        }
        if self.skip_rows != later.skip_rows {
            self.skip_rows = 0;
        }
        self.date_order = match (self.date_order, later.date_order) {
            (Some(own), Some(later)) if own != later => None,
            (own, later) => own.or(later),
        };
        self.earlier_release |= later.earlier_release;
    }
}
