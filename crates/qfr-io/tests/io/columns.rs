//! Which columns are read, and as what.

use qfr_io::{Covariate, MissingCovariates, Request};

use crate::support::*;

fn names(text: &str, request: &Request) -> Vec<String> {
    read(text, request).unwrap().take_covariates().iter().map(|covariate| covariate.name().into()).collect()
}

#[test]
fn a_glob_leaves_out_columns_with_another_use() {
    let request = everything().labels(["arm"]).numbers(["y*"]);
    assert_eq!(names(",id,arm,y1,x\n1,a,0,1,2\n", &request), ["x"]);
    assert_refused(read("id,x\na,1\n", &Request::new().id("id").covariates(["i*"])), &["already in use"]);
}

#[test]
fn names_match_without_case_and_exact_wins() {
    let text = "Age,age,Educ,x,x\n1,2,3,4,5\n";
    let only = |name| Request::new().covariates([name]);
    assert_eq!(names(text, &only("age")), ["age"]);
    assert_eq!(names(text, &only("EDUC")), ["Educ"]);
    assert_refused(read(text, &only("AGE")), &["columns 1, 2"]);
    assert_refused(read(text, &only("x*")), &["columns 4, 5"]);
    assert_refused(read(text, &only("edcu")), &["did you mean \"Educ\""]);
}

#[test]
fn a_mistyped_name_does_not_move_the_header() {
    assert_refused(read("site,x\nnorth,1\nsouth,2\n", &Request::new().covariates(["north"])), &["no column"]);
}

#[test]
fn a_stray_word_never_makes_a_category() {
    assert_refused(column(&["12", "13", "n.a?"]), &["row 4", "column \"x\"", "\"n.a?\"", "--categorical"]);
    assert_refused(column(&["<5", "<5", "<5", "12", "13"]), &["row 2", "<5"]);
    assert_refused(column(&["1", "inf"]), &["row 3", "infinite"]);
    assert_refused(column(&["1", "1e999"]), &["row 3"]);
    assert_refused(column(&["a", "#REF!", "a"]), &["row 3", "spreadsheet error"]);
    assert_refused(column(&["5 kg", "6 kg", "5 kg"]), &["row 2", "unit"]);
}

#[test]
fn text_is_a_category() {
    assert!(column(&["0 No", "1 Yes", "0 No"]).unwrap().is_category());
    assert_eq!(
        column(&["b", "a", "NA", "b"]).unwrap(),
        Covariate::category("x", [Some("b"), Some("a"), None, Some("b")])
    );
    assert_eq!(cells(&column(&["a", "b", "07", "a"]).unwrap()), ["a", "b", "07", "a"]);
    assert_eq!(cells(&column(&["true", "TRUE", "False"]).unwrap()), ["TRUE", "TRUE", "FALSE"]);
    assert_refused(column(&["ann", "bo", "cy", "di", "ed"]), &["looks like an ID"]);
    assert_refused(column(&["north", "north", "North"]), &["row 2", "row 4"]);
}

#[test]
fn categorical_overrides_the_content() {
    let mut table = read(column_file(&["1", "1.0", "01", "3+"]), &everything().categorical(["x"])).unwrap();
    assert_eq!(table.take_covariates(), [Covariate::category("x", ["1", "1", "01", "3+"].map(Some))]);
    assert_refused(read("x,y\n1,2\n", &Request::new().covariates(["x"]).categorical(["y"])), &["--covariates"]);
}

#[test]
fn missing_values_are_kept_or_refused() {
    let values = ["1", "", "NA", "N/A", "NaN", "."];
    assert_eq!(cells(&column(&values).unwrap()), ["1", "NA", "NA", "NA", "NA", "NA"]);
    assert_refused(
        read(column_file(&values), &everything().missing(MissingCovariates::Error)),
        &["row 3", "--missing impute"],
    );
}

#[test]
fn dates_are_days_since_1970() {
    let expected = Covariate::date("x", vec![19_753.0, 19_754.5]).unwrap();
    for spelling in [
        ["2024-01-31", "2024-02-01T12:00:00Z"],
        ["2024/01/31", "2024-02-01 17:30:00+05:30"],
        ["31/01/2024", "01/02/2024 12:00"],
        ["1/31/2024", "2/1/2024 12:00 PM"],
        ["31.01.2024", "1.2.2024 12:00:00"],
        ["31jan2024", "February 1, 2024 12:00"],
    ] {
        assert_eq!(column(&spelling).unwrap(), expected, "{spelling:?}");
    }
}

#[test]
fn doubtful_dates_are_refused() {
    assert_refused(column(&["01/02/2024", "03/04/2024"]), &["row 2", "day or the month", "2024-01-31"]);
    assert_refused(column(&["31/01/2024", "01/31/2024"]), &["day or the month"]);
    assert_refused(column(&["31/01/24"]), &["two-digit year"]);
    assert_refused(column(&["2024-01-31", "2024-02-30"]), &["row 3", "not a date"]);
}

#[test]
fn outcomes_are_numbers_or_truths() {
    let outcome = |cells| read(column_file(cells), &Request::new().numbers(["x"]));
    assert_eq!(outcome(&["yes", "No", "TRUE", "0"]).unwrap().numbers()[0], ("x".into(), vec![1.0, 0.0, 1.0, 0.0]));
    assert!(outcome(&["2", "NA"]).unwrap().numbers()[0].1[1].is_nan());
    assert_refused(outcome(&["Inf", "2"]), &["row 2", "finite"]);
    assert_refused(outcome(&["12", "no"]), &["row 3"]);
}
