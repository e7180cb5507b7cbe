//! Where a message about a table names a flag, following it succeeds and gives the right answer.

use serde_json::{Value, json};

use crate::support::*;

/// The treated have y = 11, 13, 15, 17 and the controls 1, 3, 5, 7. Three of the treated won, and one control.
const TRIAL: &str = "id,age,site,arm,y,won,took
1,30,north,0,1,no,0
2,41,north,1,11,yes,1
3,52,south,0,3,yes,0
4,23,south,1,13,yes,1
5,34,north,0,5,no,0
6,45,north,1,15,no,0
7,56,south,0,7,no,0
8,27,south,1,17,yes,0
";
const ASSIGN: &str = "qfr-design assign t.csv --accept 1 --seed 1 --force --out trial";
const INFER: &str = "qfr-infer t.csv --accept 1 --method asymptotic";
const ESTIMATE: &str = "/outcomes/0/estimate";
const VALUES: &str = "/record/units/covariates/0/values";
const LEVELS: &str = "/record/units/covariates/0/levels";

/// A command that is refused or remarked on, and what follows from its advice.
struct Advice {
    /// Replacements that make `t.csv` from `TRIAL`.
    damage: &'static [(&'static str, &'static str)],
    command: String,
    /// Part of the message.
    says: &'static str,
    /// The flags that it advises.
    then: &'static str,
    /// A place in the JSON result, where the record is under `record`, and what stands there.
    gives: (&'static str, Value),
}

impl Advice {
    fn follow(&self, desk: &Desk) {
        let Self { command, says, then, gives: (pointer, expected), .. } = self;
        desk.write("t.csv", &self.damage.iter().fold(TRIAL.to_owned(), |table, (from, to)| table.replace(from, to)));
        let said = String::from_utf8(desk.command(command).output().unwrap().stderr).unwrap();
        assert!(said.contains(says), "{command}\n{said}");

        let mut result = desk.json(&format!("{command} {then}"));
        if pointer.starts_with("/record") {
            result["record"] = serde_json::from_str(&desk.read("trial/design.json")).unwrap();
        }
        let found = result.pointer(pointer).unwrap_or(&Value::Null);
        let is_near =
            found.as_f64().zip(expected.as_f64()).is_some_and(|(found, expected)| (found - expected).abs() < 1e-4);
        assert!(is_near || found == expected, "{command} {then}\n{found} is not {expected}");
    }
}

fn advice(
    damage: &'static [(&'static str, &'static str)],
    (command, flags): (&str, &str),
    says: &'static str,
    then: &'static str,
    gives: (&'static str, Value),
) -> Advice {
    Advice { damage, command: format!("{command} {flags}"), says, then, gives }
}

fn ages(first: Value) -> (&'static str, Value) {
    (VALUES, json!([first, 41.0, 52.0, 23.0, 34.0, 45.0, 56.0, 27.0]))
}

#[test]
#[rustfmt::skip]
fn advice_on_a_table_of_units_works() {
    let age = (ASSIGN, "--id id --covariates age");
    let site = (ASSIGN, "--id id --covariates site");
    let all_ages = || ages(json!(30.0));
    let desk = Desk::new();
    for case in [
        advice(&[("1,30", "1,unknown")], age, "name it in --na", "--na unknown", ages(Value::Null)),
        advice(&[("1,30", "1,-999")], age, "pass --na -999", "--na -999", ages(Value::Null)),
        advice(&[("1,30", "1,-999")], age, "--na age=-999 for this column", "--na age=-999", ages(Value::Null)),
        advice(&[("1,30", "1,x")], age, "name the column in --categorical", "--categorical age", ("/record/columns/7", json!("age=x"))),
        advice(&[("took\n", "took\nID,Age,,,,,\n")], age, "--skip-rows", "--skip-rows 1", all_ages()),
        advice(&[("took\n", "took\n,years,,,,,\n")], age, "--skip-rows", "--skip-rows 1", all_ages()),
        advice(&[("took\n", "took\nAll,308,,,,,\n")], age, "--where \"id!=All\"", "--where id!=All", all_ages()),
        advice(&[("1,30", "1,\"1,300\"")], age, "--decimal point", "--decimal point", ages(json!(1300.0))),
        advice(&[("1,30", "1,\"1,300\"")], age, "--decimal comma", "--decimal comma", ages(json!(1.3))),
        advice(&[("1,30", "1,\"1,3\"")], age, "name it with --decimal", "--decimal comma", ages(json!(1.3))),
        advice(&[("1,30", "1,\"1,3\"")], age, "--categorical", "--categorical age", ("/record/columns/0", json!("age=1,3"))),
        advice(&[("1,30", "1,\"3,5\""), ("2,41", "2,4.5")], age, "--categorical", "--categorical age", ("/columns", json!(8))),
        advice(&[(",", ":")], age, "name the separator with --delimiter", "--delimiter :", all_ages()),
        advice(&[("30,north", "30,North")], site, "--categorical to keep", "--categorical site", (LEVELS, json!(["North", "north", "south"]))),
        advice(&[("north", "5 kg"), ("south", "7 kg")], site, "--categorical", "--categorical site", (LEVELS, json!(["5 kg", "7 kg"]))),
        advice(&[("north", "1/2/70"), ("south", "2/1/70")], site, "--categorical", "--categorical site", (LEVELS, json!(["1/2/70", "2/1/70"]))),
        advice(&[("north", "1/2/1970"), ("south", "")], site, "--date-order dmy", "--date-order dmy", ("/record/units/covariates/0/values/0", json!(31))),
        advice(&[("north", "1/2/1970"), ("south", "")], site, "--date-order mdy", "--date-order mdy", ("/record/units/covariates/0/values/0", json!(1))),
        advice(&[("\n", "\nx"), ("x8,27,south,1,17,yes,0\nx", "x8,27,south,1,17,yes,0\n")], (ASSIGN, "--covariates id"), "--categorical", "--categorical id", ("/columns", json!(8))),
        advice(&[], (ASSIGN, "--covariates age --categorical y"), "add it to --covariates", "--covariates y", ("/columns", json!(9))),
        advice(&[("30,north", "30,")], (ASSIGN, "--covariates age --where site!=south"), "add NA", "--where site!=south,NA", ("/units", json!(3))),
        advice(&[], (ASSIGN, "--id site --covariates age"), "keep one with --where", "--where id=1,3", ("/record/units/ids", json!(["north", "south"]))),
        advice(&[], (ASSIGN, "--covariates age --shares 2,1,1"), "name more with --arms", "--arms a,b,c", ("/record/allocation/block_counts", json!([4, 2, 2]))),
        advice(&[], ("qfr-design assign t.csv", "--seed 1 --force --out trial"), "--accept 1", "--accept 1", ("/units", json!(8))),
    ] {
        case.follow(&desk);
    }
}

#[test]
#[rustfmt::skip]
fn advice_on_a_table_of_outcomes_works() {
    let y = (INFER, "--treatment arm --outcome y");
    let won = (INFER, "--treatment arm --outcome won");
    let took = (INFER, "--treatment arm --outcome y --received took");
    let by_site = (INFER, "--treatment arm --outcome y --by site");
    let complier = "/outcomes/0/complier/estimate";
    let desk = Desk::new();
    for case in [
        advice(&[("h,0,", "h,old,"), ("h,1,", "h,new,")], y, "name the control arm with --control", "--control old", (ESTIMATE, json!(10))),
        advice(&[("south,1,", "south,2,")], y, "name the control with --control", "--control 0", ("/outcomes/0/comparisons/1/estimate", json!(11))),
        advice(&[("south,1,17", "south,2,17")], y, "list them all in --arms", "--arms 0,1,2", ("/outcomes/0/comparisons/0/estimate", json!(9))),
        advice(&[("1,17", "1,")], y, "--missing-outcomes drop", "--missing-outcomes drop", (ESTIMATE, json!(9))),
        advice(&[("1,17", "1,lost")], y, "name it in --na", "--na lost --missing-outcomes drop", (ESTIMATE, json!(9))),
        advice(&[("0,1,n", "0,,n"), ("0,3,", "0,,"), ("0,5,", "0,,"), ("0,7,", "0,,")], y, "whole of the arm '0'", "--blank-as-zero y", (ESTIMATE, json!(14))),
        advice(&[("yes", "quit"), (",no,", ",stayed,")], won, "with --event", "--event quit", (ESTIMATE, json!(0.5))),
        advice(&[("yes", "1"), (",no,", ",2,")], won, "with --event", "--event 1", (ESTIMATE, json!(0.5))),
        advice(&[(",no,", ",,")], won, "If it does, pass --blank-as-zero \"won\"", "--blank-as-zero won", (ESTIMATE, json!(0.5))),
        advice(&[(",no,", ",,")], (INFER, "--treatment arm --outcome won --missing-outcomes drop"), "blank may mean no", "--blank-as-zero won", (ESTIMATE, json!(0.5))),
        advice(&[(",no,", ",,"), ("yes", "X")], won, "--event \"X\" --blank-as-zero \"won\"", "--event X --blank-as-zero won", (ESTIMATE, json!(0.5))),
        advice(&[("0,1,no", "0,1,unsure")], (INFER, "--treatment arm --outcome won --event yes"), "in --na", "--na unsure --missing-outcomes drop", (ESTIMATE, json!(0.75 - 1.0 / 3.0))),
        advice(&[(",0\n", ",\n")], took, "pass --blank-as-zero \"took\"", "--blank-as-zero took", (complier, json!(20))),
        advice(&[("17,yes,0", "17,yes,")], took, "--missing-outcomes drop", "--missing-outcomes drop", (complier, json!(13.5))),
        advice(&[("30,north", "30,North"), ("41,north", "41,North")], by_site, "--categorical to keep", "--categorical site", ("/outcomes/0/subgroups/2/level", json!("south"))),
        advice(&[], (INFER, "--treatment arm --outcome y --adjust age --categorical site"), "add it to --adjust", "--adjust site", (ESTIMATE, json!(10))),
        advice(&[], ("qfr-infer t.csv", "--treatment arm --outcome y"), "--accept 1", "--accept 1", (ESTIMATE, json!(10))),
    ] {
        case.follow(&desk);
    }
}

#[test]
#[rustfmt::skip]
fn advice_on_real_exports_works() {
    let infer = |file: &str, flags: &str| format!("qfr-infer {file} --accept 1 --method asymptotic {flags}");
    let assign = |file: &str, flags: &str| format!("qfr-design assign {file} --accept 1 --force --out trial {flags}");
    for (case, command, says, then, gives) in [
        ("flag-y-or-blank", infer("trial.csv", "--treatment z --outcome stopped"), "a blank may mean no", "--blank-as-zero stopped", (ESTIMATE, json!(0.4))),
        ("received-blank", infer("trial.csv", "--treatment z --outcome y --received attended"), "exactly the control arm", "--blank-as-zero attended", ("/outcomes/0/complier/estimate", json!(2.9545))),
        ("long-format", infer("trial.csv", "--id id --treatment z --outcome y"), "--clusters", "--where visit=end", (ESTIMATE, json!(-2.3333))),
        ("by-spelling", infer("u.csv", "--treatment arm --control control --outcome score --by sex"), "\"female\" is almost the same", "--categorical sex", ("/outcomes/0/comparisons/0/subgroups/1/level", json!("female"))),
        ("stata-refused-code", infer("trial.dta", "--treatment arm --outcome saves --missing-outcomes drop"), "pass --na -99", "--na -99", (ESTIMATE, json!(0.2222))),
        ("sav-encoding", assign("cp1251old.sav", "--covariates city"), "pass --encoding", "--encoding windows-1251", ("/record/units/covariates/0/levels/1", json!("Москва"))),
        ("labelled-id", assign("u.dta", "--covariates id"), "name it in --numeric", "--numeric id", ("/record/units/covariates/0/values/11", json!(12))),
    ] {
        Advice { damage: &[], command, says, then, gives }.follow(&Desk::with_case(case));
    }
}

/// The advice is to change a flag, and not to add one.
#[test]
fn advice_to_change_a_flag_works() {
    let desk = Desk::new();
    desk.write("t.csv", TRIAL);
    desk.write("gap.csv", &TRIAL.replace("1,30", "1,"));
    desk.write("nines.csv", &TRIAL.replace("north", "9"));
    let infer = |flags: &str| format!("{INFER} --outcome y {flags}");
    let assign = |file: &str, flags: &str| format!("{} {flags}", ASSIGN.replace("t.csv", file));
    desk.run("qfr-design assign t.csv --accept 1 --arms old,new --seed 1 --out unnamed");
    let recorded = |file: &str, flags: &str| {
        format!("qfr-infer {file} --design unnamed/design.json --method asymptotic --outcome y {flags}")
    };
    desk.write("short.csv", &TRIAL.replace("8,27,south,1,17,yes,0\n", ""));
    for (command, says, (from, to)) in [
        (assign("gap.csv", "--covariates age --missing error"), "--missing impute", ("error", "impute")),
        (assign("nines.csv", "--covariates age --blocks site --na 9"), "COLUMN=CODE", ("--na 9", "--na age=9")),
        (assign("t.csv", "--id id --covariates id,age"), "take it out of --covariates", ("id,age", "age")),
        (assign("t.csv", "--id site"), "name this column in --clusters", ("--id", "--clusters")),
        (assign("t.csv", "--arms a,b,c --treated 4"), "--sizes or --shares", ("--treated 4", "--sizes 4,2,2")),
        (infer("--treatment arm --treated 3"), "Leave it out", ("--treated 3", "")),
        (infer("--factors site,arm"), "--factors \"site=north\"", ("site", "site=north")),
        (recorded("t.csv", "--treatment arm"), "leave out --treatment", ("--treatment arm", "")),
        (recorded("short.csv", "--missing-outcomes drop"), "row numbers with --id", ("drop", "drop --id id")),
    ] {
        let output = desk.command(&command).output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success() && said.contains(says), "{command}\n{said}");
        desk.run(&command.replace(from, to));
    }
}

#[test]
fn no_message_offers_a_flag_that_cannot_help() {
    let desk = Desk::new();
    desk.write("t.csv", TRIAL);
    desk.run(&format!("{ASSIGN} --id id --covariates age"));
    desk.write("later.csv", "id,age\n9,30\n10,x\n11,50\n");
    desk.write("odd.csv", &TRIAL.replace("0,1,no", "0,\"1,3\",no").replace("south,1,17", "south,2,17"));
    desk.write("pilot.csv", &TRIAL.replace("took\n", "took\nID,Age,,,,,\n"));
    desk.write("beta.csv", "covariate,beta\nage,high\n");
    let said = |command: &str| {
        let output = desk.command(command).output().unwrap();
        assert_eq!(output.status.code(), Some(1), "{command}");
        String::from_utf8(output.stderr).unwrap()
    };
    let oracle = format!("{} --covariates age --criterion oracle", ASSIGN.replace("--accept 1", "--accept 0.5"));
    for (command, flag) in [
        ("qfr-design extend trial/design.json later.csv --out more", "--categorical"),
        (&format!("{} --treatment took --outcome y", INFER.replace("t.csv", "odd.csv")), "--categorical"),
        ("qfr-infer odd.csv --design trial/design.json --treatment arm --outcome age", "--control"),
        (&format!("{oracle} --beta beta.csv"), "--na"),
    ] {
        assert!(!said(command).contains(flag), "{command}");
    }
    assert!(said(&format!("{oracle} --pilot pilot.csv --pilot-outcome y")).contains("applies only to the main table"));
}
