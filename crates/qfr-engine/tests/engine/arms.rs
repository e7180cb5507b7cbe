//! More than two arms: uniform draws, fair leftovers, and the predicted gain.

use std::collections::HashMap;

use ndarray::Axis;
use qfr_engine::*;

use crate::support::*;

fn design_of(base: BaseDesignBuilder, columns: usize, accept: f64) -> Design {
    let base = base.build(1).unwrap();
    let experiment = Experiment::new(named(&correlated(base.units(), columns, 1)), base).unwrap();
    build(Design::builder(&experiment).criterion(Criterion::Mahalanobis).accept(accept))
}

/// Pearson's χ² of `draws` against the uniform law on the listing must be within four standard deviations of its mean.
fn assert_uniform(design: &Design, draws: Vec<Vec<u8>>) {
    let listed = design.list(&Run::default(), |drawn| drawn.unit_arms()).unwrap().into_values();
    let mut counts: HashMap<Vec<u8>, f64> = listed.into_iter().map(|arms| (arms, 0.0)).collect();
    let expected = draws.len() as f64 / counts.len() as f64;
    draws.iter().for_each(|arms| *counts.get_mut(arms).expect("an acceptable assignment") += 1.0);
    let statistic: f64 = counts.values().map(|count| (count - expected).powi(2) / expected).sum();
    let freedom = counts.len() as f64 - 1.0;
    assert!(expected > 5.0 && (statistic - freedom).abs() < 4.0 * (2.0 * freedom).sqrt(), "{statistic} on {freedom}");
}

#[test]
fn draws_and_long_strides_are_uniform_on_the_listing() {
    let bases = [
        BaseDesign::builder(9).sizes(vec![4, 3, 2]),
        BaseDesign::builder(8).shares(vec![1.0; 4]),
        BaseDesign::builder(11).blocks([0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 2]).shares(vec![1.0; 3]),
        BaseDesign::builder(12)
            .blocks([0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1])
            .clusters([0, 0, 1, 2, 3, 3, 4, 5, 6, 6, 7, 8])
            .shares(vec![1.0; 3]),
    ];
    for base in bases {
        let (design, run) = (design_of(base, 1, 0.6), Run::default());
        assert_uniform(&design, design.sample(1, 40_000, &run, |drawn| drawn.unit_arms()).unwrap().into_values());
        let start = design.assign_arms(1, &run).unwrap();
        assert_uniform(
            &design,
            design.walk(start.arms(), 1, 40_000, 400, &run, |drawn| drawn.unit_arms()).unwrap().into_values(),
        );
    }
}

#[test]
fn every_pair_of_unequal_arms_gains_the_predicted_nu() {
    const DRAWS: usize = 6000;
    let (values, sizes) = (standardized(&correlated(600, 3, 1)), [300, 180, 120]);
    let design = design_of(BaseDesign::builder(600).sizes(sizes.to_vec()), 3, 0.05);
    let arm_means = |drawn: Assignment| {
        let arms = drawn.unit_arms();
        let members = |arm: u8| (0..600).filter(|&unit| arms[unit] == arm).collect::<Vec<_>>();
        [0, 1, 2].map(|arm| values.column(0).select(Axis(0), &members(arm)).mean().unwrap())
    };
    let means = design.sample(1, DRAWS, &Run::default(), arm_means).unwrap().into_values();
    for (first, second) in [(0, 1), (0, 2), (1, 2)] {
        let variance = means.iter().map(|means| (means[first] - means[second]).powi(2)).sum::<f64>() / DRAWS as f64;
        let without_rule = 1.0 / sizes[first] as f64 + 1.0 / sizes[second] as f64;
        assert_close(variance / without_rule, design.prediction().nu()[0], 4.0 * (2.0 / DRAWS as f64).sqrt());
    }
}

#[test]
fn leftovers_give_every_block_its_share_of_every_arm() {
    const SEEDS: u64 = 2000;
    let block_sizes = [4, 5, 7, 10, 6];
    let labels: Vec<usize> = block_sizes.iter().enumerate().flat_map(|(block, &size)| vec![block; size]).collect();
    let mut totals = [[0.0; 3]; 5];
    for seed in 0..SEEDS {
        let base = BaseDesign::builder(32).blocks(&labels).sizes(vec![14, 9, 9]).build(seed).unwrap();
        assert_eq!(base.arm_sizes(), [14, 9, 9]);
        for (block, totals) in totals.iter_mut().enumerate() {
            totals.iter_mut().zip(base.block_counts(block)).for_each(|(total, &count)| *total += count as f64);
        }
    }
    for (totals, size) in totals.iter().zip(block_sizes) {
        for (total, share) in totals.iter().zip([14.0 / 32.0, 9.0 / 32.0, 9.0 / 32.0]) {
            // A count that is rounded up or down has a standard deviation of at most a half.
            assert!((total / SEEDS as f64 - share * size as f64).abs() < 4.0 * 0.5 / (SEEDS as f64).sqrt());
        }
    }
}
