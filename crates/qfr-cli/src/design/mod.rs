//! `qfr-design`.

mod assign;
mod compare;
mod draws;
mod outlook;
mod plan;
mod verify;

use std::path::PathBuf;

use anyhow::Result;
use clap::{Args, Parser, Subcommand};
use qfr::BaseDesignBuilder;

use crate::console::Console;
use crate::failure::usage;
use crate::flags::{FormatFlags, UnitFlags, fraction};
use crate::load::{Loaded, read_units};
use crate::rule::RuleFlags;

const EXAMPLES: &str = "Examples:
  qfr-design compare units.csv --id id --covariates age,educ,income
  qfr-design plan    units.csv --id id --covariates age,educ,income --r-squared 0.4
  qfr-design assign  units.csv --id id --covariates age,educ,income --seed 42 --out trial
  qfr-design verify  trial/design.json --data units.csv
  qfr-design draws   trial/design.json --count 10000 --out draws.csv

After the trial, analyse it with qfr-infer.";

/// Design a rerandomized experiment: draw assignments until the covariates are balanced
#[derive(Debug, Parser)]
#[command(name = "qfr-design", version = crate::VERSION.as_str(), after_help = EXAMPLES)]
pub struct Command {
    #[command(subcommand)]
    action: Action,
}

#[derive(Debug, Subcommand)]
enum Action {
    /// Show what each criterion would do to these covariates, and recommend one
    Compare(compare::Options),
    /// Show precision, power and cost as the rule gets stricter
    Plan(plan::Options),
    /// Draw the assignment, and write it with its record and report
    Assign(assign::Options),
    /// Redraw a record from its seed, and compare it with your files
    Verify(verify::Options),
    /// Write more acceptable assignments, for randomization inference in other tools
    Draws(draws::Options),
    /// Print a shell's completion script
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

impl Command {
    pub fn run(self) -> Result<()> {
        match self.action {
            Action::Compare(options) => compare::run(&options),
            Action::Plan(options) => plan::run(&options),
            Action::Assign(options) => assign::run(&options),
            Action::Verify(options) => verify::run(&options),
            Action::Draws(options) => draws::run(&options),
            Action::Completions { shell } => crate::print_completions::<Self>(shell),
        }
    }
}

/// A table of units and the design to apply to it.
#[derive(Debug, Args)]
struct Declaration {
    /// The units, one a row: CSV, TSV, .xlsx, .dta, .sav, .parquet, or - for standard input
    table: PathBuf,
    #[command(flatten)]
    units: UnitFlags,
    /// How many units to treat, or clusters if there are any [default: half, rounded down]
    #[arg(long, value_name = "N", conflicts_with = "share", value_parser = treated_count)]
    treated: Option<usize>,
    /// The share to treat, in place of --treated
    #[arg(long, value_name = "P", value_parser = fraction)]
    share: Option<f64>,
    #[command(flatten)]
    rule: RuleFlags,
    #[command(flatten)]
    format: FormatFlags,
}

impl Declaration {
    fn load(&self, seed: u64, console: &mut Console) -> Result<Loaded> {
        if self.units.covariates.is_empty() && !self.rule.accepts_all() {
            return Err(usage(
                "name the columns to balance with --covariates, or use --accept 1 for plain randomization",
            ));
        }
        let (units, _) = read_units(&self.table, (&self.units, &self.format), qfr::io::Request::new(), console)?;
        let base = self.treated.into_iter().fold(units.base(), BaseDesignBuilder::treated);
        let base = self.share.into_iter().fold(base, BaseDesignBuilder::share).build(seed)?;
        Loaded::new(units, base, console)
    }
}

fn treated_count(text: &str) -> Result<usize, &'static str> {
    text.trim().parse().map_err(|_| "expected a whole number; for a fraction of the units, use --share")
}

/// The `criterion` field of the JSON.
pub fn criterion_json(design: &qfr::Design) -> serde_json::Value {
    serde_json::json!({"name": design.criterion().name(), "components": design.components()})
}
