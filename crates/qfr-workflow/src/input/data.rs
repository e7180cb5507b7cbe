//! What a command reads: a table, and perhaps a stored design.

use std::path::{Path, PathBuf};

use ndarray::Array2;
use qfr_engine::Stage;
use qfr_io::{Columns, ReadOptions, Record, Request, Table, read_matrix, read_vector};
use serde::{Deserialize, Serialize};

use crate::control::Job;
use crate::error::{Error, Result};

/// A table: of units, of outcomes or of coefficients. In serialized settings it is the path of a file.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a table, or the path of a file")]
#[non_exhaustive]
pub enum Data {
    /// A file in any format that is read. `-` is standard input.
    File(PathBuf),
    /// Columns in memory, which go through the same checks.
    #[serde(skip)]
    Columns(Columns),
}

impl From<PathBuf> for Data {
    fn from(path: PathBuf) -> Self {
        Self::File(path)
    }
}

impl From<&Path> for Data {
    fn from(path: &Path) -> Self {
        Self::File(path.into())
    }
}

impl From<Columns> for Data {
    fn from(columns: Columns) -> Self {
        Self::Columns(columns)
    }
}

impl Data {
    pub(crate) fn path(&self) -> Option<&PathBuf> {
        match self {
            Self::File(path) => Some(path),
            Self::Columns(_) => None,
        }
    }

    pub(crate) fn name(&self) -> String {
        match self {
            Self::File(path) => path.display().to_string(),
            Self::Columns(columns) => columns.title().to_owned(),
        }
    }

    /// A pipe can be read only once.
    pub(crate) fn can_be_read_again(&self) -> bool {
        self.path().is_none_or(|path| path.is_file() || path.is_dir())
    }

    /// Reads the table, and passes on its notes.
    pub(crate) fn read(&self, options: &ReadOptions, request: &Request, job: &mut Job) -> Result<Table> {
        let table = job.stage(Stage::Reading, || match self {
            Self::File(path) => Table::read(path, options, request),
            Self::Columns(columns) => Table::from_columns(columns, options, request),
        })?;
        job.add_all(table.notes());
        Ok(table)
    }

    /// Reads one number for each of the encoded `columns`.
    pub(crate) fn read_vector(&self, options: &ReadOptions, columns: &[String], job: &mut Job) -> Result<Vec<f64>> {
        let read = match self {
            Self::File(path) => read_vector(path, options, columns),
            Self::Columns(table) => table.read_vector(options, columns),
        };
        Ok(pass_on_notices(read?, job))
    }

    /// Reads a matrix with a row and a column for each of the encoded `columns`.
    pub(crate) fn read_matrix(&self, options: &ReadOptions, columns: &[String], job: &mut Job) -> Result<Array2<f64>> {
        let read = match self {
            Self::File(path) => read_matrix(path, options, columns),
            Self::Columns(table) => table.read_matrix(options, columns),
        };
        Ok(pass_on_notices(read?, job))
    }
}

fn pass_on_notices<T>((values, notices): (T, Vec<String>), job: &mut Job) -> T {
    for notice in notices {
        job.notice("coefficients-read", notice);
    }
    values
}

/// A design that [`assign`](crate::assign) recorded.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum StoredDesign {
    /// The path of a `design.json`.
    File(PathBuf),
    /// A record in memory.
    Record(Box<Record>),
}

impl From<PathBuf> for StoredDesign {
    fn from(path: PathBuf) -> Self {
        Self::File(path)
    }
}

impl From<Record> for StoredDesign {
    fn from(record: Record) -> Self {
        Self::Record(Box::new(record))
    }
}

impl StoredDesign {
    pub(crate) fn path(&self) -> Option<&PathBuf> {
        match self {
            Self::File(path) => Some(path),
            Self::Record(_) => None,
        }
    }

    pub(crate) fn open(self, job: &Job) -> Result<Record> {
        match self {
            Self::File(path) => job.stage(Stage::Reading, || Record::read_any(path)),
            Self::Record(record) => Ok(*record),
        }
    }
}

/// `--force` replaces earlier results, never data.
pub(crate) fn check_not_input<'a>(output: &Path, inputs: impl IntoIterator<Item = &'a PathBuf>) -> Result<()> {
    let Ok(target) = output.canonicalize() else { return Ok(()) };
    if inputs.into_iter().any(|input| input.canonicalize().is_ok_and(|input| input == target)) {
        let output = output.display();
        return Err(Error::Mismatch(format!(
            "{output} is an input of this command, so it cannot be replaced; write somewhere else"
        )));
    }
    Ok(())
}
