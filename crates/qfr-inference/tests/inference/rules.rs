//! Tiers, calipers, least p-values, the best of N and waves, against another program's listings.

use ndarray::s;
use qfr_engine::*;
use qfr_inference::*;
use serde_json::Value;
use statrs::distribution::{ContinuousCDF, FisherSnedecor};

use crate::support::*;

fn listed_test(design: &Design, case: &Value, arms: &[u8], draws: usize) -> Randomization {
    let analysis = Analysis::of_arms(design, arms).unwrap().statistic(Statistic::Difference).draws(draws);
    test(&analysis, &numbers(&case["outcome"]))
}

fn experiment(base: BaseDesignBuilder, columns: usize) -> Experiment {
    let base = base.build(1).unwrap();
    let mut values = normals(columns * base.units(), 1);
    // Each column takes on half of the one before it.
    (0..values.len()).filter(|index| index % columns > 0).for_each(|index| values[index] += 0.5 * values[index - 1]);
    Experiment::new(covariates(values, columns), base).unwrap()
}

/// The units of `whole` in waves of this size, each the best of `candidates`.
fn in_waves(whole: &Covariates, size: usize, candidates: u64) -> Design {
    let wave = BaseDesign::complete(size, size / 2).unwrap();
    let mut design: Option<Design> = None;
    for end in (size..=whole.values().nrows()).step_by(size) {
        let base =
            design.as_ref().map_or(wave.clone(), |earlier| earlier.experiment().base().followed_by(&wave).unwrap());
        let so_far = Covariates::new(whole.names().to_vec(), whole.values().slice(s![..end, ..]).to_owned()).unwrap();
        let builder = Design::builder(&Experiment::new(so_far, base).unwrap()).best_of(candidates);
        design = Some(design.iter().fold(builder, DesignBuilder::after).build(&Run::default()).unwrap());
    }
    design.unwrap()
}

#[test]
fn threshold_rules_match_the_reference_listings() {
    for (case, builder, arms) in [3, 4, 5].map(reference) {
        let builder = match (case["caliper"].as_f64(), case["min_p"].as_f64()) {
            (Some(limit), _) => builder.accept(1.0).calipers(vec![limit; 3]),
            (_, Some(p_value)) => builder.min_p(p_value),
            _ => builder.tiers(vec![vec![0], vec![1, 2]]).tier_thresholds(&numbers(&case["thresholds"])),
        };
        let design = builder.build(&Run::default()).unwrap();
        assert_accepts_as_listed(&design, &case);
        let found = listed_test(&design, &case, &arms, 1000);
        assert_close(found.p_value, case["p_value"].as_f64().unwrap(), 1e-12);
        (0..2).for_each(|end| assert_close(found.interval[end], numbers(&case["interval_95"])[end], 1e-7));
    }
}

#[test]
fn the_best_of_n_and_waves_match_the_reference_chances() {
    const DRAWS: usize = 200_000;
    for (case, builder, arms) in [6, 7].map(reference) {
        let (candidates, run) = (case["best_of"].as_u64().unwrap(), Run::default());
        let mut design = builder.best_of(candidates).build(&run).unwrap();
        if case["waves"].is_array() {
            design = in_waves(design.experiment().covariates(), 8, candidates);
        }
        let assert_share = |found: f64, name: &str| {
            let expected = case[name].as_f64().unwrap();
            assert_close(found, expected, 4.0 * (expected * (1.0 - expected) / DRAWS as f64).sqrt());
        };
        let repeats = design.sample(1, DRAWS, &run, |drawn| f64::from(drawn.unit_arms() == arms)).unwrap();
        assert_share(mean(repeats.values()), "chance_of_this_assignment");
        let found = listed_test(&design, &case, &arms, DRAWS);
        assert_eq!(found.sampler, DrawSource::Replay);
        assert_share(found.p_value, "p_value");
    }
}

/// Whether each column passes a one-way analysis of variance at `least_p`, and each pair of arms a `caliper`.
fn meets(values: ndarray::ArrayView2<f64>, arms: &[u8], least_p: f64, caliper: f64) -> bool {
    values.columns().into_iter().all(|column| {
        let (column, units) = (column.to_vec(), arms.len() as f64);
        let groups: Vec<Vec<f64>> = (0..3)
            .map(|arm| (0..arms.len()).filter(|&unit| arms[unit] == arm).map(|unit| column[unit]).collect())
            .collect();
        let total = variance_of_mean(&column) * units * (units - 1.0);
        let between: f64 = groups.iter().map(|group| group.len() as f64 * (mean(group) - mean(&column)).powi(2)).sum();
        let p_value =
            FisherSnedecor::new(2.0, units - 3.0).unwrap().sf(between / 2.0 / ((total - between) / (units - 3.0)));
        let reach = caliper * (total / (units - 1.0)).sqrt();
        p_value >= least_p && groups.iter().all(|one| groups.iter().all(|other| mean(one) - mean(other) <= reach))
    })
}

#[test]
fn three_unequal_arms_are_accepted_as_plain_arithmetic_says() {
    let (experiment, run) = (experiment(BaseDesign::builder(11).sizes(vec![5, 3, 3]), 9), Run::default());
    let list = |builder: DesignBuilder| {
        builder.build(&run).unwrap().list(&run, |drawn| drawn.unit_arms()).unwrap().into_values()
    };
    let all = list(Design::builder(&experiment).accept(1.0));
    for (least_p, caliper) in [(0.2, f64::INFINITY), (0.0, 1.2), (0.15, 1.3)] {
        let builder = Design::builder(&experiment).calipers(vec![caliper; 9]);
        let found = list(if least_p > 0.0 { builder.min_p(least_p) } else { builder.accept(1.0) });
        let expected: Vec<Vec<u8>> = all
            .iter()
            .filter(|arms| meets(experiment.covariates().values(), arms, least_p, caliper))
            .cloned()
            .collect();
        assert!(expected.len() > 20 && found == expected, "{} for {}", found.len(), expected.len());
    }
}

#[test]
fn predicted_variances_match_real_draws() {
    const DRAWS: usize = 6000;
    let (experiment, run) = (experiment(BaseDesign::builder(600), 5), Run::default());
    let builder = Design::builder(&experiment).criterion(Criterion::Mahalanobis);
    let tiers = builder.clone().tiers(vec![vec![3], vec![0, 4], vec![1, 2]]).tier_accept(&[0.1, 0.3, 1.0]);
    let others = [builder.clone().accept(0.5).calipers(vec![0.06; 5]), builder.clone().min_p(0.4), builder.best_of(50)];
    let mut designs: Vec<Design> =
        [tiers].into_iter().chain(others).map(|builder| builder.build(&run).unwrap()).collect();
    designs.push(in_waves(experiment.covariates(), 200, 10));
    for design in &designs {
        let (prediction, experiment) = (design.prediction(), design.experiment());
        let coordinates = experiment.scores().dot(&prediction.directions());
        let squares = |treated: &[bool]| -> Vec<f64> {
            let difference = |column: &[f64]| {
                mean(&arm(treated, column, true, |_| true)) - mean(&arm(treated, column, false, |_| true))
            };
            coordinates.columns().into_iter().map(|column| 600.0 * difference(&column.to_vec()).powi(2)).collect()
        };
        let draws = design.draws(5, DRAWS, &run, squares).unwrap().into_values();
        for (direction, nu) in prediction.nu().iter().enumerate().take(coordinates.ncols()) {
            let found = mean(&draws.iter().map(|squares| squares[direction]).collect::<Vec<_>>());
            // Both sides are means of squares, of 6,000 draws and at least 4,000.
            assert_close(found / nu, 1.0, 4.0 * (2.0 / DRAWS as f64 + 2.0 / 4000.0).sqrt());
        }
    }
    // One covariate at 10% keeps under 1% of its variance, and the last tier has no limit.
    let nu = designs[0].prediction().nu().to_vec();
    assert!(nu[0] < 0.01 && (0.1..0.25).contains(&nu[1]) && nu[3..] == [1.0; 2], "{nu:?}");
}

#[test]
fn the_chain_agrees_with_independent_draws_under_each_threshold_rule() {
    let experiment = experiment(BaseDesign::builder(120).blocks((0..120).map(|unit| unit % 3)), 4);
    let (builder, run) = (Design::builder(&experiment), Run::default());
    let outcome: Vec<f64> = normals(120, 7)
        .iter()
        .zip(experiment.covariates().values().column(1))
        .map(|(noise, x)| noise + 2.0 * x)
        .collect();
    for builder in [
        builder.clone().tiers(vec![vec![1], vec![0, 2, 3]]).accept(0.02),
        builder.clone().accept(0.5).calipers(vec![0.1; 4]),
        builder.min_p(0.5),
    ] {
        let design = builder.build(&run).unwrap();
        let draw = design.assign_arms(1, &run).unwrap();
        let analysis = Analysis::of_arms(&design, draw.arms()).unwrap().draws(20_000);
        let [chain, independent] =
            [Sampling::Chain, Sampling::Rejection].map(|sampling| test(&analysis.clone().sampling(sampling), &outcome));
        for end in 0..2 {
            let error = chain.interval_error[end].hypot(independent.interval_error[end]);
            assert_close(chain.interval[end], independent.interval[end], 4.0 * error);
        }
    }
}

/// Holding the third arm and repeating the search for the other two would reject far too often.
#[test]
fn two_of_three_arms_keep_their_level_under_the_best_of_n() {
    const REPEATS: usize = 1000;
    for sizes in [vec![20; 3], vec![4; 3]] {
        let units = 3 * sizes[0];
        let (experiment, run) = (experiment(BaseDesign::builder(units).sizes(sizes), 2), Run::default());
        let design = Design::builder(&experiment).best_of(20).build(&run).unwrap();
        let signal = experiment.covariates().values().column(0).to_vec();
        let mut rejections = 0;
        for seed in 0..REPEATS as u64 {
            let draw = design.assign_arms(seed, &run).unwrap();
            let outcome = signal.iter().zip(draw.arms()).map(|(x, &arm)| x + 50.0 * f64::from(arm == 2)).collect();
            let analysis = Analysis::of_arms(&design, draw.arms())
                .unwrap()
                .seed(seed)
                .draws(19)
                .adjust(false)
                .method(Method::Randomization);
            let found =
                analysis.compare(&[Outcome::new("y", outcome)], &Estimand::against_control(3)[..1], &run).unwrap();
            let test = found[0].comparisons[0].findings.randomization.as_ref();
            rejections += usize::from(test.is_some_and(|test| test.p_value <= 0.2));
        }
        assert!(rejections > 30 && !is_over_level(rejections, REPEATS, 0.2), "{rejections}");
    }
}

#[test]
fn four_waves_end_better_balanced_than_four_separate_designs() {
    let (whole, run) = (experiment(BaseDesign::builder(400), 5), Run::default());
    let waves = in_waves(whole.covariates(), 100, 100);
    let mean_imbalance = |draws: Vec<Vec<u8>>| {
        mean(&draws.iter().map(|arms| waves.imbalance_of_arms(arms).unwrap()).collect::<Vec<_>>())
    };
    let mut separate = vec![Vec::new(); 1000];
    for first in (0..400).step_by(100) {
        let own =
            covariates(whole.covariates().values().slice(s![first..first + 100, ..]).iter().copied().collect(), 5);
        let design = Design::builder(&Experiment::new(own, BaseDesign::complete(100, 50).unwrap()).unwrap())
            .build(&run)
            .unwrap();
        let draws = design.sample(first as u64, 1000, &run, |drawn| drawn.unit_arms()).unwrap().into_values();
        separate.iter_mut().zip(draws).for_each(|(all, own)| all.extend(own));
    }
    let together = mean_imbalance(waves.sample(1, 1000, &run, |drawn| drawn.unit_arms()).unwrap().into_values());
    let ratio = together / mean_imbalance(separate);
    // The manual quotes this ratio. Each mean has a relative error of about 1.5%.
    assert_close(ratio, 0.38, 0.02);
}
