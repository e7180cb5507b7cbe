use std::path::PathBuf;

use anyhow::{Result, bail};
use clap::Args;
use qfr::io::{Record, Request, Table};
use serde_json::json;

use crate::console::Console;
use crate::flags::{FormatFlags, RunFlags};
use crate::load::{ROW_COLUMN, TREATMENT_COLUMN};

const MOST_SHOWN: usize = 50;
const EXAMPLES: &str = "Examples:
  qfr-design verify trial/design.json
  qfr-design verify trial/design.json --data units.csv --assignment trial/assignment.csv

Exits with 1 if anything differs.";

#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub struct Options {
    /// The design.json that assign wrote
    #[arg(value_name = "RECORD")]
    design: PathBuf,
    /// A table of units to compare with the record, cell by cell
    #[arg(long, value_name = "TABLE")]
    data: Option<PathBuf>,
    /// A table of IDs and arms to compare with the record
    #[arg(long, value_name = "FILE")]
    assignment: Option<PathBuf>,
    /// The column of arms in that table
    #[arg(long, value_name = "COL", default_value = TREATMENT_COLUMN, requires = "assignment")]
    treatment: String,
    /// The control arm's label, where it is not plain
    #[arg(long, value_name = "LABEL", requires = "assignment")]
    control: Option<String>,
    #[command(flatten)]
    format: FormatFlags,
    #[command(flatten)]
    run: RunFlags,
}

pub fn run(options: &Options) -> Result<()> {
    let mut console = Console::start(&options.run)?;
    let record = Record::read(&options.design)?;
    let units = record.units();
    let mut differences = record.redraw_differences(&console.run)?;
    let mut checked =
        vec![format!("Seed {} gives the recorded assignment of all {} units.", record.seed(), units.ids().len())];
    if let Some(path) = &options.data {
        let mut table = Table::read(path, &units.read_options(options.format.options()?), &units.request())?;
        console.add(table.notes());
        differences.extend(units.differences(&mut table)?);
        checked.push(format!("{} has the recorded units and values.", path.display()));
    }
    if let Some(path) = &options.assignment {
        let request = Request::new().id(units.id_column().unwrap_or(ROW_COLUMN)).arms(&options.treatment);
        let format = if options.data.is_some() { options.format.with_sheet(None) } else { options.format.options() };
        let table = Table::read(path, &format?, &request)?;
        console.add(table.notes());
        let (arms, [control, treated]) = table.labelled_arms(&options.treatment, options.control.as_deref())?;
        differences.extend(record.assignment_differences(&table, &arms));
        checked.push(format!(
            "{} has the recorded arms, with '{treated}' as treated and '{control}' as control.",
            path.display()
        ));
    }
    let text = || match differences.len() {
        0 => format!("Everything matches.\n{}\nDigest {}", checked.join("\n"), record.digest()),
        count if count <= MOST_SHOWN => differences.join("\n"),
        count => format!("{}\nand {} more; --json lists all", differences[..MOST_SHOWN].join("\n"), count - MOST_SHOWN),
    };
    console.finish(
        || json!({"matches": differences.is_empty(), "differences": differences, "digest": record.digest()}),
        text,
    )?;
    if !differences.is_empty() {
        bail!("the record does not match; differences found: {}", differences.len());
    }
    Ok(())
}
