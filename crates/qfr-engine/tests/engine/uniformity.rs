//! Draws are uniform over the acceptable set.

use std::collections::{BTreeMap, BTreeSet};

use ndarray::{Array2, Axis};
use qfr_engine::*;
use statrs::distribution::{ChiSquared, ContinuousCDF, Discrete, Hypergeometric};

use crate::support::*;

/// Fails once in ten thousand seeds, for a fit that is too poor or too good.
#[track_caller]
fn assert_fits(observed_and_expected: impl Iterator<Item = (f64, f64)>) {
    let terms: Vec<f64> =
        observed_and_expected.map(|(found, expected)| (found - expected).powi(2) / expected).collect();
    let tail = ChiSquared::new(terms.len() as f64 - 1.0).unwrap().sf(terms.iter().sum());
    assert!((5e-5..1.0 - 5e-5).contains(&tail), "chi-square tail {tail}");
}

/// Lists the acceptable set by brute force from the definition, and checks the listing and draws.
fn check(blocks: &[usize], cluster_sizes: &[usize], share: f64) {
    let cluster_of: Vec<usize> =
        cluster_sizes.iter().enumerate().flat_map(|(cluster, &size)| vec![cluster; size]).collect();
    let values = correlated(cluster_of.len(), 2, 5);
    let base = BaseDesign::builder(cluster_of.len())
        .clusters(&cluster_of)
        .blocks(cluster_of.iter().map(|&cluster| blocks[cluster]));
    let base = base.share(share).build(1).unwrap();
    let design = build(Design::builder(&Experiment::new(named(&values), base.clone()).unwrap()).accept(0.3));

    let centred = &values - &values.mean_axis(Axis(0)).unwrap();
    let mut totals = Array2::zeros((blocks.len(), 2 + usize::from(base.is_clustered())));
    for (unit, &cluster) in cluster_of.iter().enumerate() {
        totals
            .row_mut(cluster)
            .iter_mut()
            .zip([centred[[unit, 0]], centred[[unit, 1]], 1.0])
            .for_each(|(total, value)| *total += value);
    }
    let (rows, mut acceptable, mut all) = (standardized(&totals), BTreeSet::new(), 0);
    for bits in 0..1u32 << blocks.len() {
        let arms: Vec<bool> = (0..blocks.len()).map(|cluster| bits >> cluster & 1 == 1).collect();
        let treated_in = |block| (0..blocks.len()).filter(|&cluster| arms[cluster] && blocks[cluster] == block).count();
        if base.block_treated().iter().enumerate().all(|(block, &count)| treated_in(block) == count) {
            all += 1;
            if mean_differences(&rows, blocks, &arms).pow2().sum() <= design.threshold() {
                acceptable.insert(cluster_of.iter().map(|&cluster| arms[cluster]).collect::<Vec<bool>>());
            }
        }
    }
    assert_eq!(design.acceptance(), Acceptance::Enumerated(acceptable.len() as u64, all));
    let listed = design.enumerate(&Run::default(), <[bool]>::to_vec).unwrap().into_values();
    assert_eq!(listed.len(), acceptable.len());
    assert_eq!(BTreeSet::from_iter(listed), acceptable);

    let mut counts = BTreeMap::new();
    for draw in design.draws(7, 200 * acceptable.len(), &Run::default(), <[bool]>::to_vec).unwrap().into_values() {
        *counts.entry(draw).or_insert(0.0) += 1.0;
    }
    assert!(counts.keys().eq(&acceptable));
    assert_fits(counts.into_values().map(|count| (count, 200.0)));
}

#[test]
fn equal_arms() {
    check(&[0; 12], &[1; 12], 0.5);
}

#[test]
fn unequal_arms() {
    check(&[0; 13], &[1; 13], 0.3);
    check(&[0; 11], &[1; 11], 0.8);
}

#[test]
fn blocks_of_mixed_sizes() {
    check(&[0, 1, 2, 0, 1, 2, 0, 1, 0, 1, 0, 3, 3, 3], &[1; 14], 0.5);
}

#[test]
fn pairs() {
    check(&[0, 0, 1, 2, 1, 2, 3, 3, 4, 4, 5, 5, 6, 6, 7, 7], &[1; 16], 0.5);
}

#[test]
fn clusters_alone_and_within_blocks() {
    let sizes = [1, 4, 2, 7, 3, 1, 2, 5, 2, 3, 6, 1];
    check(&[0; 12], &sizes, 0.5);
    check(&[0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 2, 2], &sizes, 0.5);
}

#[test]
fn blocks_that_span_words_are_uniform() {
    // Seventeen pairs, then blocks of 70 and 30 that straddle word boundaries.
    let labels = (0..134).map(|unit| if unit < 34 { unit / 2 } else { 17 + usize::from(unit >= 104) });
    let observed: Vec<bool> =
        (0..134).map(|unit| if unit < 34 { unit % 2 == 0 } else { (34..55).contains(&unit) || unit >= 119 }).collect();
    let base = BaseDesign::builder(134).blocks(labels).observed(&observed).unwrap();
    let design =
        build(Design::builder(&Experiment::new(named(&normals(134, 1, 1)), base.clone()).unwrap()).accept(1.0));
    let draws = design.draws(3, 40_000, &Run::default(), <[bool]>::to_vec).unwrap().into_values();
    assert!(draws.iter().all(|draw| base.cluster_arms(draw).is_ok()));
    for (members, size, treated) in
        [(vec![34, 35, 63, 64, 65, 66, 103], 70, 21), (vec![104, 105, 127, 128, 133], 30, 15), (vec![32], 2, 1)]
    {
        // Given how many of these units are treated, every pattern is equally likely.
        let law = Hypergeometric::new(size, treated, members.len() as u64).unwrap();
        let mut counts = vec![0.0; 1 << members.len()];
        draws.iter().for_each(|draw| {
            counts[members.iter().fold(0, |pattern, &unit| pattern << 1 | usize::from(draw[unit]))] += 1.0
        });
        let ways = |ones: u32| statrs::function::factorial::binomial(members.len() as u64, ones.into());
        let expected = |pattern: usize| 40_000.0 * law.pmf(pattern.count_ones().into()) / ways(pattern.count_ones());
        assert_fits(counts.into_iter().enumerate().map(|(pattern, count)| (count, expected(pattern))));
    }
}

#[test]
fn leftovers_give_every_unit_the_stated_chance_and_an_exact_total() {
    let labels: Vec<usize> =
        [7, 5, 9, 1, 1, 3, 4].into_iter().enumerate().flat_map(|(block, size)| vec![block; size]).collect();
    let (values, seeds) = (normals(30, 1, 2), 4000);
    for (share, total) in [(0.5, 15), (0.3, 9)] {
        let mut chances = [0.0; 30];
        for seed in 0..seeds {
            let base = BaseDesign::builder(30).blocks(&labels).share(share).build(seed).unwrap();
            assert!(base.pooled_blocks().contains(&"3".to_owned()));
            let design = build(Design::builder(&Experiment::new(named(&values), base).unwrap()).accept(1.0));
            let draw = design.assign(seed, &Run::default()).unwrap();
            assert_eq!(draw.assignment().iter().filter(|&&treated| treated).count(), total);
            chances
                .iter_mut()
                .zip(draw.assignment())
                .for_each(|(chance, &arm)| *chance += f64::from(arm) / seeds as f64);
        }
        let error = (share * (1.0 - share) / seeds as f64).sqrt();
        assert!(chances.iter().all(|chance| (chance - share).abs() < 4.0 * error), "{chances:?}");
    }
}

#[test]
fn shares_give_the_count_that_a_person_would() {
    for (units, share, count) in
        [(100, 0.29, 29), (100, 0.57, 57), (445, 0.5, 222), (10, 0.7, 7), (9, 0.333, 3), (10, 0.38, 4)]
    {
        assert_eq!(BaseDesign::builder(units).share(share).build(0).unwrap().block_treated(), [count]);
    }
}

#[test]
fn the_estimate_is_exactly_unbiased_with_equal_arms_and_chances_spread_without() {
    let values = normals(16, 2, 8).exp();
    let (control, effects) = (values.column(0).pow2(), values.column(1));
    let design = build(Design::builder(&complete(&values, 8)).accept(0.05));
    let estimate = |arms: &[bool]| {
        (0..16).map(|unit| if arms[unit] { control[unit] + effects[unit] } else { -control[unit] }).sum::<f64>() / 8.0
    };
    let estimates = design.enumerate(&Run::default(), estimate).unwrap().into_values();
    assert_close(estimates.iter().sum::<f64>() / estimates.len() as f64, effects.mean().unwrap(), 1e-12);
    assert_eq!(design.diagnostics(&Run::default()).unwrap().unwrap().chance_range(), [0.5; 2]);

    let uneven = build(Design::builder(&complete(&values, 4)).accept(0.05));
    let listed = uneven.enumerate(&Run::default(), <[bool]>::to_vec).unwrap().into_values();
    let least = (0..16).map(|unit| listed.iter().filter(|arms| arms[unit]).count()).min().unwrap();
    let diagnostics = uneven.diagnostics(&Run::default()).unwrap().unwrap();
    assert_eq!(diagnostics.chance_range()[0], least as f64 / listed.len() as f64);
    assert!(diagnostics.chances_are_uneven());
}

#[test]
fn two_outliers_are_reported_as_always_apart() {
    let mut values = normals(60, 1, 4);
    (values[[7, 0]], values[[40, 0]]) = (100.0, 100.0);
    let pairs =
        build(Design::builder(&complete(&values, 30))).diagnostics(&Run::default()).unwrap().unwrap().linked_pairs();
    assert_eq!(pairs.iter().map(|pair| (pair.units, pair.together)).collect::<Vec<_>>(), [([7, 40], 0.0)]);
}
