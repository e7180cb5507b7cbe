//! A folder of Parquet parts, as Spark, Dask, DuckDB and Arrow write one table.

use std::{
    fs::{self, File},
    io,
    path::{Path, PathBuf},
};

use super::{Format, Rows, Sink, Source, parquet};
use crate::{Error, Result, cell::Cell, limits};

const DEEPEST: usize = 16;
/// What a folder's name holds where the column that it stands for is missing.
const MISSING_KEY: &str = "__HIVE_DEFAULT_PARTITION__";

/// One file, with the columns and values that the folders above it spell as `site=north`.
struct Part {
    path: PathBuf,
    keys: Vec<(String, String)>,
}

struct Folder {
    parts: Vec<Part>,
    /// The number of columns in each file. The keys come after them.
    stored_columns: usize,
    rows: u64,
}

pub(super) fn open(file: &str, folder: &Path) -> Result<Source> {
    let mut parts = Vec::new();
    collect(folder, &[], &mut parts).map_err(|cause| Error::read(file, cause))?;
    let mut first: Option<(Vec<String>, usize)> = None;
    let mut rows = 0;
    let mut kinds = parquet::Kinds::default();
    for part in &mut parts {
        let parsed = part.parse()?;
        part.keys.retain(|(key, _)| !parsed.names.contains(key));
        let names: Vec<String> = parsed.names.iter().chain(part.keys.iter().map(|(key, _)| key)).cloned().collect();
        let shape = (names, parsed.names.len());
        if *first.get_or_insert_with(|| shape.clone()) != shape {
            let problem = format!("{} has other columns than the parts before it; name one file", part.path.display());
            return Err(Error::file(file, problem));
        }
        rows += parsed.rows;
        kinds = parsed.kinds;
    }
    let Some((names, stored_columns)) = first else {
        return Err(Error::read(file, io::Error::other("it is a folder with no Parquet parts in it, not a table")));
    };
    Ok(kinds.describe(Source::new(file, &names, Folder { parts, stored_columns, rows })))
}

/// Finds the parts in order of their names, passing over markers such as `_SUCCESS`.
fn collect(folder: &Path, keys: &[(String, String)], parts: &mut Vec<Part>) -> io::Result<()> {
    let mut paths = fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
    paths.sort();
    for path in paths {
        let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        if name.starts_with(['_', '.']) {
            continue;
        }
        if path.is_dir() {
            if let Some((key, value)) = name.split_once('=').filter(|_| keys.len() < DEEPEST) {
                let value = if value == MISSING_KEY { String::new() } else { unescaped(value) };
                collect(&path, &[keys, &[(unescaped(key), value)]].concat(), parts)?;
            }
        } else if [".parquet", ".parq", ".pq"].iter().any(|ending| name.ends_with(ending)) {
            parts.push(Part { path, keys: keys.to_vec() });
        } else {
            return Err(io::Error::other("it is a folder of files that are not all Parquet parts, not a table"));
        }
    }
    Ok(())
}

/// Undoes the `%20` with which folder names spell awkward characters.
fn unescaped(name: &str) -> String {
    let mut pieces = name.split('%');
    let mut bytes = pieces.next().unwrap_or_default().as_bytes().to_vec();
    for piece in pieces {
        match piece.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok()) {
            Some(byte) => bytes.extend([&[byte], &piece.as_bytes()[2..]].concat()),
            None => bytes.extend([b"%", piece.as_bytes()].concat()),
        }
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

impl Part {
    fn parse(&self) -> Result<parquet::Parquet> {
        let name = self.path.display().to_string();
        parquet::parse(&name, File::open(&self.path).map_err(|cause| Error::read(&name, cause))?)
    }
}

impl Format for Folder {
    fn scan(&mut self, file: &str, columns: &[usize], sink: &mut Sink<'_>) -> Result<Rows> {
        limits::check_table(file, self.rows, columns.len())?;
        let (stored_slots, key_slots): (Vec<usize>, Vec<usize>) =
            (0..columns.len()).partition(|&slot| columns[slot] < self.stored_columns);
        let stored: Vec<usize> = stored_slots.iter().map(|&slot| columns[slot]).collect();
        let mut count = 0;
        for part in &self.parts {
            let mut parsed = part.parse()?;
            parsed.scan(file, &stored, &mut |slot, cell| sink(stored_slots[slot], cell))?;
            for &slot in &key_slots {
                let (_, value) = &part.keys[columns[slot] - self.stored_columns];
                (0..parsed.rows).for_each(|_| sink(slot, Cell::Text(value)));
            }
            count += parsed.rows;
        }
        Ok(Rows::observations(count as u32))
    }
}
