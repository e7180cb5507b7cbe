//! Subgroups, complier effects, ratios and attrition, against plain listings and published figures.

use qfr_engine::*;
use qfr_inference::*;
use statrs::distribution::{ContinuousCDF, StudentsT};

use crate::support::*;

fn listing(trial: &Trial) -> Vec<Vec<bool>> {
    trial.design.enumerate(&Run::default(), <[bool]>::to_vec).unwrap().into_values()
}

/// The share of `all` whose difference in means, over its standard error if `studentizes`, is as large as the
/// `observed` one's. An undefined one counts.
fn listed_p_value(all: &[Vec<bool>], observed: &[bool], outcome: &[f64], studentizes: bool) -> f64 {
    let statistic = |assignment: &[bool]| {
        let [control, treated] = [false, true].map(|side| arm(assignment, outcome, side, |_| true));
        if control.len().min(treated.len()) <= usize::from(studentizes) {
            return f64::INFINITY;
        }
        let error = if studentizes { (variance_of_mean(&control) + variance_of_mean(&treated)).sqrt() } else { 1.0 };
        ((mean(&treated) - mean(&control)) / error).abs()
    };
    all.iter().filter(|assignment| statistic(assignment) >= statistic(observed) - 1e-9).count() as f64
        / all.len() as f64
}

fn unrestricted(base: BaseDesignBuilder, assignment: &[bool]) -> Design {
    let no_covariates = Covariates::new(Vec::new(), ndarray::Array2::zeros((assignment.len(), 0))).unwrap();
    Design::builder(&Experiment::new(no_covariates, base.observed(assignment).unwrap()).unwrap())
        .accept(1.0)
        .build(&Run::default())
        .unwrap()
}

fn in_two_subgroups(analysis: Analysis, units: usize, level: impl Fn(usize) -> usize) -> Analysis {
    analysis.subgroups(vec!["a".into(), "b".into()], (0..units).map(|unit| Some(level(unit))).collect())
}

#[test]
fn subgroups_and_attrition_match_a_full_listing() {
    let mut trial = Trial::new(BaseDesign::builder(16), 2, 0.3);
    trial.outcome[3] = f64::NAN;
    trial.outcome[8] = f64::NAN;
    let all = listing(&trial);
    for (statistic, studentizes) in [(Statistic::Difference, false), (Statistic::Studentized, true)] {
        let plain = trial.analysis().statistic(statistic).missing_outcomes(MissingOutcomes::Drop);
        let found = analyse(&in_two_subgroups(plain.clone(), 16, |unit| unit / 8), &trial.outcome);
        assert_eq!(found.randomization, analyse(&plain, &trial.outcome).randomization);
        for (level, subgroup) in found.subgroups.iter().enumerate() {
            let own: Vec<f64> =
                (0..16).map(|unit| if unit / 8 == level { trial.outcome[unit] } else { f64::NAN }).collect();
            let findings = subgroup.findings.as_ref().unwrap();
            assert_close(
                findings.randomization.as_ref().unwrap().p_value,
                listed_p_value(&all, &trial.assignment, &own, studentizes),
                1e-12,
            );
            assert_eq!(findings.missing.iter().sum::<usize>(), 1);
        }
        let is_lost: Vec<f64> = trial.outcome.iter().map(|value| f64::from(value.is_nan())).collect();
        assert_close(found.attrition.unwrap().p_value, listed_p_value(&all, &trial.assignment, &is_lost, false), 1e-12);
    }
}

#[test]
fn complier_p_values_and_ends_match_a_full_listing() {
    let trial = Trial::new(BaseDesign::builder(16), 2, 0.3);
    let all = listing(&trial);
    let first_in = |side: bool| trial.assignment.iter().position(|&own| own == side).unwrap();
    let took: Vec<bool> =
        (0..16).map(|unit| trial.assignment[unit] != (unit == first_in(true) || unit == first_in(false))).collect();
    for (statistic, studentizes) in [(Statistic::Difference, false), (Statistic::Studentized, true)] {
        let analysis = trial
            .analysis()
            .statistic(statistic)
            .level(0.9)
            .received(took.iter().map(|&took| Some(took.into())).collect());
        let listed = |effect: f64| {
            let adjusted: Vec<f64> =
                trial.outcome.iter().zip(&took).map(|(value, &took)| value - effect * f64::from(took)).collect();
            listed_p_value(&all, &trial.assignment, &adjusted, studentizes)
        };
        for null in [-1.0, 0.0, 0.7, 4.0] {
            assert_close(
                analyse(&analysis.clone().null(null), &trial.outcome).complier.unwrap().p_value,
                listed(null),
                1e-12,
            );
        }
        let found = analyse(&analysis, &trial.outcome);
        let complier = found.complier.unwrap();
        assert_eq!(complier.take_up, [0.125, 0.875]);
        assert_close(complier.estimate.unwrap(), found.estimate / 0.75, 1e-12);
        for (end, outward) in complier.interval.into_iter().zip([-1e-5, 1e-5]) {
            assert!(end.is_finite() && listed(end - outward) > 0.1 && listed(end + outward) <= 0.1, "{end}");
        }
    }
}

#[test]
fn the_large_sample_complier_interval_ends_where_the_t_test_rejects() {
    let trial = Trial::new(BaseDesign::builder(300).treated(100), 1, 1.0);
    let took: Vec<bool> =
        (0..300).map(|unit| if trial.assignment[unit] { unit % 3 > 0 } else { unit % 10 == 0 }).collect();
    let analysis = trial.analysis().method(Method::Asymptotic);
    let complier =
        analyse(&analysis.clone().received(took.iter().map(|&took| Some(took.into())).collect()), &trial.outcome)
            .complier
            .unwrap();
    for end in complier.interval {
        let adjusted: Vec<f64> =
            trial.outcome.iter().zip(&took).map(|(value, &took)| value - end * f64::from(took)).collect();
        // Only the degrees of freedom differ, since they are taken at the estimate.
        assert_close(analyse(&analysis, &adjusted).neyman.unwrap().p_value, 0.05, 2e-4);
    }
}

#[test]
fn two_separate_subgroups_differ_by_welchs_test() {
    let trial = Trial::new(BaseDesign::builder(90), 1, 1.0);
    let found = analyse(
        &in_two_subgroups(trial.analysis().method(Method::Asymptotic), 90, |unit| usize::from(unit < 30)),
        &trial.outcome,
    );
    let cells: Vec<Vec<f64>> = (0..4)
        .map(|cell| arm(&trial.assignment, &trial.outcome, cell % 2 == 1, |unit| (unit < 30) == (cell > 1)))
        .collect();
    let gap = mean(&cells[3]) - mean(&cells[2]) - mean(&cells[1]) + mean(&cells[0]);
    let variance: f64 = cells.iter().map(|cell| variance_of_mean(cell)).sum();
    let freedom = variance.powi(2)
        / cells.iter().map(|cell| variance_of_mean(cell).powi(2) / (cell.len() - 1) as f64).sum::<f64>();
    let expected = 2.0 * StudentsT::new(0.0, 1.0, freedom).unwrap().sf(gap.abs() / variance.sqrt());
    assert_close(found.subgroup_difference.unwrap().p_value, expected, 1e-9);
}

/// Subgroups that share their clusters' noise would almost never differ if they were taken as independent.
#[test]
fn the_difference_between_subgroups_within_clusters_keeps_its_level() {
    const REPEATS: usize = 1000;
    let assignment: Vec<bool> = (0..240).map(|unit| unit / 6 % 2 == 1).collect();
    let design = unrestricted(BaseDesign::builder(240).clusters((0..240).map(|unit| unit / 6)), &assignment);
    let analysis =
        in_two_subgroups(Analysis::new(&design, &assignment).unwrap().method(Method::Asymptotic), 240, |unit| unit % 2);
    let rejects = |&seed: &u64| {
        let noise = normals(280, seed);
        let outcome: Vec<f64> =
            (0..240).map(|unit| noise[unit] + 2.0 * noise[240 + unit / 6] + f64::from(assignment[unit])).collect();
        analyse(&analysis, &outcome).subgroup_difference.unwrap().p_value <= 0.1
    };
    let rejections = (0..REPEATS as u64).filter(rejects).count();
    assert!(rejections > 60 && !is_over_level(rejections, REPEATS, 0.1), "{rejections}");
}

fn two_by_two([treated_events, treated, control_events, controls]: [usize; 4]) -> Findings {
    let assignment: Vec<bool> = (0..treated + controls).map(|unit| unit < treated).collect();
    let outcome: Vec<f64> = (0..treated + controls)
        .map(|unit| f64::from(unit < treated_events || (treated..treated + control_events).contains(&unit)))
        .collect();
    let design = unrestricted(BaseDesign::builder(assignment.len()), &assignment);
    analyse(&Analysis::new(&design, &assignment).unwrap().method(Method::Asymptotic), &outcome)
}

#[test]
fn ratios_match_their_closed_forms_in_a_large_table() {
    let found = two_by_two([900, 3000, 400, 2000]);
    let katz = (1.0 / 900.0 - 1.0 / 3000.0 + 1.0 / 400.0 - 1.0 / 2000.0f64).sqrt();
    let woolf = (1.0 / 900.0 + 1.0 / 2100.0 + 1.0 / 400.0 + 1.0 / 1600.0f64).sqrt();
    for (ratio, expected, log_error) in
        [(found.risk_ratio.unwrap(), 1.5, katz), (found.odds_ratio.unwrap(), 12.0 / 7.0, woolf)]
    {
        assert_close(ratio.estimate.unwrap(), expected, 1e-12);
        for (end, deviate) in ratio.interval.into_iter().zip([-1.959_964, 1.959_964]) {
            assert_close(end.ln(), expected.ln() + deviate * log_error, 0.01 * log_error);
        }
    }
}

#[test]
fn an_arm_with_no_events_gives_a_one_ended_ratio_and_a_note() {
    let (none_treated, no_controls, neither) =
        (two_by_two([0, 40, 12, 40]), two_by_two([12, 40, 0, 40]), two_by_two([0, 40, 0, 40]));
    let [low, high] = [&none_treated, &no_controls].map(|findings| findings.risk_ratio.clone().unwrap());
    assert!(low.estimate == Some(0.0) && low.interval[0] == 0.0 && low.interval[1] < 1.0);
    assert!(high.estimate.is_none() && high.interval[1].is_infinite());
    assert_close(high.interval[0], 1.0 / low.interval[1], 1e-12);
    assert_eq!(neither.odds_ratio.unwrap().interval, [0.0, f64::INFINITY]);
    assert_eq!(two_by_two([40, 40, 0, 40]).odds_ratio.unwrap().estimate, None);
    assert!(no_controls.diagnostics.iter().any(|note| note.code == "ratio-at-limit"));
}
