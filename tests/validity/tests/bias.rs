//! A bias shows in one run: with 40,000 people and little noise, each estimate must be close to its estimand.
//!
//! Each trial ties the effect to one nuisance, so an estimator that weighs people wrongly misses by a tenth or more.

use qfr_validity::setting::{
    Clusters, Compliance, Contrasts, Dropout, Layout, Measure, Rows, Shape, Statistic, Subgroups, Tie,
};
use qfr_validity::{Setting, Trial};
use qfr_workflow::Control;

/// The fewest draws with which a 95% interval is bounded, and a few more.
const DRAWS: u64 = 39;
/// An odd seed gives the outcome an effect.
const SEED: u64 = 1;
/// A wider interval than this would hide the biases that are looked for.
const WIDEST: f64 = 0.15;

const PEOPLE: Setting = Setting { randomized: 40_000, noise: 0.2, ..Setting::PLAIN };
/// Their mean size is six.
const CLUSTERS: Setting = Setting { randomized: 6_700, clusters: Some(Clusters::UnequalClusters), ..PEOPLE };
const OPPOSITE_SHARES: Setting =
    Setting { layout: Layout::SharesBySite, shares: &[3, 1], tie: Some(Tie::BlockShares), ..PEOPLE };

/// Each estimate must be within its interval's whole width of the truth, which is about four standard errors.
fn assert_unbiased(setting: Setting) {
    // The limit skips the design's thousands of diagnostic draws.
    let trial = Trial::new(&setting, SEED, &Control::default().max_candidates(1000)).unwrap();
    let findings = trial.repeat(SEED, DRAWS).unwrap().findings;
    let mut estimates = 0;
    for finding in findings {
        assert!(finding.is_error.is_some(), "there is no {}", finding.check);
        let Some((miss, width)) = finding.miss.zip(finding.width) else { continue };
        println!("{}: off by {miss:.4}, in an interval of width {width:.4}", finding.check);
        assert!(miss.abs() <= width, "{} is off by {miss}, in an interval of width {width}", finding.check);
        assert!(width <= WIDEST, "{} has an interval of width {width}", finding.check);
        estimates += 1;
    }
    assert!(estimates > 0);
}

#[test]
fn pairs_with_dropout_where_the_effect_is_larger() {
    assert_unbiased(Setting {
        layout: Layout::MatchedSets,
        dropout: Some(Dropout::DropoutByPlace),
        tie: Some(Tie::ChanceOfDropout),
        compliance: Some(Compliance::NeverTakers),
        ..PEOPLE
    });
}

#[test]
fn a_subgroup_in_small_blocks_whose_effect_is_larger_where_it_is_rare() {
    assert_unbiased(Setting {
        layout: Layout::SmallBlocks,
        subgroups: Some(Subgroups::ByLocalShare),
        tie: Some(Tie::LocalShare),
        ..PEOPLE
    });
}

#[test]
fn three_arms_whose_shares_differ_by_site() {
    assert_unbiased(Setting {
        layout: Layout::SharesBySite,
        shares: &[4, 1, 1],
        contrasts: Some(Contrasts::AllPairs),
        stated: true,
        tie: Some(Tie::BlockShares),
        ..PEOPLE
    });
}

#[test]
fn ratios_of_risks_where_two_arms_have_opposite_shares() {
    assert_unbiased(Setting { shape: Shape::Binary, noise: 1.0, ..OPPOSITE_SHARES });
}

#[test]
fn an_adjusted_effect_that_follows_the_size_of_uneven_blocks() {
    assert_unbiased(Setting {
        layout: Layout::UnevenBlocks,
        stated: true,
        statistic: Some(Statistic::Lin),
        dropout: Some(Dropout::RandomDropout),
        tie: Some(Tie::BlockSize),
        ..PEOPLE
    });
}

#[test]
fn a_factorial_in_small_blocks_with_dropout() {
    assert_unbiased(Setting {
        layout: Layout::SmallBlocks,
        shares: &[1, 1, 1, 1],
        contrasts: Some(Contrasts::Factorial),
        dropout: Some(Dropout::DropoutByPlace),
        tie: Some(Tie::ChanceOfDropout),
        ..PEOPLE
    });
}

#[test]
fn pairs_of_clusters_whose_effect_follows_their_size() {
    assert_unbiased(Setting { layout: Layout::MatchedSets, tie: Some(Tie::ClusterSize), ..CLUSTERS });
}

#[test]
fn waves_whose_effects_differ() {
    assert_unbiased(Setting {
        layout: Layout::TwoWaves,
        shares: &[2, 1],
        subgroups: Some(Subgroups::ByCovariate),
        tie: Some(Tie::Wave),
        ..PEOPLE
    });
}

#[test]
fn the_average_over_clusters_of_people_who_were_recruited_later() {
    assert_unbiased(Setting {
        layout: Layout::SmallBlocks,
        rows: Some(Rows::Recruited),
        average_clusters: true,
        subgroups: Some(Subgroups::ByLocalShare),
        tie: Some(Tie::ClusterSize),
        ..CLUSTERS
    });
}

#[test]
fn ancova_in_pairs_whose_effect_follows_the_sampling_weight() {
    assert_unbiased(Setting {
        layout: Layout::MatchedSets,
        statistic: Some(Statistic::Ancova),
        sampling_weights: true,
        compliance: Some(Compliance::NeverTakers),
        tie: Some(Tie::Weight),
        ..PEOPLE
    });
}

#[test]
fn ancova_where_two_arms_have_opposite_shares() {
    assert_unbiased(Setting { statistic: Some(Statistic::Ancova), ..OPPOSITE_SHARES });
}

#[test]
fn a_ratio_of_rates_where_two_arms_have_opposite_shares() {
    assert_unbiased(Setting { measure: Some(Measure::Ratio), shape: Shape::Counts, per: true, ..OPPOSITE_SHARES });
}

#[test]
fn a_median_and_win_odds_where_two_arms_have_opposite_shares() {
    assert_unbiased(Setting { measure: Some(Measure::Median), noise: 1.0, ..OPPOSITE_SHARES });
    assert_unbiased(Setting { measure: Some(Measure::WinOdds), shape: Shape::Ordinal, ..OPPOSITE_SHARES });
}

#[test]
fn censored_times_whose_effect_follows_the_sampling_weight() {
    for measure in [Measure::Rmst, Measure::Survival, Measure::HazardRatio] {
        assert_unbiased(Setting {
            measure: Some(measure),
            shape: Shape::Times,
            heavy_censoring: true,
            sampling_weights: true,
            tie: Some(Tie::Weight),
            ..PEOPLE
        });
    }
}
