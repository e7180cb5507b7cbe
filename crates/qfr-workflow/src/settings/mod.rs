//! What each command is asked to do. A field has the name of its flag, and `None` takes the default.

pub(crate) mod analysis_file;
pub mod arguments;
mod infer;
mod infer_checks;
mod loosening;
pub(crate) mod meaning;
pub(crate) mod ranges;
mod rule_checks;
pub(crate) mod sampler;
mod table;

use std::path::PathBuf;

use qfr_engine::{Components, Sampling, ThresholdMethod};
use qfr_inference::Statistic;
use qfr_io::MissingCovariates;
use serde::{Deserialize, Serialize};

pub use self::infer::{BalanceSettings, InferSettings, MeasureName};
pub use self::table::TableSettings;
use crate::Data;

/// Which columns describe the units.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct UnitSettings {
    /// The column that identifies units. Without one they are numbered by row.
    pub id: Option<String>,
    /// The columns to balance, as names or globs.
    pub covariates: Vec<String>,
    /// Covariates that are categories although they hold numbers.
    pub categorical: Vec<String>,
    /// What to do about a missing covariate. The default is to impute it.
    pub missing: Option<MissingCovariates>,
    /// Randomization is within each combination of these columns.
    pub blocks: Vec<String>,
    /// Units with the same values of these columns are randomized together.
    pub clusters: Vec<String>,
}

/// The arms, and how many go to each. The default is two, and treats half, rounded down.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ArmSettings {
    /// The number of units to treat, or of clusters if there are any.
    pub treated: Option<usize>,
    /// The share to treat, in place of `treated`.
    pub share: Option<f64>,
    /// A column with each block's share to treat.
    pub share_column: Option<String>,
    /// The arms' labels, with the control first.
    pub arms: Vec<String>,
    /// Two-level factors, fully crossed. For a trial randomized elsewhere, their columns.
    pub factors: Vec<String>,
    /// The number in each arm. A factorial's first factor changes fastest.
    pub sizes: Vec<usize>,
    /// The arms' relative sizes, in place of `sizes`. The default is equal ones.
    pub shares: Vec<f64>,
}

/// Which of three or more arms are compared.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Comparisons {
    /// Each arm against the control.
    Control,
    /// Every pair.
    All,
}

/// How acceptable assignments are found.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SamplerSettings {
    /// The sampler, [`Sampling::Auto`] by default.
    pub sampler: Option<Sampling>,
    /// The swaps that the chain proposes between draws. It implies the chain.
    pub chain_steps: Option<u64>,
}

/// How imbalance is measured. [`Criterion`](qfr_engine::Criterion) defines each.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
#[allow(missing_docs, reason = "each is the criterion of the same name")]
pub enum CriterionName {
    Euclidean,
    Mahalanobis,
    SquaredEuclidean,
    Power,
    Ridge,
    Pca,
    Weighted,
    Oracle,
    Bayesian,
    Matrix,
    JointTest,
    MaxT,
}

/// Which assignments are acceptable.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct RuleSettings {
    /// The criterion. A new design takes the Euclidean one by default.
    pub criterion: Option<CriterionName>,
    /// Keep only the top principal components.
    pub components: Option<Components>,
    /// The λ of the ridge criterion.
    pub lambda: Option<f64>,
    /// The exponent of the power criterion.
    pub power: Option<f64>,
    /// A table of covariate names and weights.
    pub weights: Option<Data>,
    /// A table of covariate names and coefficients, in their own units.
    pub beta: Option<Data>,
    /// A table of the covariance of those coefficients.
    pub prior_covariance: Option<Data>,
    /// A table of the matrix A, on the standardized columns.
    pub matrix: Option<Data>,
    /// An earlier study's table, on which to fit the coefficients.
    pub pilot: Option<Data>,
    /// The pilot's outcome column.
    pub pilot_outcome: Option<String>,
    /// The pilot's sheet.
    pub pilot_sheet: Option<String>,
    /// The share of assignments to accept, 0.01 by default. Only `plan` takes more than one.
    pub accept: Vec<f64>,
    /// The largest acceptable imbalance, in place of `accept`.
    pub threshold: Option<f64>,
    /// For a factorial, the share to accept on its main effects and then that on its interactions.
    pub effect_accept: Vec<f64>,
    /// Those two thresholds themselves.
    pub effect_threshold: Vec<f64>,
    /// How `accept` becomes a threshold.
    pub threshold_method: Option<ThresholdMethod>,
    /// Tiers of covariates in order of importance, in place of the units' `covariates`.
    pub tier: Vec<Vec<String>>,
    /// The share to accept on each tier. Without it, the shares are equal, and their product is `accept`.
    pub tier_accept: Vec<f64>,
    /// The tiers' thresholds themselves.
    pub tier_threshold: Vec<f64>,
    /// Limits on differences in means, in standard deviations: `0.1` for every covariate, or `age=0.05` for one.
    pub caliper: Vec<String>,
    /// The least p-value that any covariate's test of the arms may have. It implies the `max-t` criterion.
    pub min_p: Option<f64>,
    /// Take the least imbalance of this many candidates, in place of a threshold.
    pub best_of: Option<u64>,
    /// For a trial randomized elsewhere, the column of waves. Each took the best of `best_of`.
    pub waves: Option<String>,
}

/// A table of units and the design to apply to it.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct DesignSettings {
    /// How to read the table.
    pub table: TableSettings,
    /// Its columns.
    pub units: UnitSettings,
    /// The arms.
    pub arms: ArmSettings,
    /// The rule.
    pub rule: RuleSettings,
}

/// What is assumed of the outcome before the trial.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct OutcomeSettings {
    /// The share of its variance that the covariates explain. Without coefficients the default is 0.5.
    pub r_squared: Option<f64>,
    /// Its standard deviation within blocks. Without coefficients the default is 1.
    pub outcome_sd: Option<f64>,
    /// Its correlation within clusters. With this, `outcome_sd` is that of the units.
    pub icc: Option<f64>,
}

/// The settings of [`compare`](crate::compare).
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct CompareSettings {
    /// The design, apart from its criterion.
    pub design: DesignSettings,
    /// The outcome, if standard errors are wanted.
    pub outcome: OutcomeSettings,
    /// The seed that rounds blocks which do not divide evenly.
    pub seed: u64,
}

/// The settings of [`plan`](crate::plan).
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct PlanSettings {
    /// The design.
    pub design: DesignSettings,
    /// The outcome.
    pub outcome: OutcomeSettings,
    /// The sampler.
    pub sampler: SamplerSettings,
    /// The comparisons whose power to give, if there are more than two arms.
    pub compare: Option<Comparisons>,
    /// The effect whose power to give.
    pub effect: Option<f64>,
    /// The statistic whose power to give: the difference, by default, or ANCOVA.
    pub statistic: Option<Statistic>,
    /// For a table with one row for each cluster, the number of people in each, or the column that has it.
    pub cluster_size: Option<String>,
    /// The seed that rounds blocks which do not divide evenly.
    pub seed: u64,
}

/// The settings of [`assign`](crate::assign).
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct AssignSettings {
    /// The design.
    pub design: DesignSettings,
    /// The sampler. With the chain, the assignment is picked from a pool.
    pub sampler: SamplerSettings,
    /// The seed. The default is one from the system, which is recorded.
    pub seed: Option<u64>,
    /// An analysis file, whose meaning is bound into the record.
    pub analysis: Option<PathBuf>,
    /// The folder for `assignment.csv`, `design.json` and `report.html`. Without one, nothing is written.
    pub out: Option<PathBuf>,
    /// The table of balance to write, as `.csv`, `.md` or `.tex`. It is the flag `--table`.
    pub balance_table: Option<PathBuf>,
    /// Whether to replace those files.
    pub force: bool,
}

/// The settings of [`extend`](crate::extend).
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ExtendSettings {
    /// How to read the new units' table. The record supplies `na` and `filters` unless they are given.
    pub table: TableSettings,
    /// The number of candidates to take the best of, 100 by default.
    pub best_of: Option<u64>,
    /// The wave's seed. The default is one from the system, which is recorded.
    pub seed: Option<u64>,
    /// The folder for the three files of everyone so far. Without one, nothing is written.
    pub out: Option<PathBuf>,
    /// The table of balance to write, as `.csv`, `.md` or `.tex`. It is the flag `--table`.
    pub balance_table: Option<PathBuf>,
    /// Whether to replace those files.
    pub force: bool,
}

/// The settings of [`verify`](crate::verify).
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct VerifySettings {
    /// How to read the tables. The record supplies `na`, `skip_rows` and `filters` for that of the units.
    pub table: TableSettings,
    /// The column of arms in the table of assignments, `treatment` by default.
    pub treatment: Option<String>,
    /// The control arm's label in it.
    pub control: Option<String>,
}

/// The settings of [`draws`](crate::draws).
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct DrawsSettings {
    /// How many acceptable assignments to draw, 10,000 by default, or the whole of a pool.
    pub count: Option<u64>,
    /// Whether to list every acceptable assignment once, in place of drawing.
    pub all: bool,
    /// The sampler.
    pub sampler: SamplerSettings,
    /// The seed of the draws. The default is the record's, on a stream of their own.
    pub seed: Option<u64>,
    /// The CSV file to write. Without one, nothing is written.
    pub out: Option<PathBuf>,
    /// Whether to replace that file.
    pub force: bool,
}
