//! The features of a trial. A setting has one value of each.

#![allow(missing_docs, reason = "only the names that do not explain themselves have a comment")]

use serde::Serialize;
use serde_json::Value;

/// Declares the values of a feature. Their names are what `--with` and `--without` take, so no two are the same.
macro_rules! features {
    ($($(#[$about:meta])* $name:ident { $($(#[$detail:meta])* $value:ident,)+ })+) => {$(
        $(#[$about])*
        #[derive(Debug, Clone, Copy, PartialEq, Serialize)]
        #[serde(rename_all = "kebab-case")]
        pub enum $name { $($(#[$detail])* $value,)+ }
    )+};
}

features! {
    Layout {
        Complete,
        /// The smallest blocks that have the arms' shares, which for two equal arms are pairs.
        MatchedSets,
        /// Blocks of one to five such sets.
        SmallBlocks,
        /// Small blocks that do not divide evenly.
        UnevenBlocks,
        /// Three sites of different sizes.
        LargeBlocks,
        /// Sites in which the arms take the shares in turn.
        SharesBySite,
        /// A first wave with four fifths of the trial, and a second that makes up for its imbalance.
        TwoWaves,
        ThreeWaves,
    }
    Clusters {
        EqualClusters,
        UnequalClusters,
    }
    /// How the rows of outcomes differ from those that were randomized.
    Rows {
        /// The record has a row for each cluster. A tenth of the clusters recruit nobody.
        Recruited,
        /// The record has the first half of each cluster's people.
        Joined,
    }
    Contrasts {
        AllPairs,
        Factorial,
    }
    Rule {
        Euclidean,
        Mahalanobis,
        Ridge,
        /// The principal components with more than the mean variance.
        Components,
        /// The first covariate, and then the rest.
        Tiers,
        Calipers,
        LeastP,
        BestOf,
        /// A factorial's main effects, and more loosely its interaction.
        EffectLimits,
    }
    Sampler {
        Rejection,
        Chain,
        Pool,
        /// No randomization test.
        Asymptotic,
    }
    Statistic {
        Difference,
        Studentized,
        Lin,
        Ancova,
    }
    /// What is adjusted for, in place of the design's covariates.
    Adjust {
        FirstCovariate,
        /// The design's covariates, and one that the rule did not balance.
        ExtraCovariate,
        /// Each outcome's own baseline, of which a twentieth is missing.
        Baseline,
    }
    Side {
        Greater,
        Less,
    }
    Shape {
        Normal,
        /// Lognormal, with a skewness of about four.
        Skewed,
        /// Noise from Student's t on four degrees of freedom.
        HeavyTailed,
        /// One unit or cluster has about a third of the total, and the effect is proportional.
        Dominant,
        /// A tenth of the units or clusters gain eight standard deviations more than the rest.
        RareResponders,
        /// 0 or 1, with a risk of 30%.
        Binary,
        /// 0 or 1, with a risk of 4%.
        RareEvents,
        /// Mildly lognormal, with effects that multiply.
        Positive,
        /// Poisson with a lognormal rate, over unequal exposures.
        Counts,
        /// Lognormal for a quarter, and zero for the rest.
        MostlyZeros,
        /// Five levels.
        Ordinal,
        /// Times to an event, with ties.
        Times,
        /// The same, but the treated have a hazard that starts lower and ends higher.
        CrossingHazards,
    }
    /// How the outcome depends on the covariates.
    Signal {
        Linear,
        Quadratic,
        Steps,
        /// Through the logarithms of their sizes.
        Concave,
        /// Through their means in the unit's cluster or block.
        GroupMeans,
        /// Half of it through a covariate that the rule did not balance.
        Unbalanced,
    }
    /// What the effect is tied to.
    Tie {
        BlockSize,
        BlockShares,
        ClusterSize,
        ChanceOfDropout,
        LocalShare,
        Wave,
        Weight,
    }
    Dropout {
        /// A fifth.
        RandomDropout,
        /// Half of those who are low on the first covariate, and a twentieth of the rest.
        DropoutByCovariate,
        /// Half in some blocks or clusters, and a twentieth in the others.
        DropoutByPlace,
        /// Treatment drives away some of those with the highest outcomes. Only bounds are then checked.
        DropoutByTreatment,
    }
    Subgroups {
        /// The third that is highest on a noisy copy of the first covariate, and the rest.
        ByCovariate,
        /// One that is common in some blocks or clusters and rare in the others, and the rest.
        ByLocalShare,
        /// Three, each of whole clusters.
        ByCluster,
        ByWave,
        /// Ten, which cut across any blocks and clusters.
        ManySubgroups,
    }
    Compliance {
        /// 70% comply, and the rest never take the treatment.
        NeverTakers,
        /// 35% comply, 15% always take it, and the rest never do.
        AlwaysTakers,
    }
    Measure {
        Ratio,
        Median,
        /// The 90th percentile.
        UpperDecile,
        WinOdds,
        Rmst,
        Survival,
        HazardRatio,
    }
}

/// A kind of trial. `None` and `false` are the plain choice of a feature, or qfr's default.
#[derive(Debug, Clone, Copy, Serialize)]
#[serde(rename_all = "kebab-case")]
pub struct Setting {
    /// About how many units are randomized, or clusters if there are any.
    pub randomized: usize,
    pub layout: Layout,
    pub clusters: Option<Clusters>,
    pub rows: Option<Rows>,
    /// The arms' relative sizes, with the control first.
    pub shares: &'static [usize],
    pub contrasts: Option<Contrasts>,
    /// Whether the analysis is given the rule, and not the record.
    pub stated: bool,
    pub covariates: usize,
    pub lognormal_covariates: bool,
    pub rule: Option<Rule>,
    /// About what share of assignments the rule accepts.
    pub accept: f64,

    pub outcomes: usize,
    pub shape: Shape,
    pub heavy_censoring: bool,
    pub signal: Signal,
    /// The outcome's correlation with the signal: under control, and under treatment.
    pub correlations: [f64; 2],
    /// Its spread under treatment, over that under control.
    pub spread: f64,
    /// The scale of the signal and the noise, beside an effect whose tie has the standard deviation 0.7.
    pub noise: f64,
    pub tie: Option<Tie>,
    pub dropout: Option<Dropout>,

    pub sampler: Option<Sampler>,
    pub statistic: Option<Statistic>,
    pub adjust: Option<Adjust>,
    pub side: Option<Side>,
    /// The average effect that is tested.
    pub null: f64,
    pub subgroups: Option<Subgroups>,
    /// Whether there is a second column of subgroups.
    pub second_by: bool,
    pub compliance: Option<Compliance>,
    /// Whether the pooled estimator is asked for by name.
    pub pooled: bool,
    pub average_clusters: bool,
    pub sampling_weights: bool,
    pub measure: Option<Measure>,
    /// Whether each arm's total is divided by its exposure.
    pub per: bool,
    pub index: bool,
    pub bounds: bool,
}

impl Setting {
    /// Two equal arms with no rule, one normal outcome, and every default.
    pub const PLAIN: Self = Self {
        randomized: 200,
        layout: Layout::Complete,
        clusters: None,
        rows: None,
        shares: &[1, 1],
        contrasts: None,
        stated: false,
        covariates: 1,
        lognormal_covariates: false,
        rule: None,
        accept: 1.0,
        outcomes: 1,
        shape: Shape::Normal,
        heavy_censoring: false,
        signal: Signal::Linear,
        correlations: [0.6, 0.6],
        spread: 1.0,
        noise: 1.0,
        tie: None,
        dropout: None,
        sampler: None,
        statistic: None,
        adjust: None,
        side: None,
        null: 0.0,
        subgroups: None,
        second_by: false,
        compliance: None,
        pooled: false,
        average_clusters: false,
        sampling_weights: false,
        measure: None,
        per: false,
        index: false,
        bounds: false,
    };

    /// Its features, each as a name or as `name=value`. Those that it lacks are left out.
    pub fn features(&self) -> Vec<String> {
        let Ok(Value::Object(fields)) = serde_json::to_value(self) else { unreachable!("a setting is plain data") };
        let feature = |(name, value): (String, Value)| match value {
            Value::Null | Value::Bool(false) => None,
            Value::Bool(true) => Some(name),
            Value::String(own_name) => Some(own_name),
            Value::Array(numbers) => {
                Some(format!("{name}={}", numbers.iter().map(Value::to_string).collect::<Vec<_>>().join(":")))
            }
            number if value_is_plain(&name, &number) => None,
            number => Some(format!("{name}={number}")),
        };
        fields.into_iter().filter_map(feature).collect()
    }

    pub(crate) fn arms(&self) -> usize {
        self.shares.len()
    }

    /// The size of the smallest block that has the arms' shares.
    pub(crate) fn set_size(&self) -> usize {
        self.shares.iter().sum()
    }

    pub(crate) fn has_equal_arms(&self) -> bool {
        self.shares.iter().all(|&share| share == self.shares[0])
    }

    pub(crate) fn has_waves(&self) -> bool {
        matches!(self.layout, Layout::TwoWaves | Layout::ThreeWaves)
    }

    pub(crate) fn has_blocks(&self) -> bool {
        self.layout != Layout::Complete && !self.has_waves()
    }

    /// Whether the arms' shares differ by site in a way that `assign` does not offer.
    pub(crate) fn is_assigned_by_hand(&self) -> bool {
        self.layout == Layout::SharesBySite && self.arms() > 2
    }

    /// The arms' relative sizes in this `block`.
    pub(crate) fn shares_in(&self, block: usize) -> Vec<usize> {
        let mut shares = self.shares.to_vec();
        if self.layout == Layout::SharesBySite {
            shares.rotate_right(block % self.arms());
        }
        shares
    }
}

fn value_is_plain(name: &str, number: &Value) -> bool {
    match name {
        "accept" | "spread" | "noise" => *number == 1.0,
        "null" => *number == 0.0,
        _ => false,
    }
}

impl Shape {
    /// Whether effects are added to the outcome itself, and not to a hidden score behind it.
    pub(crate) fn is_additive(self) -> bool {
        matches!(self, Self::Normal | Self::Skewed | Self::HeavyTailed | Self::Dominant | Self::RareResponders)
    }

    pub(crate) fn is_censored(self) -> bool {
        matches!(self, Self::Times | Self::CrossingHazards)
    }
}
