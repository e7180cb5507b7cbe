use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;
use qfr::workflow::{AssignSettings, Assigned, assign};

use super::declaration::Declaration;
use crate::flags::{RunFlags, SamplerFlags};

const EXAMPLES: &str = "Examples:
  qfr-design assign units.csv --id id --covariates age,educ,income --out trial
  qfr-design assign units.xlsx --id id --covariates \"x*\" --accept 0.001 --out trial
  qfr-design assign pupils.dta --id id --covariates score,age --clusters school --out trial
  qfr-design assign units.csv --id id --covariates age,educ --arms control,cash,work --out trial";

#[derive(Debug, Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
pub struct Options {
    /// The folder for assignment.csv, design.json and report.html
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// An analysis file to check, and to bind into the record as the prespecified analysis
    #[arg(long, value_name = "FILE")]
    analysis: Option<PathBuf>,
    #[command(flatten)]
    output: OutputFlags,
    /// The seed [default: one from the system, which is recorded]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    #[command(flatten)]
    declaration: Declaration,
    #[command(flatten)]
    sampler: SamplerFlags,
    #[command(flatten)]
    run: RunFlags,
}

#[derive(Debug, Args)]
pub(super) struct OutputFlags {
    /// Also write the balance table: .csv, .md or .tex
    #[arg(long = "table", value_name = "FILE")]
    pub balance_table: Option<PathBuf>,
    /// Replace those files if they exist; an earlier design that differs is kept in the folder
    #[arg(long)]
    pub force: bool,
}

pub fn run(options: Options) -> Result<()> {
    let mut settings = AssignSettings::default();
    let table;
    (table, settings.design) = options.declaration.split();
    settings.sampler = options.sampler.into();
    settings.seed = options.seed;
    settings.analysis = options.analysis;
    settings.out = Some(options.out.clone());
    settings.balance_table = options.output.balance_table;
    settings.force = options.output.force;
    let assigned = assign(table, &settings, &options.run.control())?;
    options.run.show(&assigned, |assigned| text(assigned, &options.out))
}

/// The result, and where it was written.
pub fn text(assigned: &Assigned, folder: &Path) -> String {
    format!(
        "{assigned}\n\nWrote assignment.csv, design.json and report.html in {}.\n\
         Keep design.json for the analysis. It holds the participants' covariates.",
        folder.display()
    )
}
