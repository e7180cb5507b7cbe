//! `qfr-design balance`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use qfr::workflow::{BalanceSettings, balance};

use crate::arms::ArmFlags;
use crate::flags::{FormatFlags, RunFlags, SamplerFlags, UnitFlags, whole_number};
use crate::rule::RuleFlags;

const EXAMPLES: &str = "Examples:
  Those who were followed up, in a trial designed with qfr-design:
    qfr-design balance outcomes.csv --design trial/design.json --where followed=yes --table balance.tex
  A trial randomized elsewhere:
    qfr-design balance data.csv --treatment arm --blocks site --covariates age,educ";

#[derive(Debug, Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
pub struct Options {
    /// The units to describe, one per row: CSV, TSV, .xlsx, .dta, .sav, .parquet, or - for standard input
    table: PathBuf,
    /// The design.json that assign wrote; --covariates then names the columns to show [default: the design's]
    #[arg(long, value_name = "FILE")]
    design: Option<PathBuf>,
    /// The column of arms; with --design, it is checked against the record
    #[arg(long, value_name = "COL")]
    treatment: Option<String>,
    /// The control arm's label, if qfr cannot tell it from the arms' labels
    #[arg(long, value_name = "LABEL", requires = "treatment")]
    control: Option<String>,
    /// For a trial rerandomized elsewhere, columns to show beside the --covariates that its rule balanced
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    also: Vec<String>,
    /// For a trial randomized elsewhere, the table that was randomized; both tables have the --clusters column
    #[arg(long = "units", value_name = "FILE")]
    randomized_units: Option<PathBuf>,
    /// How many acceptable assignments the joint test draws, unless all can be listed [default: 10000]
    #[arg(long, value_name = "M", value_parser = whole_number)]
    draws: Option<u64>,
    /// The seed of the draws [default: the record's, or 0]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Also write the table: .csv, .md or .tex
    #[arg(long = "table", value_name = "FILE")]
    balance_table: Option<PathBuf>,
    /// Replace that file if it exists
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    units: UnitFlags,
    #[command(flatten)]
    arms: ArmFlags,
    #[command(flatten)]
    rule: RuleFlags,
    #[command(flatten)]
    format: FormatFlags,
    #[command(flatten)]
    sampler: SamplerFlags,
    #[command(flatten)]
    run: RunFlags,
}

pub fn run(options: Options) -> Result<()> {
    let mut settings = BalanceSettings::default();
    settings.table = options.format.into();
    settings.units = options.units.into();
    settings.arms = options.arms.into();
    settings.rule = options.rule.into();
    settings.sampler = options.sampler.into();
    settings.randomized_units = options.randomized_units.map(Into::into);
    settings.also = options.also;
    settings.treatment = options.treatment;
    settings.control = options.control;
    settings.draws = options.draws;
    settings.seed = options.seed;
    settings.balance_table = options.balance_table;
    settings.force = options.force;
    let balanced = balance(options.table, options.design.map(Into::into), &settings, &options.run.control())?;
    options.run.show(&balanced, ToString::to_string)
}
