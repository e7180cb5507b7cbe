//! `qfr-design`.

mod assign;
mod balance;
mod compare;
mod declaration;
mod draws;
mod extend;
mod plan;
mod verify;

use anyhow::Result;
use clap::{Parser, Subcommand};

use crate::help::{VERSION, print_completions};

const EXAMPLES: &str = "Examples:
  qfr-design compare units.csv --id id --covariates age,educ,income
  qfr-design plan    units.csv --id id --covariates age,educ,income --r-squared 0.4
  qfr-design assign  units.csv --id id --covariates age,educ,income --out trial
  qfr-design extend  trial/design.json new.csv --out trial2
  qfr-design verify  trial/design.json --data units.csv
  qfr-design draws   trial/design.json --count 10000 --out draws.csv

After the trial, analyse it with qfr-infer.";

/// Design a rerandomized experiment: draw assignments until the covariates are balanced
#[derive(Debug, Parser)]
#[command(name = "qfr-design", version = VERSION.as_str(), after_help = EXAMPLES)]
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
    /// Assign the next wave of units, keeping the earlier ones' arms
    Extend(extend::Options),
    /// Redraw a record from its seed, and compare it with your files
    Verify(verify::Options),
    /// Write more acceptable assignments, for randomization inference in other tools
    Draws(draws::Options),
    /// Show how the arms of an existing assignment differ on covariates, for a paper's first table
    Balance(balance::Options),
    /// Print a shell's completion script
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

impl Command {
    pub fn run(self) -> Result<()> {
        match self.action {
            Action::Compare(options) => compare::run(options),
            Action::Plan(options) => plan::run(options),
            Action::Assign(options) => assign::run(options),
            Action::Extend(options) => extend::run(options),
            Action::Verify(options) => verify::run(options),
            Action::Draws(options) => draws::run(options),
            Action::Balance(options) => balance::run(options),
            Action::Completions { shell } => print_completions::<Self>(shell),
        }
    }
}
