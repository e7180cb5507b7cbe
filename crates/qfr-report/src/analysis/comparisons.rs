//! One outcome of a trial with more than two arms.

use maud::{Markup, html};
use qfr_engine::Design;
use qfr_inference::{ArmFindings, Comparison, Estimand};

use super::arms;
use super::intervals::Intervals;
use super::prose::uncertainty;
use super::randomization::{reference, statistic};
use crate::page::{self, VERSION};
use crate::words::p_equals;
use crate::{names, words};

/// A comparison with its name, ready to be put in words.
struct Named<'a> {
    name: String,
    comparison: &'a Comparison,
    intervals: Intervals<'a>,
}

pub(super) fn section(
    design: &Design,
    findings: &ArmFindings,
    labels: &[String],
    factors: &[String],
    levels: &[String],
) -> Markup {
    let mut all = Vec::new();
    for comparison in &findings.comparisons {
        let [name, ..] = words::comparison(comparison.estimand, labels, factors);
        all.push(Named {
            name: names::readable(&name),
            comparison,
            intervals: Intervals::new(design, &comparison.findings),
        });
    }
    let all_labels: Vec<String> = (0..findings.by_arm.len()).map(|arm| words::arm_label(labels, arm)).collect();
    let labelled: Vec<_> = all_labels.iter().map(String::as_str).zip(&findings.by_arm).collect();
    let measure = all.first().map_or("difference", |one| one.comparison.findings.estimand.measure);
    let notes: Vec<String> = findings.diagnostics.iter().map(|note| note.message.clone()).collect();
    html! {
        p { (words::joint(&findings.joint)) }
        (page::notes(&notes))
        (arms::section(&labelled, measure, findings.icc, levels))
        @if !all.is_empty() {
            (table(&all))
            (forest(&all))
            h3 { "Results paragraph" }
            blockquote { p { (results(findings, &all)) } }
        }
        @for one in &all { (detail(one)) }
    }
}

fn table(all: &[Named]) -> Markup {
    let cells = |Named { name, comparison, intervals }: &Named| {
        let best = &comparison.findings.recommended;
        html! {
            th.name scope="row" { (name) }
            td.number { (intervals.effect(best.estimate)) }
            td { (intervals.span(best.interval)) }
            td.number { (words::p_value(best.p_value)) }
            td.number { (words::p_value(best.adjusted_p_value)) }
        }
    };
    let first = &all[0].intervals;
    let caption = format!("Recommended {} confidence intervals, and tests of {}", first.level(), first.hypothesis());
    page::table(&caption, &["Comparison", "Estimate", "Interval", "p", "Holm's p"], all.iter().map(cells))
}

fn forest(all: &[Named]) -> Markup {
    let mut rows = Vec::new();
    for Named { name, comparison, .. } in all {
        let best = &comparison.findings.recommended;
        rows.push((name.clone(), best.estimate, best.interval));
    }
    let caption =
        "Each comparison's recommended interval. The intervals are not widened for the number of comparisons.";
    all[0].intervals.forest(&rows, "Forest plot", &format!("{caption}{}", meaning_of_effects(all)))
}

fn meaning_of_effects(all: &[Named]) -> &'static str {
    match all[0].comparison.estimand {
        Estimand::Factorial { .. } => {
            " A main effect is the mean, over the other factors' levels, of the difference between on and off. An \
             interaction is the difference between such differences."
        }
        _ => "",
    }
}

fn detail(Named { name, comparison, intervals }: &Named) -> Markup {
    let findings = &comparison.findings;
    html! {
        h3 { "In detail: " (name) }
        p {
            (findings.estimand.words) " " (findings.recommended.basis)
            @if let Some(test) = &findings.randomization {
                " The test redraws only the arms that are compared, under the whole rule. It compares the "
                (statistic(test)) " with its values under " (reference(test)) "."
            }
        }
        (page::notes(&findings.notes))
        (intervals.table())
        (super::further::section(intervals))
    }
}

fn results(findings: &ArmFindings, all: &[Named]) -> String {
    let units: usize = findings.by_arm.iter().map(|arm| arm.units).sum();
    let mut sentences = vec![format!(
        "We analysed {} in {} units across {} arms.{}",
        names::readable(&findings.name),
        words::count(units as u64),
        findings.by_arm.len(),
        meaning_of_effects(all)
    )];
    for Named { name, comparison, intervals } in all {
        sentences.push(format!(
            "The estimate for {name} was {} ({}; Holm-adjusted {}).",
            intervals.effect(comparison.findings.recommended.estimate),
            uncertainty(intervals),
            p_equals(comparison.findings.recommended.adjusted_p_value)
        ));
    }
    let is_untested = |one: &&Named| one.comparison.findings.randomization.is_none();
    let untested: Vec<String> = all.iter().filter(is_untested).map(|one| one.name.clone()).collect();
    if untested.len() < all.len() {
        sentences.push(
            "Randomization tests redrew the arms being compared under the design's rule, with the others held fixed."
                .into(),
        );
    }
    if !untested.is_empty() {
        sentences.push(format!("The results for {} rest on large-sample theory alone.", words::series(&untested)));
    }
    sentences.push(words::joint(&findings.joint));
    sentences.push(format!("We used qfr {VERSION}."));
    sentences.join(" ")
}
