use qfr_engine::{Acceptance, BaseDesign, Components, Criterion};
use qfr_report::words;

use crate::support::{covariates, design, halves};

#[test]
fn numbers_have_four_digits() {
    let values = [0.0, 6.31249, -0.012345678, 1794.34, 1234567.8, 2e-7, 3e15, f64::INFINITY, f64::NEG_INFINITY];
    let expected = ["0", "6.312", "-0.01235", "1794", "1234568", "2.000e-7", "3.000e15", "∞", "-∞"];
    assert_eq!(values.map(words::number), expected);
}

#[test]
fn a_number_takes_its_neighbours_decimals() {
    assert_eq!(words::number_beside(0.126, 25.0), "0.13");
    assert_eq!(words::number_beside(-0.001, 25.0), "0.00");
    assert_eq!(words::number_beside(1.5, f64::INFINITY), "1.500");
    assert_eq!(words::number_beside(1.5, 0.0), "1.500");
}

#[test]
fn counts_are_grouped() {
    assert_eq!([0, 999, 1000, 12_345_678].map(words::count), ["0", "999", "1,000", "12,345,678"]);
}

#[test]
fn a_percentage_is_not_rounded_to_none_or_all() {
    assert_eq!(
        [0.0, 0.01, 0.12345, 1e-9, 0.9999, 1.0].map(words::percent),
        ["0%", "1%", "12.3%", "1e-7%", "99.99%", "100%"]
    );
}

#[test]
fn a_p_value_is_never_zero() {
    assert_eq!(
        [0.0, 0.00004, 0.0001, 0.05, 1.0].map(words::p_value),
        ["<0.0001", "<0.0001", "0.0001", "0.0500", "1.0000"]
    );
}

#[test]
fn base_designs_name_their_structure() {
    let groups = |size: usize| (0..24).map(move |unit| unit / size);
    let pairs = BaseDesign::builder(24).blocks(groups(2)).build(0).unwrap();
    let both = BaseDesign::builder(24).clusters(groups(3)).blocks(groups(12)).build(0).unwrap();
    assert_eq!(words::base_design(&halves(2000)), "1,000 of 2,000 units treated");
    assert_eq!(words::base_design(&pairs), "12 of 24 units treated, within 12 matched pairs");
    assert_eq!(words::base_design(&both), "4 of 8 clusters treated (24 units in all), within 2 blocks");
}

#[test]
fn rules_name_their_parameters() {
    let ridge = design(covariates(40, 4), halves(40), |rule| {
        rule.criterion(Criterion::Ridge(Some(4.0))).components(Components::Count(3)).threshold(0.5)
    });
    let criterion = "ridge (λ = 4.000) on the top 3 of 4 principal components";
    assert_eq!(words::criterion(&ridge), criterion);
    assert_eq!(
        words::rule(&ridge),
        format!("accept when the imbalance Q is at most 0.5000, by the criterion {criterion}")
    );
    let open = design(covariates(40, 4), halves(40), |rule| rule.criterion(Criterion::Power(0.5)).accept(1.0));
    assert_eq!(words::criterion(&open), "power (c = 0.5)");
    assert_eq!(words::rule(&open), "every assignment is accepted");
}

#[test]
fn an_acceptance_says_how_it_is_known() {
    assert_eq!(words::acceptance(Acceptance::Everything), "100% of assignments");
    assert_eq!(words::acceptance(Acceptance::Enumerated(14, 70)), "20% of assignments (exactly 14 of all 70)");
    assert_eq!(words::acceptance(Acceptance::Sampled(2000, 200_000)), "1% of assignments (measured on 200,000)");
    assert!(words::acceptance(Acceptance::Nominal(0.001)).starts_with("0.1% of assignments (nominal"));
}
