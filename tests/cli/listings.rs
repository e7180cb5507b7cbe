//! Exact p-values, against a listing of every assignment and a statistic that is written out here.

use qfr_trials::Dice;
use serde_json::Value;

use crate::support::*;

/// Twelve clusters of one to four people.
struct People {
    desk: Desk,
    cluster: Vec<usize>,
    x: Vec<f64>,
    y: Vec<f64>,
    weight: Vec<f64>,
    died: Vec<f64>,
    /// The arm of each cluster: as drawn, and in each acceptable assignment.
    observed: Vec<bool>,
    acceptable: Vec<Vec<bool>>,
}

impl People {
    /// The rule keeps the half of the assignments with the least difference in the clusters' `level`.
    fn new() -> Self {
        let mut dice = Dice::new(5);
        let desk = Desk::new();
        let levels: Vec<f64> = (0..12).map(|_| dice.normal()).collect();
        let rows: String = levels.iter().enumerate().map(|(id, level)| format!("c{id},{level}\n")).collect();
        desk.write("clusters.csv", &format!("cluster,level\n{rows}"));
        desk.run("qfr-design assign clusters.csv --id cluster --covariates level --accept 0.5 --seed 3 --out trial");
        let observed: Vec<bool> =
            desk.read("trial/assignment.csv").lines().skip(1).map(|line| line.ends_with('1')).collect();

        let imbalance = |arms: &Vec<bool>| difference(&levels, &[1.0; 12], arms).abs();
        let halves = (0..1u32 << 12).filter(|bits| bits.count_ones() == 6);
        let mut acceptable: Vec<Vec<bool>> =
            halves.map(|bits| (0..12).map(|place| bits >> place & 1 == 1).collect()).collect();
        acceptable.sort_by(|one, other| imbalance(one).total_cmp(&imbalance(other)));
        acceptable.truncate(462);

        let cluster: Vec<usize> = (0..12).flat_map(|cluster| vec![cluster; 1 + cluster % 4]).collect();
        let x: Vec<f64> = cluster.iter().map(|&own| levels[own] + dice.normal()).collect();
        let outcome =
            |(x, &own): (&f64, &usize)| (12.0 + 2.0 * x + 2.0 * dice.normal()).round() + f64::from(observed[own]);
        let y: Vec<f64> = x.iter().zip(&cluster).map(outcome).collect();
        let weight: Vec<f64> = cluster.iter().map(|_| dice.between(1, 5) as f64).collect();
        let died: Vec<f64> = cluster.iter().map(|_| f64::from(dice.chance(0.8))).collect();
        let row = |row: usize| format!("c{},{},{},{},{}\n", cluster[row], x[row], y[row], weight[row], died[row]);
        desk.write("people.csv", &format!("cluster,x,y,weight,died\n{}", (0..y.len()).map(row).collect::<String>()));
        Self { desk, cluster, x, y, weight, died, observed, acceptable }
    }

    fn analysed(&self, flags: &str) -> Value {
        let line = "qfr-infer people.csv --design trial/design.json --clusters cluster --outcome y";
        self.desk.json(&format!("{line} {flags}"))["outcomes"][0].take()
    }

    fn difference(&self, values: &[f64], weights: &[f64], cluster_arms: &[bool]) -> f64 {
        let arms: Vec<bool> = self.cluster.iter().map(|&own| cluster_arms[own]).collect();
        difference(values, weights, &arms)
    }

    fn p_value(&self, values: &[f64], weights: &[f64]) -> f64 {
        share_as_extreme(&self.acceptable, &self.observed, |arms| self.difference(values, weights, arms))
    }

    fn ones(&self) -> Vec<f64> {
        vec![1.0; self.y.len()]
    }
}

/// The difference in weighted means.
fn difference(values: &[f64], weights: &[f64], arms: &[bool]) -> f64 {
    let mean = |side: bool| {
        let rows = || (0..values.len()).filter(|&row| arms[row] == side);
        rows().map(|row| weights[row] * values[row]).sum::<f64>() / rows().map(|row| weights[row]).sum::<f64>()
    };
    mean(true) - mean(false)
}

/// An assignment with no statistic counts as extreme.
fn share_as_extreme(all: &[Vec<bool>], observed: &[bool], statistic: impl Fn(&[bool]) -> f64) -> f64 {
    let bar = statistic(observed).abs() - 1e-9;
    let extreme = all.iter().map(|arms| statistic(arms)).filter(|own| own.is_nan() || own.abs() >= bar);
    extreme.count() as f64 / all.len() as f64
}

#[test]
fn each_average_with_and_without_weights() {
    let people = People::new();
    let per_cluster = |weights: &[f64]| -> Vec<f64> {
        weights.iter().zip(&people.cluster).map(|(weight, cluster)| weight / (1 + cluster % 4) as f64).collect()
    };
    for (flags, weights) in [
        ("", people.ones()),
        ("--sampling-weights weight", people.weight.clone()),
        ("--average clusters", per_cluster(&people.ones())),
        ("--average clusters --sampling-weights weight", per_cluster(&people.weight)),
    ] {
        let test = &people.analysed(&format!("{flags} --statistic difference"))["randomization"];
        assert_eq!(test["draws"], 462);
        assert_near(&test["estimate"], people.difference(&people.y, &weights, &people.observed), 1e-10);
        assert_near(&test["p_value"], people.p_value(&people.y, &weights), 1e-12);
    }
}

#[test]
fn ancova_tests_the_residuals_of_a_fit_without_the_arms() {
    let people = People::new();
    let centred = |values: &[f64]| -> Vec<f64> {
        values.iter().map(|value| value - values.iter().sum::<f64>() / values.len() as f64).collect()
    };
    let dot = |one: &[f64], other: &[f64]| one.iter().zip(other).map(|(one, other)| one * other).sum::<f64>();
    let x = centred(&people.x);
    // Each null is taken off the treated before the fit.
    for null in [0.0, 2.5] {
        let shifted = |(y, &own): (&f64, &usize)| y - null * f64::from(people.observed[own]);
        let y: Vec<f64> = people.y.iter().zip(&people.cluster).map(shifted).collect();
        let slope = dot(&x, &y) / dot(&x, &x);
        let residuals: Vec<f64> = y.iter().zip(&x).map(|(y, x)| y - slope * x).collect();
        let found = people.analysed(&format!("--baseline x --null {null}"));
        assert_near(&found["randomization"]["p_value"], people.p_value(&residuals, &people.ones()), 1e-12);
    }
}

#[test]
fn each_measure_has_the_exact_test_of_its_scores() {
    let people = People::new();
    let People { y, weight, died, .. } = &people;
    let count = |is_counted: &dyn Fn(f64) -> bool| y.iter().filter(|&&other| is_counted(other)).count() as f64;
    let midranks = y.iter().map(|&own| count(&|other| other < own) + 0.5 * count(&|other| other == own));
    let rate = y.iter().sum::<f64>() / weight.iter().sum::<f64>();
    let from_rate = y.iter().zip(weight).map(|(y, exposure)| y - rate * exposure);
    // The event less the Nelson–Aalen cumulative hazard.
    let log_rank = y.iter().zip(died).map(|(&own, own_event)| {
        let earlier = y.iter().zip(died).filter(|&(&time, _)| time <= own);
        own_event - earlier.map(|(&time, event)| event / count(&|other| other >= time)).sum::<f64>()
    });
    let cases: [(&str, Vec<f64>); 4] = [
        ("win-odds", midranks.collect()),
        ("ratio", y.clone()),
        ("ratio --per weight", from_rate.collect()),
        ("hazard-ratio --status died", log_rank.collect()),
    ];
    for (measure, scores) in cases {
        let found = people.analysed(&format!("--statistic difference --measure {measure}"));
        let expected = people.p_value(&scores, &people.ones());
        assert_near(&found["exact_test"]["p_value"], expected, 1e-12);
        assert!(found["recommended"]["p_value"].as_f64().unwrap() >= expected - 1e-12);
    }
}

#[test]
fn pairs_with_dropout_keep_the_units_whose_partner_is_lost() {
    let mut dice = Dice::new(2);
    let observed: Vec<bool> = (0..20).map(|unit| unit % 2 == 0).collect();
    let y: Vec<f64> = observed.iter().map(|&arm| dice.normal() + f64::from(arm)).collect();
    let is_seen: Vec<f64> = (0..20).map(|unit| f64::from(![0, 3, 6, 7, 12].contains(&unit))).collect();
    let row = |unit: usize| {
        let cell = if is_seen[unit] == 1.0 { y[unit].to_string() } else { String::new() };
        format!("{},{},{cell}\n", unit / 2, u8::from(observed[unit]))
    };
    let desk = Desk::new();
    desk.write("pairs.csv", &format!("pair,arm,y\n{}", (0..20).map(row).collect::<String>()));
    let line = "qfr-infer pairs.csv --treatment arm --blocks pair --outcome y --accept 1 --missing-outcomes drop";
    let test = desk.json(&format!("{line} --statistic difference"))["outcomes"][0]["randomization"].take();

    let flipped = |flips: usize| (0..20).map(|unit| (flips >> (unit / 2) & 1) == unit % 2).collect();
    let all: Vec<Vec<bool>> = (0..1 << 10).map(flipped).collect();
    assert_near(&test["estimate"], difference(&y, &is_seen, &observed), 1e-10);
    assert_near(&test["p_value"], share_as_extreme(&all, &observed, |arms| difference(&y, &is_seen, arms)), 1e-12);
}

#[test]
fn draws_writes_every_acceptable_assignment_once() {
    let people = People::new();
    people.desk.run("qfr-design draws trial/design.json --all --out all.csv");
    let text = people.desk.read("all.csv");
    let rows: Vec<Vec<&str>> = text.lines().skip(1).map(|line| line.split(',').skip(1).collect()).collect();
    let mut written: Vec<Vec<bool>> =
        (0..rows[0].len()).map(|draw| rows.iter().map(|row| row[draw] == "1").collect()).collect();
    let mut expected = people.acceptable.clone();
    written.sort();
    expected.sort();
    assert_eq!(written, expected);
}
