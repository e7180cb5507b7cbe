//! SPSS's .sav and .zsav files.

use std::{
    borrow::Cow,
    collections::BTreeSet,
    fmt::Display,
    fs::File,
    io::{BufReader, Seek},
};

use ambers::{MissingSpec, Scanner, SpssMetadata, Value};
use arrow_array::{Array, cast::AsArray, types::Float64Type};
use encoding_rs::{Encoding, WINDOWS_1252};
use qfr_engine::Note;

use super::{
    Format, Remark, Rows, Sink, Source,
    spss_dictionary::{Adjusted, Dictionary},
    value_labels::ValueLabels,
};
use crate::{
    Error, ReadOptions, Result,
    cell::{Cell, date::MILLIS_PER_DAY},
    limits,
    wording::quoted,
};

const BATCH_ROWS: usize = 4096;
const SECONDS_PER_DAY: f64 = 86_400.0;
/// SPSS counts seconds from 1582-10-14.
const DAYS_FROM_1582_TO_1970: f64 = 141_428.0;
/// The years 1 to 9999, in days since 1970.
const CALENDAR: std::ops::Range<f64> = -719_162.0..2_932_897.0;

fn damaged(file: &str, cause: impl Display) -> Error {
    Error::file(file, format!("this is not a readable SPSS file ({cause}); save it again, or as CSV"))
}

pub(super) fn open(file: &str, handle: File, options: &ReadOptions) -> Result<Source> {
    let Some(dictionary) = Dictionary::read(&handle).map_err(|cause| damaged(file, cause))? else {
        let problem = "this SPSS file is big-endian, as old Macs and Unix servers wrote them, and is not read; save it \
                       again from SPSS, PSPP or R's haven. Releases before 0.3.0 misread such a file's numbers";
        return Err(Error::file(file, problem));
    };
    (&handle).rewind().map_err(|cause| Error::read(file, cause))?;
    let as_written = Scanner::open(BufReader::new(&handle), BATCH_ROWS).map_err(|cause| damaged(file, cause))?;
    let metadata = as_written.metadata();
    let times = metadata.variable_names.iter().map(|name| Time::of(metadata, name)).collect();
    let decoder = Decoder {
        stated: options.text_encoding()?.or(dictionary.encoding()),
        of_parser: Encoding::for_label(metadata.file_encoding.as_bytes()).unwrap_or(WINDOWS_1252),
    };
    drop(as_written);

    let spss = Spss { handle, dictionary, times, decoder };
    let metadata = spss.scanner(file)?.metadata().clone();
    let parsed_names = &metadata.variable_names;
    let titles =
        parsed_names.iter().map(|name| decoder.decode(metadata.label(name).unwrap_or_default()).into_owned()).collect();
    let names: Vec<String> = parsed_names.iter().map(|name| decoder.decode(name).into_owned()).collect();
    Ok(Source { takes_encoding: true, titles, ..Source::new(file, &names, spss) })
}

struct Spss {
    handle: File,
    dictionary: Dictionary,
    /// For each variable, the kind of time that it holds.
    times: Vec<Option<Time>>,
    decoder: Decoder,
}

impl Spss {
    fn scanner(&self, file: &str) -> Result<Scanner<BufReader<Adjusted<'_>>>> {
        let adjusted = self.dictionary.over(&self.handle).map_err(|cause| Error::read(file, cause))?;
        Scanner::open(BufReader::new(adjusted), BATCH_ROWS).map_err(|cause| damaged(file, cause))
    }
}

/// The parser reads all text as Windows-1252, which loses no byte. This decodes those bytes again.
#[derive(Clone, Copy)]
struct Decoder {
    /// By the user, or else by the file.
    stated: Option<&'static Encoding>,
    /// What the parser would have chosen, as it did in releases before 0.3.0.
    of_parser: &'static Encoding,
}

impl Decoder {
    fn decode(self, parsed: &str) -> Cow<'_, str> {
        if parsed.is_ascii() {
            return parsed.into();
        }
        let bytes = WINDOWS_1252.encode(parsed).0;
        let Some(encoding) = self.stated else {
            return String::from_utf8(bytes.into_owned()).map_or(parsed.into(), Cow::Owned);
        };
        // SPSS cuts text at a count of bytes. A decoder that expects more holds back the half of a character.
        let mut decoder = encoding.new_decoder_without_bom_handling();
        let mut text = String::with_capacity(decoder.max_utf8_buffer_length(bytes.len()).unwrap_or(0));
        let _ = decoder.decode_to_string(&bytes, &mut text, false);
        text.into()
    }

    fn differs_from_parser(self, parsed: &str) -> bool {
        let by_parser = Self { stated: Some(self.of_parser), ..self };
        by_parser.decode(parsed) != self.decode(parsed)
    }
}

/// What a variable's seconds stand for.
#[derive(Clone, Copy)]
enum Time {
    Day,
    Instant,
    Length,
}

impl Time {
    fn of(metadata: &SpssMetadata, name: &str) -> Option<Self> {
        match metadata.arrow_data_types.get(name)?.as_str() {
            "Date32" => Some(Self::Day),
            "Timestamp[us]" => Some(Self::Instant),
            "Duration[us]" => Some(Self::Length),
            _ => None,
        }
    }

    /// The cell, and whether releases before 0.3.0 had another value for it.
    fn cell(self, seconds: f64) -> (Cell<'static>, bool) {
        let days = seconds / SECONDS_PER_DAY - DAYS_FROM_1582_TO_1970;
        match self {
            Self::Length => (Cell::Number(seconds), (1e6 * seconds).trunc() / 1e6 != seconds),
            _ if !CALENDAR.contains(&days) => (Cell::Empty, false),
            Self::Day => (Cell::Date(days.trunc()), false),
            Self::Instant => {
                // So many seconds are stored only to about two microseconds, and a whole millisecond may fall short.
                let since_1970 = seconds - DAYS_FROM_1582_TO_1970 * SECONDS_PER_DAY;
                let millis = (1000.0 * since_1970).round_ties_even();
                let cut_short = ((1e6 * since_1970).trunc() / 1000.0).floor();
                (Cell::Date(millis / MILLIS_PER_DAY), millis != cut_short)
            }
        }
    }
}

/// One variable as it is being read.
struct Variable {
    decoder: Decoder,
    time: Option<Time>,
    labels: ValueLabels,
    /// The values that the file itself declares missing.
    missing: Vec<MissingSpec>,
    remarks: BTreeSet<Remark>,
    /// A text outside ASCII that was read as Windows-1252, for want of a stated encoding.
    guessed: Option<String>,
}

impl Variable {
    fn new(metadata: &SpssMetadata, name: &str, time: Option<Time>, decoder: Decoder) -> Self {
        let missing = metadata.variable_missing_values.get(name).cloned().unwrap_or_default();
        let mut variable =
            Self { decoder, time, labels: ValueLabels::default(), missing, remarks: BTreeSet::new(), guessed: None };
        variable.decode(name);
        let mut of_numbers = Vec::new();
        let mut of_texts = Vec::new();
        for (value, label) in metadata.variable_value_labels.get(name).into_iter().flatten() {
            match value {
                Value::Numeric(code) => of_numbers.push((*code, variable.decode(label))),
                Value::String(code) => of_texts.push((variable.decode(code), variable.decode(label))),
            }
        }
        variable.labels = if of_texts.is_empty() {
            ValueLabels::new(&of_numbers.iter().map(|(code, label)| (*code, &**label)).collect::<Vec<_>>())
        } else {
            ValueLabels::of_texts(&of_texts.iter().map(|(code, label)| (&**code, &**label)).collect::<Vec<_>>())
        };
        variable
    }

    fn decode<'a>(&mut self, parsed: &'a str) -> Cow<'a, str> {
        let text = self.decoder.decode(parsed);
        if !parsed.is_ascii() {
            if self.decoder.differs_from_parser(parsed) {
                self.remarks.insert(Remark::OtherEncoding);
            }
            if self.decoder.stated.is_none() && text == parsed {
                self.guessed.get_or_insert_with(|| parsed.into());
            }
        }
        text
    }

    fn read(&mut self, values: &dyn Array, row: usize, emit: impl FnOnce(Cell<'_>)) {
        if values.is_null(row) {
            emit(Cell::Empty);
        } else if let Some(numbers) = values.as_primitive_opt::<Float64Type>() {
            emit(self.number(numbers.value(row)));
        } else if let Some(parsed) = values.as_string_view_opt().map(|texts| texts.value(row)) {
            let covers =
                |spec: &MissingSpec| matches!(spec, MissingSpec::StringValue(code) if code.trim() == parsed.trim());
            let text = self.decode(parsed);
            emit(if self.missing.iter().any(covers) { Cell::Empty } else { self.labels.text_cell(&text) });
        } else {
            emit(Cell::Fault("", "has an SPSS type that is not a number, a date or text; convert the column"));
        }
    }

    fn number(&mut self, number: f64) -> Cell<'_> {
        let covers = |spec: &MissingSpec| match *spec {
            MissingSpec::Value(code) => number == code,
            MissingSpec::Range { lo, hi } => (lo..=hi).contains(&number),
            MissingSpec::StringValue(_) => false,
        };
        match (self.missing.iter().any(covers), self.time) {
            (true, time) => {
                self.remarks.extend(time.map(|_| Remark::MissingTime));
                Cell::Empty
            }
            (false, Some(time)) => {
                let (cell, was_cut) = time.cell(number);
                self.remarks.extend(was_cut.then_some(Remark::RoundedTime));
                cell
            }
            (false, None) => self.labels.cell(number),
        }
    }
}

impl Format for Spss {
    fn scan(&mut self, file: &str, columns: &[usize], sink: &mut Sink<'_>) -> Result<Rows> {
        let mut scanner = self.scanner(file)?;
        let metadata = scanner.metadata().clone();
        let variable = |&column: &usize| {
            let time = self.times.get(column).copied().flatten();
            Variable::new(&metadata, &metadata.variable_names[column], time, self.decoder)
        };
        let mut variables: Vec<Variable> = columns.iter().map(variable).collect();
        let mut count = 0;
        while let Some(batch) = scanner.next_batch().map_err(|cause| damaged(file, cause))? {
            count += batch.num_rows() as u64;
            limits::check_shape(file, count, columns.len())?;
            for (slot, (&column, variable)) in columns.iter().zip(&mut variables).enumerate() {
                for row in 0..batch.num_rows() {
                    variable.read(batch.column(column), row, |cell| sink(slot, cell));
                }
            }
        }
        // A file that was cut short would otherwise lose its last units unseen.
        let declared = metadata.number_rows.and_then(|declared| u64::try_from(declared).ok());
        if let Some(declared) = declared.filter(|&declared| declared != count) {
            return Err(damaged(file, format!("it declares {declared} rows, but holds {count}")));
        }

        let mut rows = Rows::observations(count as u32);
        for (&column, variable) in columns.iter().zip(&variables) {
            rows.remarks.extend(variable.remarks.iter().map(|&remark| (column, remark)));
        }
        rows.note = variables.iter().find_map(|variable| variable.guessed.as_deref()).map(|text| {
            let message = format!(
                "{file}: the file does not say how its text is encoded, so it was read as windows-1252; if {} is \
                 misspelled, pass --encoding",
                quoted(text)
            );
            Note::notice("encoding-guessed", message)
        });
        Ok(rows)
    }
}
