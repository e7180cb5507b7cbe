//! Parquet files, read a column at a time.

use std::{collections::BTreeSet, fmt::Display, fs::File};

use parquet::{
    basic::{ConvertedType, LogicalType, TimeUnit},
    column::{
        page::{Page, PageMetadata, PageReader},
        reader::{ColumnReader, ColumnReaderImpl, get_column_reader},
    },
    data_type::DataType,
    errors::{ParquetError, Result as ParquetResult},
    file::reader::{FileReader, SerializedFileReader},
    schema::types::ColumnDescriptor,
};

use super::{Format, Remark, Rows, Sink, Source, parquet_lengths};
use crate::{
    Error, Result,
    cell::{Cell, date::MILLIS_PER_DAY},
    limits,
};

const BATCH_ROWS: usize = 8192;
const UNSUPPORTED: Cell<'_> =
    Cell::Fault("", "has a Parquet type that is not a number, a date or text; convert the column");

fn damaged(file: &str, cause: impl Display) -> Error {
    let problem = format!(
        "this is not a readable Parquet file ({cause}); write it again, with snappy, gzip or \
         zstd compression"
    );
    Error::file(file, problem)
}

pub(super) fn open(file: &str, handle: File) -> Result<Source> {
    let parquet = parse(file, handle)?;
    let kinds = parquet.kinds.clone();
    Ok(kinds.describe(Source::new(file, &parquet.names.clone(), parquet)))
}

/// What the file says of its columns, beyond how their values are stored.
#[derive(Clone, Default)]
pub(super) struct Kinds {
    categories: BTreeSet<usize>,
    texts: Vec<usize>,
}

impl Kinds {
    pub(super) fn describe(self, mut source: Source) -> Source {
        source.categories = self.categories;
        source.remarks.extend(self.texts.into_iter().map(|column| (column, Remark::StoredAsText)));
        source
    }
}

/// The columns that pandas describes as categoricals.
fn pandas_categories(description: &serde_json::Value, names: &[String]) -> BTreeSet<usize> {
    let columns = description["columns"].as_array().into_iter().flatten();
    let categories: BTreeSet<&str> = columns
        .filter(|column| column["pandas_type"] == "categorical")
        .filter_map(|column| column["field_name"].as_str().or(column["name"].as_str()))
        .collect();
    (0..names.len()).filter(|&column| categories.contains(names[column].as_str())).collect()
}

/// Reads the file's description of itself.
pub(super) fn parse(file: &str, handle: File) -> Result<Parquet> {
    let bytes = handle.metadata().map_err(|cause| Error::read(file, cause))?.len();
    let copy = handle.try_clone().map_err(|cause| Error::read(file, cause))?;
    let reader = SerializedFileReader::new(copy).map_err(|cause| damaged(file, cause))?;
    let metadata = reader.metadata();
    let rows = u64::try_from(metadata.file_metadata().num_rows()).unwrap_or(u64::MAX);
    limits::ROWS.check(file, rows)?;
    let in_groups =
        metadata.row_groups().iter().try_fold(0_u64, |sum, group| sum.checked_add(group.num_rows().try_into().ok()?));
    let mut chunks = metadata.row_groups().iter().flat_map(|group| group.columns());
    if in_groups != Some(rows)
        || chunks.any(|chunk| !u64::try_from(chunk.compressed_size()).is_ok_and(|size| size <= bytes))
    {
        return Err(damaged(file, "the sizes that it declares do not add up"));
    }
    let name = |column: &ColumnDescriptor| match column.path().parts() {
        // pandas stores an unnamed index under this name.
        [name] if name.starts_with("__index_level_") => super::ROW_NAMES.into(),
        [list, ..] if column.max_rep_level() > 0 => list.clone(),
        parts => parts.join("."),
    };
    let mut names: Vec<_> =
        metadata.file_metadata().schema_descr().columns().iter().map(|column| name(column)).collect();
    let pandas =
        metadata.file_metadata().key_value_metadata().into_iter().flatten().find(|entry| entry.key == "pandas");
    let pandas: serde_json::Value =
        pandas.and_then(|entry| serde_json::from_str(entry.value.as_deref()?).ok()).unwrap_or_default();
    let stored = metadata.file_metadata().schema_descr().columns();
    let texts = (0..stored.len()).filter(|&column| stored[column].converted_type() == ConvertedType::UTF8).collect();
    let kinds = Kinds { categories: pandas_categories(&pandas, &names), texts };
    let index = RangeIndex::described_in(&pandas, rows);
    let index = index.filter(|index| !names.contains(&index.name));
    names.extend(index.iter().map(|index| index.name.clone()));
    Ok(Parquet { reader, handle, rows, names, kinds, index })
}

pub(super) struct Parquet {
    reader: SerializedFileReader<File>,
    handle: File,
    pub(super) rows: u64,
    pub(super) names: Vec<String>,
    pub(super) kinds: Kinds,
    /// The last of `names`, if there is one.
    index: Option<RangeIndex>,
}

/// A named pandas index of evenly spaced integers, which is described and not stored.
struct RangeIndex {
    name: String,
    start: i128,
    step: i128,
}

impl RangeIndex {
    /// As in pandas, a range whose length is not the file's is ignored.
    fn described_in(description: &serde_json::Value, rows: u64) -> Option<Self> {
        let range = description.get("index_columns")?.as_array()?.iter().find(|index| index["kind"] == "range")?;
        let integer = |key: &str| range[key].as_i64().map(i128::from);
        let start = integer("start")?;
        let step = integer("step").filter(|&step| step != 0)?;
        let length = (integer("stop")? - start + step - step.signum()) / step;
        (length == i128::from(rows)).then_some(Self { name: range["name"].as_str()?.to_owned(), start, step })
    }
}

impl Format for Parquet {
    fn scan(&mut self, file: &str, columns: &[usize], sink: &mut Sink<'_>) -> Result<Rows> {
        limits::check_table(file, self.rows, columns.len())?;
        let broken = |cause| damaged(file, cause);
        let index_column = self.index.as_ref().map(|_| self.names.len() - 1);
        for group in 0..self.reader.num_row_groups() {
            let group = self.reader.get_row_group(group).map_err(broken)?;
            let rows = group.metadata().num_rows() as usize;
            for (slot, &column) in columns.iter().enumerate().filter(|_| rows > 0) {
                if Some(column) == index_column {
                    continue;
                }
                let descriptor = group.metadata().column(column).column_descr_ptr();
                if descriptor.max_rep_level() > 0 {
                    return Err(Error::column(
                        file,
                        &self.names[column],
                        "it holds lists; give each item its own column",
                    ));
                }
                if parquet_lengths::has_false_page(&self.handle, group.metadata().column(column)) {
                    return Err(damaged(file, "a page declares more bytes than it can hold"));
                }
                let pages = CheckedPages { pages: group.get_column_page_reader(column).map_err(broken)?, rows };
                let reader = get_column_reader(descriptor.clone(), Box::new(pages));
                let chunk = Chunk { rows, present: descriptor.max_def_level(), slot, sink };
                chunk.read(reader, Meaning::of(&descriptor)).map_err(broken)?;
            }
        }
        for slot in (0..columns.len()).filter(|&slot| Some(columns[slot]) == index_column) {
            if let Some(RangeIndex { start, step, .. }) = &self.index {
                (0..self.rows).for_each(|row| sink(slot, Cell::Integer(start + step * i128::from(row))));
            }
        }
        Ok(Rows::observations(self.rows as u32))
    }
}

/// What a column's integers or bytes stand for.
#[derive(Clone, Copy, PartialEq)]
enum Meaning {
    Plain,
    Unsigned,
    /// An instant, in this many ticks to a day.
    Instant(i128),
    Decimal {
        scale: i32,
    },
    Uuid,
    Unsupported,
}

impl Meaning {
    fn of(column: &ColumnDescriptor) -> Self {
        const MILLIS: i128 = MILLIS_PER_DAY as i128;
        use ConvertedType as Old;
        match (column.logical_type_ref(), column.converted_type()) {
            (Some(LogicalType::Timestamp(stamp)), _) => Self::Instant(match stamp.unit {
                TimeUnit::MILLIS => MILLIS,
                TimeUnit::MICROS => MILLIS * 1000,
                TimeUnit::NANOS => MILLIS * 1_000_000,
            }),
            (Some(LogicalType::Uuid), _) => Self::Uuid,
            (_, Old::TIMESTAMP_MILLIS) => Self::Instant(MILLIS),
            (_, Old::TIMESTAMP_MICROS) => Self::Instant(MILLIS * 1000),
            (_, Old::DATE) => Self::Instant(1),
            (_, Old::DECIMAL) => Self::Decimal { scale: column.type_scale() },
            (_, Old::UINT_8 | Old::UINT_16 | Old::UINT_32 | Old::UINT_64) => Self::Unsigned,
            (_, Old::INTERVAL | Old::BSON) => Self::Unsupported,
            (None | Some(LogicalType::String | LogicalType::Enum | LogicalType::Integer(_)), _) => Self::Plain,
            _ => Self::Unsupported,
        }
    }

    fn integer(self, signed: i128, unsigned: i128) -> Cell<'static> {
        match self {
            Self::Plain | Self::Decimal { scale: 0 } => Cell::Integer(signed),
            Self::Unsigned => Cell::Integer(unsigned),
            Self::Instant(ticks) => {
                Cell::Date((signed * MILLIS_PER_DAY as i128).div_euclid(ticks) as f64 / MILLIS_PER_DAY)
            }
            // Through text, to round once.
            Self::Decimal { scale } => format!("{signed}e-{scale}").parse().map_or(UNSUPPORTED, Cell::Number),
            Self::Uuid | Self::Unsupported => UNSUPPORTED,
        }
    }

    fn bytes(self, bytes: &[u8], emit: &mut dyn FnMut(Cell<'_>)) {
        match (self, bytes.len()) {
            (Self::Plain, _) => emit(Cell::Text(&String::from_utf8_lossy(bytes))),
            (Self::Decimal { .. }, 1..=16) => {
                let sign = if bytes[0] < 0x80 { 0 } else { -1 };
                emit(self.integer(bytes.iter().fold(sign, |value, &byte| value << 8 | i128::from(byte)), 0));
            }
            (Self::Uuid, 16) => {
                let hex: String = bytes.iter().map(|byte| format!("{byte:02x}")).collect();
                emit(Cell::Text(&[&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..]].join("-")));
            }
            _ => emit(UNSUPPORTED),
        }
    }
}

/// One column of one row group.
struct Chunk<'a, 'b> {
    rows: usize,
    /// The definition level of a value that is not null.
    present: i16,
    slot: usize,
    sink: &'a mut Sink<'b>,
}

impl Chunk<'_, '_> {
    fn read(self, reader: ColumnReader, meaning: Meaning) -> ParquetResult<()> {
        use ColumnReader as Of;
        match reader {
            Of::BoolColumnReader(reader) => self.each(reader, |&value, emit| emit(Cell::truth(value))),
            Of::Int32ColumnReader(reader) => {
                self.each(reader, |&value, emit| emit(meaning.integer(value.into(), value.cast_unsigned().into())))
            }
            Of::Int64ColumnReader(reader) => {
                self.each(reader, |&value, emit| emit(meaning.integer(value.into(), value.cast_unsigned().into())))
            }
            Of::Int96ColumnReader(reader) => {
                self.each(reader, |value, emit| emit(Cell::Date(value.to_millis() as f64 / MILLIS_PER_DAY)))
            }
            Of::FloatColumnReader(reader) => self.each(reader, |&value, emit| emit(Cell::Number(value.into()))),
            Of::DoubleColumnReader(reader) => self.each(reader, |&value, emit| emit(Cell::Number(value))),
            Of::ByteArrayColumnReader(reader) => self.each(reader, |value, emit| meaning.bytes(value.data(), emit)),
            Of::FixedLenByteArrayColumnReader(reader) => {
                self.each(reader, |value, emit| meaning.bytes(value.data(), emit))
            }
        }
    }

    fn each<T: DataType>(
        self,
        mut reader: ColumnReaderImpl<T>,
        convert: impl Fn(&T::T, &mut dyn FnMut(Cell<'_>)),
    ) -> ParquetResult<()> {
        let short = || ParquetError::General("a column has fewer values than the file declares".into());
        let mut levels = Vec::new();
        let mut values = Vec::new();
        let mut left = self.rows;
        while left > 0 {
            levels.clear();
            values.clear();
            let (rows, ..) = reader.read_records(left.min(BATCH_ROWS), Some(&mut levels), None, &mut values)?;
            left = left.checked_sub(rows).filter(|_| rows > 0).ok_or_else(short)?;
            let mut values = values.iter();
            for row in 0..rows {
                if levels.get(row).is_none_or(|&level| level == self.present) {
                    convert(values.next().ok_or_else(short)?, &mut |cell| (self.sink)(self.slot, cell));
                } else {
                    (self.sink)(self.slot, Cell::Empty);
                }
            }
        }
        Ok(())
    }
}

/// Stops a page whose count of values is false, before the decoder allocates that many.
struct CheckedPages {
    pages: Box<dyn PageReader>,
    rows: usize,
}

impl PageReader for CheckedPages {
    fn get_next_page(&mut self) -> ParquetResult<Option<Page>> {
        let page = self.pages.get_next_page()?;
        let most = |page: &Page| {
            if page.is_dictionary_page() { page.buffer().len() } else { self.rows }
        };
        if page.as_ref().is_some_and(|page| page.num_values() as usize > most(page)) {
            return Err(ParquetError::General("a page declares more values than it can hold".into()));
        }
        Ok(page)
    }

    fn peek_next_page(&mut self) -> ParquetResult<Option<PageMetadata>> {
        self.pages.peek_next_page()
    }

    fn skip_next_page(&mut self) -> ParquetResult<()> {
        self.pages.skip_next_page()
    }
}

impl Iterator for CheckedPages {
    type Item = ParquetResult<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}
