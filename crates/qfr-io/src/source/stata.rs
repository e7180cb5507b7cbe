//! Stata's .dta files.

use std::{
    borrow::Cow,
    collections::HashMap,
    fmt::Display,
    fs::File,
    io::{BufReader, Read, Seek},
};

use dta::stata::{
    dta::{
        characteristic_reader::CharacteristicReader, dta_reader::DtaReader, long_string_table::LongStringTable,
        value::Value, variable::Variable, variable_type::VariableType,
    },
    temporal::TemporalKind,
};
use encoding_rs::{Encoding, WINDOWS_1252};

use super::{
    Format, Rows, Sink, Source,
    charset::Review,
    stata_lengths::{self, Section},
    value_labels::ValueLabels,
};
use crate::{
    Error, ReadOptions, Result,
    cell::{Cell, date::MILLIS_PER_DAY},
    limits,
};

/// Stata counts from 1960-01-01.
const DAYS_FROM_1960_TO_1970: f64 = 3653.0;

fn damaged(file: &str, cause: impl Display) -> Error {
    Error::file(file, format!("this is not a readable Stata file ({cause}); save it again, or as CSV"))
}

pub(super) fn open(file: &str, handle: File, options: &ReadOptions) -> Result<Source> {
    let stata = Stata { handle, encoding: options.text_encoding()? };
    let start = stata.start(file, &stata.handle).map_err(|error| stata.blame_encoding(error))?;
    let variables = start.schema().variables().iter();
    let names: Vec<_> = variables.map(|variable| stata.decoded(variable.name()).into_owned()).collect();
    let titles =
        start.schema().variables().iter().map(|variable| stata.decoded(variable.label()).into_owned()).collect();
    Ok(Source { takes_encoding: true, titles, ..Source::new(file, &names, stata) })
}

/// Since Stata 14 text should be UTF-8, and before that it was in the writer's code page. Real
/// files break both rules. So unless an encoding is stated, the parser reads Windows-1252, which
/// loses no byte, and each text that turns out to be valid UTF-8 is read as that.
struct Stata {
    handle: File,
    encoding: Option<&'static Encoding>,
}

impl Stata {
    /// The text as UTF-8, if it is that and was parsed as something else.
    fn as_utf8(&self, parsed: &str) -> Option<String> {
        if self.encoding.is_some() || parsed.is_ascii() {
            return None;
        }
        String::from_utf8(WINDOWS_1252.encode(parsed).0.into_owned()).ok()
    }

    fn decoded<'a>(&self, parsed: &'a str) -> Cow<'a, str> {
        self.as_utf8(parsed).map_or(Cow::Borrowed(parsed), Cow::Owned)
    }

    /// Reads up to the data through `reader`, which reads `self.handle`.
    fn start<R: Read + Seek>(&self, file: &str, mut reader: R) -> Result<CharacteristicReader<R>> {
        let failed = |cause| Error::read(file, cause);
        reader.rewind().map_err(failed)?;
        let builder = DtaReader::new().encoding(self.encoding.unwrap_or(WINDOWS_1252));
        let schema = builder.from_reader(reader).read_header().map_err(|cause| damaged(file, cause))?;
        let rows = schema.header().observation_count();
        let columns = u64::from(schema.header().variable_count());
        limits::ROWS.check(file, rows)?;
        limits::FILE_COLUMNS.check(file, columns)?;
        if rows * columns.max(1) > self.handle.metadata().map_err(failed)?.len() {
            return Err(damaged(file, format!("it is too short for the {rows} observations that it declares")));
        }
        schema.read_schema().map_err(|cause| damaged(file, cause))
    }

    /// The value labels and, if asked for, the long strings: both come after the data.
    fn appendices(&self, file: &str, with_strings: bool) -> Result<(HashMap<String, ValueLabels>, LongStringTable)> {
        let broken = |cause| damaged(file, cause);
        // Unbuffered, so that the file's position is the parser's.
        let mut start = self.start(file, &self.handle)?;
        let header = start.header().clone();
        let check =
            |section| stata_lengths::check(&self.handle, &header, section).map_err(|cause| damaged(file, cause));
        if !header.release().is_xml_like() {
            check(Section::Characteristics)?;
            start.skip_to_end().map_err(broken)?;
        }
        let mut strings = LongStringTable::for_reading();
        let mut reader = start.seek_long_strings().map_err(broken)?;
        if with_strings {
            check(Section::LongStrings)?;
            reader.read_remaining_into(&mut strings).map_err(broken)?;
        }
        let mut reader = reader.seek_value_labels().map_err(broken)?;
        check(Section::ValueLabels)?;
        let mut labels = HashMap::new();
        while let Some(set) = reader.read_value_label_set().map_err(broken)? {
            let entries: Vec<_> = set.entries().iter().map(|entry| (f64::from(entry.value()), entry.label())).collect();
            labels.insert(set.name().to_owned(), ValueLabels::new(&entries));
        }
        Ok((labels, strings))
    }
}

/// What a variable's numbers stand for.
struct Meaning<'a> {
    time: Option<TemporalKind>,
    labels: Option<&'a ValueLabels>,
}

impl Meaning<'_> {
    fn cell(&self, number: Option<impl Into<f64>>) -> Cell<'_> {
        let Some(number) = number.map(Into::into) else {
            return Cell::Empty;
        };
        match self.time {
            Some(TemporalKind::Date) => Cell::Date(number - DAYS_FROM_1960_TO_1970),
            Some(TemporalKind::DateTime | TemporalKind::DateTimeLeap) => {
                Cell::Date((number - DAYS_FROM_1960_TO_1970 * MILLIS_PER_DAY) / MILLIS_PER_DAY)
            }
            _ => self.labels.map_or(Cell::Number(number), |labels| labels.cell(number)),
        }
    }
}

impl Format for Stata {
    fn scan(&mut self, file: &str, columns: &[usize], sink: &mut Sink<'_>) -> Result<Rows> {
        self.read(file, columns, sink).map_err(|error| self.blame_encoding(error))
    }
}

impl Stata {
    /// The parser refuses text that a stated encoding cannot decode, in any column.
    fn blame_encoding(&self, error: Error) -> Error {
        match (self.encoding, error) {
            (Some(_), Error::File { file, problem }) => {
                Error::file(&file, problem + ". If its text is the cause, correct --encoding")
            }
            (_, error) => error,
        }
    }

    fn read(&self, file: &str, columns: &[usize], sink: &mut Sink<'_>) -> Result<Rows> {
        let broken = |cause| damaged(file, cause);
        let start = self.start(file, &self.handle)?;
        let rows = start.header().observation_count();
        limits::check_table(file, rows, columns.len())?;
        let variables: Vec<&Variable> = columns.iter().map(|&column| &start.schema().variables()[column]).collect();
        let with_strings = variables.iter().any(|variable| variable.variable_type() == VariableType::LongString);
        let (labels, strings) = self.appendices(file, with_strings)?;
        let meanings: Vec<_> = variables
            .iter()
            .map(|variable| Meaning {
                time: TemporalKind::from_format(variable.format()),
                labels: labels.get(variable.value_label_name()),
            })
            .collect();

        let mut reader = self.start(file, BufReader::new(&self.handle))?;
        if !reader.header().release().is_xml_like() {
            reader.skip_to_end().map_err(broken)?;
        }
        let mut records = reader.seek_records().map_err(broken)?;
        let encoding = records.encoding();
        let mut count = 0;
        let mut review = Review::new(self.encoding.is_none().then_some(WINDOWS_1252));
        for variable in variables.iter().filter(|variable| self.as_utf8(variable.name()).is_none()) {
            review.see(variable.name());
        }
        let mut sink = |slot: usize, cell: Cell<'_>| {
            let (Cell::Text(text) | Cell::Labelled(_, text)) = cell else { return sink(slot, cell) };
            match (self.as_utf8(text), cell) {
                (Some(label), Cell::Labelled(code, _)) => sink(slot, Cell::Labelled(code, &label)),
                (Some(text), _) => sink(slot, Cell::Text(&text)),
                (None, _) => {
                    review.see(text);
                    sink(slot, cell);
                }
            }
        };
        while let Some(record) = records.read_lazy_record().map_err(broken)? {
            count += 1;
            for (slot, (&column, meaning)) in columns.iter().zip(&meanings).enumerate() {
                match record.value(column).map_err(broken)? {
                    Value::Byte(value) => sink(slot, meaning.cell(value.present())),
                    Value::Int(value) => sink(slot, meaning.cell(value.present())),
                    Value::Long(value) => sink(slot, meaning.cell(value.present())),
                    Value::Float(value) => sink(slot, meaning.cell(value.present())),
                    Value::Double(value) => sink(slot, meaning.cell(value.present())),
                    Value::String(text) => sink(slot, Cell::Text(&text)),
                    Value::LongStringRef(key) => match strings.get(&key) {
                        Some(text) => sink(slot, Cell::Text(&encoding.decode_without_bom_handling(text.data()).0)),
                        None if key.variable() == 0 && key.observation() == 0 => sink(slot, Cell::Empty),
                        None => return Err(damaged(file, "a long string is lost")),
                    },
                }
            }
        }
        Ok(Rows { review: Some(review), ..Rows::observations(count) })
    }
}
