//! CSV and SVG files, each replaced whole so that an interrupted run leaves none half written.

use std::path::Path;

use anyhow::{Context, Result};
use serde::{Serialize, de::DeserializeOwned};

pub fn write_csv(path: &Path, rows: &[impl Serialize]) -> Result<()> {
    Ok(qfr::io::write_file(path, true, |file| {
        let mut writer = csv::Writer::from_writer(file);
        rows.iter().try_for_each(|row| writer.serialize(row))?;
        writer.flush()
    })?)
}

pub fn read_csv<Row: DeserializeOwned>(path: &Path) -> Result<Vec<Row>> {
    let rows = csv::Reader::from_path(path).and_then(|reader| reader.into_deserialize().collect());
    rows.with_context(|| format!("cannot read {}", path.display()))
}

pub fn write_text(path: &Path, text: &str) -> Result<()> {
    Ok(qfr::io::write_file(path, true, |file| file.write_all(text.as_bytes()))?)
}
