//! Clusters are randomized, and people are measured.

use qfr::{Analysis, Method, Outcome, Run};
use qfr_trials::Dice;

use crate::support::*;

const ASSIGN: &str = "qfr-design assign clinics.csv --id clinic --covariates x1,x2 --accept 0.2 --seed 1 --out trial";
const INFER: &str = "qfr-infer patients.csv --design trial/design.json --outcome y";

#[test]
fn patients_are_never_matched_to_clinics_by_their_own_ids() {
    let desk = Desk::with_case("people-as-clusters");
    desk.run(ASSIGN);
    desk.assert_says(INFER, 1, "--clusters");
    desk.assert_says(&format!("{INFER} --id patient"), 1, "only by accident");
    assert_near(&desk.json(&format!("{INFER} --clusters clinic"))["outcomes"][0]["estimate"], 2.99, 0.005);
}

#[test]
fn late_recruits_are_tested_on_the_designs_own_assignments_with_a_record_or_without() {
    let desk = Desk::with_case("late-recruits");
    desk.run(ASSIGN);
    let recorded = desk.json(&format!("{INFER} --clusters clinic"))["outcomes"][0].take();
    assert_eq!(recorded["randomization"]["draws"], 190);

    let (clinics, arms) = (desk.read("clinics.csv"), desk.read("trial/assignment.csv"));
    let with_arm = |(row, arm): (&str, &str)| format!("{row},{}\n", arm.split_once(',').unwrap().1);
    desk.write("randomized.csv", &clinics.lines().zip(arms.lines()).map(with_arm).collect::<String>());
    let line = "qfr-infer patients.csv --units randomized.csv --clusters clinic --treatment treatment --outcome y \
                --covariates x1,x2 --criterion euclidean --accept 0.2 --threshold-method calibrated";
    assert_eq!(desk.json(line)["outcomes"][0]["randomization"]["p_value"], recorded["randomization"]["p_value"]);
}

/// The patients with a column `w` of 1, 2, 3, 4, 1…, in which the fifth has `fifth`.
fn weighted(fifth: &str) -> Desk {
    let desk = Desk::with_case("late-recruits");
    let with_weight = |(line, row): (usize, &str)| match line {
        0 => format!("{row},w\n"),
        5 => format!("{row},{fifth}\n"),
        _ => format!("{row},{}\n", 1 + (line - 1) % 4),
    };
    desk.write("patients.csv", &desk.read("patients.csv").lines().enumerate().map(with_weight).collect::<String>());
    desk
}

/// The figures are those of `lm_robust` in estimatr 1.0.6. With both weights and clusters, its CR2 correction takes the
/// rows to have equal variances, while qfr's uses each cluster's share of its arm's weight, so the two differ a little.
#[test]
fn weighted_estimates_match_estimatr() {
    let desk = weighted("1");
    for (flags, estimate, std_error, tolerance) in [
        ("--sampling-weights w", 0.839761237828, 0.191975630034, 1e-9),
        ("--clusters clinic", 0.899215795328, 0.326307306294, 1e-9),
        ("--clusters clinic --sampling-weights w", 0.839761237828, 0.33262927065, 0.01),
        ("--clusters clinic --average clusters", 0.812800787176, 0.254464073773, 0.01),
        ("--clusters clinic --average clusters --sampling-weights w", 0.753637846772, 0.270952844722, 0.01),
    ] {
        let line = format!("qfr-infer patients.csv --treatment arm --outcome y --accept 1 --method asymptotic {flags}");
        let found = &desk.json(&line)["outcomes"][0]["neyman"];
        assert_near(&found["estimate"], estimate, 1e-9);
        assert_near(&found["std_error"], std_error, tolerance);
    }
}

#[test]
fn bad_weights_and_unknown_clusters_are_named() {
    for (fifth, fault) in [("", "missing"), ("0", "zero"), ("-1", "negative")] {
        let desk = weighted(fifth);
        desk.run(ASSIGN);
        desk.assert_says(
            &format!("{INFER} --clusters clinic --sampling-weights w"),
            1,
            &format!("is {fault} for ID 'row 6'"),
        );
    }
    let desk = weighted("1");
    desk.run(ASSIGN);
    desk.assert_says(&format!("{INFER} --clusters clinic --weights w"), 2, "--sampling-weights w");
    desk.write("patients.csv", &(desk.read("patients.csv") + "99,44,12,1,9999,2.5,1\n"));
    desk.assert_says(&format!("{INFER} --clusters clinic"), 1, "never randomized: '99'");
    desk.run(&format!("{INFER} --clusters clinic --where clinic!=99"));
}

#[test]
fn plan_credits_a_personal_covariate_only_with_what_it_explains_between_clusters() {
    let desk = Desk::with_case("plan-cluster-r2");
    let line = "qfr-design plan d.csv --id id --clusters school --covariates x --effect 0.18 --accept 0.01";
    // What is left has the variance 0.2 between the 120 schools, and 0.3 within each, over its 20 pupils.
    let std_error = (4.0 * (0.2 + 0.3 / 20.0) / 120.0_f64).sqrt();
    assert_near(&desk.json(&format!("{line} --r-squared 0.5 --icc 0.2"))["rows"][0]["std_error"][0], std_error, 0.002);
    assert_near(&desk.json(&format!("{line} --pilot d.csv --pilot-outcome y"))["outcome_sd"], 1.01, 0.005);
}

/// The share of trials of 40 clusters of 15 that detect what `plan` says is detectable. The outcome has the variance
/// one, of which 0.2 is between clusters. The covariate explains these `[between, within]` parts of it.
fn achieved_power([between, within]: [f64; 2], statistic: &str) -> f64 {
    const REPEATS: u32 = 1000;
    let nested = |dice: &mut Dice, between: f64, within: f64| -> Vec<f64> {
        let common: Vec<f64> = (0..40).map(|_| dice.normal()).collect();
        (0..600).map(|person| between.sqrt() * common[person / 15] + within.sqrt() * dice.normal()).collect()
    };
    let x = nested(&mut Dice::new(0), between, within);
    let desk = Desk::new();
    let rows: String = x.iter().enumerate().map(|(person, x)| format!("{person:03},{},{x}\n", person / 15)).collect();
    desk.write("people.csv", &format!("id,cluster,x\n{rows}"));
    let design = "people.csv --id id --clusters cluster --covariates x --accept 0.1";
    let assumed = format!("--icc 0.2 --r-squared {} --statistic {statistic}", between + within);
    let effect =
        desk.json(&format!("qfr-design plan {design} {assumed}"))["rows"][0]["detectable_effect"][0].as_f64().unwrap();

    desk.run(&format!("qfr-design assign {design} --out trial"));
    let design = qfr::io::Record::read_any(desk.path("trial/design.json")).unwrap().design().unwrap();
    let run = Run::default();
    let is_detected = |&seed: &u64| {
        let draw = design.assign(seed, &run).unwrap();
        let noise = nested(&mut Dice::new(seed), 0.2 - between, 0.8 - within);
        let value = |person: usize| x[person] + noise[person] + effect * f64::from(draw.assignment()[person]);
        let analysis = Analysis::new(&design, draw.assignment()).unwrap().seed(seed).draws(199);
        let analysis =
            if statistic == "ancova" { analysis.statistic(qfr::Statistic::Ancova) } else { analysis.adjust(false) };
        let found =
            analysis.method(Method::Randomization).run(&[Outcome::new("y", (0..600).map(value).collect())], &run);
        found.unwrap()[0].recommended.p_value <= 0.05
    };
    (1..=u64::from(REPEATS)).filter(is_detected).count() as f64 / f64::from(REPEATS)
}

/// Each share has a standard error of 0.013.
#[test]
fn plans_80_percent_is_achieved_with_covariates_at_either_level() {
    for explained in [[0.0, 0.4], [0.1, 0.0], [0.1, 0.4]] {
        for statistic in ["difference", "ancova"] {
            let power = achieved_power(explained, statistic);
            println!("{explained:?} {statistic}: {power}");
            assert!((0.75..=0.88).contains(&power), "{explained:?} {statistic}: {power}");
        }
    }
}
