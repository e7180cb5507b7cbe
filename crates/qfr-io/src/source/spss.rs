//! SPSS's .sav and .zsav files.

use std::{
    fmt::Display,
    fs::File,
    io::{BufReader, Seek},
};

use ambers::{MissingSpec, Scanner, SpssMetadata, Value};
use arrow_array::{
    Array,
    cast::AsArray,
    types::{Date32Type, DurationMicrosecondType, Float64Type, TimestampMicrosecondType},
};

use super::{Format, Rows, Sink, Source, value_labels::ValueLabels};
use crate::{
    Error, ReadOptions, Result,
    cell::{Cell, date::MILLIS_PER_DAY},
    limits,
};

const BATCH_ROWS: usize = 4096;

fn damaged(file: &str, cause: impl Display) -> Error {
    Error::file(file, format!("this is not a readable SPSS file ({cause}); save it again, or as CSV"))
}

pub(super) fn open(file: &str, handle: File, options: &ReadOptions) -> Result<Source> {
    if options.text_encoding()?.is_some() {
        return Err(Error::file(file, "an SPSS file states its own encoding; leave out --encoding"));
    }
    let spss = Spss(handle);
    let names = spss.scanner(file)?.metadata().variable_names.clone();
    Ok(Source::new(file, &names, spss))
}

struct Spss(File);

impl Spss {
    fn scanner(&self, file: &str) -> Result<Scanner<BufReader<&File>>> {
        (&self.0).rewind().map_err(|cause| Error::read(file, cause))?;
        Scanner::open(BufReader::new(&self.0), BATCH_ROWS).map_err(|cause| damaged(file, cause))
    }
}

/// What a variable's values stand for.
struct Meaning {
    labels: ValueLabels,
    /// The values that the file itself declares missing.
    missing: Vec<MissingSpec>,
}

impl Meaning {
    fn of(metadata: &SpssMetadata, name: &str) -> Self {
        let mut entries = Vec::new();
        for (value, label) in metadata.variable_value_labels.get(name).into_iter().flatten() {
            if let Value::Numeric(code) = value {
                entries.push((*code, label.as_str()));
            }
        }
        let missing = metadata.variable_missing_values.get(name).cloned().unwrap_or_default();
        Self { labels: ValueLabels::new(&entries), missing }
    }

    fn cell<'a>(&'a self, values: &'a dyn Array, row: usize) -> Cell<'a> {
        if values.is_null(row) {
            Cell::Empty
        } else if let Some(numbers) = values.as_primitive_opt::<Float64Type>() {
            self.number(numbers.value(row))
        } else if let Some(texts) = values.as_string_view_opt() {
            self.text(texts.value(row))
        } else if let Some(days) = values.as_primitive_opt::<Date32Type>() {
            Cell::Date(days.value(row).into())
        } else if let Some(micros) = values.as_primitive_opt::<TimestampMicrosecondType>() {
            Cell::Date(micros.value(row).div_euclid(1000) as f64 / MILLIS_PER_DAY)
        } else if let Some(micros) = values.as_primitive_opt::<DurationMicrosecondType>() {
            // SPSS counts a length of time in seconds.
            Cell::Number(micros.value(row) as f64 / 1e6)
        } else {
            Cell::Fault("", "has an SPSS type that is not a number, a date or text; convert the column")
        }
    }

    fn number(&self, number: f64) -> Cell<'_> {
        let covers = |spec: &MissingSpec| match *spec {
            MissingSpec::Value(code) => number == code,
            MissingSpec::Range { lo, hi } => (lo..=hi).contains(&number),
            MissingSpec::StringValue(_) => false,
        };
        if self.missing.iter().any(covers) { Cell::Empty } else { self.labels.cell(number) }
    }

    fn text<'a>(&self, text: &'a str) -> Cell<'a> {
        let covers = |spec: &MissingSpec| matches!(spec, MissingSpec::StringValue(code) if code.trim() == text.trim());
        if self.missing.iter().any(covers) { Cell::Empty } else { Cell::Text(text) }
    }
}

impl Format for Spss {
    fn scan(&mut self, file: &str, columns: &[usize], sink: &mut Sink<'_>) -> Result<Rows> {
        let mut scanner = self.scanner(file)?;
        let metadata = scanner.metadata().clone();
        let names: Vec<&str> = columns.iter().map(|&column| metadata.variable_names[column].as_str()).collect();
        let meanings: Vec<Meaning> = names.iter().map(|name| Meaning::of(&metadata, name)).collect();
        let mut count = 0;
        while let Some(batch) = scanner.next_batch().map_err(|cause| damaged(file, cause))? {
            count += batch.num_rows() as u64;
            limits::check_shape(file, count, columns.len())?;
            for (slot, (&column, meaning)) in columns.iter().zip(&meanings).enumerate() {
                for row in 0..batch.num_rows() {
                    sink(slot, meaning.cell(batch.column(column), row));
                }
            }
        }
        // A file that was cut short would otherwise lose its last units unseen.
        match metadata.number_rows.and_then(|declared| u64::try_from(declared).ok()) {
            Some(declared) if declared != count => {
                Err(damaged(file, format!("it declares {declared} rows, but holds {count}")))
            }
            _ => Ok(Rows::observations(count as u32)),
        }
    }
}
