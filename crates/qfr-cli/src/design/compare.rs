use anyhow::Result;
use clap::Args;
use qfr::report::words::{self, number};
use qfr::workflow::{CompareSettings, Compared, ComparedCriterion, compare};

use super::{Declaration, OutcomeFlags};
use crate::console::{accepted, range, table};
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
    options.run.show(&compare(table, &settings, &options.run.control())?, text)
}

fn cells(label: String, row: &ComparedCriterion) -> Vec<String> {
    let kept = row.components.map_or("all".into(), |kept| kept.to_string());
    let mut cells = vec![label, kept, accepted(row.accept, row.accept_is_nominal)];
    cells.extend([row.threshold, row.total_reduction, row.frobenius_norm, row.worst_case_variance].map(number));
    cells.extend(row.std_error.map(|cases| range(cases, number)));
    cells
}

fn text(compared: &Compared) -> String {
    let header =
        ["criterion", "components", "accepts", "threshold", "total reduction", "Frobenius", "worst case", "std. error"];
    let mut rows = vec![cells("no rule".into(), &compared.no_rule)];
    rows.extend(compared.criteria.iter().map(|row| cells(row.label(), row)));
    let experiment = compared.no_rule.design.experiment();
    format!(
        "{}; {} columns of rank {}; aiming to accept {}.\n\n{}\n\n\
         Total reduction adds up the share of variance removed from each direction: more is better.\n\
         Frobenius is the overall size of the imbalance left, and worst case its largest variance: less is better.\n\n{}",
        words::base_design(experiment.base()),
        experiment.columns().len(),
        experiment.rank(),
        words::percent(compared.accept),
        table(&header[..rows[0].len()], rows),
        compared.recommendation.reason,
    )
}
