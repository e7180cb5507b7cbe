//! The file that `--table` names.

use std::io::Write;
use std::path::{Path, PathBuf};

use qfr_engine::Stage;
use qfr_io::{check_file, write_file, write_rows};
use qfr_report::Table;

use crate::control::Job;
use crate::error::{Result, usage};
use crate::input::data::check_not_input;
use crate::output::folder::check_not_record;

#[derive(Clone, Copy, PartialEq)]
enum Format {
    Csv,
    Markdown,
    Latex,
}

pub(crate) struct TableFile {
    path: PathBuf,
    format: Format,
    force: bool,
}

impl TableFile {
    /// Checks, before any work, that `path` has a known format and can be written. It may be none of the
    /// command's `inputs` or other `outputs`.
    pub fn new(path: &Path, force: bool, inputs: &[&PathBuf], outputs: &[PathBuf]) -> Result<Self> {
        let format = match path.extension().map(|extension| extension.to_string_lossy().to_lowercase()).as_deref() {
            Some("csv") => Format::Csv,
            Some("md") => Format::Markdown,
            Some("tex") => Format::Latex,
            _ => return Err(usage(format!("--table {} must end in .csv, .md or .tex", path.display()))),
        };
        let whole = |path: &Path| std::path::absolute(path).ok();
        if outputs.iter().any(|output| whole(output) == whole(path)) {
            return Err(usage(format!(
                "--table {} is another of this command's outputs; choose another name",
                path.display()
            )));
        }
        check_not_input(path, inputs.iter().copied())?;
        check_not_record(path)?;
        check_file(path, force)?;
        Ok(Self { path: path.into(), format, force })
    }

    /// Whether the table is for a reader, and not for a program.
    pub fn is_rounded(&self) -> bool {
        self.format != Format::Csv
    }

    pub fn write(&self, table: &Table, job: &Job) -> Result<()> {
        let content = |file: &mut dyn Write| match self.format {
            Format::Csv => write_rows(job.cancellable(file), &table.rows, |column| table.holds_numbers(column)),
            Format::Markdown => job.cancellable(file).write_all(table.markdown().as_bytes()),
            Format::Latex => job.cancellable(file).write_all(table.latex().as_bytes()),
        };
        job.stage(Stage::Writing, || write_file(&self.path, self.force, content))
    }
}
