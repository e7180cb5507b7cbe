//! `qfr-infer`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Parser;
use qfr::workflow::{InferSettings, infer};

use crate::arms::{ArmFlags, ComparisonFlag};
use crate::console::to_stderr;
use crate::flags::{FormatFlags, RunFlags, SamplerFlags, UnitFlags, choices, finite, whole_number};
use crate::help::{VERSION, print_completions};
use crate::rule::RuleFlags;

const EXAMPLES: &str = "Examples:
  A trial designed with qfr-design:
    qfr-infer outcomes.csv --design trial/design.json --outcome score
  Clinics were randomized, and the outcomes are on their patients:
    qfr-infer patients.csv --design trial/design.json --clusters clinic --outcome score
  A trial rerandomized elsewhere; state the rule that was used:
    qfr-infer data.csv --treatment arm --outcome score --covariates age,educ \\
      --criterion mahalanobis --accept 0.01
  A trial that was not rerandomized:
    qfr-infer data.csv --treatment arm --outcome score --blocks site --accept 1";

/// Analyse a rerandomized experiment, with intervals that account for its rule
#[derive(Debug, Parser)]
#[command(name = "qfr-infer", version = VERSION.as_str(), after_help = EXAMPLES, allow_negative_numbers = true, arg_required_else_help = true)]
pub struct Command {
    /// The outcomes, one unit per row: CSV, TSV, .xlsx, .dta, .sav, .parquet, or - for standard input
    #[arg(required_unless_present = "completions")]
    table: Option<PathBuf>,
    /// The outcome columns: names, or globs such as "y*"
    #[arg(long, value_name = "LIST", value_delimiter = ',', required_unless_present_any = ["completions", "index", "analysis"])]
    outcome: Vec<String>,
    /// The design.json that qfr-design assign wrote
    #[arg(long, value_name = "FILE")]
    design: Option<PathBuf>,
    /// A TOML file of these flags, in which each outcome can have its own
    #[arg(long, value_name = "FILE")]
    analysis: Option<PathBuf>,
    /// The column of arms; with --design, it is checked against the record
    #[arg(long, value_name = "COL")]
    treatment: Option<String>,
    /// The control arm's label, if qfr cannot tell it from the arms' labels
    #[arg(long, value_name = "LABEL", requires = "treatment")]
    control: Option<String>,
    /// The value of a two-valued outcome that counts as 1; repeat it for several outcomes
    #[arg(long, value_name = "LABEL")]
    event: Vec<String>,
    /// Baseline covariates to adjust for, whether or not the design balanced them [default: the design's]
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    adjust: Vec<String>,
    /// Each outcome's own baseline, as in income=income_0; it implies --statistic ancova
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    baseline: Vec<String>,
    /// Columns of subgroups: give the effect in each, and test whether they differ
    #[arg(long, value_name = "LIST")]
    by: Option<String>,
    /// How the arms are compared [default: difference]
    #[arg(long, value_name = "NAME")]
    measure: Option<Measure>,
    /// A column of denominators: compare total outcome over total denominator, as for a rate
    #[arg(long, value_name = "COL")]
    per: Option<String>,
    /// For --measure quantile, its probability [default: 0.5]
    #[arg(long, value_name = "P", value_parser = finite)]
    quantile: Option<f64>,
    /// An ordinal outcome's labels, lowest first
    #[arg(long, value_name = "LIST", value_delimiter = ',', allow_hyphen_values = true)]
    order: Vec<String>,
    /// For times: a column with 1 for an event and 0 for censoring
    #[arg(long, value_name = "COL")]
    status: Option<String>,
    /// The time for --measure rmst or survival
    #[arg(long, value_name = "T", value_parser = finite)]
    horizon: Option<f64>,
    /// An outcome made of others, as in wellbeing=sleep,mood,-pain, where a minus reverses one; repeat it for several
    #[arg(long, value_name = "NAME=LIST")]
    index: Vec<String>,
    /// Also give Lee's bounds, for dropout that treatment may have caused
    #[arg(long)]
    bounds: bool,
    /// For a trial randomized elsewhere, the table that was randomized; both tables have the --clusters column
    #[arg(long = "units", value_name = "FILE")]
    randomized_units: Option<PathBuf>,
    /// Whether each row counts once, or each cluster [default: units]
    #[arg(long, value_name = "OVER")]
    average: Option<Average>,
    /// A column of positive weights that treatment cannot change
    #[arg(long, value_name = "COL")]
    sampling_weights: Option<String>,
    /// The treatment that each unit took, for the complier effect: 1 and 0, yes and no, or the arms' labels
    #[arg(long, value_name = "COL")]
    received: Option<String>,
    /// Which intervals to compute [default: both]
    #[arg(long, value_name = "WHICH")]
    method: Option<Method>,
    /// The statistic; ancova and lin adjust for covariates [default: difference, or studentized for unequal arms]
    #[arg(long, value_name = "NAME")]
    statistic: Option<Statistic>,
    /// How many acceptable assignments to draw, unless all can be listed [default: 10000]
    #[arg(long, value_name = "M", value_parser = whole_number)]
    draws: Option<u64>,
    /// The confidence level [default: 0.95]
    #[arg(long, value_name = "P", value_parser = finite)]
    level: Option<f64>,
    /// The effect under the null hypothesis; for a ratio it is a ratio [default: no effect]
    #[arg(long, value_name = "EFFECT", value_parser = finite)]
    null: Option<f64>,
    /// The alternative; a one-sided test gives a one-sided bound [default: two-sided]
    #[arg(long, value_name = "SIDE")]
    alternative: Option<Alternative>,
    /// What to do about units with no outcome [default: error]
    #[arg(long, value_name = "HOW")]
    missing_outcomes: Option<MissingOutcomes>,
    /// How blocks are put together; within-blocks is estimatr's, and can have another estimand [default: pooled]
    #[arg(long, value_name = "HOW")]
    block_estimator: Option<ClusterEstimator>,
    /// Another name for --block-estimator
    #[arg(long, value_name = "HOW")]
    cluster_estimator: Option<ClusterEstimator>,
    /// The seed of the draws [default: the record's, or 0]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Also write an HTML report
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Also write a table of results: .csv, .md or .tex
    #[arg(long = "table", value_name = "FILE")]
    results_table: Option<PathBuf>,
    /// Replace the report or the table if it exists
    #[arg(long)]
    force: bool,
    /// Print a shell's completion script
    #[arg(long, value_name = "SHELL", exclusive = true)]
    completions: Option<clap_complete::Shell>,
    #[command(flatten)]
    compare: ComparisonFlag,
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

choices! {
    Method for qfr::Method { Both, Randomization, Asymptotic }
    Statistic for qfr::Statistic { Difference, Studentized, Ancova, Lin }
    Measure for qfr::workflow::MeasureName { Difference, Ratio, Quantile, WinOdds, Rmst, Survival, HazardRatio }
    Average for qfr::Average { Units, Clusters }
    Alternative for qfr::Alternative { TwoSided, Greater, Less }
    MissingOutcomes for qfr::MissingOutcomes { Error, Drop }
    ClusterEstimator for qfr::ClusterEstimator { Pooled, WithinBlocks }
}

impl Command {
    pub fn run(self) -> Result<()> {
        let Some(table) = self.table else { return self.completions.map_or(Ok(()), print_completions::<Self>) };
        let mut settings = InferSettings::default();
        settings.table = self.format.into();
        settings.units = self.units.into();
        settings.arms = self.arms.into();
        settings.compare = self.compare.into();
        settings.sampler = self.sampler.into();
        settings.rule = self.rule.into();
        let given = [
            ("method", self.method.is_some()),
            ("null", self.null.is_some()),
            ("alternative", self.alternative.is_some()),
            ("missing_outcomes", self.missing_outcomes.is_some()),
        ];
        settings.given = given.iter().filter(|(_, is_given)| *is_given).map(|(name, _)| (*name).to_owned()).collect();
        settings.analysis = self.analysis;
        settings.method = self.method.map(Into::into).unwrap_or_default();
        settings.alternative = self.alternative.map(Into::into).unwrap_or_default();
        settings.missing_outcomes = self.missing_outcomes.map(Into::into).unwrap_or_default();
        settings.statistic = self.statistic.map(Into::into);
        settings.cluster_estimator = self.cluster_estimator.map(Into::into);
        settings.outcome = self.outcome;
        settings.event = self.event;
        settings.treatment = self.treatment;
        settings.control = self.control;
        settings.draws = self.draws;
        settings.level = self.level;
        settings.null = self.null.unwrap_or_default();
        settings.seed = self.seed;
        settings.adjust = self.adjust;
        settings.by = self.by;
        settings.baseline = self.baseline;
        settings.per = self.per;
        settings.quantile = self.quantile;
        settings.order = self.order;
        settings.status = self.status;
        settings.horizon = self.horizon;
        settings.index = self.index;
        settings.bounds = self.bounds;
        settings.sampling_weights = self.sampling_weights;
        settings.measure = self.measure.map(Into::into);
        settings.average = self.average.map(Into::into);
        settings.block_estimator = self.block_estimator.map(Into::into);
        settings.randomized_units = self.randomized_units.map(Into::into);

        settings.received = self.received;
        settings.report = self.report;
        settings.results_table = self.results_table;
        settings.force = self.force;
        let inferred = infer(table, self.design.map(Into::into), &settings, &self.run.control())?;
        for path in settings.report.iter().chain(&settings.results_table).filter(|_| !self.run.quiet) {
            to_stderr(&format!("Wrote {}.", path.display()));
        }
        self.run.show(&inferred, ToString::to_string)
    }
}
