//! More than two arms, against designs that were listed by another program, and closed forms.

use qfr_engine::*;
use qfr_inference::*;

use crate::support::*;

fn compare(analysis: &Analysis, outcome: &[f64], estimands: &[Estimand]) -> ArmFindings {
    analysis.compare(&[Outcome::new("y", outcome.to_vec())], estimands, &Run::default()).unwrap().remove(0)
}

fn design_of(base: BaseDesignBuilder, accept: f64) -> Design {
    let base = base.build(1).unwrap();
    let experiment = Experiment::new(covariates(normals(3 * base.units(), 1), 3), base).unwrap();
    Design::builder(&experiment).accept(accept).build(&Run::default()).unwrap()
}

fn members(arms: &[u8], outcome: &[f64], arm: u8) -> Vec<f64> {
    outcome.iter().zip(arms).filter(|(_, own)| **own == arm).map(|(value, _)| *value).collect()
}

#[test]
fn three_arms_match_the_reference_listings() {
    for (case, builder, arms) in [0, 1].map(reference) {
        let design = builder.threshold(case["threshold"].as_f64().unwrap()).build(&Run::default()).unwrap();
        assert_accepts_as_listed(&design, &case);
        assert_close(design.imbalance_of_arms(&arms).unwrap(), case["imbalance"].as_f64().unwrap(), 1e-9);
        let analysis = Analysis::of_arms(&design, &arms).unwrap().level(0.8).statistic(Statistic::Difference);
        let found = compare(&analysis, &numbers(&case["outcome"]), &Estimand::against_control(3));
        for (found, expected) in found.comparisons.iter().zip(case["comparisons"].as_array().unwrap()) {
            let test = found.findings.randomization.as_ref().unwrap();
            assert_eq!(test.draws as u64, expected["acceptable"]);
            assert_close(test.p_value, expected["p_value"].as_f64().unwrap(), 1e-12);
            (0..2).for_each(|end| assert_close(test.interval[end], numbers(&expected["interval_80"])[end], 1e-7));
        }
    }
}

#[test]
fn a_factorial_matches_the_reference_listing() {
    let (case, builder, arms) = reference(2);
    let thresholds = numbers(&case["thresholds"]);
    let design = builder.effect_thresholds(thresholds[0], thresholds[1]).build(&Run::default()).unwrap();
    assert_accepts_as_listed(&design, &case);
    let imbalances = design.constraint_imbalances(&arms).unwrap();
    (0..2).for_each(|part| assert_close(imbalances[part], numbers(&case["imbalances"])[part], 1e-9));
}

#[test]
fn factorial_effects_weigh_unequal_cells_equally() {
    let design = design_of(BaseDesign::builder(120).sizes(vec![50, 15, 25, 30]), 1.0);
    let draw = design.assign_arms(1, &Run::default()).unwrap();
    let outcome: Vec<f64> = normals(120, 2)
        .iter()
        .zip(draw.arms())
        .map(|(noise, &arm)| noise * f64::from(1 + arm) + f64::from(arm * arm))
        .collect();
    let cells = [0, 1, 2, 3].map(|arm| members(draw.arms(), &outcome, arm));
    let found =
        compare(&Analysis::of_arms(&design, draw.arms()).unwrap().draws(199), &outcome, &Estimand::factorial(4));
    let all_weights = [[-0.5, 0.5, -0.5, 0.5], [-0.5, -0.5, 0.5, 0.5], [1.0, -1.0, -1.0, 1.0]];
    for (comparison, weights) in found.comparisons.iter().zip(all_weights) {
        let estimate: f64 = cells.iter().zip(weights).map(|(cell, weight)| weight * mean(cell)).sum();
        let variance: f64 =
            cells.iter().zip(weights).map(|(cell, weight)| weight * weight * variance_of_mean(cell)).sum();
        let neyman = comparison.findings.neyman.as_ref().unwrap();
        assert_close(neyman.estimate, estimate, 1e-10);
        assert_close(neyman.std_error, variance.sqrt(), 1e-10);
        assert_eq!(comparison.findings.randomization.is_none(), comparison.estimand.is_interaction());
    }
}

#[test]
fn holm_s_p_values_step_down() {
    let design = design_of(BaseDesign::builder(90).shares(vec![1.0; 3]), 0.2);
    let draw = design.assign_arms(1, &Run::default()).unwrap();
    let outcome: Vec<f64> =
        normals(90, 2).iter().zip(draw.arms()).map(|(noise, &arm)| noise + 0.3 * f64::from(arm)).collect();
    let mut found =
        compare(&Analysis::of_arms(&design, draw.arms()).unwrap().draws(999), &outcome, &Estimand::all_pairs(3))
            .comparisons;
    found.sort_by(|a, b| a.findings.recommended.p_value.total_cmp(&b.findings.recommended.p_value));
    let [least, middle, most] = [0, 1, 2].map(|rank| found[rank].findings.recommended.p_value);
    let expected = [3.0 * least, (3.0 * least).max(2.0 * middle), (3.0 * least).max(2.0 * middle).max(most)];
    (0..3).for_each(|rank| assert_close(found[rank].adjusted_p_value, expected[rank].min(1.0), 1e-12));
}

#[test]
fn a_large_effect_in_a_third_arm_leaves_the_level_between_the_other_two() {
    const REPEATS: usize = 600;
    let design = design_of(BaseDesign::builder(90).shares(vec![1.0; 3]), 0.2);
    let baseline: Vec<f64> =
        normals(270, 1).iter().step_by(3).zip(normals(90, 2)).map(|(x, noise)| 2.0 * x + noise).collect();
    let (mut rejected, mut jointly_rejected) = (0, 0);
    for seed in 0..REPEATS as u64 {
        let draw = design.assign_arms(seed, &Run::default()).unwrap();
        let analysis = Analysis::of_arms(&design, draw.arms())
            .unwrap()
            .method(Method::Randomization)
            .adjust(false)
            .draws(39)
            .seed(seed);
        let shifted: Vec<f64> = baseline
            .iter()
            .zip(draw.arms())
            .map(|(value, &arm)| if arm == 2 { 50.0 * value + 100.0 } else { *value })
            .collect();
        let outcomes = [Outcome::new("none", baseline.clone()), Outcome::new("third", shifted)];
        let found = analysis.compare(&outcomes, &Estimand::against_control(2), &Run::default()).unwrap();
        let [without, with] = [0, 1].map(|outcome| found[outcome].comparisons[0].findings.recommended.p_value);
        assert_eq!(with, without);
        assert_eq!(found[1].joint.p_value, 0.025);
        rejected += usize::from(with <= 0.05);
        jointly_rejected += usize::from(found[0].joint.p_value <= 0.05);
    }
    for count in [rejected, jointly_rejected] {
        assert_close(count as f64 / REPEATS as f64, 0.05, 3.5 * (0.05 * 0.95 / REPEATS as f64).sqrt());
    }
}

/// The first factor works only in the first block, which has most of the units with the second factor off.
#[test]
fn an_effect_that_varies_between_blocks_is_no_interaction() {
    let cells = [[30, 30, 10, 10], [10, 10, 30, 30], [8, 0, 8, 8]];
    let (mut blocks, mut arms) = (Vec::new(), Vec::new());
    for (block, sizes) in cells.iter().enumerate() {
        for (arm, &size) in (0u8..).zip(sizes) {
            blocks.extend(vec![block; size]);
            arms.extend(vec![arm; size]);
        }
    }
    let units = arms.len();
    let outcome: Vec<f64> = (0..units).map(|unit| 2.0 * f64::from(blocks[unit] != 1 && arms[unit] % 2 == 1)).collect();
    // Clusters of one or two units, which call for the pooled estimate.
    let clusters = (0..units).map(|unit| if unit % 10 == 1 { unit - 1 } else { unit });
    for base in [BaseDesign::builder(units), BaseDesign::builder(units).clusters(clusters)] {
        let base = base.blocks(&blocks).observed_arms(&arms, 4).unwrap();
        let experiment = Experiment::new(covariates(normals(units, 1), 1), base).unwrap();
        let design = Design::builder(&experiment).accept(1.0).build(&Run::default()).unwrap();
        let found = compare(&Analysis::of_arms(&design, &arms).unwrap().draws(99), &outcome, &Estimand::factorial(4));
        for (comparison, expected) in found.comparisons.iter().zip([1.0, 0.0, 0.0]) {
            assert_close(comparison.findings.estimate, expected, 1e-10);
        }
    }
}

#[test]
fn lin_s_estimates_come_from_a_line_in_each_arm_at_the_observed_units_mean() {
    let design = design_of(BaseDesign::builder(120).sizes(vec![40, 20, 25, 35]), 1.0);
    let (draw, x) = (design.assign_arms(1, &Run::default()).unwrap(), normals(120, 5));
    let value = |(unit, noise): (usize, f64)| {
        if x[unit] < -0.8 { f64::NAN } else { noise + x[unit] * f64::from(draw.arms()[unit]).powi(2) }
    };
    let outcome: Vec<f64> = normals(120, 2).into_iter().enumerate().map(value).collect();
    let observed = |arm: Option<u8>, values: &[f64]| -> Vec<f64> {
        let is_member = |&unit: &usize| !outcome[unit].is_nan() && arm.is_none_or(|arm| arm == draw.arms()[unit]);
        (0..120).filter(is_member).map(|unit| values[unit]).collect()
    };
    let [a, b, c, d] = [0, 1, 2, 3].map(|arm| {
        let (xs, ys) = (observed(Some(arm), &x), observed(Some(arm), &outcome));
        let moment = |other: &[f64]| xs.iter().zip(other).map(|(x, value)| (x - mean(&xs)) * value).sum::<f64>();
        mean(&ys) + moment(&ys) / moment(&xs) * (mean(&observed(None, &x)) - mean(&xs))
    });

    let experiment = Experiment::new(covariates(x.clone(), 1), design.experiment().base().clone()).unwrap();
    let design = Design::builder(&experiment).accept(1.0).build(&Run::default()).unwrap();
    let analysis = Analysis::of_arms(&design, draw.arms())
        .unwrap()
        .method(Method::Asymptotic)
        .missing_outcomes(MissingOutcomes::Drop);
    let found = compare(&analysis, &outcome, &[Estimand::factorial(4), Estimand::against_control(2)].concat());
    let expected = [0.5 * (b - a + d - c), 0.5 * (c - a + d - b), d - c - b + a, b - a];
    for (comparison, expected) in found.comparisons.iter().zip(expected) {
        assert_close(comparison.findings.adjusted.as_ref().unwrap().estimate, expected, 1e-10);
    }
}
