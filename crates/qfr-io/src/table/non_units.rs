//! Spotting rows that are not units: totals, repeated headers, descriptions and footnotes.

use std::collections::HashMap;

use qfr_engine::Note;

use super::Table;
use crate::{
    Covariate, Error, Result,
    cell::number,
    covariate::{NONE, Values},
    names::fold,
    wording::{counted, listed, quoted},
};

/// With fewer rows than this to add up, a sum can match by chance.
const FEWEST_ADDED: usize = 3;
const FEWEST_ADDED_WITHOUT_ODD_ID: usize = 6;
const MOST_ODD_IDS: usize = 200;

impl Table {
    /// Refuses a row that is surely no unit, and notes those that may not be.
    pub(super) fn check_rows_are_units(&mut self) -> Result<()> {
        if let Some(index) = self.repeated_header() {
            let problem = "it repeats the header, as happens when files are joined; delete the row";
            return Err(Error::row(&self.file, self.rows[index], problem));
        }
        let odd_ids = self.odd_ids();
        if let Some((index, column)) = self.summary_row(&odd_ids) {
            let condition =
                self.id_column.as_ref().map(|id| format!(" {}", quoted(&format!("{id}!={}", self.ids[index]))));
            let problem = format!(
                "its {} is the sum or the mean of other rows, so it looks like a total and not a unit; delete the \
                 row, or leave it out with --where{}. If it is a unit, move it up and give it an ID like the others'",
                quoted(column),
                condition.unwrap_or_default()
            );
            return Err(Error::row(&self.file, self.rows[index], problem));
        }
        let notes = [self.description_row(&odd_ids), self.blank_units(&odd_ids)];
        self.notes.extend(notes.into_iter().flatten());
        self.note_lost_units();
        Ok(())
    }

    fn repeated_header(&self) -> Option<usize> {
        if let Some(name) = &self.id_column {
            return self.ids.iter().position(|id| id == name);
        }
        let mut names_itself = self.covariates.iter().map(|covariate| match &covariate.values {
            Values::Category { levels, codes } => {
                let own_name = levels.iter().position(|level| fold(level) == fold(covariate.name()))?;
                codes.iter().position(|&code| code as usize == own_name)
            }
            _ => None,
        });
        let first = names_itself.next()??;
        (self.covariates.len() > 1 && names_itself.all(|index| index == Some(first))).then_some(first)
    }

    /// The rows whose ID is spelled unlike most: "Total" among numbers, or "All sites" among `S01`.
    fn odd_ids(&self) -> Vec<usize> {
        // A bit each for holding a digit, a letter and a space.
        let shape = |id: &String| {
            let bit = |c: char| u8::from(c.is_numeric()) | u8::from(c.is_alphabetic()) << 1 | u8::from(c == ' ') << 2;
            usize::from(id.chars().fold(0, |shape, c| shape | bit(c)))
        };
        let mut counts = [0; 8];
        self.ids.iter().for_each(|id| counts[shape(id)] += 1);
        let usual = (0..counts.len()).max_by_key(|&shape| counts[shape]).unwrap_or(0);
        let odd_count = self.ids.len() - counts[usual];
        if 3 * odd_count > self.ids.len() || odd_count > MOST_ODD_IDS {
            return Vec::new();
        }
        (0..self.ids.len()).filter(|&index| shape(&self.ids[index]) != usual).collect()
    }

    fn numeric_columns(&self) -> Vec<(&str, &[f64])> {
        let mut columns: Vec<_> = self.numbers.iter().map(|(name, values)| (name.as_str(), &values[..])).collect();
        for covariate in &self.covariates {
            if let Values::Number(values) = &covariate.values {
                columns.push((covariate.name(), values));
            }
        }
        columns
    }

    /// A row that sums up others, and a column in which it does.
    fn summary_row(&self, odd_ids: &[usize]) -> Option<(usize, &str)> {
        let columns = self.numeric_columns();
        let count = self.ids.len();
        // A row with an odd ID may sum up all the units, or those since the last such row.
        let grand: Vec<Tally> = match odd_ids {
            [] => Vec::new(),
            _ => columns.iter().map(|(_, values)| Tally::of(values, odd_ids)).collect(),
        };
        let mut start = 0;
        for &index in odd_ids {
            let mut filled = columns.iter().zip(&grand).filter(|((_, values), _)| !values[index].is_nan());
            let are_means = filled.clone().all(|((_, values), grand)| grand.has_mean(values[index]));
            let found = filled.find(|((_, values), grand)| {
                let section = Tally::of(&values[start..index], &[]);
                let is_sum = |tally: &Tally| tally.has_sum(values[index], FEWEST_ADDED);
                is_sum(grand) || is_sum(&section) || (are_means && values[index].fract() != 0.0 && index + 3 >= count)
            });
            if let Some(((name, _), _)) = found {
                return Some((index, name));
            }
            start = index + 1;
        }

        // With an ordinary ID, only a first or last row that is the sum in every column counts.
        [count - 1, 0].into_iter().find_map(|index| {
            let mut filled = columns.iter().filter(|(_, values)| !values[index].is_nan()).peekable();
            let name = filled.peek()?.0;
            let is_sum =
                |values: &[f64]| Tally::of(values, &[index]).has_sum(values[index], FEWEST_ADDED_WITHOUT_ODD_ID);
            filled.all(|(_, values)| is_sum(values)).then_some((index, name))
        })
    }

    /// Survey exports put each question's wording under the header. That row has a level of its own
    /// in every category.
    fn description_row(&self, odd_ids: &[usize]) -> Option<Note> {
        let is_alone = |covariate: &Covariate| match &covariate.values {
            Values::Category { codes, .. } => {
                let mut sizes = HashMap::<u32, usize>::new();
                codes.iter().for_each(|&code| *sizes.entry(code).or_default() += 1);
                codes[0] != NONE && sizes[&codes[0]] == 1 && sizes.values().filter(|&&size| size == 1).count() <= 2
            }
            _ => false,
        };
        let evidence = self.covariates.len() + usize::from(odd_ids.contains(&0));
        (evidence >= 2 && self.ids.len() >= 8 && self.covariates.iter().all(is_alone)).then(|| {
            let message = format!(
                "{}: row {} shares no value with any other, such as {}; if it describes the columns and is no unit, \
                 pass over it with --skip-rows",
                self.file,
                self.rows[0],
                quoted(&self.covariates[0].cell(0))
            );
            Note::warning("possible-non-unit", message)
        })
    }

    /// A footnote in the ID column would otherwise pass for a unit.
    fn blank_units(&self, odd_ids: &[usize]) -> Option<Note> {
        let is_blank = |&index: &usize| self.covariates.iter().all(|covariate| covariate.is_missing(index));
        let blank: Vec<_> = (0..self.ids.len()).filter(is_blank).collect();
        let has_odd_id = blank.iter().any(|index| odd_ids.contains(index));
        if blank.is_empty() || self.covariates.len() + usize::from(has_odd_id) < 2 {
            return None;
        }
        let message = format!(
            "{}: every covariate is missing for ID {} (from row {}); delete any row that is no unit",
            self.file,
            listed(blank.iter().map(|&index| &self.ids[index])),
            self.rows[blank[0]]
        );
        Some(if has_odd_id {
            Note::warning("possible-non-unit", message)
        } else {
            Note::notice("blank-units", message)
        })
    }

    /// Without IDs, a unit taken for the header or for an empty row would vanish unseen.
    fn note_lost_units(&mut self) {
        if self.id_column.is_some() {
            return;
        }
        let skipped: usize = self.rows.windows(2).map(|pair| (pair[1] - pair[0]).saturating_sub(1) as usize).sum();
        if skipped > 0 {
            let rows = counted(skipped, if self.reading.filters.is_empty() { "empty row" } else { "other row" });
            let message = format!("{}: units are numbered without the {rows} among them", self.file);
            self.notes.push(Note::notice("rows-not-numbered", message));
        }
        if let Some(name) = self.covariates.iter().map(Covariate::name).find(|name| number::parse(name).is_some()) {
            let message =
                format!("{}: a column is named {}; if that is a value, add a header row", self.file, quoted(name));
            self.notes.push(Note::notice("numeric-header", message));
        }
    }
}

/// The values of a column that a total could have been made from.
#[derive(Default)]
struct Tally {
    sum: f64,
    largest: f64,
    count: usize,
    nonzero: usize,
}

impl Tally {
    /// `except` is sorted.
    fn of(values: &[f64], except: &[usize]) -> Self {
        let mut tally = Self::default();
        for (index, &value) in values.iter().enumerate() {
            if !value.is_nan() && except.binary_search(&index).is_err() {
                tally.sum += value;
                tally.largest = tally.largest.max(value.abs());
                tally.count += 1;
                tally.nonzero += usize::from(value != 0.0);
            }
        }
        tally
    }

    /// A sum no larger than its parts matches by chance too easily, unless it has decimals.
    fn has_sum(&self, value: f64, fewest: usize) -> bool {
        let stands_out = value.abs() > self.largest || (value.fract() != 0.0 && value.abs() > 1e-6 * self.largest);
        let tolerance = 1e-9 * self.sum.abs();
        self.nonzero >= fewest && stands_out && value != self.largest && (value - self.sum).abs() <= tolerance
    }

    /// A mean is usually shown rounded.
    fn has_mean(&self, value: f64) -> bool {
        let mean = self.sum / self.count as f64;
        let rounds_to =
            |decimals: i32| ((mean * 10f64.powi(decimals)).round() / 10f64.powi(decimals) - value).abs() < 1e-9;
        self.count >= FEWEST_ADDED && (1..=9).any(rounds_to)
    }
}
