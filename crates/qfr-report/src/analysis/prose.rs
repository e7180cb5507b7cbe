//! One outcome's result in sentences.

use maud::{Markup, html};
use qfr_inference::{Findings, Randomization, RowMethod};

use super::intervals::Intervals;
use super::randomization::{reference, statistic};
use crate::page::{VERSION, counted};
use crate::results::{self, Cells};
use crate::words::p_equals;
use crate::{names, words};

pub(super) fn headline(intervals: &Intervals) -> Markup {
    let best = &intervals.findings.recommended;
    html! {
        "The estimated " (intervals.findings.rows[0].label) " is " strong { (intervals.effect(best.estimate)) } " (" (uncertainty(intervals)) ")"
        ", from " (sample(intervals)) "."
        @if intervals.findings.null != f64::from(intervals.is_ratio()) { " The test is of " (intervals.hypothesis()) "." }
        " " (intervals.findings.estimand.words) " " (best.basis)
    }
}

pub(super) fn results(intervals: &Intervals) -> String {
    let findings = intervals.findings;
    let is_adjusted = !findings.estimand.adjusted_for.is_empty();
    let has_ancova = findings.rows.iter().any(|row| row.method == RowMethod::Ancova);
    let estimator = match (is_adjusted, intervals.design.experiment().base().is_blocked()) {
        (true, _) if has_ancova => "analysis of covariance",
        (true, _) => "Lin's covariate-adjusted regression",
        _ if findings.estimand.measure != "difference" => "comparing the arms with the design's weights",
        _ if findings.is_pooled => "the difference in means, with units weighted by the inverse chance of their arm",
        (false, true) => "the difference in means, with blocks weighted by their size",
        (false, false) => "the difference in means",
    };
    let mut sentences = vec![format!(
        "Among {}, the estimated {} on {} was {} ({}), by {estimator}.",
        sample(intervals),
        if findings.estimand.measure == "difference" {
            "effect of treatment".to_owned()
        } else {
            format!("effect ({})", findings.rows[0].label)
        },
        names::readable(&findings.name),
        intervals.effect(findings.recommended.estimate),
        uncertainty(intervals),
    )];
    sentences.push(findings.estimand.words.replacen("The ", "We estimated the ", 1));
    sentences.push(findings.recommended.basis.clone());
    sentences.push(arm_figures(findings));
    if findings.missing != [0; 2] {
        sentences.push(format!("We left out {} with no outcome.", arms(findings.missing)));
    }
    let unmatched = [0, 1].map(|arm| findings.observed[arm] - findings.by_arm[arm].units);
    if unmatched != [0; 2] {
        sentences.push(format!("We left out {} whose block had no outcome in the other arm.", arms(unmatched)));
    }
    sentences.extend(findings.randomization.as_ref().map(|test| source(intervals, test)));
    sentences.push(format!("The test was of {}.", intervals.hypothesis()));
    if let Some(adjusted) = findings.rows[0].adjusted_p_value {
        sentences.push(format!("Adjusted for the number of outcomes, {}.", p_equals(adjusted)));
    }
    if let Some(law) = findings.asymptotic.as_ref().filter(|_| findings.randomization.is_some() && !is_adjusted) {
        sentences.push(format!("The asymptotic interval was {}.", intervals.span(law.interval)));
    }
    sentences.extend(further(intervals));
    sentences.push(format!("We used qfr {VERSION}."));
    sentences.join(" ")
}

/// A sentence for each ratio, complier effect, subgroup and further test.
fn further(intervals: &Intervals) -> Vec<String> {
    let sentence = |Cells { name, estimate, interval, p_value, .. }| {
        let p_value = if p_value.is_empty() { p_value } else { words::p_clause(&p_value) };
        let estimate = if estimate.is_empty() { estimate } else { format!("the estimate was {estimate}") };
        let interval = if interval.is_empty() {
            interval
        } else {
            format!("{} confidence interval {interval}", intervals.level())
        };
        let parts: Vec<String> = [estimate, interval, p_value].into_iter().filter(|part| !part.is_empty()).collect();
        format!("For the {}, {}.", names::readable(&name), parts.join("; "))
    };
    let rows = || results::further(intervals.findings);
    let assumptions = rows().filter(|row| row.estimand.subgroup.is_none()).flat_map(|row| row.remarks.iter().cloned());
    rows().map(Cells::new).map(sentence).chain(assumptions).collect()
}

pub(super) fn uncertainty(intervals: &Intervals) -> String {
    let best = &intervals.findings.recommended;
    format!("{} confidence interval {}; {}", intervals.level(), intervals.span(best.interval), p_equals(best.p_value))
}

fn sample(intervals: &Intervals) -> String {
    let base = intervals.design.experiment().base();
    let units = arms(intervals.findings.by_arm.each_ref().map(|arm| arm.units));
    if intervals.findings.by_arm[0].clusters.is_some() {
        format!("{units} in a trial of {} clusters", words::count(base.clusters() as u64))
    } else {
        units
    }
}

fn arms([control, treated]: [usize; 2]) -> String {
    format!("{} and {}", counted(treated, "treated unit"), counted(control, "control"))
}

fn arm_figures(findings: &Findings) -> String {
    let rows = words::arm_rows(&words::two_arms(findings), findings.estimand.measure);
    let [treated, control] = [1, 2].map(|row| match (findings.by_arm[0].events, &rows[row]) {
        (Some(_), cells) => format!("{} of {}", cells[4], cells[1]),
        (None, cells) => format!("{} (SD {})", cells[2], cells[3]),
    });
    let subject = if findings.by_arm[0].events.is_some() { "The event occurred in" } else { "The mean was" };
    format!("{subject} {treated} among the treated, and {control} among the controls.")
}

fn source(intervals: &Intervals, test: &Randomization) -> String {
    let has_rule = intervals.design.has_rule();
    let rule = if has_rule { ", under the rerandomization rule that assigned treatment" } else { "" };
    format!("We ran a randomization test of the {} on {}{rule}.", statistic(test), reference(test))
}
