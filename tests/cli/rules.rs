//! Tiers, calipers, least p-values, the best of N and waves, through the commands.

use serde_json::Value;

use crate::support::*;

const ASSIGN: &str = "qfr-design assign nsw.csv --id id --seed 1";

/// Writes `rows` of the example table, counted from zero, as `name`.
fn write_rows(desk: &Desk, name: &str, rows: std::ops::Range<usize>) {
    let table = desk.read("nsw.csv");
    let lines: Vec<&str> = table.lines().collect();
    desk.write(name, &format!("{}\n{}\n", lines[0], lines[1..][rows].join("\n")));
}

/// The example table with the arms of `folder` and a column of waves, which begin at `starts`.
fn write_trial(desk: &Desk, folder: &str, starts: &[usize]) {
    let (table, assignment) = (desk.read("nsw.csv"), desk.read(&format!("{folder}/assignment.csv")));
    let line = |(row, (units, arms)): (usize, (&str, &str))| match row {
        0 => format!("{units},arm,wave\n"),
        _ => format!(
            "{units},{},w{}\n",
            arms.split(',').nth(1).unwrap(),
            8 + starts.iter().filter(|&&start| start < row).count()
        ),
    };
    desk.write("trial.csv", &table.lines().zip(assignment.lines()).enumerate().map(line).collect::<String>());
}

fn arm_sizes(assigned: &Value) -> Vec<u64> {
    assigned["arms"].as_array().unwrap().iter().map(|arm| arm["units"].as_u64().unwrap()).collect()
}

#[test]
fn a_stated_rule_gives_the_results_of_its_record() {
    let desk = Desk::new();
    for rule in [
        "--tier re74,re75 --tier age,educ --tier-threshold 0.9,2.5 --criterion euclidean",
        "--covariates age,educ,re75 --accept 1 --caliper 0.1,age=0.05",
        "--covariates age,educ,re75 --min-p 0.5 --blocks marr",
        "--covariates age,educ,re75 --best-of 30 --criterion max-t",
    ] {
        desk.run(&format!("{ASSIGN} {rule} --out trial --force"));
        write_trial(&desk, "trial", &[]);
        let analysis = "qfr-infer trial.csv --id id --outcome re78 --draws 499 --seed 2 --sampler rejection";
        let recorded = desk.json(&format!("{analysis} --design trial/design.json"));
        let stated = desk.json(&format!("{analysis} --treatment arm {rule}"));
        for part in ["recommended", "asymptotic"] {
            assert_eq!(stated["outcomes"][0][part], recorded["outcomes"][0][part], "{rule}");
        }
    }
}

#[test]
fn calipers_leave_the_threshold_alone_and_lower_the_acceptance() {
    let (desk, line) = (Desk::new(), format!("{ASSIGN} --covariates age,educ,re75 --accept 0.2 --out trial --force"));
    let (plain, limited) = (desk.json(&line), desk.json(&format!("{line} --caliper age=0.01")));
    assert_eq!(limited["threshold"], plain["threshold"]);
    assert!(limited["accept"].as_f64().unwrap() < 0.06);
    assert_near(&limited["balance"][0]["standardized_difference"], 0.0, 0.01);
}

#[test]
fn waves_keep_earlier_arms_even_out_and_replay() {
    let (desk, starts) = (Desk::new(), [0, 101, 104, 107]);
    write_rows(&desk, "wave0.csv", 0..101);
    let rule = "--covariates age,educ,re75 --categorical educ --criterion euclidean --best-of 20";
    let mut last = desk.json(&format!("qfr-design assign wave0.csv --id id {rule} --seed 1 --out trial0"));
    for (wave, rows) in [(1, 101..104), (2, 104..107), (3, 107..445)] {
        let total = rows.end as u64;
        write_rows(&desk, "new.csv", rows);
        let next = desk.json(&format!(
            "qfr-design extend trial{}/design.json new.csv --best-of 20 --seed 2 --out trial{wave}",
            wave - 1
        ));
        assert_eq!((&next["extends"], &next["waves"]), (&last["digest"], &(wave + 1).into()));
        assert_eq!(arm_sizes(&next), [total.div_ceil(2), total / 2]);
        assert!(
            desk.read(&format!("trial{wave}/assignment.csv"))
                .starts_with(&desk.read(&format!("trial{}/assignment.csv", wave - 1)))
        );
        last = next;
    }
    assert!(has_note(&last, "new columns"));
    desk.assert_says(
        "qfr-design verify trial3/design.json --data nsw.csv --assignment trial3/assignment.csv",
        0,
        "in 4 waves",
    );

    write_trial(&desk, "trial3", &starts);
    let analysis = "qfr-infer trial.csv --id id --outcome re78 --draws 199 --seed 5";
    let recorded = desk.json(&format!("{analysis} --design trial3/design.json"));
    let stated = desk.json(&format!("{analysis} --treatment arm {rule} --waves wave"));
    assert_eq!(recorded["outcomes"][0]["randomization"]["sampler"], "replay");
    assert_eq!(stated["outcomes"][0]["recommended"], recorded["outcomes"][0]["recommended"]);
    assert!(has_note(&stated, "'w9', 'w10'") && !has_note(&stated, "almost never"));
}

#[test]
fn small_waves_of_three_arms_even_out() {
    let desk = Desk::new();
    write_rows(&desk, "units.csv", 0..10);
    desk.run(
        "qfr-design assign units.csv --id id --covariates age,educ --arms a,b,c --accept 0.5 --seed 1 --out trial0",
    );
    for (wave, rows, sizes) in [(1, 10..14, [5, 5, 4]), (2, 14..18, [6, 6, 6]), (3, 18..21, [7, 7, 7])] {
        write_rows(&desk, "new.csv", rows);
        let next = desk.json(&format!("qfr-design extend trial{}/design.json new.csv --out trial{wave}", wave - 1));
        assert_eq!(arm_sizes(&next), sizes);
    }
    write_rows(&desk, "all.csv", 0..21);
    let outcome =
        desk.json("qfr-infer all.csv --design trial3/design.json --outcome re78 --draws 99")["outcomes"][0].take();
    assert!(outcome["joint"]["sampler"] == "replay" && has_note(&outcome["comparisons"][0], "no exact test"));
}

#[test]
fn a_wave_that_looks_wrong_gets_a_warning() {
    let desk = Desk::new();
    desk.write(
        "first.csv",
        &format!(
            "age,site\n{}",
            (0..30).map(|row| format!("{row},{}\n", ["east", "west"][row % 2])).collect::<String>()
        ),
    );
    desk.write("tiny.csv", "age,site\n3,EAST\n9,west\n");
    desk.run("qfr-design assign first.csv --covariates age,site --out first");
    for (table, phrase) in
        [("first", "same table again"), ("tiny", "only 2 possible assignments"), ("tiny", "only in spelling")]
    {
        desk.assert_says(&format!("qfr-design extend first/design.json {table}.csv --out next --force"), 0, phrase);
    }
}

#[test]
fn what_cannot_be_is_refused_by_name_and_writes_nothing() {
    let desk = Desk::new();
    write_rows(&desk, "first.csv", 0..40);
    write_rows(&desk, "again.csv", 39..60);
    write_rows(&desk, "one.csv", 40..41);
    desk.write("lacking.csv", "id,age\na,20\nb,30\n");
    desk.write("words.csv", "id,age,educ\na,20,some\nb,30,much\n");
    desk.write("rare.csv", &format!("id,rare\n0,1\n{}", (1..60).map(|id| format!("{id},0\n")).collect::<String>()));
    desk.run("qfr-design assign first.csv --id id --covariates age,educ --out first");
    let extend = "qfr-design extend first/design.json";
    for (line, code, phrase) in [
        (
            "qfr-design assign rare.csv --id id --covariates rare --accept 1 --caliper 0.1".to_owned(),
            1,
            "meets --caliper 0.1",
        ),
        (format!("{ASSIGN} --tier age,educ --tier re75,age"), 1, "'age' is in more than one tier"),
        (format!("{ASSIGN} --tier age --tier educ --tier-accept 0.1"), 2, "each of the 2 tiers"),
        (format!("{ASSIGN} --tier age --covariates educ"), 2, "--covariates cannot be used with --tier"),
        (format!("{ASSIGN} --covariates age --caliper educ=0.1"), 1, "educ"),
        (format!("{ASSIGN} --covariates age --caliper 0.1 --best-of 5"), 2, "--caliper cannot be used with --best-of"),
        (format!("{ASSIGN} --covariates age --best-of 5 --sampler chain"), 1, "cannot be used with a chain"),
        (format!("{ASSIGN} --covariates age --best-of 5 --waves marr"), 2, "extend"),
        (format!("{ASSIGN} --covariates age --min-p 0.2 --criterion ridge"), 2, "--min-p cannot be used"),
        (format!("{extend} again.csv"), 1, "already have an arm"),
        (format!("{extend} lacking.csv"), 1, "educ"),
        (format!("{extend} words.csv"), 1, "a number in the earlier waves"),
        (format!("{extend} one.csv"), 1, "one for each arm, but one.csv has 1"),
    ] {
        desk.assert_says(&format!("{line} --out refused"), code, phrase);
        assert!(!desk.path("refused").exists(), "{line}");
    }
}

#[test]
fn an_assignment_that_the_stated_rule_would_not_give_is_refused_or_warned_of() {
    let (desk, line) = (Desk::new(), "qfr-infer nsw.csv --treatment treat --outcome re78 --draws 99");
    desk.assert_says(
        &format!("{line} --covariates age,nodegree --accept 1 --caliper 0.2"),
        1,
        "'nodegree', which has a caliper",
    );
    desk.assert_says(
        &format!("{line} --tier re74 --tier nodegree --criterion mahalanobis --tier-accept 0.5,0.5"),
        1,
        "tier 2",
    );
    desk.assert_says(&format!("{line} --covariates age,nodegree --min-p 0.05"), 1, "least p-value");
    desk.assert_says(&format!("{line} --covariates age,nodegree --criterion max-t --best-of 1000"), 0, "almost never");
}
