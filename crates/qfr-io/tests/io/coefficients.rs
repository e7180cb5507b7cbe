//! Weights and matrices.

use ndarray::array;
use qfr_io::{ReadOptions, Result, read_matrix, read_vector};

use crate::support::*;

fn columns() -> Vec<String> {
    strings(&["age", "educ", "site=north"])
}

fn vector(text: &str) -> Result<(Vec<f64>, Vec<String>)> {
    read_vector(file_of(text), &ReadOptions::default(), &columns())
}

#[test]
fn a_vector_binds_by_name() {
    for text in [
        "name;beta\nsite=north;2\n_cons;9\nAGE;0,5\n",
        "\"\",Estimate,Std. Error\n(Intercept),9,1\nage,0.5,1\nsite=north,2,1\n",
        "\"\",term,w\n1,(Intercept),9\n2,age,0.5\n3,site=north,2\n",
    ] {
        let (values, notices) = vector(text).unwrap();
        assert_eq!(values, [0.5, 0.0, 2.0]);
        assert_mentions(&notices.join("\n"), &["intercept", "taken as 0: \"educ\""]);
    }
}

#[test]
fn a_covariate_may_be_named_total() {
    let file = file_of("name,w\nage,1\ntotal,2\n");
    let (values, _) = read_vector(file, &ReadOptions::default(), &strings(&["total", "age"])).unwrap();
    assert_eq!(values, [2.0, 1.0]);
}

#[test]
fn a_doubtful_vector_is_refused() {
    assert_refused(vector("name,w\nsitenorth,1\n"), &["row 2", "did you mean \"site=north\""]);
    assert_refused(vector("name,w\nage,1\nAge,2\n"), &["row 3", "second time"]);
    assert_refused(vector("name,w\nage,\n"), &["row 2", "no value"]);
    assert_refused(vector("age,1\neduc,2\n"), &["add a header"]);
    assert_refused(vector("name,p,q\nage,1,2\n"), &["two columns"]);
}

#[test]
fn a_matrix_binds_rows_and_columns_by_name() {
    let matrix = |text| read_matrix(file_of(text), &ReadOptions::default(), &columns());
    let (values, _) = matrix(",educ,_cons,age\nage,1,9,2\n_cons,9,9,9\neduc,3,9,4\n").unwrap();
    assert_eq!(values, array![[2.0, 1.0, 0.0], [4.0, 3.0, 0.0], [0.0, 0.0, 0.0]]);
    assert_refused(matrix(",age,educ\nage,1,0\n"), &["\"educ\" needs both"]);
    assert_refused(matrix(",agee\nage,1\n"), &["did you mean \"age\""]);
}

#[test]
fn values_before_names_are_refused_as_such() {
    let outcome = read_vector(file_of("beta,covariate\n0.25,age\n"), &ReadOptions::default(), &strings(&["age"]));
    assert_refused(outcome, &["row 2", "first column must name"]);
}
