//! One outcome's result in sentences.

use maud::{Markup, html};
use qfr_inference::Statistic;

use super::intervals::{Intervals, Method, Row};
use super::randomization::{p_equals, reference, statistic};
use crate::page::{VERSION, counted};
use crate::{names, words};

pub(super) fn headline(intervals: &Intervals) -> Markup {
    let first = intervals.rows.first();
    html! {
        "The estimated effect is "
        strong { (intervals.effect(first.map_or(intervals.findings.estimate, |row| row.estimate))) }
        @if let Some(row) = first { " (" (uncertainty(intervals, row)) ")" }
        ", from " (sample(intervals)) "."
        @if first.is_some() && intervals.findings.null != 0.0 { " The test is of " (intervals.hypothesis()) "." }
    }
}

pub(super) fn results(intervals: &Intervals, outcomes: usize) -> String {
    let findings = intervals.findings;
    let first = intervals.rows.first();
    let is_adjusted = findings.adjusted.is_some()
        && findings.randomization.as_ref().is_some_and(|test| test.statistic == Some(Statistic::Lin));
    let estimator = match (is_adjusted, intervals.design.experiment().base().is_blocked()) {
        (true, _) => "Lin's covariate-adjusted regression",
        (false, true) => "the difference in means, with blocks weighted by their size",
        (false, false) => "the difference in means",
    };
    let mut sentences = vec![format!(
        "Among {}, the estimated effect of treatment on {} was {}{}, by {estimator}.",
        sample(intervals),
        names::readable(&findings.name),
        intervals.effect(first.map_or(findings.estimate, |row| row.estimate)),
        first.map(|row| format!(" ({})", uncertainty(intervals, row))).unwrap_or_default(),
    )];
    if findings.missing != [0; 2] {
        sentences.push(format!("We left out {} with no outcome.", arms(findings.missing)));
    }
    sentences.push(match first {
        Some(row) => format!("{} The test was of {}.", source(intervals, row.method), intervals.hypothesis()),
        None => "No confidence interval could be computed.".to_owned(),
    });
    if let Some(test) = findings.randomization.as_ref().filter(|_| outcomes > 1) {
        let adjusted = p_equals(test.adjusted_p_value);
        sentences.push(format!("Adjusted for {outcomes} outcomes by Westfall and Young's method, {adjusted}."));
    }
    if let Some(law) = findings.asymptotic.as_ref().filter(|_| findings.randomization.is_some()) {
        sentences.push(format!("The asymptotic interval was {}.", intervals.span(law.interval)));
    }
    sentences.push(format!("We used qfr {VERSION}."));
    sentences.join(" ")
}

fn uncertainty(intervals: &Intervals, row: &Row) -> String {
    format!("{} confidence interval {}; {}", intervals.level(), intervals.span(row.interval), p_equals(row.p_value))
}

fn sample(intervals: &Intervals) -> String {
    let base = intervals.design.experiment().base();
    let units = arms(intervals.findings.observed);
    if base.is_clustered() {
        format!("{units} in a trial of {} clusters", words::count(base.clusters() as u64))
    } else {
        units
    }
}

fn arms([control, treated]: [usize; 2]) -> String {
    format!("{} and {}", counted(treated, "treated unit"), counted(control, "control"))
}

/// Where the reported interval and p-value come from.
fn source(intervals: &Intervals, method: Method) -> String {
    let has_rule = intervals.design.threshold().is_finite();
    let source = match (&intervals.findings.randomization, method) {
        (Some(test), _) => format!(
            "a randomization test of the {} on {}{}",
            statistic(test),
            reference(test),
            if has_rule { ", under the rerandomization rule that assigned treatment" } else { "" }
        ),
        (None, Method::Asymptotic) if has_rule => {
            "the estimate's large-sample distribution under the rerandomization rule".to_owned()
        }
        (None, Method::Asymptotic) => "the estimate's large-sample distribution".to_owned(),
        _ if has_rule => "Neyman's variance estimate, which ignores the rerandomization rule".to_owned(),
        _ => "Neyman's variance estimate".to_owned(),
    };
    format!("The interval and p-value come from {source}.")
}
