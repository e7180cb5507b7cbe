//! Files that a reader once took for other values, or refused needlessly.

use serde_json::{Value, json};

use crate::support::*;
use crate::tables::{assign, estimate, infer, record};

/// The covariates that a design records from a file of one case, and the command's result.
fn covariates(case: &str, file: &str, flags: &str) -> (Value, Value) {
    let desk = Desk::with_case(case);
    let result = desk.json(&assign(file, &format!("--id id --accept 1 {flags}")));
    (record(&desk)["units"]["covariates"].clone(), result)
}

#[test]
fn labels_on_text_codes_count_as_labels_on_numbers_do() {
    let desk = Desk::with_case("sav-string-labels");
    for (file, flags) in
        [("numeric.sav", ""), ("text.sav", ""), ("text.sav", "--control 1"), ("text.sav", "--where region=1,South,3")]
    {
        assert_near(estimate(&desk.json(&infer(file, &format!("--treatment arm --outcome y {flags}")))), 5.3, 1e-12);
    }
    let (found, _) = covariates("sav-string-labels", "text.sav", "--covariates region");
    assert_eq!(found[0]["levels"], json!(["East", "North", "South"]));
    let (found, _) = covariates("sav-string-labels", "text.sav", "--covariates region --numeric region");
    assert_eq!(found[0]["values"].as_array().unwrap()[..4], [1.0, 2.0, 3.0, 1.0]);
}

#[test]
fn spss_dates_and_times_are_missing_where_declared_and_keep_their_milliseconds() {
    let (found, _) = covariates("sav-date-missing", "u.sav", "--covariates born,wait,seen");
    let missing_rows =
        |column: usize| -> Vec<usize> { (1..=12).filter(|row| found[column]["values"][row - 1].is_null()).collect() };
    assert_eq!([0, 1, 2].map(missing_rows), [vec![3, 8], vec![4], vec![5]]);

    // The times are 3,600.137 seconds apart, from the start of 2024-03-01.
    let (found, _) = covariates("sav-milliseconds", "u.sav", "--covariates seen");
    let days = (1..=24).map(|row| (1_709_251_200_000.0 + f64::from(row) * 3_600_137.0) / 86_400_000.0);
    assert_eq!(found[0]["values"], days.collect::<Value>());
}

#[test]
fn spss_text_is_decoded_as_it_was_written() {
    for (file, flags, levels) in [
        ("cut.sav", "", ["aМос", "Каза", "Твер"]),
        ("cp1251old.sav", "--encoding cp1251", ["Казань", "Москва", "Тверь"]),
        ("w932.sav", "", ["京都", "大阪", "東京"]),
    ] {
        let (found, result) = covariates("sav-encoding", file, &format!("--covariates city {flags}"));
        assert!(found[0]["levels"] == json!(levels) && !has_note(&result, "--encoding"), "{file}");
    }
    assert!(has_note(&covariates("sav-encoding", "cp1251old.sav", "--covariates city").1, "pass --encoding"));
    Desk::with_case("sav-big-endian").assert_says(&assign("u.sav", "--id id --covariates income"), 1, "big-endian");
}

#[test]
fn a_label_that_repeats_its_code_makes_no_category() {
    let desk = Desk::with_case("year-labels");
    for file in ["trial.csv", "trial.sav"] {
        let result = desk.json(&infer(file, "--treatment z --outcome y --adjust born"));
        assert_near(&result["outcomes"][0]["adjusted"]["std_error"], 0.2075, 5e-5);
    }
}

#[test]
fn labelled_ids_are_their_codes_and_still_match_a_design_that_has_their_labels() {
    let desk = Desk::with_case("labelled-id");
    desk.run(&assign("u.dta", "--id id --covariates age --accept 1"));
    assert_eq!(record(&desk)["units"]["ids"], (1..=12).map(|id| id.to_string()).collect::<Value>());

    let named: String = (1..=12).rev().map(|id| format!("Village {id}\n")).collect();
    desk.write("named.csv", &format!("id\n{named}"));
    desk.run(&assign("named.csv", "--id id --accept 1"));
    let analysis = |design: &str| desk.json(&format!("qfr-infer u.dta --design {design} --outcome age --draws 99"));
    assert_eq!(estimate(&analysis("trial/design.json")), estimate(&analysis("earlier-design.json")));
}

#[test]
fn ids_whose_labels_are_numbers_are_those_numbers() {
    use qfr::io::{Columns, ReadOptions, Request, Table};

    let encoded = Columns::new().labelled("id", [1.0, 2.0, 3.0], &[(1.0, "1"), (2.0, "10"), (3.0, "2")]);
    let table = Table::from_columns(&encoded, &ReadOptions::default(), &Request::new().id("id")).unwrap();
    assert_eq!(table.ids(), ["1", "10", "2"]);
}

#[test]
fn labelled_answers_are_one_and_zero_whatever_their_codes() {
    use qfr::io::{Columns, ReadOptions, Request, Table};

    let columns = Columns::new()
        .labelled("ticked", [2.0, f64::NAN, 2.0], &[(2.0, "Yes")])
        .labelled("asked", [1.0, f64::NAN, 2.0], &[(1.0, "Yes"), (2.0, "No")])
        .labelled_texts("coded", ["N", "Y", "N"].map(Some), &[("Y", "Finished"), ("N", "Left")]);
    let options = ReadOptions::default().blank_as_zero(["ticked", "asked"]);
    let table = Table::from_columns(&columns, &options, &Request::new().numbers(["*"])).unwrap();
    let values: Vec<&[f64]> = table.numbers().iter().map(|(_, values)| &values[..]).collect();
    assert_eq!(values, [[1.0, 0.0, 1.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]]);
}

#[test]
fn older_and_plainer_files_are_read() {
    let result = Desk::with_case("stata8-header").json(&infer("trial.dta", "--treatment z --outcome y"));
    assert_near(estimate(&result), 3.0, 1e-12);

    let (found, result) = covariates("spss-xlsx-null", "units.xlsx", "--covariates age,score");
    let missing = found[1]["values"].as_array().unwrap().iter().filter(|value| value.is_null()).count();
    assert!(missing == 4 && has_note(&result, "#NULL!"));

    let (found, _) = covariates("aligned-columns", "units.txt", "--covariates age");
    assert_eq!(found[0]["values"], json!([47.0, 57.0, 34.0, 33.0, 27.0, 53.0, 34.0, 21.0, 37.0, 55.0, 24.0, 29.0]));
    let desk = Desk::new();
    for table in [
        "  id  x  y\n   1  5  1\n   2  6  2\n   3 NA  3\n   4  8  4\n",
        "id   x   y  \n1    5   1\n2    6   2\n3    .   3\n4    8   4\n",
        "  id  x y\n1  1  5 1\n2  2  6 2\n3  3 NA 3\n4  4  8 4\n",
        // With single spaces, two in a row are an empty cell.
        "id x y\n1 5 1\n2 6 2\n3  3\n4 8 4\n",
        "id,x,y\n1,５,1\n2,6,2\n3,#NULL!,3\n4,８．０,4\n",
    ] {
        desk.write("units.txt", table);
        desk.run(&assign("units.txt", "--id id --covariates x --accept 1"));
        assert_eq!(record(&desk)["units"]["covariates"][0]["values"], json!([5.0, 6.0, null, 8.0]), "{table}");
    }
    desk.write("units.txt", "  id   x   y\n   1   5   1\n   2  16   2\n   3       3\n   4   8  14\n");
    desk.assert_says(&assign("units.txt", "--id id --covariates x --accept 1"), 1, "row 4: it has 2 fields");
}

#[test]
fn text_that_gets_an_apostrophe_gets_a_warning() {
    let desk = Desk::with_case("apostrophe-ids");
    desk.assert_says(&assign("u.csv", "--id id --covariates age --quiet"), 0, "apostrophe before each: '@user1'");
    desk.assert_says(&assign("u.csv", "--covariates age --arms control,+10% --quiet"), 0, "each: '+10%'.");
    assert!(!has_note(&desk.json(&assign("u.csv", "--covariates age")), "apostrophe"));
}

#[test]
fn control_characters_are_shown_as_text() {
    let desk = Desk::with_case("control-characters");
    let output = desk.run(&assign("u.csv", "--id id --covariates age*,site --table b.md"));
    let [printed, said] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    for text in [printed, said, desk.read("b.md").replace(r"\\", r"\"), desk.read("trial/report.html")] {
        assert!(!text.contains(['\u{1b}', '\u{202e}']) && !text.contains("age\nin"), "{text}");
        assert!([r"\u{1b}", r"\u{202e}south", r"age\nin years"].iter().all(|shown| text.contains(shown)), "{text}");
    }
}

#[test]
fn verify_says_how_an_earlier_release_read_a_column() {
    for (case, file, code, phrase) in [
        ("sav-string-labels", "text.sav", 0, "differently: it took the text codes and not their labels"),
        ("labelled-id", "u.dta", 0, "differently: it took the IDs' labels and not their codes"),
        ("year-labels", "trial.sav", 0, "Everything matches"),
        ("sav-date-missing", "u.sav", 1, "differently: it kept as data the dates and times that the file declares"),
        ("sav-milliseconds", "u.sav", 1, "differently: it cut times short"),
        ("sav-encoding", "w932.sav", 1, "differently: it decoded the text in another encoding"),
        ("sav-big-endian", "u.sav", 1, "Releases before 0.3.0 misread"),
    ] {
        Desk::with_case(case).assert_says(
            &format!("qfr-design verify earlier-design.json --data {file}"),
            code,
            phrase,
        );
    }
    let desk = Desk::with_case("sav-date-missing");
    desk.run(&assign("u.sav", "--id id --covariates born --accept 1"));
    let result = desk.json("qfr-design verify trial/design.json --data u.sav");
    assert!(result["matches"] == true && !has_note(&result, "earlier release"));
}

#[test]
fn a_later_wave_is_read_as_the_earlier_release_read_the_first() {
    let desk = Desk::with_case("labelled-id");
    desk.assert_says("qfr-design extend earlier-design.json u.dta --out more", 1, "already have an arm");

    let desk = Desk::with_case("sav-string-labels");
    desk.run("qfr-design extend half-design.json text.sav --where id>6 --seed 1 --out trial");
    assert_eq!(record(&desk)["units"]["covariates"][0]["values"], json!([1.0, 2.0, 3.0].repeat(4)));
    assert_eq!(desk.json("qfr-design verify trial/design.json --data text.sav")["matches"], true);
}
