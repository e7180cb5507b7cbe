//! `qfr-infer`.

use serde_json::json;

use crate::support::*;

const REAL_TRIAL: &str = "qfr-infer nsw.csv --treatment treat --outcome re78 --accept 1";

#[test]
fn the_nsw_figures_are_those_of_estimatr() {
    let desk = Desk::new();
    let result = desk.json(&format!("{REAL_TRIAL} {COVARIATES}"));
    assert_eq!((&result["units"], &result["treated"], &result["threshold"]), (&json!(445), &json!(185), &json!(null)));
    let outcome = &result["outcomes"][0];
    assert_near(&outcome["estimate"], 1794.342382, 1e-6);
    assert_near(&outcome["neyman"]["std_error"], 670.996544, 1e-6);
    assert_near(&outcome["adjusted"]["estimate"], 1621.583082, 1e-6);
    assert_near(&outcome["adjusted"]["std_error"], 694.721569, 1e-6);
    assert_eq!(outcome["randomization"]["statistic"], "studentized");

    let blocked = &desk.json(&format!("{REAL_TRIAL} --blocks nodegree"))["outcomes"][0];
    assert_near(&blocked["estimate"], 1598.280579, 1e-6);
    assert_near(&blocked["neyman"]["std_error"], 667.038455, 1e-6);
    assert!(blocked.get("adjusted").is_none());
    assert!(
        desk.json(&format!("{REAL_TRIAL} --alternative greater"))["outcomes"][0]["randomization"]["interval"][1]
            .is_null()
    );
}

#[test]
fn the_draws_file_gives_the_same_p_value_by_hand() {
    let desk = Desk::new();
    desk.run(&format!("qfr-design assign nsw.csv --id id {COVARIATES} --seed 3 --out trial"));
    desk.run("qfr-design draws trial/design.json --count 500 --out draws.csv");
    let rows = |name: &str| -> Vec<Vec<f64>> {
        desk.read(name)
            .lines()
            .skip(1)
            .map(|line| line.split(',').map(|cell| cell.parse().unwrap()).collect())
            .collect()
    };
    let (units, assigned, draws) = (rows("nsw.csv"), rows("trial/assignment.csv"), rows("draws.csv"));
    let size = |arms: &[Vec<f64>], column: usize| {
        units
            .iter()
            .zip(arms)
            .map(|(unit, arms)| if arms[column] == 1.0 { unit[10] / 222.0 } else { -unit[10] / 223.0 })
            .sum::<f64>()
            .abs()
    };
    let extreme = (1..=500).filter(|&column| size(&draws, column) >= size(&assigned, 1)).count();
    let result = desk.json("qfr-infer nsw.csv --design trial/design.json --outcome re78 --draws 500");
    assert_near(&result["outcomes"][0]["randomization"]["p_value"], (extreme + 1) as f64 / 501.0, 1e-12);
}

#[test]
fn a_record_and_its_stated_rule_give_the_same_analysis() {
    let desk = Desk::new();
    let design = format!("--id id {COVARIATES} --blocks marr --criterion mahalanobis");
    let threshold = &desk.json(&format!("qfr-design assign nsw.csv {design} --seed 5 --out trial"))["threshold"];
    let joined: String = desk
        .read("nsw.csv")
        .lines()
        .zip(desk.read("trial/assignment.csv").lines())
        .map(|(unit, arm)| format!("{unit},{}\n", arm.split(',').nth(1).unwrap()))
        .collect();
    desk.write("joined.csv", &joined);
    let analysis = "qfr-infer joined.csv --outcome re78 --treatment treatment --draws 300";
    let stated = desk.json(&format!("{analysis} {design} --threshold {threshold} --seed 5"));
    assert_eq!(stated["outcomes"], desk.json(&format!("{analysis} --design trial/design.json"))["outcomes"]);
    assert_eq!(stated["rule_on_trust"], true);
    desk.assert_says(
        "qfr-infer nsw.csv --outcome re78 --treatment treat --design trial/design.json",
        1,
        "is not the recorded assignment for ID",
    );
}

#[test]
fn outcomes_are_joined_by_id_and_strangers_and_absentees_are_named() {
    let desk = Desk::new();
    desk.run(&format!("qfr-design assign nsw.csv --id id {COVARIATES} --seed 3 --out trial"));
    let infer = |table: &str| format!("qfr-infer {table} --design trial/design.json --outcome re78 --draws 200");
    let table = desk.read("nsw.csv");
    let (header, rows) = table.split_once('\n').unwrap();
    let reversed: Vec<&str> = rows.lines().rev().collect();
    desk.write("shuffled.csv", &format!("{header}\n{}\n999,0,0,0,0,0,0,0,0,0,5\n", reversed.join("\n")));
    assert_eq!(desk.json(&infer("shuffled.csv"))["outcomes"], desk.json(&infer("nsw.csv"))["outcomes"]);
    desk.assert_says(&infer("shuffled.csv"), 0, "not randomized, which are ignored: ID '999'");

    desk.write("short.csv", &format!("{header}\n{}\n", reversed[2..].join("\n")));
    desk.assert_says(&infer("short.csv"), 1, "ID '444', '445'. Fill it in, or pass --missing-outcomes drop");
    let missing = &desk.json(&(infer("short.csv") + " --missing-outcomes drop"))["outcomes"][0]["missing"];
    assert_eq!(missing["treated"].as_u64().unwrap() + missing["control"].as_u64().unwrap(), 2);
}

#[test]
fn a_treatment_column_that_contradicts_the_record_gets_a_warning() {
    let desk = Desk::new();
    for seed in [1, 2] {
        desk.run(&format!("qfr-design assign nsw.csv --id id --covariates age --seed {seed} --out trial{seed}"));
    }
    let (arms, outcomes) = (desk.read("trial1/assignment.csv"), desk.read("simulated.csv"));
    let merge = |(arm, outcome): (&str, &str)| format!("{arm},{}\n", outcome.split_once(',').unwrap().1);
    desk.write("merged.csv", &arms.lines().zip(outcomes.lines()).map(merge).collect::<String>());
    let infer =
        |seed| format!("qfr-infer merged.csv --design trial{seed}/design.json --outcome sim* --draws 99 --quiet");
    assert!(desk.run(&infer(1)).stderr.is_empty());
    desk.assert_says(&infer(2), 0, "Check that --design is the record of this trial");
}

#[test]
fn ids_that_lost_their_zeros_are_recognized() {
    let desk = Desk::new();
    let table = |width: usize, units| {
        (1..=units).fold("id,y\n".to_owned(), |text, id| text + &format!("{id:0width$},{}\n", id % 5))
    };
    for (units, code, phrase) in
        [(9, 1, "no ID in after.csv is in the record"), (20, 0, r#"the file has ID "1" where "01" is expected"#)]
    {
        desk.write("before.csv", &table(2, units));
        desk.write("after.csv", &table(1, units));
        desk.run("qfr-design assign before.csv --id id --accept 1 --seed 1 --out trial --force");
        desk.assert_says(
            "qfr-infer after.csv --design trial/design.json --outcome y --missing-outcomes drop",
            code,
            phrase,
        );
        desk.assert_says("qfr-design verify trial/design.json --data after.csv", 1, "saved as numbers");
    }
}

#[test]
fn force_never_replaces_an_input() {
    let desk = Desk::new();
    desk.run("qfr-design assign nsw.csv --id id --covariates age --seed 1 --out trial");
    let inputs = || ["nsw.csv", "trial/design.json", "trial/assignment.csv"].map(|name| desk.read(name));
    let before = inputs();
    for line in [
        "qfr-infer nsw.csv --design trial/design.json --outcome re78 --report ./nsw.csv",
        "qfr-infer nsw.csv --design trial/design.json --outcome re78 --report trial/design.json",
        "qfr-design draws trial/design.json --out trial/design.json",
        "qfr-design assign trial/assignment.csv --id id --accept 1 --out trial",
    ] {
        desk.assert_says(&format!("{line} --force"), 1, "is an input of this command");
    }
    assert_eq!(inputs(), before);
}
