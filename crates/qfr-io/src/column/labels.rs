//! Columns read as text: IDs, groups, arms and the levels of categories.

use std::collections::HashMap;

use indexmap::IndexSet;

use super::{FirstFault, Origin, Witness};
use crate::{
    Covariate, Result,
    cell::{
        Cell, SPREADSHEET_ERROR,
        number::FIRST_ROUNDED_INTEGER,
        vocabulary::{is_missing, is_spreadsheet_error},
    },
    covariate::NONE,
    names::{canonical, near_twins},
};

#[derive(Default)]
pub(super) struct LabelCollector {
    levels: IndexSet<String>,
    labels: Labels,
    fault: FirstFault,
}

impl LabelCollector {
    pub(super) fn push(&mut self, cell: Cell<'_>) {
        let index = self.labels.codes.len();
        let text = cell.text();
        match cell {
            Cell::Fault(shown, problem) => self.fault.note(index, shown, problem),
            Cell::Text(_) if is_spreadsheet_error(&text) => self.fault.note(index, &text, SPREADSHEET_ERROR),
            Cell::Number(number) if number.abs() >= FIRST_ROUNDED_INTEGER => {
                Witness::keep(&mut self.labels.rounded, index, cell)
            }
            Cell::Labelled(..) | Cell::LabelledText(..) if !self.levels.contains(&*text) => {
                self.labels.label_codes.insert(canonical(&text).into(), cell.code().text().into());
            }
            _ => {}
        }
        self.labels.codes.push(if text.is_empty() { NONE } else { intern(&mut self.levels, &text) });
    }

    pub(super) fn finish(self, origin: Origin<'_>) -> Result<Labels> {
        self.fault.check(origin)?;
        Ok(Labels { levels: self.levels.into_iter().collect(), ..self.labels })
    }
}

pub(super) fn intern(texts: &mut IndexSet<String>, text: &str) -> u32 {
    texts.get_index_of(text).unwrap_or_else(|| texts.insert_full(text.into()).0) as u32
}

/// Each row's text, as a code into the distinct texts.
#[derive(Debug, Clone, Default)]
pub(crate) struct Labels {
    pub(crate) levels: Vec<String>,
    pub(crate) codes: Vec<u32>,
    /// The code behind each value label.
    pub(crate) label_codes: HashMap<String, String>,
    /// A word such as `NA` that was read as missing, once the labels are tidy.
    pub(crate) missing_word: Option<String>,
    rounded: Option<Witness>,
}

impl Labels {
    pub(super) fn new(levels: Vec<String>, codes: Vec<u32>) -> Self {
        Self { levels, codes, ..Self::default() }
    }

    /// Sorted levels, with missing-value words taken out and equal spellings merged.
    pub(crate) fn tidy(mut self) -> Self {
        let is_truth = |level: &str| level.eq_ignore_ascii_case("true") || level.eq_ignore_ascii_case("false");
        // A value label stands for a code that is present, even if it reads "NA".
        let means_missing = |level: &String| is_missing(level) && !self.label_codes.contains_key(level);
        self.missing_word = self.levels.iter().find(|level| means_missing(level)).cloned();
        let spell = |level: &String| match level.split_once('.') {
            _ if means_missing(level) => None,
            // pandas writes 3.0 for 3 once a column has a gap.
            Some((whole, "0")) if whole.parse::<i64>().is_ok() => Some(whole.to_owned()),
            _ if is_truth(level) => Some(level.to_ascii_uppercase()),
            _ => Some(canonical(level).into_owned()),
        };
        let spelled: Vec<_> = self.levels.iter().map(spell).collect();
        self.levels = spelled.iter().flatten().cloned().collect();
        self.levels.sort_unstable();
        self.levels.dedup();
        let recode = |level: &Option<String>| level.as_ref().and_then(|level| self.levels.binary_search(level).ok());
        let recoded: Vec<_> = spelled.iter().map(|level| recode(level).map_or(NONE, |code| code as u32)).collect();
        for code in self.codes.iter_mut().filter(|code| **code != NONE) {
            *code = recoded[*code as usize];
        }
        self
    }

    /// The category with these labels, which must be tidy.
    pub(crate) fn into_category(self, name: &str) -> Covariate {
        Covariate::from_codes(name, self.levels, self.codes)
    }

    /// The first row with the level `code`.
    pub(crate) fn first_with(&self, code: usize) -> usize {
        self.codes.iter().position(|&other| other as usize == code).unwrap_or(0)
    }

    /// Two levels that differ only in case, spacing, a final period or the style of a mark.
    pub(crate) fn near_twins(&self) -> Option<(usize, usize)> {
        near_twins(&self.levels)
    }

    /// One text for each row, refusing an empty or repeated one.
    pub(crate) fn into_ids(self, origin: Origin<'_>) -> Result<Vec<String>> {
        if let Some(cell) = &self.rounded {
            let problem = "is stored as a number too long to keep its digits; store the IDs as text";
            return Err(origin.cell(cell.index, &cell.text, problem));
        }
        let repeated = |index: usize, first: usize| {
            let problem = format!(
                "is also the ID in row {}; each unit needs its own, so correct it. If a unit has a row for each visit, \
                 keep one with --where, as in --where visit=end. If the rows are people in groups that are randomized \
                 whole, name this column in --clusters and not as the ID",
                origin.rows[first]
            );
            origin.cell(index, &self.levels[self.codes[index] as usize], problem)
        };
        // Levels are in order of appearance, so while all are distinct each row's code is its index.
        match self.codes.iter().enumerate().find(|&(index, &code)| code as usize != index) {
            Some((index, &NONE)) => {
                let problem =
                    format!("has no ID; fill it in, or delete the row if it is no unit{}", super::skip_hint(index));
                return Err(origin.cell(index, "", problem));
            }
            Some((index, &first)) => return Err(repeated(index, first as usize)),
            None => {}
        }
        let mut seen = HashMap::new();
        if self.levels.iter().any(|id| !id.is_ascii()) {
            for (index, id) in self.levels.iter().enumerate() {
                if let Some(first) = seen.insert(canonical(id), index) {
                    return Err(repeated(index, first));
                }
            }
        }
        Ok(self.levels)
    }
}
