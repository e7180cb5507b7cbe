//! Ratios, the complier effect, subgroups and attrition.

use maud::{Markup, html};

use super::intervals::Intervals;
use crate::{names, page, results};

pub(super) fn section(intervals: &Intervals) -> Markup {
    let findings = intervals.findings;
    let rows = results::further_cells(findings);
    let cells = |[name, estimate, interval, p_value]: &[String; 4]| {
        html! { th.name scope="row" { (names::readable(name)) } td.number { (estimate) } td { (interval) } td.number { (p_value) } }
    };
    let caption = format!("Further results, with {} confidence intervals", intervals.level());
    html! {
        @if !rows.is_empty() { (page::table(&caption, &["Result", "Estimate", "Interval", "p"], rows.iter().map(cells))) }
        @for remark in results::further_remarks(findings) { p.remark { (remark) } }
        (subgroup_plot(intervals))
    }
}

fn subgroup_plot(intervals: &Intervals) -> Markup {
    let findings = intervals.findings;
    let mut rows = vec![("Everyone", findings.recommended.estimate, findings.recommended.interval)];
    for subgroup in &findings.subgroups {
        let best = subgroup.findings.iter().map(|own| &own.recommended);
        rows.extend(best.map(|best| (subgroup.level.as_str(), best.estimate, best.interval)));
    }
    let caption = "Each subgroup's recommended interval. The intervals are not widened for the number of subgroups.";
    html! { @if rows.len() > 1 { (intervals.forest(&rows, "Subgroups", caption)) } }
}
