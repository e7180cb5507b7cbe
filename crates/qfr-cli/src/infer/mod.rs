//! `qfr-infer`.

mod output;
mod trial;

use std::path::PathBuf;

use anyhow::{Result, anyhow};
use clap::{Parser, ValueEnum};
use qfr::io::{check_file, write_file};
use qfr::report::AnalysisReport;
use qfr::{Analysis, InferenceError};

use crate::console::{Console, listed};
use crate::flags::{FormatFlags, RunFlags, UnitFlags, check_not_input, finite, fraction, whole_number};
use crate::rule::RuleFlags;
use trial::Trial;

const EXAMPLES: &str = "Examples:
  A trial designed with qfr-design:
    qfr-infer outcomes.csv --design trial/design.json --outcome score
  A trial rerandomized elsewhere; state the rule that was used:
    qfr-infer data.csv --treatment arm --outcome score --covariates age,educ --criterion mahalanobis --accept 0.01
  A trial that was not rerandomized:
    qfr-infer data.csv --treatment arm --outcome score --blocks site --accept 1";

/// Analyse a rerandomized experiment, with intervals that account for its rule
#[derive(Debug, Parser)]
#[command(name = "qfr-infer", version = crate::VERSION.as_str(), after_help = EXAMPLES, allow_negative_numbers = true, arg_required_else_help = true)]
pub struct Command {
    /// The outcomes, one unit a row: CSV, TSV, .xlsx, .dta, .sav, .parquet, or - for standard input
    #[arg(required_unless_present = "completions")]
    table: Option<PathBuf>,
    /// The outcome columns: names, or globs such as "y*"
    #[arg(long, value_name = "LIST", value_delimiter = ',', required_unless_present = "completions")]
    outcome: Vec<String>,
    /// The design.json that qfr-design assign wrote
    #[arg(long, value_name = "FILE", conflicts_with_all = ["RuleFlags", "covariates", "categorical", "missing", "blocks", "clusters"])]
    design: Option<PathBuf>,
    /// The column of arms; with --design, it is checked against the record
    #[arg(long, value_name = "COL")]
    treatment: Option<String>,
    /// The control arm's label, where it is not plain
    #[arg(long, value_name = "LABEL", requires = "treatment")]
    control: Option<String>,
    /// The value of a two-valued outcome that counts as 1; repeat it for several outcomes
    #[arg(long, value_name = "LABEL")]
    event: Vec<String>,
    /// Which intervals to compute
    #[arg(long, value_name = "WHICH", default_value = "both")]
    method: Method,
    /// The randomization test's statistic [default: difference if 45-55% of every block are treated, else studentized]
    #[arg(long, value_name = "NAME")]
    statistic: Option<Statistic>,
    /// How many acceptable assignments to draw, unless all can be listed
    #[arg(long, value_name = "M", default_value_t = 10_000, value_parser = whole_number)]
    draws: u64,
    /// The confidence level
    #[arg(long, value_name = "P", default_value_t = 0.95, value_parser = fraction)]
    level: f64,
    /// The effect under the null hypothesis
    #[arg(long, value_name = "EFFECT", default_value_t = 0.0, value_parser = finite)]
    null: f64,
    /// The alternative; a one-sided test gives a one-sided bound
    #[arg(long, value_name = "SIDE", default_value = "two-sided")]
    alternative: Alternative,
    /// What to do about units with no outcome
    #[arg(long, value_name = "HOW", default_value = "error")]
    missing_outcomes: MissingOutcomes,
    /// For clusters of unequal size within blocks; within-blocks is estimatr's, and is biased [default: pooled]
    #[arg(long, value_name = "HOW")]
    cluster_estimator: Option<ClusterEstimator>,
    /// The seed of the draws [default: the record's, or 0]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Also write an HTML report
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Replace the report if it exists
    #[arg(long)]
    force: bool,
    /// Print a shell's completion script
    #[arg(long, value_name = "SHELL", exclusive = true)]
    completions: Option<clap_complete::Shell>,
    #[command(flatten)]
    units: UnitFlags,
    #[command(flatten)]
    rule: RuleFlags,
    #[command(flatten)]
    format: FormatFlags,
    #[command(flatten)]
    run: RunFlags,
}

/// Declares a flag's values, and their conversion to the library's enum of the same name.
macro_rules! choices {
    ($($name:ident { $($variant:ident),+ })+) => {$(
        #[derive(Debug, Clone, Copy, ValueEnum)]
        enum $name { $($variant),+ }

        impl From<$name> for qfr::$name {
            fn from(choice: $name) -> Self {
                match choice { $($name::$variant => Self::$variant),+ }
            }
        }
    )+};
}

choices! {
    Method { Both, Randomization, Asymptotic }
    Statistic { Difference, Studentized, Lin }
    Alternative { TwoSided, Greater, Less }
    MissingOutcomes { Error, Drop }
    ClusterEstimator { Pooled, WithinBlocks }
}

impl Command {
    pub fn run(self) -> Result<()> {
        let Some(table) = &self.table else { return self.completions.map_or(Ok(()), crate::print_completions::<Self>) };
        let mut console = Console::start(&self.run)?;
        if let Some(path) = &self.report {
            check_not_input(path, self.rule.files().chain(&self.design).chain([table]))?;
            check_file(path, self.force)?;
        }
        if self.level < 0.5 {
            console.warn(format!(
                "--level is the confidence level, such as 0.95; {} gives a very narrow interval",
                self.level
            ));
        }
        let trial = match &self.design {
            Some(record) => Trial::recorded(&self, table, record, &mut console)?,
            None => Trial::stated(&self, table, &mut console)?,
        };
        let seed = self.seed.unwrap_or(trial.seed);
        let analysis = Analysis::new(&trial.design, &trial.assignment)?
            .method(self.method.into())
            .draws(usize::try_from(self.draws).unwrap_or(usize::MAX))
            .level(self.level)
            .null(self.null)
            .alternative(self.alternative.into())
            .missing_outcomes(self.missing_outcomes.into())
            .seed(seed);
        let analysis = self.statistic.map(Into::into).into_iter().fold(analysis, Analysis::statistic);
        let base = trial.design.experiment().base();
        if self.cluster_estimator.is_some() && !(base.is_clustered() && base.is_blocked()) {
            return Err(crate::failure::usage(
                "--cluster-estimator would have no effect; it is for clusters within blocks",
            ));
        }
        let analysis = self.cluster_estimator.map(Into::into).into_iter().fold(analysis, Analysis::cluster_estimator);
        let findings = analysis.run(&trial.outcomes, &console.run).map_err(|error| match &error {
            InferenceError::MissingOutcomes { units, .. } => {
                let usual = "Fill it in, or pass --missing-outcomes drop to analyse the observed units";
                let advice = trial.id_hint.as_ref().map_or(usual.into(), |hint| format!("It seems that {hint}"));
                anyhow!("{error}: ID {}. {advice}", listed(units.iter().map(|&unit| &trial.ids[unit])))
            }
            _ => error.into(),
        })?;
        // With about half of every block treated, no rule can move a unit's chance far.
        let is_uneven = |(&treated, &size): (&usize, &usize)| (treated as f64 / size as f64 - 0.5).abs() > 0.05;
        if trial.design.threshold().is_finite() && base.block_treated().iter().zip(base.block_sizes()).any(is_uneven) {
            let diagnostics = trial.design.diagnostics(&console.run).ok().flatten();
            crate::load::warn_of_uneven_chances(&trial.design, diagnostics.as_ref(), &mut console);
        }
        if let Some(path) = &self.report {
            let report = AnalysisReport::new(&trial.design, &findings).notes(&console.notes);
            let page = trial.digest.as_deref().into_iter().fold(report, AnalysisReport::digest).render();
            crate::interrupt::while_writing(|| write_file(path, self.force, |file| file.write_all(page.as_bytes())))?;
            console.say(&format!("Wrote {}.", path.display()));
        }
        console.finish(|| output::json(&self, &trial, seed, &findings), || output::text(&trial, &findings))
    }
}
