//! More than two arms, factorials and shares by block, through the commands.

use std::process::Command;

use serde_json::{Value, json};

use crate::support::*;

const ASSIGN: &str = "qfr-design assign nsw.csv --id id --covariates age,educ,re75 --seed 7 --accept 0.2 --force";
const INFER: &str = "--outcome re78 --draws 199";

/// Writes the example table with the columns of the assignment in `trial` beside it.
fn merge(desk: &Desk) {
    let (units, assignment) = (desk.read("nsw.csv"), desk.read("trial/assignment.csv"));
    let lines =
        units.lines().zip(assignment.lines()).map(|(unit, arm)| format!("{unit},{}\n", arm.split_once(',').unwrap().1));
    desk.write("merged.csv", &lines.collect::<String>());
}

fn names(outcome: &Value) -> Vec<&str> {
    outcome["comparisons"].as_array().unwrap().iter().map(|comparison| comparison["name"].as_str().unwrap()).collect()
}

#[test]
fn two_named_arms_give_the_assignment_and_numbers_of_two_unnamed_ones() {
    let desk = Desk::new();
    for (unnamed, named) in
        [("", ""), ("--treated 100", "--sizes 345,100"), ("--share 0.25 --blocks educ", "--shares 3,1 --blocks educ")]
    {
        desk.run(&format!("{ASSIGN} {unnamed} --out unnamed"));
        desk.run(&format!("{ASSIGN} --arms usual,new {named} --out named"));
        let relabelled = desk.read("named/assignment.csv").replace("usual", "0").replace("new", "1");
        assert_eq!(relabelled, desk.read("unnamed/assignment.csv"));
        let [first, second] = ["unnamed", "named"]
            .map(|trial| desk.json(&format!("qfr-infer nsw.csv --design {trial}/design.json {INFER}")));
        for part in ["recommended", "randomization", "asymptotic", "neyman", "adjusted"] {
            assert_eq!(first["outcomes"][0][part], second["outcomes"][0][part]);
        }
        assert_eq!(second["outcomes"][0]["by_arm"][1]["arm"], "new");
    }
}

#[test]
fn three_arms_give_the_same_results_from_the_record_and_from_the_stated_rule() {
    let desk = Desk::new();
    let assigned = desk.json(&format!("{ASSIGN} --arms none,cash,training --shares 2,1,1 --blocks marr --out trial"));
    let sizes =
        json!([{"name": "none", "units": 223}, {"name": "cash", "units": 111}, {"name": "training", "units": 111}]);
    assert_eq!((&assigned["arms"], &assigned["treated"]), (&sizes, &json!(222)));
    merge(&desk);
    desk.run("qfr-design verify trial/design.json --data nsw.csv --assignment merged.csv");

    let recorded = desk
        .json(&format!("qfr-infer merged.csv --design trial/design.json --treatment treatment {INFER} --compare all"));
    assert_eq!(names(&recorded["outcomes"][0]), ["cash vs none", "training vs none", "training vs cash"]);
    let rule = format!(
        "--id id --covariates age,educ,re75 --blocks marr --criterion euclidean --threshold {}",
        assigned["threshold"]
    );
    let stated = format!("qfr-infer merged.csv --treatment treatment {rule} {INFER} --compare all --seed 7");
    for arms in ["--control none --sizes 223,111,111", "--arms none,cash,training --shares 2,1,1"] {
        assert_eq!(desk.json(&format!("{stated} {arms}"))["outcomes"], recorded["outcomes"]);
    }
    desk.assert_says(&stated, 1, "name the control with --control");
    desk.assert_says(&format!("{stated} --arms none,cash,traning"), 1, "\"training\" is not one of the arms");
    desk.assert_says(&format!("{stated} --arms none,cash,training,both"), 1, "the arm \"both\" is left empty");
    desk.assert_says(
        &format!("{stated} --arms none,cash,training --shares 1,1,1"),
        1,
        "--shares does not fit the table",
    );

    let draws = String::from_utf8(desk.run("qfr-design draws trial/design.json --count 1").stdout).unwrap();
    assert_eq!([",none", ",cash", ",training"].map(|label| draws.matches(label).count()), [223, 111, 111]);
}

#[test]
fn a_factorial_has_a_column_for_each_factor_and_gives_its_effects() {
    let desk = Desk::new();
    let line = ASSIGN.replace("--accept 0.2", "--factors cash,training --sizes 145,100,110,90 --effect-accept 0.1,0.5");
    let assigned = desk.json(&format!("{line} --out trial"));
    let assignment = desk.read("trial/assignment.csv");
    let cells = [",control,0,0\n", ",cash,1,0\n", ",training,0,1\n", ",cash+training,1,1\n"];
    assert_eq!(cells.map(|cell| assignment.matches(cell).count()), [145, 100, 110, 90]);
    desk.write("edited.csv", &assignment.replacen(",cash,1,0", ",cash,1,1", 1));
    desk.assert_says(
        "qfr-design verify trial/design.json --assignment edited.csv",
        1,
        "column 'training' does not agree",
    );

    merge(&desk);
    let recorded = desk.json(&format!("qfr-infer merged.csv --design trial/design.json {INFER} --report report.html"));
    let outcome = &recorded["outcomes"][0];
    assert_eq!(names(outcome), ["cash", "training", "cash:training"]);
    assert!(
        outcome["comparisons"][1]["randomization"].is_object()
            && outcome["comparisons"][2].get("randomization").is_none()
    );
    assert!(desk.read("report.html").contains("Forest plot"));
    desk.write("flipped.csv", &desk.read("merged.csv").replacen(",cash,1,0", ",cash,0,0", 1));
    desk.assert_says(
        &format!("qfr-infer flipped.csv --design trial/design.json {INFER}"),
        0,
        "column 'cash' is not the recorded",
    );
    let thresholds = &assigned["effect_thresholds"];
    let rule = format!("--criterion euclidean --effect-threshold {},{}", thresholds[0], thresholds[1]);
    let stated = format!(
        "qfr-infer merged.csv --id id --covariates age,educ,re75 --factors cash,training {rule} {INFER} --seed 7"
    );
    assert_eq!(desk.json(&stated)["outcomes"], recorded["outcomes"]);
}

#[test]
fn each_block_is_treated_at_its_own_share() {
    let desk = Desk::new();
    let share = |unit: usize| ["0.25", "50%", "3/4"][unit % 3];
    let rows: String =
        (0..60).map(|unit| format!("{unit},{},{},{}\n", unit % 3, share(unit), unit * unit % 17)).collect();
    desk.write("sites.csv", &format!("id,site,share,x\n{rows}"));
    let line = "qfr-design assign sites.csv --id id --covariates x --share-column share --out trial --force";
    desk.run(&format!("{line} --blocks site"));
    let record: Value = serde_json::from_str(&desk.read("trial/design.json")).unwrap();
    assert_eq!(record["block_treated"], json!([5, 10, 15]));
    desk.run("qfr-design verify trial/design.json --data sites.csv");
    desk.assert_says(line, 2, "it needs --blocks");
    desk.assert_says(&format!("{line} --blocks x"), 1, "more than one treated share");
}

#[test]
fn plan_gives_the_power_of_each_comparison() {
    let line = "qfr-design plan nsw.csv --covariates age --arms a,b,c --sizes 245,150,50 --accept 1 --effect 0.3";
    let row = &Desk::new().json(line)["rows"][0];
    for (comparison, size) in row["comparisons"].as_array().unwrap().iter().zip([150.0f64, 50.0]) {
        assert_near(&comparison["std_error"][0], (1.0 / 245.0 + 1.0 / size).sqrt(), 1e-9);
    }
    // Φ(0.3/0.1037 − 1.96) for the larger arm, which Student's critical value lowers a little.
    assert_near(&row["comparisons"][0]["power"][0], 0.825, 0.003);
    assert_eq!(row["power"], row["comparisons"][1]["power"]);
}

#[test]
fn arms_that_cannot_be_are_refused_by_name() {
    let desk = Desk::new();
    let cases = [
        ("--arms a,b,c --sizes 400,45,0", 1, "the arm \"c\" is left empty"),
        ("--arms a,b,c --shares 1000,1000,1", 1, "the arm \"c\" is left empty"),
        ("--arms a,b,c --sizes 100,100,100", 1, "add up to 300, but there are 445 units"),
        ("--arms a,b,c --sizes 400,45", 2, "one number for each of the 3 arms"),
        ("--arms a,b,A", 2, "repeated"),
        ("--arms a,NA", 2, "missing value"),
        ("--arms a,b,c --clusters marr", 1, "2 clusters are too few for 3 arms"),
        ("--arms a,b,c --share 0.3", 2, "--share is for two arms"),
        ("--arms a,b,c --criterion joint-test", 2, "joint-test cannot be used with more than two arms"),
        ("--arms a,b --factors c,d", 2, "--arms cannot be used with --factors"),
        ("--factors a,b,c,d,e,f", 2, "five factors"),
        ("--factors cash,id", 1, "a factor cannot be called \"id\""),
        ("--factors a,b --effect-accept 0.1,0.5", 2, "--accept cannot be used with --effect-accept"),
    ];
    for (flags, code, phrase) in cases {
        desk.assert_says(&format!("{ASSIGN} {flags} --out trial"), code, phrase);
    }
    assert!(!desk.path("trial").exists());
    desk.assert_says(
        &format!("{ASSIGN} --arms drug,placebo --out trial"),
        0,
        "so that is \"drug\" and not \"placebo\"",
    );
    desk.assert_says(
        "qfr-infer nsw.csv --treatment treat --outcome re78 --accept 1 --compare all",
        2,
        "three or more arms",
    );
}

/// Kindergarten pupils of Tennessee's STAR trial who have every column. The figures are those of estimatr 1.0.0:
/// `difference_in_means` for each pair of arms, and `lm_lin` on all three. Blocks leave out the one school with no controls.
#[test]
#[ignore = "needs R with the AER package, which holds the data"]
fn tennessee_star_matches_estimatr() {
    let desk = Desk::new();
    let export = "data(STAR, package = 'AER'); STAR$born <- as.numeric(STAR$birth); \
                  kept <- na.omit(STAR[c('stark', 'readk', 'gender', 'lunchk', 'born', 'schoolidk')]); \
                  write.csv(kept, 'star.csv', row.names = FALSE)";
    assert!(Command::new("Rscript").args(["-e", export]).current_dir(desk.path("")).status().unwrap().success());
    let line = "qfr-infer star.csv --treatment stark --arms regular,small,regular+aide --outcome readk --accept 1 --method asymptotic";
    let complete = desk.json(&format!("{line} --covariates gender,lunchk,born"));
    let blocked = desk.json(&format!("{line} --blocks schoolidk --block-estimator within-blocks"));
    let figures = [
        (&complete, 0, "neyman", 5.87120092379, 1.0443607916),
        (&complete, 1, "neyman", 0.73583497053, 0.983477199051),
        (&complete, 0, "adjusted", 5.78848304314, 0.994635388226),
        (&complete, 1, "adjusted", 1.12377318000, 0.940243277335),
        (&blocked, 0, "neyman", 6.66940609047, 0.961497558222),
        (&blocked, 1, "neyman", 1.20150233121, 0.868051123549),
    ];
    for (result, comparison, method, estimate, std_error) in figures {
        let found = &result["outcomes"][0]["comparisons"][comparison][method];
        assert_near(&found["estimate"], estimate, 1e-8);
        assert_near(&found["std_error"], std_error, 1e-8);
    }
}
