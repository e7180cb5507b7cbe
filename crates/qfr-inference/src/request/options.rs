//! The choices that an analysis offers.

use serde::{Deserialize, Serialize};

/// Which intervals that account for the rule to compute.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Method {
    /// Both; where drawing assignments is hopeless, the asymptotic one with a note.
    #[default]
    Both,
    /// The randomization test and its inversion.
    Randomization,
    /// The large-sample law under the rule.
    Asymptotic,
}

/// The statistic of the randomization test. Each is exact for a constant effect.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Statistic {
    /// The difference in means. The default when 45–55% of every block's observed units are treated.
    Difference,
    /// The difference over its Neyman standard error, which allows for arms of unequal variance.
    /// The default otherwise.
    Studentized,
    /// Lin's estimate over its robust standard error, refitted for every draw.
    Lin,
    /// The estimate of the usual regression on the arms and the covariates, or ANCOVA. The covariates are fitted
    /// once, so it is about as quick as the difference.
    Ancova,
}

impl Statistic {
    /// Whether it adjusts for covariates.
    pub fn is_adjusted(self) -> bool {
        matches!(self, Self::Lin | Self::Ancova)
    }

    /// The name used on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Difference => "difference",
            Self::Studentized => "studentized",
            Self::Lin => "lin",
            Self::Ancova => "ancova",
        }
    }
}

/// The alternative to the null effect. A one-sided test gives a one-sided bound.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Alternative {
    /// The effect differs from the null.
    #[default]
    TwoSided,
    /// The effect is above the null.
    Greater,
    /// The effect is below the null.
    Less,
}

impl Alternative {
    /// The name used on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::TwoSided => "two-sided",
            Self::Greater => "greater",
            Self::Less => "less",
        }
    }

    /// A statistic turned so that larger is more extreme.
    pub(crate) fn orient(self, statistic: f64) -> f64 {
        match self {
            Self::TwoSided => statistic.abs(),
            Self::Greater => statistic,
            Self::Less => -statistic,
        }
    }
}

/// What to do about missing outcomes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum MissingOutcomes {
    /// Refuse them.
    #[default]
    Error,
    /// Redraw over all units and compute on the observed ones. This assumes that treatment does
    /// not change who is observed.
    Drop,
}

/// How blocks are put together. The two choices agree when every unit is observed, a block's clusters have one size,
/// and the arms have the same shares in every block.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ClusterEstimator {
    /// Estimates the average effect over all the observed units. Where the blocks' own differences would not, it
    /// takes each arm's mean over all its units, weighted by the inverse of their chance of that arm.
    #[default]
    Pooled,
    /// The differences of the blocks that have both arms, weighted by their units in those arms, as in estimatr.
    /// With dropout, subgroups or unequal clusters, that is another estimand.
    WithinBlocks,
}

/// Whom the effect is averaged over, when clusters differ in size.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Average {
    /// Each row of outcomes counts once, so a large cluster counts for more.
    #[default]
    Units,
    /// Each cluster counts once, whatever its number of rows.
    Clusters,
}
