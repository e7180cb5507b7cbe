use anyhow::Result;
use clap::Args;
use qfr::workflow::{CompareSettings, compare};

use super::declaration::{Declaration, OutcomeFlags};
use crate::flags::RunFlags;

const EXAMPLES: &str = "Examples:
  qfr-design compare units.csv --id id --covariates age,educ,income
  qfr-design compare units.csv --id id --covariates \"x*\" --pilot pilot.csv --pilot-outcome score

A criterion that needs a file or a parameter is included when that is given, and joint-test or
max-t when --criterion names it.";

#[derive(Debug, Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
pub struct Options {
    /// The seed that rounds blocks which do not divide evenly
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    declaration: Declaration,
    #[command(flatten)]
    outcome: OutcomeFlags,
    #[command(flatten)]
    run: RunFlags,
}

pub fn run(options: Options) -> Result<()> {
    let mut settings = CompareSettings::default();
    let table;
    (table, settings.design) = options.declaration.split();
    settings.outcome = options.outcome.into();
    settings.seed = options.seed;
    options.run.show(&compare(table, &settings, &options.run.control())?, ToString::to_string)
}
