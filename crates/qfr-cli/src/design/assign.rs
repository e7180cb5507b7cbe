use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;
use qfr::Diagnostics;
use qfr::report::words;
use qfr::workflow::{AssignSettings, Assigned, ColumnBalance, assign};

use super::Declaration;
use crate::console::table;
use crate::flags::RunFlags;

const MOST_SHOWN: usize = 30;
const EXAMPLES: &str = "Examples:
  qfr-design assign units.csv --id id --covariates age,educ,income --seed 42 --out trial
  qfr-design assign units.xlsx --id id --covariates \"x*\" --criterion mahalanobis --accept 0.001 --out trial
  qfr-design assign pupils.dta --id id --covariates score,age --clusters school --blocks region --out trial";

#[derive(Debug, Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
pub struct Options {
    /// The folder for assignment.csv, design.json and report.html
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Replace those files if the folder exists
    #[arg(long)]
    force: bool,
    /// The seed [default: one from the system, which is recorded]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    #[command(flatten)]
    declaration: Declaration,
    #[command(flatten)]
    run: RunFlags,
}

pub fn run(options: Options) -> Result<()> {
    let mut settings = AssignSettings::default();
    let table;
    (table, settings.design) = options.declaration.split();
    settings.seed = options.seed;
    settings.out = Some(options.out.clone());
    settings.force = options.force;
    let assigned = assign(table, &settings, &options.run.control())?;
    options.run.show(&assigned, |assigned| text(assigned, &options.out))
}

fn text(assigned: &Assigned, folder: &Path) -> String {
    let (design, base) = (&assigned.design, assigned.design.experiment().base());
    let mut lines =
        vec![format!("Design     {}", words::base_design(base)), format!("Rule       {}", words::rule(design))];
    if design.threshold().is_finite() {
        lines.push(format!("Accepts    {}", words::acceptance(design.acceptance())));
        let imbalance = words::number(assigned.imbalance);
        lines.push(format!("Drawn      Q = {imbalance}, at candidate {}", words::count(assigned.candidates)));
        if !base.has_equal_arms() {
            lines.push(format!("Chances    {}", chances(assigned.randomness.as_ref())));
        }
    }
    lines.push(format!("Seed       {}\nDigest     {}\n", assigned.seed, assigned.digest));

    let mut balance: Vec<&ColumnBalance> = assigned.balance.iter().collect();
    if balance.len() > MOST_SHOWN {
        lines.push(format!("The {MOST_SHOWN} least balanced of {} columns:", balance.len()));
        balance.sort_by(|a, b| b.standardized_difference.abs().total_cmp(&a.standardized_difference.abs()));
        balance.truncate(MOST_SHOWN);
    }
    if !balance.is_empty() {
        let row = |column: &ColumnBalance| {
            let difference = words::number_beside(column.standardized_difference, 1.0);
            vec![column.column.clone(), difference, format!("{:.1}%", 100.0 * column.variance_ratio)]
        };
        let header = ["covariate", "treated - control (SDs)", "variance left by the rule"];
        lines.push(table(&header, balance.into_iter().map(row)) + "\n");
    }
    lines.push(format!("Wrote assignment.csv, design.json and report.html in {}.", folder.display()));
    lines.push("Keep design.json for the analysis. It holds the participants' covariates.".into());
    lines.join("\n")
}

/// The range of units' chances of treatment, and how well it is known.
fn chances(diagnostics: Option<&Diagnostics>) -> String {
    let Some(diagnostics) = diagnostics else {
        return "of treatment were not measured: it would take too many draws".into();
    };
    let [low, high] = diagnostics.chance_range();
    let source = if diagnostics.is_exact() {
        "exactly".into()
    } else {
        let draws = words::count(diagnostics.draws() as u64);
        format!("in {draws} draws; up to {:.3} at each end is noise", diagnostics.chance_noise())
    };
    format!("of treatment run from {low:.3} to {high:.3} ({source})")
}
