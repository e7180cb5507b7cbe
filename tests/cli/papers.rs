//! From the analysis file to a paper's tables.

use std::process::Command;

use qfr_trials::Dice;
use serde_json::Value;

use crate::support::*;

const PLAN: &str = r#"statistic = "ancova"
clusters = "clinic"
missing_outcomes = "drop"
draws = 499

[[outcome]]
name = "pressure"
baseline = "pressure_0"
family = "primary"
label = "Pressure & <b>50%</b>"

[[outcome]]
name = "visits"
measure = "ratio"
per = "years"
family = "secondary"

[[outcome]]
name = "days"
measure = "hazard-ratio"
status = "died"
family = "secondary"
"#;
const ASSIGN: &str =
    "qfr-design assign clinics.csv --id clinic --covariates size --accept 0.1 --seed 1 --analysis plan.toml";
const INFER: &str = "qfr-infer patients.csv --design trial/design.json --analysis plan.toml";

/// Thirty clinics are randomized, and their patients measured later. Treatment lowers pressure by 4, and halves the hazard.
fn worked_trial() -> Desk {
    let mut dice = Dice::new(1);
    let desk = Desk::new();
    let clinics: String = (0..30).map(|clinic| format!("c{clinic},{}\n", dice.between(20, 90))).collect();
    desk.write("clinics.csv", &format!("clinic,size\n{clinics}"));
    desk.write("plan.toml", PLAN);
    desk.run(&format!("{ASSIGN} --out trial"));

    let mut patients = "clinic,pressure_0,pressure,visits,years,days,died,followed\n".to_owned();
    for line in desk.read("trial/assignment.csv").lines().skip(1) {
        let (clinic, arm) = line.split_once(',').unwrap();
        let treated = f64::from(arm == "1");
        let common = dice.normal();
        for _ in 0..dice.between(8, 16) {
            let before = 130.0 + 10.0 * dice.normal();
            let after = 0.7 * before + common - 4.0 * treated + 5.0 * dice.normal();
            let (after, followed) = if dice.chance(0.9) { (after.to_string(), "yes") } else { (String::new(), "no") };
            let days = -300.0 * (1.0 + treated) * (1.0 - dice.uniform()).ln();
            let (visits, years) = (dice.between(0, 5), 0.5 + dice.uniform());
            let died = u8::from(days < 365.0);
            patients += &format!("{clinic},{before},{after},{visits},{years},{},{died},{followed}\n", days.min(365.0));
        }
    }
    desk.write("patients.csv", &patients);
    desk
}

#[test]
fn one_command_gives_what_each_outcomes_flags_would() {
    let desk = worked_trial();
    let together = desk.json(&format!("{INFER} --report report.html --table results.md"));
    assert_eq!(together["is_prespecified"], true);
    let line =
        "qfr-infer patients.csv --design trial/design.json --clusters clinic --missing-outcomes drop --draws 499";
    let each = [
        ("pressure --baseline pressure_0", -4.0),
        ("visits --measure ratio --per years", 1.0),
        ("days --measure hazard-ratio --status died", 0.5),
    ];
    for (found, (flags, truth)) in together["outcomes"].as_array().unwrap().iter().zip(each) {
        let alone = desk.json(&format!("{line} --statistic ancova --outcome {flags}"));
        let interval = &found["recommended"]["interval"];
        assert_eq!(*interval, alone["outcomes"][0]["recommended"]["interval"]);
        assert!(interval[0].as_f64().unwrap() < truth && truth < interval[1].as_f64().unwrap(), "{flags}: {interval}");
    }
    // The primary outcome is alone in its family, and Holm's method doubles the lesser of the other two.
    for (outcome, factor) in [(0, 1.0), (2, 2.0)] {
        let best = &together["outcomes"][outcome]["recommended"];
        assert_near(&best["adjusted_p_value"], factor * best["p_value"].as_f64().unwrap(), 1e-12);
    }
    assert!(
        desk.read("report.html").contains("Pressure &amp; &lt;b&gt;") && !desk.read("report.html").contains("<b>50")
    );
    assert!(!desk.read("results.md").contains(" <b>"));
}

#[test]
#[ignore = "needs pdflatex with booktabs"]
fn both_tables_of_a_worked_trial_compile() {
    let desk = worked_trial();
    desk.run(&format!("{INFER} --table results.tex"));
    desk.run("qfr-design balance patients.csv --design trial/design.json --clusters clinic --covariates pressure_0 --where followed=yes --table balance.tex");
    desk.write(
        "paper.tex",
        r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{balance}\par\input{results}\end{document}",
    );
    let output = Command::new("pdflatex")
        .args(["-halt-on-error", "-draftmode", "paper"])
        .current_dir(desk.path(""))
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stdout));
}

#[test]
fn the_record_binds_the_meaning_and_a_departure_is_named() {
    let desk = worked_trial();
    let digest = |plan: &str| -> Value {
        desk.write("plan.toml", plan);
        std::fs::remove_dir_all(desk.path("again")).ok();
        desk.json(&format!("{ASSIGN} --out again"))["digest"].take()
    };
    let bound = digest(PLAN);
    assert!(bound.is_string());
    let reordered =
        PLAN.replace("measure = \"ratio\"\nper = \"years\"", "per = 'years' # of follow-up\nmeasure = 'ratio'");
    for same in [reordered, format!("\u{feff}level = 0.95\naverage = \"units\"\n{PLAN}").replace('\n', "\r\n")] {
        assert_eq!(digest(&same), bound);
        assert_eq!(desk.json(INFER)["is_prespecified"], true);
    }
    for (from, to, departure) in [
        ("\"pressure_0\"", "\"size\"", "baseline is 'size', where 'pressure_0' was prespecified"),
        ("\"ratio\"", "\"difference\"", "where 'ratio' was prespecified"),
        ("name = \"pressure\"\nbaseline = \"pressure_0\"", "name = \"pressure_0\"", "'pressure' is not analysed"),
    ] {
        assert_ne!(digest(&PLAN.replace(from, to)), bound);
        let found = desk.json(INFER);
        assert_eq!(found["is_prespecified"], false);
        assert!(found["departures"].to_string().contains(departure), "{}", found["departures"]);
    }
}

#[test]
fn an_unknown_key_and_a_contradicting_flag_are_refused() {
    let desk = worked_trial();
    desk.assert_says(&format!("{INFER} --draws 99"), 2, "--draws contradicts plan.toml");
    desk.write("plan.toml", &PLAN.replace("baseline", "basline"));
    for line in [INFER.to_owned(), format!("{ASSIGN} --out again")] {
        desk.assert_says(&line, 2, "line 8: \"basline\" is not a key; the nearest is \"baseline\"");
    }
}

#[test]
fn a_later_wave_keeps_the_analysis() {
    let desk = Desk::new();
    let table = |ids: std::ops::Range<usize>| -> String {
        format!("id,x,y\n{}", ids.map(|id| format!("{id},{},{}\n", id * id % 17, id * 7 % 11)).collect::<String>())
    };
    for (name, ids) in [("first.csv", 0..12), ("second.csv", 12..24), ("all.csv", 0..24)] {
        desk.write(name, &table(ids));
    }
    desk.write("plan.toml", "draws = 99\n[[outcome]]\nname = \"y\"\n");
    desk.run("qfr-design assign first.csv --id id --covariates x --best-of 5 --seed 1 --analysis plan.toml --out one");
    desk.run("qfr-design extend one/design.json second.csv --seed 2 --out two");
    assert_eq!(desk.json("qfr-infer all.csv --design two/design.json --analysis plan.toml")["is_prespecified"], true);
}

#[test]
fn balance_is_among_people_and_leaves_out_imputed_values() {
    let desk = Desk::with_case("balance-table");
    let design = "--id id --clusters village --covariates age,condom --accept 1 --seed 2";
    desk.assert_says(&format!("qfr-design assign d.csv {design} --table assign.md --out trial"), 0, "-0.095");
    let found = desk.json("qfr-design balance d.csv --design trial/design.json --draws 99 --table balance.md");
    assert_near(&found["balance"][0]["standardized_difference"], -0.095, 0.0005);
    for (arm, units, mean) in [(0, 254, 124.0 / 254.0), (1, 231, 116.0 / 231.0)] {
        assert_eq!(found["balance"][1]["by_arm"][arm]["units"], units);
        assert_near(&found["balance"][1]["by_arm"][arm]["mean"], mean, 1e-12);
    }
    let age = "| age | 800 | 17.09 (1.99) | 800 | 16.91 (1.98) | -0.095 |";
    assert!(desk.read("assign.md").contains(age) && desk.read("balance.md").contains(age));
}

#[test]
fn each_row_of_the_results_table_says_what_it_is() {
    let desk = Desk::with_case("table-labels");
    desk.run(
        "qfr-infer d.csv --accept 1 --treatment t --blocks pair --outcome y1,y2 --adjust x --statistic lin --by poor \
         --missing-outcomes drop --draws 99 --table t.md",
    );
    let table = desk.read("t.md");
    assert_eq!(table.matches("| y1 | effect").count(), 1);
    for phrase in
        ["| y1 | effect, adjusted | 100 | 99 |", "| y2 | subgroup poor = 0, adjusted | 50 | 46 |", "| Adjusted p |"]
    {
        assert!(table.contains(phrase), "{table}");
    }
}

#[test]
fn the_control_mean_weighs_blocks_as_the_estimate_does() {
    let desk = Desk::new();
    desk.write(
        "d.csv",
        "site,arm,y\na,0,1\na,0,2\na,0,3\na,0,2\na,1,2\na,1,4\nb,0,9\nb,0,11\nb,1,10\nb,1,12\nb,1,9\nb,1,13\n",
    );
    desk.run("qfr-infer d.csv --treatment arm --blocks site --outcome y --accept 1 --table t.md");
    // The sites are of one size, and their controls have the means 2 and 10.
    assert!(desk.read("t.md").contains("| 6 | 6 | 6.000 |"), "{}", desk.read("t.md"));
}
