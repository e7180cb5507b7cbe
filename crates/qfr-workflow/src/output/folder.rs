//! The three files of a design.

use std::fs::File;
use std::io::{Read, Write};
use std::path::Path;

use qfr_engine::Stage;
use qfr_io::{OutputDir, Record, write_arms};

use crate::Control;
use crate::control::Job;
use crate::error::{Error, Result};
use crate::input::units::{ROW_COLUMN, TREATMENT_COLUMN};

pub(crate) const FILES: [&str; 3] = ["assignment.csv", "design.json", "report.html"];

/// Writes `assignment.csv`, `design.json` and `report.html` in `folder`, together or not at all.
/// `record` and `report` are those of an [`Assigned`](crate::Assigned).
///
/// With `force`, an earlier record and assignment that differ from these are kept in the folder, under names such as
/// `design.replaced-1.json`. A warning to [`Control::on_note`] says so.
///
/// # Errors
/// If the folder is not empty and `force` is not set, or the system fails.
pub fn save(record: &Record, report: &str, folder: impl AsRef<Path>, force: bool, control: &Control) -> Result<()> {
    let output = OutputDir::create(folder, force)?;
    control.perform(|job| write(record, report, output, job))
}

pub(crate) fn write(record: &Record, report: &str, mut output: OutputDir, job: &mut Job) -> Result<()> {
    let units = record.units();
    let arms = record.arms();
    let names = record.arm_names();
    let mut headers = vec![TREATMENT_COLUMN.to_owned()];
    headers.extend_from_slice(names.factors());
    // A cell shows a factor's level, which is 0 or 1, or else an arm.
    let texts = [vec!["0".to_owned(), "1".to_owned()], names.cells()].concat();
    let cell = |row: usize, column: usize| match column.checked_sub(1) {
        Some(factor) => usize::from((arms[row] >> factor) & 1),
        None => 2 + usize::from(arms[row]),
    };
    let id_column = units.id_column().unwrap_or(ROW_COLUMN);
    let [assignment_file, record_file, report_file] = FILES;
    let copies = job.stage(Stage::Writing, || {
        output.write(assignment_file, |file| {
            write_arms(job.cancellable(file), id_column, units.ids(), &headers, &texts, cell)
        })?;
        output.write(record_file, |file| record.write(job.cancellable(file)))?;
        output.write(report_file, |file| job.cancellable(file).write_all(report.as_bytes()))?;
        output.commit_keeping(&[record_file, assignment_file])
    })?;
    if !copies.is_empty() {
        let paths: Vec<String> = copies.iter().map(|path| path.display().to_string()).collect();
        job.warn(
            "record-replaced",
            format!("the folder held another design, which is kept as {}", paths.join(" and ")),
        );
    }
    Ok(())
}

/// Refuses to let a table, a report or a file of draws replace a record, or the assignment that stands beside one.
/// A seed from the system is written nowhere else.
pub(crate) fn check_not_record(path: &Path) -> Result<()> {
    let Ok(target) = path.canonicalize() else { return Ok(()) };
    let name = target.file_name().unwrap_or_default().to_string_lossy();
    let record_beside = name.strip_prefix("assignment").and_then(|rest| rest.strip_suffix(".csv"));
    let record_beside = record_beside.map(|middle| target.with_file_name(format!("design{middle}.json")));
    if is_record(&target) || record_beside.is_some_and(|record| is_record(&record)) {
        let path = path.display();
        return Err(Error::Mismatch(format!(
            "{path} holds a trial's assignment, so it cannot be replaced; choose another name"
        )));
    }
    Ok(())
}

/// Every format of the record opens with its name.
fn is_record(path: &Path) -> bool {
    let mut opening = Vec::new();
    let was_read = path.is_file() && File::open(path).and_then(|file| file.take(64).read_to_end(&mut opening)).is_ok();
    was_read && String::from_utf8_lossy(&opening).contains("\"qfr-design\"")
}
