use anyhow::Result;
use clap::Args;
use qfr::workflow::{PlanSettings, plan};

use super::declaration::{Declaration, OutcomeFlags};
use crate::arms::ComparisonFlag;
use crate::flags::{RunFlags, SamplerFlags, choices, finite};

const EXAMPLES: &str = "Examples:
  qfr-design plan units.csv --id id --covariates age,educ,income --r-squared 0.4 --effect 0.2
  qfr-design plan units.csv --id id --covariates \"x*\" --pilot pilot.csv --pilot-outcome score";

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
    /// The effect whose power to give, in the outcome's units
    #[arg(long, value_name = "E", value_parser = finite)]
    effect: Option<f64>,
    /// The analysis whose power to give; ancova adjusts for the covariates [default: difference]
    #[arg(long, value_name = "NAME")]
    statistic: Option<Statistic>,
    /// For a table with one row per cluster, the people in each: a number or a column. It needs --icc
    #[arg(long, value_name = "N|COL")]
    cluster_size: Option<String>,
    #[command(flatten)]
    compare: ComparisonFlag,
    #[command(flatten)]
    sampler: SamplerFlags,
    #[command(flatten)]
    run: RunFlags,
}

choices! {
    Statistic for qfr::Statistic { Difference, Ancova }
}

pub fn run(options: Options) -> Result<()> {
    let mut settings = PlanSettings::default();
    let table;
    (table, settings.design) = options.declaration.split();
    settings.outcome = options.outcome.into();
    settings.effect = options.effect;
    settings.statistic = options.statistic.map(Into::into);
    settings.cluster_size = options.cluster_size;
    settings.sampler = options.sampler.into();
    settings.compare = options.compare.into();
    settings.seed = options.seed;
    options.run.show(&plan(table, &settings, &options.run.control())?, ToString::to_string)
}
