//! The parts that several results share.

use qfr_engine::{Acceptance, Constraint, Design, Note};
use serde::Serialize;

/// What the user should know about a run.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Notes {
    /// The messages.
    pub notes: Vec<String>,
    /// The same messages, each with its code and severity.
    pub diagnostics: Vec<Note>,
}

/// A design's rule.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RuleSummary {
    criterion: NamedCriterion,
    /// The threshold, which is infinite if every assignment is accepted.
    pub threshold: f64,
    /// The share of assignments accepted.
    pub accept: f64,
    /// Whether that share comes from the large-sample law alone.
    pub accept_is_nominal: bool,
    /// The standard error of that share, relative to it, if splitting estimated it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub accept_relative_error: Option<f64>,
    /// A factorial's thresholds on its main effects and on its interactions. With two that are finite,
    /// `threshold` is 1, and the imbalance is the larger ratio of one's own to its threshold.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub effect_thresholds: Option<[f64; 2]>,
    /// Each tier's threshold. With several, `threshold` and the imbalance are as for a factorial's two.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub tier_thresholds: Vec<f64>,
    /// The columns that have a caliper.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub calipers: Vec<CaliperSummary>,
    /// The least p-value that set the threshold.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min_p: Option<f64>,
    /// The number of candidates that the best was taken of, in the last wave. `accept` is then nominally its inverse.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub best_of: Option<u64>,
}

/// The limit on one column's difference in means.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CaliperSummary {
    /// The column.
    pub column: String,
    /// The limit, in standard deviations.
    pub limit: f64,
}

#[derive(Debug, Clone, PartialEq, Serialize)]
struct NamedCriterion {
    name: &'static str,
    components: Option<usize>,
}

impl RuleSummary {
    pub(crate) fn of(design: &Design) -> Self {
        let tiers = design.constraints().iter().filter(|constraint| !constraint.tier().is_empty());
        let calipers =
            design.experiment().columns().iter().zip(design.calipers()).filter(|(_, limit)| limit.is_finite());
        Self {
            tier_thresholds: tiers.map(Constraint::threshold).collect(),
            calipers: calipers.map(|(column, &limit)| CaliperSummary { column: column.clone(), limit }).collect(),
            min_p: design.min_p(),
            best_of: design.best_of(),
            criterion: NamedCriterion { name: design.criterion().name(), components: design.components() },
            threshold: design.threshold(),
            accept: design.acceptance().probability(),
            accept_is_nominal: design.acceptance().is_nominal(),
            accept_relative_error: match design.acceptance() {
                Acceptance::Split(_, error) => Some(error),
                _ => None,
            },
            effect_thresholds: design.effect_thresholds(),
        }
    }
}

/// A seed is text in JSON, since many readers round large integers.
pub(crate) fn seed_as_text<S: serde::Serializer>(seed: &u64, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(seed)
}
