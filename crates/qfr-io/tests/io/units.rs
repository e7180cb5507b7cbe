//! IDs, groups, arms and joins.

use qfr_io::{Request, Result};

use crate::support::*;

fn arms(labels: &[&str], control: Option<&str>) -> Result<Vec<bool>> {
    read(column_file(labels), &Request::new().id("id").labels(["X"]))?.arms("X", control)
}

#[test]
fn ids_are_text() {
    let ids = ["007", "7", "7.0", "12345678901234567890", "12345678901234567891"];
    let table = read(column_file(&ids), &Request::new().id("X")).unwrap();
    assert_eq!((table.id_column(), table.ids()), (Some("x"), &strings(&ids)[..]));
}

#[test]
fn repeated_and_empty_ids_are_refused_with_their_rows() {
    let request = Request::new().id("x");
    assert_refused(read(column_file(&["a", "b", "a"]), &request), &["row 4", "row 2"]);
    assert_refused(read(column_file(&["é", "e\u{301}"]), &request), &["row 3", "row 2"]);
    assert_refused(read(column_file(&["a", " "]), &request), &["row 3", "no ID"]);
}

#[test]
fn units_without_ids_are_numbered() {
    let table = read("x\n5\n\n6\n", &Request::new().covariates(["x"])).unwrap();
    assert_eq!((table.id_column(), table.ids()), (None, &strings(&["1", "2"])[..]));
    assert_mentions(&table.notices()[0], &["1 empty row"]);
}

#[test]
fn a_unit_with_no_covariates_is_pointed_out() {
    let table = read("id,x,y\na,1,2\nSee notes,,\n", &everything()).unwrap();
    assert_mentions(&table.notices()[0], &["\"See notes\"", "row 3"]);
}

#[test]
fn joined_groups_stay_distinct() {
    let table = read("id,a,b,c\nu,p/q,r,1\nv,p,q/r,NA\n", &Request::new().id("id").labels(["a", "b", "c"])).unwrap();
    assert_eq!(table.groups(&["a"]).unwrap(), ["p/q", "p"]);
    assert_eq!(table.groups(&["a", "b"]).unwrap(), [r"p\/q/r", r"p/q\/r"]);
    assert_refused(table.groups(&["a", "c"]), &["row 3", "ID \"v\""]);
}

#[test]
fn usual_arms_are_understood() {
    for labels in
        [["0", "1", "1.0"], ["FALSE", "TRUE", "true"], ["no", "Yes", "yes"], ["Control", "treatment", "Treatment"]]
    {
        assert_eq!(arms(&labels, None).unwrap(), [false, true, true]);
    }
    assert_eq!(arms(&["drug", "usual"], Some("Usual")).unwrap(), [true, false]);
    assert_eq!(arms(&["0", "1"], Some("1")).unwrap(), [true, false]);
}

#[test]
fn other_arms_are_refused() {
    assert_refused(arms(&["1", "2"], None), &["--control"]);
    assert_refused(arms(&["a", "b"], Some("c")), &["--control \"c\""]);
    assert_refused(arms(&["0", "2", "1", "0", "1"], None), &["row 3", "third arm"]);
    assert_refused(arms(&["0", "1", ""], None), &["row 4", "u2"]);
    assert_refused(arms(&["1", "1"], None), &["empty"]);
}

#[test]
fn a_join_names_strangers_and_absentees() {
    let table = read("id\nc\n7\na\n", &Request::new().id("id")).unwrap();
    let join = table.join(&strings(&["a", "007", "c"]));
    assert_eq!(join.rows(), [Some(2), None, Some(0)]);
    assert_eq!(join.strangers(), ["7"]);
    assert_eq!(join.absentees(), ["007"]);
}
