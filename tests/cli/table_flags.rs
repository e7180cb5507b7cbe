//! `--where`, `--numeric`, `--blank-as-zero`, `--date-order` and the labels in `--factors`.

use serde_json::{Value, json};

use crate::support::*;
use crate::tables::{assign, infer, record};

const UNITS: &str = "id,age,site,seen,ticked
1,17,north,9/6/2018 10:00,1
2,18,south,1/7/2018,
3,19,,2/5/2018,1
4,-99,east,3/8/2018,
5,,north,4/4/2018,1
6,100,south,9/6/2018,
7,9,east,10/6/2018,
8,40,north,8/6/2018,1
";

fn desk() -> Desk {
    let desk = Desk::new();
    desk.write("units.csv", UNITS);
    desk
}

#[test]
fn where_compares_and_the_record_repeats_it() {
    let desk = desk();
    for (flags, ids) in [
        ("--where age>18", "368"),
        ("--where age>=18", "2368"),
        ("--where age<18 --na -99", "17"),
        ("--where age<=18 --na -99", "127"),
        ("--where age>=18 --where age<100 --where site!=east", "238"),
        ("--where site!=North,east", "236"),
        ("--where site!=north,NA", "2467"),
        ("--where age!=", "1234678"),
        ("--where seen<=2018-06-09 --date-order dmy", "13568"),
        ("--where seen>9/6/2018 --date-order dmy", "247"),
        ("--where seen>=2018-08-06 --date-order mdy", "1678"),
        ("--where ticked<1 --blank-as-zero ticked", "2467"),
    ] {
        desk.run(&assign("units.csv", &format!("--id id --accept 1 {flags}")));
        let stored = record(&desk);
        assert_eq!(stored["units"]["ids"], ids.chars().map(String::from).collect::<Value>(), "{flags}");
        assert_eq!(stored["version"], 3);
        assert_eq!(desk.json("qfr-design verify trial/design.json --data units.csv")["matches"], true, "{flags}");
    }
}

#[test]
fn flags_that_cannot_be_followed_are_refused_or_pointed_out() {
    let desk = desk();
    for (flags, code, phrase) in [
        ("--where age<18", 0, "-99 (1 cell, from row 5) looks like a code for missing"),
        ("--where age>1,000", 2, "one number such as"),
        ("--where age>old", 2, "one number such as"),
        ("--where site>3", 1, "--where compares this column with a number"),
        ("--where age>2018-01-01", 1, "does not hold dates"),
        ("--where seen>2018-01-01", 1, "--date-order"),
        ("--where age>100", 1, "no rows of data are left"),
        ("--where site!=west", 0, "no row has \"west\", which --where leaves out"),
        ("--covariates site --numeric site", 1, "\"north\" is not a finite number"),
        ("--covariates age --numeric age --categorical age", 1, "both --numeric and --categorical"),
        ("--covariates site --numeric age", 0, "--numeric has no effect on \"age\""),
        ("--covariates site --blank-as-zero aeg", 1, "did you mean \"age\""),
        ("--factors tone=formal", 0, "is taken as a factor's name"),
    ] {
        desk.assert_says(&assign("units.csv", &format!("--id id --accept 1 --quiet {flags}")), code, phrase);
    }
    desk.write("units.csv", &UNITS.replace("1/7/2018", "25/7/2018"));
    desk.assert_says(&assign("units.csv", "--covariates seen --date-order mdy"), 1, "no date in the order");
}

#[test]
fn a_later_wave_is_read_with_the_flags_of_the_first() {
    let desk = desk();
    let flags = "--covariates seen,ticked --date-order dmy --blank-as-zero tick* --where age>=18";
    desk.run(&assign("units.csv", &format!("--id id --accept 1 {flags}")));
    desk.write("later.csv", "id,age,seen,ticked\n9,30,2/1/1970,\n10,5,3/1/1970,1\n11,50,1/2/1970,1\n");
    desk.run("qfr-design extend trial/design.json later.csv --best-of 1 --seed 2 --out trial2");
    let stored: Value = serde_json::from_str(&desk.read("trial2/design.json")).unwrap();
    let covariates = &stored["units"]["covariates"];
    assert_eq!(covariates[0]["values"].as_array().unwrap()[4..], [1.0, 31.0]);
    assert_eq!(covariates[1]["values"], json!([0.0, 1.0, 0.0, 1.0, 0.0, 1.0]));

    let desk = Desk::with_case("sav-string-labels");
    desk.run(&assign("text.sav", "--id id --covariates region --numeric region --where id<=6 --accept 1"));
    desk.run("qfr-design extend trial/design.json text.sav --where id>6 --seed 2 --out trial2");
    assert_eq!(desk.json("qfr-design verify trial2/design.json --data text.sav")["matches"], true);
}

#[test]
fn a_factor_takes_the_label_that_is_off() {
    let desk = Desk::with_case("factor-labels");
    let effects = |factors: &str| {
        let result =
            desk.json(&format!("qfr-infer trial.csv --accept 1 --method asymptotic --outcome y --factors {factors}"));
        result["outcomes"][0]["comparisons"].clone()
    };
    let found = effects("tone=formal,channel=email");
    assert_eq!([&found[0]["name"], &found[1]["name"]], ["tone", "channel"]);
    assert_near(&found[0]["estimate"], 2.2833, 1e-4);
    assert_near(&found[1]["estimate"], 0.9167, 1e-4);
    assert_near(&effects("tone=Friendly,channel=email")[0]["estimate"], -2.2833, 1e-4);

    for (flags, phrase) in [
        ("tone=stern,channel=email", "\"stern\", from --factors, is not one of its labels"),
        ("tune=formal,channel=email", "--factors names \"tune\""),
        ("tone=formal,channel=email --by tone", "'tone' is the treatment"),
    ] {
        desk.assert_says(&infer("trial.csv", &format!("--outcome y --factors {flags}")), 1, phrase);
    }

    // A column whose own name has the sign is still that column.
    let coded = desk.read("trial.csv").replace("tone", "tone=warm").replace("friendly", "1").replace("formal", "0");
    desk.write("trial.csv", &coded);
    assert_near(&effects("tone=warm,channel=email")[0]["estimate"], 2.2833, 1e-4);
}
