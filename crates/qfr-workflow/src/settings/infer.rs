//! What an analysis is asked to do.

use std::path::PathBuf;

use qfr_inference::{Alternative, Average, ClusterEstimator, Method, MissingOutcomes, Statistic};
use serde::{Deserialize, Serialize};

use crate::{ArmSettings, Comparisons, Data, RuleSettings, SamplerSettings, TableSettings, UnitSettings};

/// The settings of [`infer`](crate::infer).
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct InferSettings {
    /// How to read the table.
    pub table: TableSettings,
    /// Its columns. With a stored design, only `id` may be set, `categorical` for `adjust`, and `clusters` if the
    /// rows are people who belong to the randomized units.
    pub units: UnitSettings,
    /// The arms of a trial randomized elsewhere. Any sizes are checked against the table.
    pub arms: ArmSettings,
    /// The rule of a trial randomized elsewhere.
    pub rule: RuleSettings,
    /// The outcome columns, as names or globs.
    pub outcome: Vec<String>,
    /// Values of two-valued outcomes that count as 1.
    pub event: Vec<String>,
    /// The column of arms. With a stored design, it is checked against the record.
    pub treatment: Option<String>,
    /// The control arm's label.
    pub control: Option<String>,
    /// Which arms to compare, if there are more than two. A factorial gives its effects by default.
    pub compare: Option<Comparisons>,
    /// The sampler of the randomization test.
    pub sampler: SamplerSettings,
    /// Which intervals to compute.
    pub method: Method,
    /// The randomization test's statistic. The default depends on whether the arms are equal.
    pub statistic: Option<Statistic>,
    /// How many acceptable assignments to draw, 10,000 by default.
    pub draws: Option<u64>,
    /// The confidence level, 0.95 by default.
    pub level: Option<f64>,
    /// The effect under the null hypothesis.
    pub null: f64,
    /// The alternative to it.
    pub alternative: Alternative,
    /// What to do about units with no outcome.
    pub missing_outcomes: MissingOutcomes,
    /// How blocks are put together.
    pub block_estimator: Option<ClusterEstimator>,
    /// Another name for `block_estimator`.
    pub cluster_estimator: Option<ClusterEstimator>,
    /// The seed of the draws. The default is the record's, or 0.
    pub seed: Option<u64>,
    /// The baseline covariates to adjust for, as names or globs. The default is the design's.
    pub adjust: Vec<String>,
    /// A column of subgroups, or several with commas between them.
    pub by: Option<String>,
    /// The column that says what each unit took, for the complier effect.
    pub received: Option<String>,
    /// For a trial randomized elsewhere, the table that was randomized, if the outcomes are on people who belong to
    /// its units. It is the flag `--units`.
    pub randomized_units: Option<Data>,
    /// Whom the effect is averaged over. The default is the rows.
    pub average: Option<Average>,
    /// A column of positive weights that treatment cannot change.
    pub sampling_weights: Option<String>,
    /// Each outcome's own baseline, as in `income=income_0`. It implies ANCOVA, unless the statistic is Lin's.
    pub baseline: Vec<String>,
    /// How the arms are compared. The default is the difference in means.
    pub measure: Option<MeasureName>,
    /// The column of denominators, for a rate or a ratio metric.
    pub per: Option<String>,
    /// The probability of the quantile, 0.5 by default.
    pub quantile: Option<f64>,
    /// An ordinal outcome's labels, lowest first.
    pub order: Vec<String>,
    /// The column that says whether each time ended in the event or was censored.
    pub status: Option<String>,
    /// The time at which survival is read, or up to which its mean is taken.
    pub horizon: Option<f64>,
    /// Outcomes that are made of others, as in `wellbeing=sleep,mood,-pain`. A minus reverses a part.
    pub index: Vec<String>,
    /// Whether to give Lee's bounds too.
    pub bounds: bool,
    /// A TOML file of these settings, in which each outcome can have its own.
    pub analysis: Option<PathBuf>,
    /// The names of the settings that were given, though they may have their default values. An analysis file that
    /// contradicts one is refused.
    #[doc(hidden)]
    #[serde(skip)]
    pub given: Vec<String>,
    /// The HTML report to write.
    pub report: Option<PathBuf>,
    /// The table of results to write, as `.csv`, `.md` or `.tex`. It is the flag `--table`.
    pub results_table: Option<PathBuf>,
    /// Whether to replace those files.
    pub force: bool,
}

/// How the arms are compared. [`Measure`](qfr_inference::Measure) defines each.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
#[allow(missing_docs, reason = "each is the measure of the same name")]
pub enum MeasureName {
    Difference,
    Ratio,
    Quantile,
    WinOdds,
    Rmst,
    Survival,
    HazardRatio,
}

/// The settings of [`balance`](crate::balance).
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct BalanceSettings {
    /// How to read the table.
    pub table: TableSettings,
    /// Its columns. With a stored design, `covariates` are those to show, and the default is the design's.
    pub units: UnitSettings,
    /// The arms of a trial randomized elsewhere.
    pub arms: ArmSettings,
    /// Its rule. The default is none.
    pub rule: RuleSettings,
    /// Its table, if the rows are people who belong to its units. It is the flag `--units`.
    pub randomized_units: Option<Data>,
    /// For such a trial, covariates to show beside those that its rule balanced.
    pub also: Vec<String>,
    /// The column of arms. With a stored design, it is checked against the record.
    pub treatment: Option<String>,
    /// The control arm's label.
    pub control: Option<String>,
    /// The sampler of the joint test.
    pub sampler: SamplerSettings,
    /// How many acceptable assignments that test draws, 10,000 by default.
    pub draws: Option<u64>,
    /// The seed of the draws. The default is the record's, or 0.
    pub seed: Option<u64>,
    /// The table to write, as `.csv`, `.md` or `.tex`. It is the flag `--table`.
    pub balance_table: Option<PathBuf>,
    /// Whether to replace that file.
    pub force: bool,
}
