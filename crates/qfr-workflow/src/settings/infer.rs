//! What an analysis is asked to do.

use std::path::PathBuf;

use qfr_inference::{Alternative, ClusterEstimator, Method, MissingOutcomes, Statistic};
use serde::{Deserialize, Serialize};

use crate::{ArmSettings, Comparisons, RuleSettings, SamplerSettings, TableSettings, UnitSettings};

/// The settings of [`infer`](crate::infer).
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct InferSettings {
    /// How to read the table.
    pub table: TableSettings,
    /// Its columns. With a stored design, only `id` may be set, and `categorical` for `adjust`.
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
    /// How clusters within blocks are averaged.
    pub cluster_estimator: Option<ClusterEstimator>,
    /// The seed of the draws. The default is the record's, or 0.
    pub seed: Option<u64>,
    /// The baseline covariates of Lin's estimator, as names or globs. The default is the design's.
    pub adjust: Vec<String>,
    /// A column of subgroups.
    pub by: Option<String>,
    /// The column that says what each unit took, for the complier effect.
    pub received: Option<String>,
    /// The HTML report to write.
    pub report: Option<PathBuf>,
    /// The table of results to write, as `.csv`, `.md` or `.tex`. It is the flag `--table`.
    pub results_table: Option<PathBuf>,
    /// Whether to replace those files.
    pub force: bool,
}
