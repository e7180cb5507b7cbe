//! Deciding what a column is, once all of it has been seen.

use std::collections::HashSet;

use qfr_engine::Note;

use super::{Labels, Mixed, Origin, sentinel};
use crate::{
    Covariate, DateOrder, Result,
    cell::{date, number},
    covariate::NONE,
    wording::{listed, quoted},
};

/// With this many value labels, a column may well be a quantity.
const MANY_LABELS: usize = 10;

/// The column as a covariate, or nothing if it is a category that must be read again as text.
pub(crate) fn as_covariate(
    mut column: Mixed,
    order: Option<DateOrder>,
    origin: Origin<'_>,
    notes: &mut Vec<Note>,
) -> Result<Option<Covariate>> {
    column.check(origin)?;
    column.values.shrink_to_fit();
    let or_categorical = origin.or_categorical();
    if column.labelled.count > 0 {
        let has_text_codes = column.first_uncoded().is_some();
        let Some(bare) = &column.numbers.first else {
            if column.words.len() >= MANY_LABELS && !has_text_codes {
                let text = format!(
                    "every value has a label, so it is a category of {} levels; if it is a quantity, name it in --numeric",
                    column.words.len()
                );
                notes.push(origin.notice("many-labels", &text));
            }
            return Ok(Some(labels_of(column).into_category(origin.name)));
        };
        if has_text_codes {
            return Ok(None);
        }
        let text = format!(
            "{} has no value label, though others do ({}), so all are taken as numbers; \
             name any that mean missing in --na{or_categorical}",
            bare.text,
            listed(&column.words)
        );
        notes.push(match sentinel::labelled_non_answer(&column) {
            Some((label, code, _)) => {
                let finding = format!("{code} is labelled {}, and looks like a code for missing", quoted(label));
                origin.warning("missing-code", &format!("{finding}. {text}"))
            }
            None => origin.notice("partly-labelled", &text),
        });
        return Covariate::number(origin.name, column.values).map(Some);
    }

    // A few words are enough to rule out a column of a million names.
    let has_dates = column.words.iter().take(100).any(|word| date::parse(word).is_some());
    let readings: Vec<_> = column.words.iter().map(|word| has_dates.then(|| date::parse(word)).flatten()).collect();
    let text_dates = column.word_cells.iter().filter(|(_, word)| readings[*word as usize].is_some()).count();
    let numbers = column.numbers.count;
    let dates = column.dates.count + text_dates;
    let words = column.word_cells.len() - text_dates;
    if dates > 0 && dates >= words + numbers {
        return as_dates(column, &readings, order, origin).map(Some);
    }

    let stray = |index, text: &str| {
        let problem = format!(
            "is not a number, though others in the column are; correct it, empty the cell if the \
             value is missing or name it in --na{or_categorical}{}",
            super::skip_hint(index)
        );
        origin.cell(index, text, problem)
    };
    let Some(&(index, word)) = column.word_cells.first() else {
        return match &column.dates.first {
            Some(cell) => Err(stray(cell.index, &cell.text)),
            None => {
                notes.extend(sentinel::warning(&column.values, origin));
                Covariate::number(origin.name, column.values).map(Some)
            }
        };
    };
    let index = index as usize;
    let word = &column.words[word as usize];
    if numbers > 0 && (numbers >= words || distinct_count(&column.values) >= column.words.len()) {
        return Err(stray(index, word));
    }
    let unit = number::unit_of(word);
    if unit.is_some() && column.words.len() > 1 && column.words.iter().all(|word| number::unit_of(word) == unit) {
        let problem = format!(
            "is a number with a unit or a symbol; leave only the numbers, or give them all one symbol{or_categorical}"
        );
        return Err(origin.cell(index, word, problem));
    }
    if let Some(cell) = column.numbers.first.as_ref().or(column.dates.first.as_ref()) {
        let text = format!("most of it is text, so {} is a level like the others", quoted(&cell.text));
        notes.push(origin.notice("mostly-text", &text));
        return Ok(None);
    }
    labels_of(column).into_inferred_category(origin).map(Some)
}

fn distinct_count(values: &[f64]) -> usize {
    values.iter().filter(|value| !value.is_nan()).map(|value| value.to_bits()).collect::<HashSet<_>>().len()
}

fn labels_of(column: Mixed) -> Labels {
    let mut codes = vec![NONE; column.values.len()];
    for &(index, word) in &column.word_cells {
        codes[index as usize] = word;
    }
    let of_numbers = column.value_labels().into_iter().map(|(label, code, _)| (label.to_owned(), number::show(code)));
    let label_codes = of_numbers.chain(column.text_codes.clone()).collect();
    let mut labels = Labels::new(column.words.into_iter().collect(), codes);
    labels.label_codes = label_codes;
    labels.tidy()
}

impl Labels {
    /// The category of a text column that nobody declared to be one, unless it looks like a mistake.
    pub(crate) fn into_inferred_category(self, origin: Origin<'_>) -> Result<Covariate> {
        let or_categorical = origin.or_categorical();
        let levels = self.levels.len();
        let present = self.codes.iter().filter(|&&code| code != NONE).count();
        if levels > 3 && levels * 10 >= present * 9 {
            return Err(origin.column(format!(
                "{levels} of its {present} values are distinct, such as {}, so it looks like an ID or free text; \
                 leave it out of the covariates{or_categorical}",
                quoted(&self.levels[0])
            )));
        }
        self.refuse_near_twins(origin)?;
        Ok(self.into_category(origin.name))
    }

    /// Refuses two levels that are more likely one, spelled in two ways.
    pub(crate) fn refuse_near_twins(&self, origin: Origin<'_>) -> Result<()> {
        let Some((one, other)) = self.near_twins() else { return Ok(()) };
        let problem = format!(
            "is almost the same as {} in row {}; spell them alike{}",
            quoted(&self.levels[one]),
            origin.rows[self.first_with(one)],
            if origin.is_declarable { ", or name the column in --categorical to keep them apart" } else { "" }
        );
        Err(origin.cell(self.first_with(other), &self.levels[other], problem))
    }
}

fn as_dates(
    mut column: Mixed,
    readings: &[Option<date::Readings>],
    order: Option<DateOrder>,
    origin: Origin<'_>,
) -> Result<Covariate> {
    let or_categorical = origin.or_categorical();
    let refuse = |index, text: &str, fault: &str| {
        origin.cell(index, text, format!("{fault}; write dates as year-month-day (2024-01-31){or_categorical}"))
    };
    let not_a_date = "is not a date, though others in the column are";
    if let Some(cell) = &column.numbers.first {
        return Err(refuse(cell.index, &cell.text, not_a_date));
    }
    let fits_day_first = readings.iter().flatten().all(|reading| reading.day_first.is_some());
    let fits_month_first = readings.iter().flatten().all(|reading| reading.month_first.is_some());
    for &(index, word) in &column.word_cells {
        let index = index as usize;
        let text = &column.words[word as usize];
        let reading = readings[word as usize].ok_or_else(|| refuse(index, text, not_a_date))?;
        column.values[index] = match (reading.day_first, reading.month_first) {
            (None, None) => {
                return Err(refuse(index, text, "looks like a date with a two-digit year"));
            }
            _ if order.is_some() => order.and_then(|order| reading.in_order(order)).ok_or_else(|| {
                origin.cell(index, text, "is no date in the order that --date-order gives; correct one or the other")
            })?,
            (Some(one), Some(other)) if one == other => one,
            (Some(days), _) if fits_day_first && !fits_month_first => days,
            (_, Some(days)) if fits_month_first && !fits_day_first => days,
            _ if fits_day_first => {
                let problem = "is in a column that does not settle whether the day or the month comes first; pass \
                               --date-order dmy or --date-order mdy, or write dates as year-month-day (2024-01-31)";
                return Err(origin.cell(index, text, problem));
            }
            _ => {
                return Err(refuse(
                    index,
                    text,
                    "is in a column whose dates disagree on whether the day or the month comes first",
                ));
            }
        };
    }
    Covariate::date(origin.name, column.values)
}
