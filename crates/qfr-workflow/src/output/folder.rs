//! The three files of a design.

use std::io::Write;
use std::path::Path;

use qfr_engine::Stage;
use qfr_io::{OutputDir, Record, write_arms};

use crate::Control;
use crate::control::Job;
use crate::error::Result;
use crate::input::units::{ROW_COLUMN, TREATMENT_COLUMN};

pub(crate) const FILES: [&str; 3] = ["assignment.csv", "design.json", "report.html"];

/// Writes `assignment.csv`, `design.json` and `report.html` in `folder`, together or not at all.
/// `record` and `report` are those of an [`Assigned`](crate::Assigned).
///
/// # Errors
/// If the folder is not empty and `force` is not set, or the system fails.
pub fn save(record: &Record, report: &str, folder: impl AsRef<Path>, force: bool, control: &Control) -> Result<()> {
    let output = OutputDir::create(folder, force)?;
    control.perform(|job| write(record, report, output, job))
}

pub(crate) fn write(record: &Record, report: &str, mut output: OutputDir, job: &Job) -> Result<()> {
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
    job.stage(Stage::Writing, move || {
        output.write(assignment_file, |file| {
            write_arms(job.cancellable(file), id_column, units.ids(), &headers, &texts, cell)
        })?;
        output.write(record_file, |file| record.write(job.cancellable(file)))?;
        output.write(report_file, |file| job.cancellable(file).write_all(report.as_bytes()))?;
        output.commit()
    })
}
