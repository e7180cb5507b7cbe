//! Bad input gets a message that names the cause, and writes nothing.

use crate::support::*;

#[test]
fn assign_names_the_cause_and_writes_nothing() {
    let desk = Desk::new();
    desk.write("word.csv", "id,x\n1,12\n2,13\n3,n.a?\n4,15\n");
    desk.write("ones.csv", "x\n1\n1\n1\n0\n0\n0\n0\n0\n");
    desk.write("groups.csv", "id,x,block,cluster\na,1,n,p\nb,2,s,p\nc,4,,q\nd,8,s,r\n");
    desk.write("beta.csv", "name,beta\nage,1\nedcu,2\n");
    desk.write("weights.csv", "name,weight\nage,1\neduc,-2\n");
    desk.write("matrix.csv", "name,age,educ\nage,1,3\neduc,3,1\n");
    desk.write("pilot.csv", "age,educ,y\n20,9,1\n30,,2\n40,12,4\n");
    let two = "nsw.csv --covariates age,educ";
    let cases = [
        ("absent.csv --covariates x".to_owned(), 1, "cannot read absent.csv"),
        ("nsw.csv --covariates agee".into(), 1, "\"age\""),
        ("word.csv --covariates x".into(), 1, "row 4, column \"x\": \"n.a?\""),
        ("ones.csv --covariates x --threshold 0.01".into(), 1, "the least imbalance of all 70 is 1.866667"),
        ("groups.csv --id id --covariates x --blocks block".into(), 1, "ID \"c\""),
        ("groups.csv --id id --covariates x --blocks x --clusters cluster".into(), 1, "cluster 'p' spans two blocks"),
        ("nsw.csv".into(), 2, "--covariates"),
        (format!("{two} --treated 0"), 1, "leaves an arm empty"),
        (format!("{two} --accept 0"), 2, "above 0 and at most 1"),
        (format!("{two} --accept 1.5"), 2, "above 0 and at most 1"),
        (format!("{two} --accept 1e-15 --sampler rejection"), 1, "--max-candidates"),
        (format!("{two} --lambda 2"), 2, "--criterion ridge"),
        (format!("{two} --criterion oracle"), 2, "--beta or --pilot"),
        (format!("{two} --criterion oracle --beta beta.csv"), 1, "edcu"),
        (format!("{two} --criterion oracle --pilot pilot.csv --pilot-outcome y"), 1, "the pilot does not fit"),
        (format!("{two} --criterion weighted --weights weights.csv"), 1, "'educ' is -2"),
        (format!("{two} --criterion matrix --matrix matrix.csv"), 1, "not positive semi-definite"),
        (format!("{two} --components 3"), 1, "cannot keep 3 components"),
        (format!("{two} --criterion joint-test --blocks marr"), 1, "blocks or clusters"),
    ];
    for (arguments, code, phrase) in cases {
        desk.assert_says(&format!("qfr-design assign {arguments} --out trial"), code, phrase);
        assert!(!desk.path("trial").exists());
    }
}

#[test]
fn existing_output_is_untouched_without_force() {
    let desk = Desk::new();
    desk.run("qfr-design assign nsw.csv --accept 1 --seed 1 --out trial");
    let files = || [desk.read("trial/design.json"), desk.read("trial/report.html")];
    let before = files();
    desk.assert_says("qfr-design assign nsw.csv --accept 1 --seed 2 --out trial", 1, "--force");
    desk.assert_says("qfr-design draws trial/design.json --out trial/report.html", 1, "--force");
    desk.assert_says(
        "qfr-infer nsw.csv --design trial/design.json --outcome re78 --report trial/report.html",
        1,
        "--force",
    );
    assert_eq!(files(), before);
}

#[test]
fn a_trial_from_elsewhere_needs_its_rule_stated_and_met() {
    let desk = Desk::new();
    let cases = [
        (COVARIATES.to_owned(), 2, "state the rule"),
        (format!("{COVARIATES} --accept 0.01"), 2, "there is no default"),
        (format!("{COVARIATES} --criterion mahalanobis --accept 0.01"), 1, "would not be the trial's rule"),
        ("--accept 1 --clusters age".into(), 1, "has units in both arms"),
        ("--accept 1 --level 95".into(), 2, "between 0 and 1"),
        ("--accept 1 --design x.json".into(), 2, "cannot be used with"),
    ];
    for (arguments, code, phrase) in cases {
        desk.assert_says(&format!("qfr-infer nsw.csv --treatment treat --outcome re78 {arguments}"), code, phrase);
    }
}
