//! The tables that people really have, most of them from `tests/cases`.

use serde_json::{Value, json};

use crate::support::*;

pub fn assign(file: &str, flags: &str) -> String {
    format!("qfr-design assign {file} --seed 1 --out trial --force {flags}")
}

pub fn infer(file: &str, flags: &str) -> String {
    format!("qfr-infer {file} --accept 1 --draws 199 {flags}")
}

pub fn record(desk: &Desk) -> Value {
    serde_json::from_str(&desk.read("trial/design.json")).unwrap()
}

pub fn estimate(result: &Value) -> &Value {
    &result["outcomes"][0]["estimate"]
}

/// A table with the header `id,x` and these values of `x`.
fn numbered(values: &[&str]) -> String {
    let rows: String = values.iter().enumerate().map(|(row, value)| format!("{},{value}\n", row + 1)).collect();
    format!("id,x\n{rows}")
}

#[test]
fn categories_of_equal_size_are_designed_and_analysed() {
    let desk = Desk::with_case("eigen-assign");
    assert_eq!(desk.json(&assign("units.csv", "--id id --covariates site"))["rank"], 8);

    let desk = Desk::with_case("eigen-infer");
    desk.run(&assign("units.csv", "--id id --covariates school,age"));
    let outcome = &desk.json("qfr-infer outcomes.csv --design trial/design.json --outcome score")["outcomes"][0];
    assert_near(&outcome["estimate"], 5.9545, 1e-4);
    assert_near(&outcome["neyman"]["std_error"], 4.3172, 1e-4);
    assert_near(&outcome["randomization"]["p_value"], 0.20, 0.02);
}

#[test]
fn lin_leaves_out_a_column_that_one_arm_lacks() {
    let desk = Desk::with_case("lin-lost-to-one-blank");
    let outcome = &desk.json(&infer("trial.csv", "--treatment arm --outcome y --covariates age"))["outcomes"][0];
    assert_near(&outcome["adjusted"]["estimate"], 2.5783, 1e-4);
    assert_near(&outcome["adjusted"]["std_error"], 0.3957, 1e-4);
    assert!(has_note(outcome, "age:missing"));
}

#[test]
fn ordinary_exports_give_the_clean_table() {
    let ages = json!([23.0, 45.0, 31.0, 52.0, 38.0, 27.0, 61.0, 44.0, 35.0, 29.0, 56.0, 48.0]);
    let cases = [
        ("r-write-table-blank-last", "units.txt", 101),
        ("r-write-table-unquoted", "units.txt", 101),
        ("csv-backslash-quote", "units.txt", 1),
        ("parquet-pandas-range-index", "units.parquet", 1),
        ("parquet-folder", "units.parquet", 1),
        ("csv-gzip", "units.csv.gz", 1),
        ("dta118-latin1-unused-label", "units.dta", 1),
        ("xlsx-zip-time-mismatch", "units.xlsx", 1),
    ];
    for (case, file, first_id) in cases {
        let desk = Desk::with_case(case);
        desk.run(&assign(file, "--id id --covariates age"));
        let ids: Vec<String> = (first_id..first_id + 12).map(|id| id.to_string()).collect();
        let units = &record(&desk)["units"];
        assert_eq!((&units["ids"], &units["covariates"][0]["values"]), (&json!(ids), &ages), "{case}");
    }
}

#[test]
fn names_dates_and_accents_arrive_intact() {
    let desk = Desk::with_case("dta-old-utf8");
    desk.run(&assign("units.dta", "--id id --covariates site"));
    assert_eq!(record(&desk)["units"]["covariates"][0]["levels"], json!(["Rio", "São Paulo"]));

    let desk = Desk::with_case("csv-hour-only-offset");
    desk.run(&assign("units.csv", "--id id --covariates visit"));
    assert_eq!(record(&desk)["units"]["covariates"][0]["values"][0], 19_783.375);

    // The second is what cmd.exe makes of a glob in single quotes.
    let desk = Desk::with_case("comma-in-column-name");
    for name in ["Age, in years", "'Age*'"] {
        assert!(
            desk.command(&assign("units.csv", "--id id --covariates")).arg(name).output().unwrap().status.success()
        );
        assert_eq!(record(&desk)["columns"], json!(["Age, in years"]));
        desk.run("qfr-design verify trial/design.json --data units.csv");
    }
}

#[test]
fn what_cannot_be_read_is_refused_with_its_cause() {
    let by_age = "--id id --covariates age";
    let cases = [
        ("multiselect-as-decimal", assign("units.csv", "--id id --covariates bmi,devices"), "--categorical"),
        ("multiselect-as-decimal", assign("units.csv", "--id id --covariates devices"), "list of choices"),
        (
            "xlsx-formula-placeholder-zero",
            infer("data.xlsx", "--id id --treatment arm --outcome gain"),
            "never calculated",
        ),
        ("xlsx-table-total-row", assign("units.xlsx", by_age), "looks like a total"),
        ("csv-total-row-other-words", assign("units.csv", by_age), "looks like a total"),
        ("csv-total-row-other-words", assign("units.csv", "--covariates age"), "looks like a total"),
        ("na-as-block", assign("units.csv", "--id id --covariates age --blocks region"), "\"NA\" is read as missing"),
        ("csv-zip", assign("units.csv.zip", by_age), "zip archive, which holds \"units.csv\"; unpack it"),
        ("sas-xpt", assign("units.xpt", by_age), "SAS transport"),
        ("stata-arm-labels", infer("trial.dta", "--treatment group --outcome score"), "--control"),
        (
            "stata-refused-code",
            infer("trial.dta", "--treatment arm --outcome saves"),
            "\"Refused\" is the label of the code -99",
        ),
    ];
    for (case, line, phrase) in cases {
        Desk::with_case(case).assert_says(&line, 1, phrase);
    }
}

#[test]
fn rows_that_are_not_units_get_no_arm() {
    let desk = Desk::with_case("qualtrics-rows-randomized");
    let result = desk.json(&assign("export.csv", "--id ResponseId --covariates Q1,Q2"));
    assert!(result["units"] == 24 && has_note(&result, "Qualtrics"));

    // Other survey tools write only the questions' wording.
    let export = desk.read("export.csv");
    let lines: Vec<&str> = export.lines().filter(|line| !line.contains("ImportId")).collect();
    desk.write("worded.csv", &lines.join("\n"));
    desk.assert_says(&assign("worded.csv", "--id ResponseId --covariates Q1,Q2 --quiet"), 0, "--skip-rows");
    desk.assert_says(&assign("worded.csv", "--id ResponseId --covariates Q3"), 1, "--skip-rows");
    assert_eq!(desk.json(&assign("worded.csv", "--id ResponseId --covariates Q3 --skip-rows 1"))["units"], 24);

    let units = numbered(&["3", "9", "4", "7", "5", "8", "2", "6.5"]);
    let cases = [
        (format!("{units}Gesamt,44.5\n"), "looks like a total"),
        (format!("{units}Promedio,5.56\n"), "looks like a total"),
        (units.replace("\n5,", "\nNorth,23\n5,"), "row 6"),
        (units.replace("id,x\n", "id,x\nAll,44.5\n"), "row 2"),
    ];
    for (table, phrase) in cases {
        desk.write("units.csv", &table);
        desk.assert_says(&assign("units.csv", "--id id --covariates x"), 1, phrase);
    }
    desk.write("units.csv", &numbered(&["a", "b", "a", "b", "b", "a"]).replace("\n4,", "\nid,x\n4,"));
    desk.assert_says(&assign("units.csv", "--id id --covariates x"), 1, "repeats the header");
}

#[test]
fn labels_become_arms_and_events_and_the_output_says_which() {
    let desk = Desk::with_case("stata-arm-labels");
    let line = infer("trial.dta", "--treatment group --outcome score --control 1");
    assert_near(estimate(&desk.json(&line)), 5.0, 1e-12);
    desk.assert_says(&format!("{line} --quiet"), 0, "'Coaching' is treated, and 'No treatment' is the control");

    let desk = Desk::with_case("stata-yes1-no2");
    let line = infer("trial.dta", "--treatment arm --outcome relapse");
    assert_near(estimate(&desk.json(&line)), -0.4, 1e-12);
    desk.assert_says(&format!("{line} --quiet"), 0, "'yes' counts as 1");
    for event in ["no", "2"] {
        assert_near(estimate(&desk.json(&format!("{line} --event {event}"))), 0.4, 1e-12);
    }
    desk.assert_says(&format!("{line} --event maybe"), 1, "--event \"maybe\" is not a value");

    let desk = Desk::with_case("redcap-checked-outcome");
    let line = infer("trial.csv", "--treatment arm --outcome quit");
    assert_near(estimate(&desk.json(&line)), 1.0 / 3.0, 1e-12);
    desk.write("trial.csv", &desk.read("trial.csv").replace("Unchecked", "smokes").replace("Checked", "stopped"));
    desk.assert_says(&line, 1, "name the one that counts as 1 with --event");
    assert_near(estimate(&desk.json(&format!("{line} --event Stopped"))), 1.0 / 3.0, 1e-12);

    let result = Desk::with_case("arm-case-notice").json(&infer("trial.csv", "--treatment arm --outcome y"));
    assert!(!has_note(&result, "kept apart") && has_note(&result, "is the treated arm"));
}

#[test]
fn codes_for_missing_are_pointed_out_and_can_be_declared() {
    let flags = "--treatment arm --missing-outcomes drop";
    let desk = Desk::with_case("stata-refused-code");
    for code in ["-99", "refused", "saves=-99"] {
        let result = desk.json(&infer("trial.dta", &format!("{flags} --outcome saves --na {code}")));
        assert_near(estimate(&result), 0.2222, 1e-4);
    }
    let desk = Desk::with_case("sentinel-999");
    let line = infer("trial.csv", &format!("{flags} --outcome income --quiet"));
    desk.assert_says(&line, 0, "pass --na -999");
    assert_near(estimate(&desk.json(&format!("{line} --na -99,-999"))), 5.62, 5e-3);

    let cases = [
        (["34", "51", "9999", "47", "29", "38"], true),
        (["0", "1200", "-99", "56000", "80", "0"], true),
        (["1", "2", "5", "9", "3", "4"], true),
        (["34", "51", "99", "87", "95", "38"], false),
        (["-120", "-99", "40", "7", "-3", "60"], false),
        (["-1", "0", "1", "0", "-1", "1"], false),
    ];
    for (values, is_suspect) in cases {
        desk.write("units.csv", &numbered(&values));
        let result = desk.json(&assign("units.csv", "--id id --covariates x"));
        assert_eq!(has_note(&result, "looks like a code for missing"), is_suspect, "{values:?}");
    }
}

#[test]
fn percentages_and_money_are_numbers_where_the_whole_column_agrees() {
    let desk = Desk::new();
    let cases = [
        ["1200.5%", "-3%", "40 %", "7%"],
        ["\"$1,200.50\"", "($3.00)", "$40", "$ 7"],
        ["\"1.200,50 €\"", "-3 €", "40 €", "7€"],
    ];
    for values in cases {
        desk.write("units.csv", &numbered(&values));
        assert!(has_note(&desk.json(&assign("units.csv", "--id id --covariates x")), "without their"));
        assert_eq!(record(&desk)["units"]["covariates"][0]["values"], json!([1200.5, -3.0, 40.0, 7.0]));
    }
    for values in [["$5", "€6", "$7", "$8"], ["5%", "0.06", "7%", "8%"]] {
        desk.write("units.csv", &numbered(&values));
        desk.assert_says(&assign("units.csv", "--id id --covariates x"), 1, "column \"x\"");
    }
}

#[test]
fn clusters_may_be_numbered_within_blocks() {
    let desk = Desk::with_case("nested-cluster-ids");
    let line = infer("trial.csv", "--treatment arm --outcome score --blocks school --clusters");
    let result = desk.json(&format!("{line} school,class"));
    assert_eq!(result["clusters"], 8);
    assert_near(estimate(&result), 1.125, 1e-12);
    desk.assert_says(&format!("{line} class"), 1, "--clusters school,class");
}

#[test]
fn an_id_in_scientific_notation_is_recognized_and_not_dropped() {
    let desk = Desk::with_case("id-1e05");
    desk.run(&assign("units.csv", "--id id --covariates x"));
    let output = desk.command("qfr-infer outcomes.csv --design trial/design.json --outcome y").output().unwrap();
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(!output.status.success() && said.contains("\"1e+05\" looks like the ID \"100000\""), "{said}");
    assert!(!said.contains("--missing-outcomes drop"), "{said}");
}

#[test]
fn the_record_keeps_the_table_flags_and_only_then_needs_format_2() {
    let desk = Desk::new();
    desk.write("marked.csv", &desk.read("nsw.csv").replacen('\n', "\nwording of the questions\n", 1));
    let table = "--id id --covariates age,educ";
    let flags = "--skip-rows 1 --where marr=0 --where educ=9,10,11 --na age=17,99 --missing mean";
    let result = desk.json(&assign("marked.csv", &format!("{table} {flags}")));

    let nsw = desk.read("nsw.csv");
    let rows = nsw.lines().skip(1).map(|line| line.split(',').collect::<Vec<_>>());
    let kept: Vec<_> = rows.filter(|cells| cells[6] == "0" && ["9", "10", "11"].contains(&cells[3])).collect();
    let stored = record(&desk);
    assert_eq!(stored["units"]["ids"], kept.iter().map(|cells| cells[0]).collect::<Value>());
    let ages = kept.iter().map(|cells| (cells[2] != "17").then(|| cells[2].parse::<f64>().unwrap()));
    assert_eq!(stored["units"]["covariates"][0]["values"], json!(ages.collect::<Vec<_>>()));
    assert_eq!((&stored["version"], &result["columns"]), (&json!(2), &json!(2)));
    assert!(desk.read("trial/report.html").contains("We imputed"));
    assert_eq!(desk.json("qfr-design verify trial/design.json --data marked.csv")["matches"], true);

    desk.run(&assign("nsw.csv", &format!("{table} --clusters age,educ")));
    assert_eq!(record(&desk)["version"], 1);
    desk.assert_says(&assign("nsw.csv", &format!("{table} --where marr=yes")), 1, "no row has \"yes\"");
    desk.assert_says(&assign("nsw.csv", &format!("{table} --where marr")), 2, "site=north");
}

#[test]
fn an_id_column_cannot_take_the_name_of_the_arms() {
    let desk = Desk::new();
    desk.write("units.csv", &desk.read("nsw.csv").replacen("id,", "treatment,", 1));
    desk.assert_says(&assign("units.csv", "--id treatment --covariates age"), 1, "cannot be called 'treatment'");
}
