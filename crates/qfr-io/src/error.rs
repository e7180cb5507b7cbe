//! Every way in which reading, encoding or writing is refused.

use std::{fmt, io, path::PathBuf};

use crate::wording::quoted;

/// The result of this crate's fallible calls.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Where a cell is, as the user would look for it.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Place {
    /// The file, as it was named.
    pub file: String,
    /// The row as a spreadsheet numbers it, or the observation in a Stata or Parquet file.
    pub row: usize,
    /// The column's header.
    pub column: String,
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, row {}, column {}", self.file, self.row, quoted(&self.column))
    }
}

/// A refusal. The message is complete: it names the cause and, where there is one, the flag.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The system could not read a file.
    #[error("cannot read {file}: {cause}")]
    #[non_exhaustive]
    Read {
        /// The file.
        file: String,
        /// The system's reason.
        cause: io::Error,
    },
    /// The file as a whole is damaged, empty, or of a kind that is not read.
    #[error("{file}: {problem}")]
    #[non_exhaustive]
    File {
        /// The file.
        file: String,
        /// What is wrong, and the fix.
        problem: String,
    },
    /// A row does not belong to the table, or does not fit its header.
    #[error("{file}, row {row}: {problem}")]
    #[non_exhaustive]
    Row {
        /// The file.
        file: String,
        /// The row, numbered as in [`Place::row`].
        row: usize,
        /// What is wrong, and the fix.
        problem: String,
    },
    /// A column cannot serve the purpose it was asked for.
    #[error("{file}, column {}: {problem}", quoted(.column))]
    #[non_exhaustive]
    Column {
        /// The file.
        file: String,
        /// The column's header.
        column: String,
        /// What is wrong, and the fix.
        problem: String,
    },
    /// A name or pattern matches no column.
    #[error("{file} has no column {}; {hint}", quoted(.name))]
    #[non_exhaustive]
    UnknownColumn {
        /// The file.
        file: String,
        /// The name or pattern asked for.
        name: String,
        /// The nearest name, or the names there are.
        hint: String,
    },
    /// A cell is wrong, or can be read in two ways.
    #[error("{place}: {} {problem}", if .value.is_empty() { "the cell".into() } else { quoted(.value) })]
    #[non_exhaustive]
    Cell {
        /// Where it is.
        place: Place,
        /// What it holds.
        value: String,
        /// What is wrong, and the fix.
        problem: String,
    },
    /// A covariate is malformed, or does not fit an encoding.
    #[error("covariate {}: {problem}", quoted(.name))]
    #[non_exhaustive]
    Covariate {
        /// Its name.
        name: String,
        /// What is wrong, and the fix.
        problem: String,
    },
    /// An option has a value that means nothing.
    #[error("{flag} {}: expected {expected}", quoted(.value))]
    #[non_exhaustive]
    Option {
        /// The flag that sets the option.
        flag: &'static str,
        /// The value given.
        value: String,
        /// The values allowed.
        expected: &'static str,
    },
    /// The input is over one of the size limits.
    #[error("{subject}: over the limit of {} {unit}", crate::wording::count(*.limit))]
    #[non_exhaustive]
    TooLarge {
        /// What is too large.
        subject: String,
        /// The most allowed.
        limit: u64,
        /// What the limit counts.
        unit: &'static str,
    },
    /// The input is within the limits, but this machine has too little memory left for it.
    #[error(
        "{subject}: there is not enough memory. About {} MB are needed, and {} MB are left; use fewer columns or \
         levels, or a machine with more memory",
        .needed >> 20,
        .available >> 20
    )]
    #[non_exhaustive]
    Memory {
        /// What will not fit.
        subject: String,
        /// The bytes needed.
        needed: u64,
        /// The bytes left.
        available: u64,
    },
    /// The output exists, and replacing it was not asked for.
    #[error("{} already exists; choose another name, or pass --force to replace it", .path.display())]
    #[non_exhaustive]
    Exists {
        /// The output.
        path: PathBuf,
    },
    /// The units or a record do not make a design.
    #[error(transparent)]
    Design(#[from] qfr_engine::Error),
    /// The system could not write the output.
    #[error("cannot write {}: {cause}", .path.display())]
    #[non_exhaustive]
    Write {
        /// The output.
        path: PathBuf,
        /// The system's reason.
        cause: io::Error,
    },
}

impl Error {
    /// The same refusal of a table's content, with one more sentence.
    pub(crate) fn with_sentence(mut self, sentence: &str) -> Self {
        if let Self::File { problem, .. }
        | Self::Row { problem, .. }
        | Self::Column { problem, .. }
        | Self::Cell { problem, .. } = &mut self
        {
            *problem += &format!(". {sentence}");
        }
        self
    }

    pub(crate) fn read(file: &str, cause: io::Error) -> Self {
        Self::Read { file: file.into(), cause }
    }

    pub(crate) fn file(file: &str, problem: impl Into<String>) -> Self {
        Self::File { file: file.into(), problem: problem.into() }
    }

    pub(crate) fn row(file: &str, row: u32, problem: impl Into<String>) -> Self {
        Self::Row { file: file.into(), row: row as usize, problem: problem.into() }
    }

    pub(crate) fn column(file: &str, column: &str, problem: impl Into<String>) -> Self {
        Self::Column { file: file.into(), column: column.into(), problem: problem.into() }
    }

    pub(crate) fn cell(file: &str, row: u32, column: &str, value: &str, problem: impl Into<String>) -> Self {
        let place = Place { file: file.into(), row: row as usize, column: column.into() };
        Self::Cell { place, value: value.into(), problem: problem.into() }
    }

    pub(crate) fn covariate(name: &str, problem: impl Into<String>) -> Self {
        Self::Covariate { name: name.into(), problem: problem.into() }
    }
}
