//! Weights, coefficients and matrices, bound to encoded columns by name.

use std::{collections::BTreeSet, path::Path};

use ndarray::Array2;
use qfr_engine::Note;

use crate::{
    Columns, Error, ReadOptions, Result,
    cell::number,
    column::{self, Origin},
    limits,
    names::{NameIndex, fold},
    source::{ROW_NAMES, Source},
    wording::{listed, quoted},
};

const INTERCEPTS: [&str; 5] = ["(intercept)", "intercept", "_cons", "const", "constant"];

/// The column of a regression table that holds the values.
const VALUE_HEADERS: [&str; 9] =
    ["weight", "weights", "beta", "b", "estimate", "coef", "coef.", "coefficient", "value"];

/// Reads one number for each of `columns`, and returns them with the notices.
///
/// The table has a header, and its first column names the covariates. If it has several other
/// columns, the one named `weight`, `beta`, `estimate`, `coef` or `value` is read. An intercept is
/// skipped, and a covariate that is not named gets 0.
///
/// # Errors
/// When a name is unknown or repeated, a value is missing, or the table cannot be read.
pub fn read_vector(
    path: impl AsRef<Path>,
    options: &ReadOptions,
    columns: &[String],
) -> Result<(Vec<f64>, Vec<String>)> {
    vector_from(open(path.as_ref(), options)?, options, columns)
}

fn open(path: &Path, options: &ReadOptions) -> Result<Source> {
    Source::open(path, options, &BTreeSet::new()).map_err(|error| options.qualify_error(error))
}

fn vector_from(source: Source, options: &ReadOptions, columns: &[String]) -> Result<(Vec<f64>, Vec<String>)> {
    let mut table = NamedRows::bind(source, columns)?;
    let file = &table.source.file;
    let header = &table.source.header;
    let mut candidates = table.value_columns();
    if candidates.len() > 1 {
        candidates.retain(|&column| VALUE_HEADERS.contains(&fold(&header[column]).as_str()));
    }
    let [value_column] = candidates[..] else {
        return Err(Error::file(file, "expected two columns: the covariate's name, then its value"));
    };
    if number::parse(&header[value_column]).is_some() {
        return Err(Error::file(file, "the first row holds a value; add a header such as covariate,value above it"));
    }
    let mut vector = vec![0.0; columns.len()];
    table.read_values(&[value_column], options, |row, _, value| vector[row] = value)?;
    Ok((vector, Note::messages(&table.source.notes)))
}

/// Reads a square matrix with a row and a column for each of `columns`, and returns it with the notices.
///
/// The header and the first column name the same covariates, in any order. An intercept is skipped,
/// and a covariate that is not named gets a row and a column of 0. Symmetry is not checked.
///
/// # Errors
/// As [`read_vector`], and when the rows and the columns name different covariates.
pub fn read_matrix(
    path: impl AsRef<Path>,
    options: &ReadOptions,
    columns: &[String],
) -> Result<(Array2<f64>, Vec<String>)> {
    matrix_from(open(path.as_ref(), options)?, options, columns)
}

fn matrix_from(source: Source, options: &ReadOptions, columns: &[String]) -> Result<(Array2<f64>, Vec<String>)> {
    limits::check_shape("the matrix", columns.len() as u64, columns.len())?;
    let mut table = NamedRows::bind(source, columns)?;
    let file = &table.source.file;
    let header = &table.source.header;
    let mut binder = Binder::new(columns);
    let mut value_columns = Vec::new();
    let mut targets = Vec::new();
    for column in table.value_columns() {
        let refuse = |problem| Error::column(file, &header[column], format!("it {problem}"));
        if let Some(target) = binder.bind(&header[column]).map_err(refuse)? {
            value_columns.push(column);
            targets.push(target);
        }
    }
    let in_rows: BTreeSet<_> = table.targets.iter().flatten().copied().collect();
    if let Some(&odd) = in_rows.symmetric_difference(&binder.bound).next() {
        return Err(Error::file(file, format!("{} needs both a row and a column", quoted(&columns[odd]))));
    }
    let mut matrix = Array2::zeros((columns.len(), columns.len()));
    table.read_values(&value_columns, options, |row, slot, value| matrix[[row, targets[slot]]] = value)?;
    Ok((matrix, Note::messages(&table.source.notes)))
}

impl Columns {
    /// As [`read_vector`], for a table in memory.
    ///
    /// # Errors
    /// As that.
    pub fn read_vector(&self, options: &ReadOptions, columns: &[String]) -> Result<(Vec<f64>, Vec<String>)> {
        vector_from(Source::in_memory(self)?, options, columns)
    }

    /// As [`read_matrix`], for a table in memory.
    ///
    /// # Errors
    /// As that.
    pub fn read_matrix(&self, options: &ReadOptions, columns: &[String]) -> Result<(Array2<f64>, Vec<String>)> {
        matrix_from(Source::in_memory(self)?, options, columns)
    }
}

/// Binds names to encoded columns, each at most once.
struct Binder<'a> {
    index: NameIndex<'a>,
    bound: BTreeSet<usize>,
}

impl<'a> Binder<'a> {
    fn new(columns: &'a [String]) -> Self {
        Self { index: NameIndex::new(columns), bound: BTreeSet::new() }
    }

    /// The column that `name` means, nothing for an intercept, or what is wrong with it.
    fn bind(&mut self, name: &str) -> Result<Option<usize>, String> {
        match self.index.find(name)[..] {
            [column] if self.bound.insert(column) => Ok(Some(column)),
            [_] => Err("names a covariate for the second time".into()),
            [] if INTERCEPTS.contains(&fold(name).as_str()) => Ok(None),
            [] if number::parse(name).is_some() => {
                Err("is a number, not a name; the first column must name the covariates".into())
            }
            _ => Err(format!("is not one of the encoded covariates; {}", self.index.hint(name))),
        }
    }
}

/// A table whose rows have been bound to encoded columns.
struct NamedRows {
    source: Source,
    name_column: usize,
    rows: Vec<u32>,
    targets: Vec<Option<usize>>,
}

impl NamedRows {
    fn bind(mut source: Source, columns: &[String]) -> Result<Self> {
        source.refuses_footer = false;
        if source.header.len() < 2 {
            return Err(Error::file(
                &source.file,
                "expected a column of covariate names, then the values; check --delimiter",
            ));
        }
        let mut name_column = 0;
        let mut read = column::read(&mut source, &[0], &[], None)?;
        // R and pandas number the rows of a data frame in an unnamed first column.
        let is_counter = |name: &String| name.parse::<u32>().is_ok() && !columns.contains(name);
        if source.header[0] == ROW_NAMES && read.labels[0].levels.iter().all(is_counter) {
            name_column = 1;
            read = column::read(&mut source, &[1], &[], None)?;
        }

        let origin =
            Origin { file: &source.file, name: &source.header[name_column], rows: &read.rows, is_declarable: false };
        let mut binder = Binder::new(columns);
        let mut targets = Vec::new();
        for (index, &code) in read.labels[0].codes.iter().enumerate() {
            let name = read.labels[0].levels.get(code as usize).map_or("", String::as_str);
            let target = binder.bind(name).map_err(|problem| origin.cell(index, name, problem))?;
            if target.is_none() {
                let message = format!("{}: skipped the intercept, {}", source.file, quoted(name));
                source.notes.push(Note::notice("intercept-skipped", message));
            }
            targets.push(target);
        }
        if binder.bound.len() < columns.len() {
            let unnamed = (0..columns.len()).filter(|column| !binder.bound.contains(column));
            let unnamed = listed(unnamed.map(|column| &columns[column]));
            let message = format!("{}: not named, so taken as 0: {unnamed}", source.file);
            source.notes.push(Note::notice("taken-as-zero", message));
        }
        Ok(Self { source, name_column, rows: read.rows, targets })
    }

    fn value_columns(&self) -> Vec<usize> {
        (self.name_column + 1..self.source.header.len())
            .filter(|&column| !self.source.header[column].is_empty())
            .collect()
    }

    /// Calls `set` with each value's encoded column, its position in `columns`, and the value.
    fn read_values(
        &mut self,
        columns: &[usize],
        options: &ReadOptions,
        mut set: impl FnMut(usize, usize, f64),
    ) -> Result<()> {
        let source = &mut self.source;
        let read = column::read(source, &[], columns, options.decimal)?;
        column::check_unchanged(source, &self.rows, &read.rows)?;
        for (slot, content) in read.mixed.into_iter().enumerate() {
            let origin = Origin {
                file: &source.file,
                name: &source.header[columns[slot]],
                rows: &self.rows,
                is_declarable: false,
            };
            for (index, value) in column::as_coefficients(content, origin)?.into_iter().enumerate() {
                match self.targets[index] {
                    Some(_) if value.is_nan() => {
                        return Err(origin.cell(index, "", "has no value; write 0 if that is meant"));
                    }
                    Some(target) => set(target, slot, value),
                    None => {}
                }
            }
        }
        Ok(())
    }
}
