//! One outcome's result in sentences.

use maud::{Markup, html};
use qfr_inference::{Findings, Randomization, Statistic};

use super::intervals::Intervals;
use super::randomization::{reference, statistic};
use crate::page::{VERSION, counted};
use crate::words::p_equals;
use crate::{names, words};

pub(super) fn headline(intervals: &Intervals) -> Markup {
    let best = &intervals.findings.recommended;
    html! {
        "The estimated effect is " strong { (intervals.effect(best.estimate)) } " (" (uncertainty(intervals)) ")"
        ", from " (sample(intervals)) "."
        @if intervals.findings.null != 0.0 { " The test is of " (intervals.hypothesis()) "." }
        " " (best.basis)
    }
}

pub(super) fn results(intervals: &Intervals, outcomes: usize) -> String {
    let findings = intervals.findings;
    let is_adjusted = findings.randomization.as_ref().is_some_and(|test| test.statistic == Some(Statistic::Lin));
    let estimator = match (is_adjusted, intervals.design.experiment().base().is_blocked()) {
        (true, _) => "Lin's covariate-adjusted regression",
        _ if findings.is_pooled => "the difference in means, with units weighted by the inverse chance of their arm",
        (false, true) => "the difference in means, with blocks weighted by their size",
        (false, false) => "the difference in means",
    };
    let mut sentences = vec![format!(
        "Among {}, the estimated effect of treatment on {} was {} ({}), by {estimator}.",
        sample(intervals),
        names::readable(&findings.name),
        intervals.effect(findings.recommended.estimate),
        uncertainty(intervals),
    )];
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
    if let Some(test) = findings.randomization.as_ref().filter(|_| outcomes > 1) {
        let adjusted = p_equals(test.adjusted_p_value);
        sentences.push(format!(
            "Adjusted for {outcomes} outcomes by Westfall and Young's method, {adjusted} in the randomization test."
        ));
    }
    if let Some(law) = findings.asymptotic.as_ref().filter(|_| findings.randomization.is_some()) {
        sentences.push(format!("The asymptotic interval was {}.", intervals.span(law.interval)));
    }
    sentences.extend(further(intervals));
    sentences.push(format!("We used qfr {VERSION}."));
    sentences.join(" ")
}

/// A sentence for each ratio, complier effect, subgroup and further test.
fn further(intervals: &Intervals) -> Vec<String> {
    let sentence = |[name, estimate, interval, p_value]: [String; 4]| {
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
    let mut sentences: Vec<String> =
        crate::results::further_cells(intervals.findings).into_iter().map(sentence).collect();
    sentences.extend(intervals.findings.complier.as_ref().map(crate::results::take_up_remark));
    sentences
}

pub(super) fn uncertainty(intervals: &Intervals) -> String {
    let best = &intervals.findings.recommended;
    format!("{} confidence interval {}; {}", intervals.level(), intervals.span(best.interval), p_equals(best.p_value))
}

fn sample(intervals: &Intervals) -> String {
    let base = intervals.design.experiment().base();
    let units = arms(intervals.findings.by_arm.each_ref().map(|arm| arm.units));
    if base.is_clustered() {
        format!("{units} in a trial of {} clusters", words::count(base.clusters() as u64))
    } else {
        units
    }
}

fn arms([control, treated]: [usize; 2]) -> String {
    format!("{} and {}", counted(treated, "treated unit"), counted(control, "control"))
}

fn arm_figures(findings: &Findings) -> String {
    let [treated, control] = words::arm_rows(findings).map(|cells| match cells.get(4) {
        Some(events) => format!("{events} of {}", cells[1]),
        None => format!("{} (SD {})", cells[2], cells[3]),
    });
    let subject = if findings.by_arm[0].events.is_some() { "The event occurred in" } else { "The mean was" };
    format!("{subject} {treated} among the treated, and {control} among the controls.")
}

fn source(intervals: &Intervals, test: &Randomization) -> String {
    let has_rule = intervals.design.has_rule();
    let rule = if has_rule { ", under the rerandomization rule that assigned treatment" } else { "" };
    format!("We ran a randomization test of the {} on {}{rule}.", statistic(test), reference(test))
}
