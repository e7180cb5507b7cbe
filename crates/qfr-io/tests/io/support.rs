use std::{fmt::Debug, fs, path::PathBuf};

use qfr_io::{Covariate, ReadOptions, Request, Result, Table};
use tempfile::NamedTempFile;

pub fn file_of(bytes: impl AsRef<[u8]>) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    file
}

pub fn fixture(name: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "tests", "fixtures", name].iter().collect()
}

pub fn read_with(bytes: impl AsRef<[u8]>, options: &ReadOptions, request: &Request) -> Result<Table> {
    Table::read(file_of(bytes), options, request)
}

pub fn read(bytes: impl AsRef<[u8]>, request: &Request) -> Result<Table> {
    read_with(bytes, &ReadOptions::default(), request)
}

/// The ID column `id`, and every other as a covariate.
pub fn everything() -> Request {
    Request::new().id("id").covariates(["*"])
}

/// A file whose column `x` holds `cells`, from row 2.
pub fn column_file(cells: &[&str]) -> String {
    let rows = cells.iter().enumerate().map(|(index, cell)| format!("u{index};{cell}\n"));
    "id;x\n".to_owned() + &rows.collect::<String>()
}

pub fn column(cells: &[&str]) -> Result<Covariate> {
    Ok(read(column_file(cells), &everything())?.take_covariates().remove(0))
}

pub fn cells(covariate: &Covariate) -> Vec<String> {
    (0..covariate.len()).map(|row| covariate.cell(row)).collect()
}

pub fn strings(texts: &[&str]) -> Vec<String> {
    texts.iter().map(|&text| text.into()).collect()
}

#[track_caller]
pub fn assert_mentions(message: &str, parts: &[&str]) {
    assert!(parts.iter().all(|part| message.contains(part)), "{parts:?} not all in: {message}");
}

#[track_caller]
pub fn assert_refused<T: Debug>(outcome: Result<T>, parts: &[&str]) {
    assert_mentions(&outcome.unwrap_err().to_string(), parts);
}
