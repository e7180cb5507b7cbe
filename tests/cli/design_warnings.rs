//! What a design says of itself before the trial.

use qfr_trials::Dice;
use serde_json::Value;

use crate::support::*;

fn assign(case: &str, arguments: &str) -> Value {
    Desk::with_case(case).json(&format!("qfr-design assign {arguments} --seed 1 --out trial"))
}

fn warns(result: &Value, code: &str) -> bool {
    result["diagnostics"].as_array().unwrap().iter().any(|note| note["code"] == code && note["severity"] == "warning")
}

#[test]
fn a_small_design_gives_the_variance_that_its_own_listing_leaves() {
    let desk = Desk::with_case("variance-left");
    let result =
        desk.json("qfr-design assign sites.csv --id site --covariates high,urban,x1,x2,x3 --seed 1 --out trial");
    // These come from a separate listing of the 130 acceptable assignments.
    for (column, expected) in [0.273, 0.0, 0.064, 0.052, 0.063].into_iter().enumerate() {
        assert_near(&result["balance"][column]["variance_ratio"], expected, 0.0005);
    }
    assert!(desk.read("trial/report.html").contains("27.3%"));
}

#[test]
fn a_rule_that_accepts_everything_leaves_all_the_variance() {
    let arguments = "sites.csv --id site --covariates x --arms a,b,c,d,e,f,g,h --accept 0.1";
    let result = assign("one-per-sequence", arguments);
    assert_near(&result["balance"][0]["variance_ratio"], 1.0, 1e-9);
    assert_near(&result["nu"][0], 1.0, 0.0);
    assert!(warns(&result, "rule-accepts-all"));
}

#[test]
fn a_linked_pair_is_named() {
    let result = assign("linked-pair", "sites.csv --id site --covariates size --accept 0.3");
    assert!(warns(&result, "linked-pairs") && has_note(&result, "'11' and '12' never share an arm"));
}

#[test]
fn a_small_factorial_is_told_that_its_intervals_will_be_unbounded() {
    let arguments = "u.csv --id id --covariates age,income,score --factors f,h";
    assert!(warns(&assign("small-factorial", arguments), "few-assignments"));
    assert!(!warns(&assign("small-factorial", &format!("{arguments} --accept 1")), "few-assignments"));
}

#[test]
fn a_dominant_unit_or_cluster_is_named_and_a_rare_category_is_not() {
    let result = assign("dominant-region", "u.csv --id geo --covariates pop,pre,growth");
    assert!(has_note(&result, "unit 'dma9' alone") && has_note(&result, "--statistic ancova"));

    let desk = Desk::new();
    let row = |unit: usize| format!("{},{},v{}\n", unit * 7 % 11, u8::from(unit == 3), (unit / 2).min(19));
    desk.write("people.csv", &format!("x,rare,village\n{}", (0..120).map(row).collect::<String>()));
    let line = "qfr-design assign people.csv --covariates x,rare --accept 0.5 --seed 1";
    assert!(!warns(&desk.json(&format!("{line} --out units")), "dominant-unit"));
    assert!(has_note(&desk.json(&format!("{line} --clusters village --out villages")), "cluster 'v19' alone"));
}

#[test]
fn uneven_chances_are_found_where_draws_are_costly() {
    let desk = Desk::new();
    let mut dice = Dice::new(4);
    let mut row = |_| (0..11).map(|_| format!("{:.4}", dice.normal().exp())).collect::<Vec<_>>().join(",") + "\n";
    let header: String = (0..10).map(|column| format!("x{column},")).collect();
    desk.write("skewed.csv", &format!("{header}y\n{}", (0..100).map(&mut row).collect::<String>()));
    let assigned =
        desk.json("qfr-design assign skewed.csv --covariates x* --treated 25 --accept 1e-6 --seed 1 --out trial");
    assert!(warns(&assigned, "uneven-chances"));
    let analysis = "qfr-infer skewed.csv --design trial/design.json --outcome y --method asymptotic";
    assert!(warns(&desk.json(analysis), "uneven-chances"));
}

#[test]
fn a_stated_share_of_a_small_trial_gets_both_counts() {
    let desk = Desk::with_case("top-ten-percent");
    let line = "qfr-infer t.csv --treatment arm --outcome y --covariates high,urban,x1,x2,x3 --criterion euclidean --accept 0.1";
    let result = desk.json(line);
    assert!(warns(&result, "stated-share-differs") && has_note(&result, "896") && has_note(&result, "1,288"));
    let calibrated = desk.json(&format!("{line} --threshold-method calibrated"));
    assert_eq!(calibrated["outcomes"][0]["randomization"]["draws"], 1288);
}
