//! The outcome in each arm: a table, and the picture that suits its measure.

use maud::{Markup, html};
use qfr_inference::{ArmSummary, CurvePoint};

use crate::plot::{Axis, Mark, PAGE_WIDTH, Plot, SERIES_COUNT, trimmed};
use crate::{names, page, results, words};

/// An outcome with more values than this is not drawn as stacked bars.
const MOST_LEVELS: usize = 12;
/// A curve with more steps than this is thinned.
const MOST_STEPS: usize = 400;

/// `levels` are the labels of an ordinal outcome's values from 1 up, if it has any.
pub(super) fn section(arms: &[(&str, &ArmSummary)], measure: &str, icc: Option<f64>, levels: &[String]) -> Markup {
    let rows = words::arm_rows(arms, measure);
    let headings: Vec<String> = rows[0].iter().map(|heading| results::capitalized(heading)).collect();
    let headings: Vec<&str> = headings.iter().map(String::as_str).collect();
    let cells = |row: &Vec<String>| {
        html! { th.name scope="row" { (names::readable(&row[0])) } @for cell in &row[1..] { td.number { (cell) } } }
    };
    html! {
        (page::table("The outcome in each arm", &headings, rows[1..].iter().map(cells)))
        @if let Some(sentence) = results::icc_sentence(icc) { p.remark { (sentence) } }
        @if arms.iter().all(|(_, arm)| !arm.curve.is_empty()) { (picture(arms, measure, levels)) }
    }
}

fn picture(arms: &[(&str, &ArmSummary)], measure: &str, levels: &[String]) -> Markup {
    let mut values: Vec<f64> = arms.iter().flat_map(|(_, arm)| &arm.curve).map(|point| point.value).collect();
    values.sort_by(f64::total_cmp);
    values.dedup();
    match measure {
        "win-odds" if values.len() <= MOST_LEVELS => stacked_bars(arms, &values, levels),
        "win-odds" | "quantile" => {
            let plot = curves(arms, Axis::around("Outcome", values), "Share at or below", 0.0);
            let caption =
                "Each arm's distribution function. The further right a curve lies, the higher that arm's outcomes.";
            page::figure(plot.finish("Distributions", caption), "The arms' distributions", caption)
        }
        _ => survival_curves(arms, Axis::from_zero("Time", values)),
    }
}

/// Each arm's curve as steps, from the height `start`.
fn curves(arms: &[(&str, &ArmSummary)], x: Axis, y_title: &str, start: f64) -> Plot {
    let left = x.low;
    let mut plot = Plot::new(x, Axis::between(y_title, 0.0, 1.02).relabelled(words::percent));
    for (number, (label, arm)) in arms.iter().enumerate() {
        let stride = arm.curve.len().div_ceil(MOST_STEPS);
        let mut points = vec![[left, start]];
        for point in arm.curve.iter().step_by(stride).chain(arm.curve.last()) {
            points.push([point.value, points[points.len() - 1][1]]);
            points.push([point.value, point.share]);
        }
        let mark = Mark::SeriesLine(number % SERIES_COUNT);
        plot.add(mark, &points);
        plot.explain(mark, &names::fitted(label, 24.0));
    }
    plot
}

fn survival_curves(arms: &[(&str, &ArmSummary)], x: Axis) -> Markup {
    let times: Vec<f64> = x.ticks.iter().map(|&(time, _)| time).collect();
    let plot = curves(arms, x, "Share without the event", 1.0);
    let caption = "Each arm's Kaplan–Meier curve, to the end of its follow-up.";
    let at_risk = |curve: &[CurvePoint], time: f64| {
        curve.iter().find(|point| point.value >= time).map_or(0, |point| point.at_least)
    };
    let cells = |(label, arm): &(&str, &ArmSummary)| {
        html! {
            th.name scope="row" { (names::readable(label)) }
            @for &time in &times { td.number { (words::count(at_risk(&arm.curve, time) as u64)) } }
        }
    };
    let headings: Vec<String> = times.iter().map(|&time| trimmed(time)).collect();
    let headings: Vec<&str> = ["Time"].into_iter().chain(headings.iter().map(String::as_str)).collect();
    html! {
        (page::figure(plot.finish("Kaplan–Meier curves", caption), "Kaplan–Meier curves", caption))
        (page::table("Numbers at risk", &headings, arms.iter().map(cells)))
    }
}

fn stacked_bars(arms: &[(&str, &ArmSummary)], values: &[f64], levels: &[String]) -> Markup {
    let x = Axis::between("Share of the arm", 0.0, 1.0).relabelled(words::percent);
    let mut plot = Plot::rows(x, arms.iter().map(|&(label, _)| label), PAGE_WIDTH);
    let shade = |value: f64| {
        Mark::Shade(values.partition_point(|&other| other < value) as f64 / (values.len() as f64 - 1.0).max(1.0))
    };
    for (row, (_, arm)) in arms.iter().enumerate() {
        let height = -(row as f64);
        let mut left = 0.0;
        for point in &arm.curve {
            plot.add(shade(point.value), &[[left, height + 0.38], [point.share, height - 0.38]]);
            left = point.share;
        }
    }
    for &value in values {
        let label = (value as usize).checked_sub(1).and_then(|place| levels.get(place));
        plot.explain(shade(value), &label.map_or(trimmed(value), |label| names::fitted(label, 24.0)));
    }
    let caption = "The share of each arm at each level, from the lowest on the left to the highest on the right.";
    page::figure(plot.finish("Stacked bars", caption), "The arms' levels", caption)
}
