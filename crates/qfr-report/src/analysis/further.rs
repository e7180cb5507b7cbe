//! Ratios, the complier effect, subgroups and attrition.

use maud::{Markup, html};
use qfr_inference::ResultRow;

use super::intervals::Intervals;
use crate::results::Cells;
use crate::{names, page, results};

pub(super) fn section(intervals: &Intervals) -> Markup {
    let findings = intervals.findings;
    let rows: Vec<Cells> = results::further(findings).map(Cells::new).collect();
    let has_adjusted = rows.iter().any(|row| !row.adjusted_p_value.is_empty());
    let headings = &["Result", "Estimate", "Interval", "p", "Adjusted p"][..4 + usize::from(has_adjusted)];
    let cells = |row: &Cells| {
        html! {
            th.name scope="row" { (names::readable(&row.name)) }
            td.number { (row.estimate) }
            td { (row.interval) }
            td.number { (row.p_value) }
            @if has_adjusted { td.number { (row.adjusted_p_value) } }
        }
    };
    let caption = format!("Further results, with {} confidence intervals", intervals.level());
    html! {
        @if !rows.is_empty() { (page::table(&caption, headings, rows.iter().map(cells))) }
        @for remark in results::further_remarks(findings) { p.remark { (remark) } }
        (subgroup_plot(intervals))
    }
}

fn subgroup_plot(intervals: &Intervals) -> Markup {
    let findings = intervals.findings;
    let mut rows = vec![("Everyone".to_owned(), findings.recommended.estimate, findings.recommended.interval)];
    let of_subgroup = |row: &ResultRow| Some((row.estimand.subgroup.as_ref()?.label(), row.estimate?, row.interval?));
    rows.extend(results::further(findings).filter_map(of_subgroup));
    let caption = "Each subgroup's recommended interval. The intervals are not widened for the number of subgroups.";
    html! { @if rows.len() > 1 { (intervals.forest(&rows, "Subgroups", caption)) } }
}
