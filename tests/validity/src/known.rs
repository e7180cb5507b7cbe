//! Settings in which some plausible method is known to fail. They take the first numbers, so every search has them.

use crate::setting::{
    Adjust, Clusters, Dropout, Layout, Rule, Sampler, Setting, Shape, Signal, Statistic, Subgroups, Tie,
};

const PLAIN: Setting = Setting::PLAIN;
/// A rule, and covariates that predict the outcome under control but hardly under treatment.
const UNLIKE_SLOPES: Setting =
    Setting { covariates: 2, rule: Some(Rule::Mahalanobis), accept: 0.02, correlations: [0.9, 0.3], ..PLAIN };
const CLUSTERS: Setting = Setting { clusters: Some(Clusters::EqualClusters), ..PLAIN };

pub const KNOWN: [Setting; 12] = [
    // Leaving out the blocks that lack an arm, or weighing a site by two of its arms, changes the estimand.
    Setting {
        randomized: 400,
        layout: Layout::MatchedSets,
        dropout: Some(Dropout::DropoutByPlace),
        tie: Some(Tie::ChanceOfDropout),
        noise: 0.5,
        ..PLAIN
    },
    Setting {
        randomized: 400,
        layout: Layout::SmallBlocks,
        subgroups: Some(Subgroups::ByLocalShare),
        tie: Some(Tie::LocalShare),
        noise: 0.5,
        ..PLAIN
    },
    Setting {
        randomized: 360,
        layout: Layout::SharesBySite,
        shares: &[4, 1, 1],
        stated: true,
        tie: Some(Tie::BlockShares),
        ..PLAIN
    },
    // With unequal arms, a randomization test alone does not hold for the average effect.
    Setting { shares: &[4, 1], outcomes: 3, correlations: [0.9, 0.0], ..UNLIKE_SLOPES },
    Setting { randomized: 300, shares: &[8, 1, 1], accept: 0.05, ..UNLIKE_SLOPES },
    // Nor does Lin's, if it leaves out a covariate that was balanced.
    Setting {
        shares: &[4, 1],
        covariates: 4,
        statistic: Some(Statistic::Lin),
        adjust: Some(Adjust::FirstCovariate),
        correlations: [0.9, 0.0],
        ..UNLIKE_SLOPES
    },
    // Few clusters estimate the covariance of many subgroups badly.
    Setting { randomized: 40, subgroups: Some(Subgroups::ManySubgroups), ..CLUSTERS },
    // A later wave is unbalanced on purpose.
    Setting { layout: Layout::TwoWaves, subgroups: Some(Subgroups::ByWave), correlations: [0.9, 0.9], ..PLAIN },
    // The arm without the one great value knows nothing of it.
    Setting { randomized: 100, shape: Shape::Dominant, ..PLAIN },
    // A strict rule on skewed covariates moves the chances of treatment.
    Setting {
        randomized: 100,
        shares: &[3, 1],
        stated: true,
        covariates: 10,
        lognormal_covariates: true,
        rule: Some(Rule::Mahalanobis),
        accept: 1e-6,
        sampler: Some(Sampler::Chain),
        signal: Signal::Concave,
        correlations: [0.0, 0.9],
        spread: 3.0,
        ..PLAIN
    },
    // A small arm often has too few of those who respond strongly.
    Setting { randomized: 120, shares: &[3, 1], shape: Shape::RareResponders, ..CLUSTERS },
    // Averaging within pairs gives the large clusters too little weight.
    Setting {
        randomized: 120,
        layout: Layout::MatchedSets,
        clusters: Some(Clusters::UnequalClusters),
        tie: Some(Tie::ClusterSize),
        ..PLAIN
    },
];
