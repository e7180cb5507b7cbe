//! Trials whose interval is easy to get wrong, from `tests/cases`, and the power that `plan` promises.

use serde_json::{Value, json};

use crate::support::*;

fn outcome(case: &str, file: &str, flags: &str) -> Value {
    Desk::with_case(case).json(&format!("qfr-infer {file} --treatment z --outcome y {flags}"))["outcomes"][0].take()
}

#[test]
fn with_unequal_arms_under_a_rule_the_interval_holds_the_asymptotic_one() {
    let rule = "--covariates x,x2 --criterion euclidean --threshold 0.1216302848623678 --draws 2000";
    let alone = outcome("studentized-under-rule", "data.csv", &format!("{rule} --method asymptotic"));
    for method in ["both", "randomization"] {
        let found = outcome("studentized-under-rule", "data.csv", &format!("{rule} --method {method}"));
        assert_near(&found["recommended"]["interval"][0], -0.25, 0.01);
        assert!(found["recommended"]["interval"][1].as_f64() > Some(0.16));
        assert_eq!(found["recommended"]["interval"], alone["asymptotic"]["interval"]);
        assert!(found["recommended"]["basis"].as_str().unwrap().starts_with("The arms are unequal"));
    }
}

#[test]
fn the_default_statistic_follows_each_block() {
    let found = outcome("default-statistic-blocks", "data.csv", "--accept 1 --blocks b");
    assert_eq!(found["randomization"]["statistic"], "studentized");
    assert_near(&found["recommended"]["p_value"], 0.085, 0.01);
}

#[test]
fn clusters_within_blocks_are_pooled_unless_asked_otherwise() {
    let design = "--accept 1 --blocks pair --clusters cluster";
    for (flags, expected) in [("", 0.9), ("--cluster-estimator within-blocks", 0.5)] {
        let found = outcome("paired-clusters-bias", "data.csv", &format!("{design} {flags}"));
        assert_near(&found["estimate"], expected, 1e-12);
        assert_near(&found["recommended"]["estimate"], expected, 1e-12);
    }
    let line = "qfr-infer nsw.csv --treatment treat --outcome re78 --accept 1 --cluster-estimator pooled";
    Desk::new().assert_says(line, 2, "a design with blocks");
}

#[test]
fn a_rare_outcome_gets_a_score_interval_and_a_warning() {
    for (file, low, high) in [("data.csv", -0.040, 0.028), ("equal.csv", -0.036, 0.010)] {
        let found = outcome("rare-outcome-interval", file, "--accept 1");
        assert_near(&found["recommended"]["interval"][0], low, 5e-4);
        assert_near(&found["recommended"]["interval"][1], high, 5e-4);
        assert!(has_note(&found, "few events"));
        assert_eq!(found["by_arm"][1]["events"], 0);
    }
    let found = outcome("rare-outcome-clusters", "data.csv", "--accept 1 --clusters house");
    assert!(found["recommended"]["p_value"].as_f64() > Some(0.05) && has_note(&found, "few events"));
}

#[test]
fn the_paragraph_counts_the_units_that_were_used() {
    let desk = Desk::with_case("paragraph-counts");
    let flags = "--treatment z --outcome y --accept 1 --blocks pair --missing-outcomes drop --report page.html --force";
    let found = &desk.json(&format!("qfr-infer data.csv {flags} --block-estimator within-blocks"))["outcomes"][0];
    assert!(desk.read("page.html").contains("Among 6 treated units and 6 controls"));
    assert_eq!((&found["by_arm"][0]["units"], &found["observed"]["control"]), (&json!(6), &json!(8)));
    // By default, a unit whose partner was lost counts too.
    let found = &desk.json(&format!("qfr-infer data.csv {flags}"))["outcomes"][0];
    assert!(desk.read("page.html").contains("treated units and 8 controls"));
    assert_eq!(found["by_arm"][0]["units"], 8);
}

#[test]
fn ties_hold_at_the_precision_stored() {
    for file in ["trial.csv", "trial.dta"] {
        assert_near(&outcome("stata-float-ties", file, "--accept 1")["recommended"]["p_value"], 50.0 / 924.0, 1e-12);
    }
}

#[test]
fn plan_turns_the_units_spread_into_that_of_the_clusters() {
    let desk = Desk::new();
    let rows: String = (0..160).map(|unit| format!("{},{}\n", unit / 10, unit * 7 % 13)).collect();
    desk.write("units.csv", &format!("school,x\n{rows}"));
    let line = "qfr-design plan units.csv --covariates x --accept 1 --outcome-sd 2 --effect 1.5";
    let row = &desk.json(&format!("{line} --clusters school --icc 0.2"))["rows"][0];
    // The design effect is 1 + 9 × 0.2, with 80 units in each arm.
    let std_error = 2.0 * (2.8f64 * 2.0 / 80.0).sqrt();
    assert_near(&row["std_error"][0], std_error, 1e-12);
    // A t test on 14 degrees of freedom has 80% power at 3.01 standard errors, and a normal one at 2.80.
    assert_near(&row["detectable_effect"][0], 3.01 * std_error, 0.12 * std_error);
    desk.assert_says(&format!("{line} --clusters school"), 0, "warning: without --icc");
    desk.assert_says(&format!("{line} --icc 0.2"), 2, "needs --clusters");
}
