//! The frozen encoding, and the stored form of covariates.

use ndarray::array;
use qfr_io::{Covariate, Encoding};

use crate::support::*;

fn covariates(text: &str) -> Vec<Covariate> {
    read(text, &everything()).unwrap().take_covariates()
}

#[test]
fn the_encoding_is_frozen() {
    let covariates = covariates("id,x10,x2,Site,sex,same,flat,none\na,1,4,n,m,7,7,\nb,,5,s,f,7,,\nc,2,6,,m,7,7,\n");
    let encoding = Encoding::fit(&covariates, &[0, 1, 2]).unwrap();
    assert_eq!(
        encoding.columns(),
        ["flat:missing", "sex=m", "Site=n", "Site=s", "Site:missing", "x2", "x10", "x10:missing"]
    );
    assert_eq!(
        encoding.apply(&covariates, &[2, 0, 1]).unwrap(),
        array![[0., 1., 0., 0., 1., 6., 2., 0.], [0., 1., 1., 0., 0., 4., 1., 0.], [1., 0., 0., 1., 0., 5., 1.5, 1.]]
    );
    let notices = encoding.notices().join("\n");
    assert_mentions(
        &notices,
        &[
            "2 missing values in \"flat\", \"x10\"",
            "empty: \"none\", \"same\"",
            "\"Site=s\" repeats \"flat:missing\"",
            "Euclidean",
        ],
    );
    assert_eq!(encoding.account()[3], ("sex".into(), "category, 2 levels: \"f\", \"m\"".into()));
}

#[test]
fn a_pilot_is_matched_by_name() {
    let encoding = Encoding::fit(&covariates("id,age,site\na,1,n\nb,2,s\n"), &[0, 1]).unwrap();
    let apply = |text| encoding.apply(&covariates(text), &[0]);
    assert_eq!(apply("id,SITE,other,age\np,s,0,9\n").unwrap(), array![[9.0, 1.0]]);
    assert_refused(apply("id,age,site\np,9,w\n"), &["\"site\"", "level \"w\""]);
    assert_refused(apply("id,age,site\np,9,3\n"), &["a number here", "--categorical"]);
    assert_refused(apply("id,age,site\np,,n\n"), &["\"age\"", "missing"]);
    assert_refused(apply("id,ages,site\np,9,n\n"), &["did you mean \"ages\""]);
}

#[test]
fn impossible_encodings_are_refused() {
    assert_refused(Encoding::fit(&covariates("id,a,a=y\nu,x,1\nv,y,2\n"), &[0, 1]), &["\"a=y\"", "rename"]);
    assert_refused(Encoding::fit(&covariates("id,a\nu,1\n"), &[1]), &["only 1 value"]);
    let fit = |levels: usize, rows: usize| {
        let labels: Vec<_> = (0..rows).map(|row| (row % levels).to_string()).collect();
        let zip = Covariate::category("zip", labels.iter().map(|label| Some(label.as_str())));
        Encoding::fit(&[zip], &Vec::from_iter(0..rows))
    };
    assert_refused(fit(20_001, 20_001), &["\"zip\"", "20,000 encoded columns"]);
    assert_refused(fit(10_000, 50_001), &["500,000,000 cells"]);
}

#[test]
fn the_stored_form_is_frozen() {
    let covariates = covariates("id,age,born,site\na,23,1970-01-03,s\nb,,,\nc,0.1,1969-12-31,n\n");
    let json = concat!(
        r#"[{"name":"age","kind":"number","values":[23.0,null,0.1]},"#,
        r#"{"name":"born","kind":"date","values":[2.0,null,-1.0]},"#,
        r#"{"name":"site","kind":"category","levels":["n","s"],"values":[1,null,0]}]"#
    );
    assert_eq!(serde_json::to_string(&covariates).unwrap(), json);
    assert_eq!(serde_json::from_str::<Vec<Covariate>>(json).unwrap(), covariates);
}

#[test]
fn a_malformed_stored_form_is_refused() {
    for (fields, part) in [
        (r#""kind":"number","values":[],"unit":"kg""#, "unknown field"),
        (r#""kind":"number","levels":[],"values":[]"#, "only a category"),
        (r#""kind":"category","values":[]"#, "needs distinct levels"),
        (r#""kind":"category","levels":["b","a"],"values":[]"#, "sorted"),
        (r#""values":[1],"kind":"category","levels":["a"]"#, "1 is not the code"),
        (r#""kind":"category","levels":["a"],"values":[0.5]"#, "0.5 is not the code"),
        (r#""kind":"category","levels":["a"],"values":[-1]"#, "-1 is not the code"),
    ] {
        let error = serde_json::from_str::<Covariate>(&format!(r#"{{"name":"x",{fields}}}"#)).unwrap_err();
        assert_mentions(&error.to_string(), &[part]);
    }
}

#[test]
fn cells_are_compared_by_value_and_not_by_code() {
    let one = Covariate::category("x", [Some("a"), Some("b"), None]);
    let other = Covariate::category("x", [Some("b"), None]);
    assert!(one.same_cell(1, &other, 0) && one.same_cell(2, &other, 1));
    assert!(!one.same_cell(0, &other, 0));
}
