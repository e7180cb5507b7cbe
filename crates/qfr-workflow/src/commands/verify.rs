//! Redrawing a record from its seed, and comparing it with the user's tables.

use std::fmt;

use qfr_engine::Stage;
use qfr_engine::wording::named;
use qfr_io::{ArmColumn, ArmNames, Request, Table};
use serde::Serialize;

use crate::control::Job;
use crate::error::{Result, check_needs};
use crate::input::arms;
use crate::input::units::{ROW_COLUMN, TREATMENT_COLUMN};
use crate::{Control, Data, Notes, StoredDesign, TableSettings, VerifySettings};

const MOST_DIFFERENCES_SHOWN: usize = 50;

/// The result of [`verify`].
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Verified {
    /// Whether nothing differs.
    pub matches: bool,
    /// One sentence for each unit or cell that does.
    pub differences: Vec<String>,
    /// The record's fingerprint.
    pub digest: String,
    /// One sentence for each check that was made, worded as if it passed.
    #[serde(skip)]
    pub checks: Vec<String>,
    /// What the user should know.
    #[serde(flatten)]
    pub notes: Notes,
}

/// Redraws `design` from its seed. It is also compared with `data`, a table of the units, and with
/// `assignment`, a table of IDs and arms, where those are given.
///
/// # Errors
/// If the record or a table cannot be read. A difference is a result, and no error.
pub fn verify(
    design: impl Into<StoredDesign>,
    data: Option<Data>,
    assignment: Option<Data>,
    settings: &VerifySettings,
    control: &Control,
) -> Result<Verified> {
    let design = design.into();
    control.perform(|job| run(design, data.as_ref(), assignment.as_ref(), settings, job))
}

fn run(
    design: StoredDesign,
    data: Option<&Data>,
    assignment: Option<&Data>,
    settings: &VerifySettings,
    job: &mut Job,
) -> Result<Verified> {
    let has_assignment = ("--assignment", assignment.is_some());
    check_needs(("--treatment", settings.treatment.is_some()), has_assignment)?;
    check_needs(("--control", settings.control.is_some()), has_assignment)?;
    let TableSettings { na, skip_rows, filters, numeric, blank_as_zero, date_order, .. } = &settings.table;
    let reads_columns = !numeric.is_empty() || !blank_as_zero.is_empty() || date_order.is_some();
    check_needs(("--numeric, --blank-as-zero or --date-order", reads_columns), ("--data", data.is_some()))?;
    let chooses_cells = !na.is_empty() || *skip_rows > 0 || !filters.is_empty();
    check_needs(
        ("--na, --skip-rows or --where", chooses_cells),
        ("--data or --assignment", data.or(assignment).is_some()),
    )?;

    let record = design.open(job)?;
    let units = record.units();
    let mut differences = job.stage(Stage::Preparing, || record.redraw_differences(job.run))?;
    let seeds: Vec<String> = record.seeds().iter().map(u64::to_string).collect();
    let mut checks = vec![match &seeds[..] {
        [seed] => format!("Seed {seed} gives the recorded assignment of all {} units.", units.ids().len()),
        _ => format!(
            "Seeds {} give the recorded assignment of all {} units, in {} waves.",
            seeds.join(", "),
            units.ids().len(),
            seeds.len()
        ),
    }];
    if let Some(data) = data {
        let mut table = data.read(&units.read_options(settings.table.options()?), &units.request(), job)?;
        differences.extend(units.differences(&mut table)?);
        checks.push(format!("{} has the recorded units and values.", data.name()));
    }
    if let Some(assignment) = assignment {
        let column = settings.treatment.as_deref().unwrap_or(TREATMENT_COLUMN);
        let request = Request::new().id(units.id_column().unwrap_or(ROW_COLUMN)).arms(column);
        let names = record.arm_names();
        let request = request.optional_labels(names.factors());
        let options = if data.is_some() { settings.table.for_other_table(None)? } else { settings.table.options()? };
        let table = assignment.read(&units.id_options(options), &request, job)?;
        let (arms, labels) =
            arms::read_known(&table, column, settings.control.as_deref(), &names, ArmColumn::Recorded)?;
        differences.extend(record.arm_differences(&table, &arms));
        differences.extend(factor_differences(&table, &arms, &names));
        let [control, treated] = [0, 1].map(|arm| named([&labels[arm]]));
        let reading = if labels.len() == 2 { format!("{treated} as treated and ") } else { String::new() };
        checks.push(format!("{} has the recorded arms, with {reading}{control} as control.", assignment.name()));
    }
    Ok(Verified {
        matches: differences.is_empty(),
        differences,
        digest: record.digest().to_owned(),
        checks,
        notes: job.notes(),
    })
}

/// One sentence for each row whose 0/1 column of a factor, where the table has one, contradicts its arm.
fn factor_differences(table: &Table, arms: &[u8], names: &ArmNames) -> Vec<String> {
    let mut differences = Vec::new();
    for (position, factor) in names.factors().iter().enumerate() {
        let Ok(levels) = table.arms(factor, None) else { continue };
        for ((id, &arm), is_on) in table.ids().iter().zip(arms).zip(levels) {
            if is_on != ((arm >> position) & 1 == 1) {
                let [id, factor, label] = [id, factor, &names.labels()[usize::from(arm)]].map(|text| named([text]));
                differences.push(format!("unit {id}: column {factor} does not agree with its arm, {label}"));
            }
        }
    }
    differences
}

impl fmt::Display for Verified {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.matches {
            return write!(formatter, "Everything matches.\n{}\nDigest {}", self.checks.join("\n"), self.digest);
        }
        let shown = self.differences.len().min(MOST_DIFFERENCES_SHOWN);
        formatter.write_str(&self.differences[..shown].join("\n"))?;
        match self.differences.len() - shown {
            0 => Ok(()),
            more => write!(formatter, "\nand {more} more; --json lists all"),
        }
    }
}
