//! The randomization distribution and the p-value curve.

use maud::{Markup, html};
use qfr_inference::{Alternative, Randomization, Statistic};

use super::intervals::Intervals;
use crate::page;
use crate::plot::{Axis, Mark, Plot, trimmed};
use crate::words::{self, p_equals};

pub(super) fn section(intervals: &Intervals, test: &Randomization) -> Markup {
    let end_errors = [("lower", 0), ("upper", 1)].into_iter().filter(|&(_, end)| test.interval[end].is_finite());
    html! {
        p {
            "The test compares the " (statistic(test))
            @if let Some(exact) = &intervals.findings.exact_test { ", applied to the " (exact.scores) "," }
            " with its values under " (reference(test)) ": "
            (p_equals(test.p_value)) "."
            @if test.enumerated {
                " There is no Monte Carlo error."
            } @else {
                " The Monte Carlo standard error is " (words::p_value(test.p_value_error)) " for the p-value"
                @for (side, end) in end_errors {
                    @let error = test.interval_error[end];
                    "; " @if error.is_finite() { (intervals.effect(error)) } @else { "unknown" }
                    " for the interval's " (side) " end"
                }
                "."
            }
        }
        (distribution(intervals, test))
        (curve(intervals, test))
    }
}

pub(super) fn statistic(test: &Randomization) -> &'static str {
    match test.statistic {
        Some(Statistic::Difference) => "difference in means",
        Some(Statistic::Studentized) => "studentized difference in means",
        Some(Statistic::Lin) => "studentized Lin estimate",
        Some(Statistic::Ancova) => "difference in residuals on the covariates",
        _ => "chosen statistic",
    }
}

/// The assignments that the test used.
pub(super) fn reference(test: &Randomization) -> String {
    let source = words::reference(test.sampler, test.draws);
    match test.chain_steps {
        Some(_) => format!("{source}, worth about {} independent ones", words::count(test.effective_draws as u64)),
        None => source,
    }
}

fn distribution(intervals: &Intervals, test: &Randomization) -> Markup {
    let values = &test.null_statistics;
    let observed = test.observed_statistic;
    if values.is_empty() {
        return html! { p { "No draw gave a finite statistic, so there is no distribution to show." } };
    }
    let is_two_sided = intervals.findings.alternative == Alternative::TwoSided;
    let reach = values.iter().fold(0.0, |reach, value| value.abs().max(reach));
    // Much further out, the observed value would squeeze the distribution into one bar.
    let is_shown = observed.is_finite() && (observed.abs() <= 5.0 * reach || reach == 0.0);
    let marked = [is_shown.then_some(observed), (is_shown && is_two_sided).then_some(-observed)];
    let title = format!("The {}, under the null", statistic(test));
    let axis = Axis::around(&title, values.iter().copied().chain(marked.into_iter().flatten()));

    let mut plot = Plot::histogram(axis, "Share of assignments", values, "Assignments the design could have drawn");
    plot.vertical(Mark::BoldLine, observed);
    let place = if is_shown { "" } else { " (off the scale)" };
    plot.explain(Mark::BoldLine, &format!("Observed, {}{place}", words::number(observed)));
    if is_shown && is_two_sided {
        plot.vertical(Mark::DashedLine, -observed);
        plot.explain(Mark::DashedLine, "As extreme, on the other side");
    }
    let extreme = match intervals.findings.alternative {
        Alternative::Greater => "at or above the observed value",
        Alternative::Less => "at or below the observed value",
        _ => "at least as far from zero as the observed value",
    };
    let null = if intervals.is_ratio() && intervals.findings.null == 1.0 { 0.0 } else { intervals.findings.null };
    let mut caption = format!(
        "What the statistic would have been under other assignments, if every unit's effect were {}{}. The p-value is \
         the share {extreme}{}.",
        trimmed(null),
        if null == 0.0 { "" } else { " and were taken off the outcome" },
        if test.enumerated { "" } else { ", counting the observed assignment as one more draw" }
    );
    if values.len() < test.draws {
        caption += &format!(" The plot shows {} of the draws.", words::count(values.len() as u64));
    }
    page::figure(plot.finish("Randomization distribution", &caption), "Randomization distribution", &caption)
}

fn curve(intervals: &Intervals, test: &Randomization) -> Markup {
    if test.p_value_curve.is_empty() {
        return html! {};
    }
    let x = Axis::around("Hypothesized effect", test.p_value_curve.iter().map(|point| point[0]));
    let ends: Vec<f64> = test.interval.into_iter().filter(|&end| x.contains(end)).collect();
    let size = 1.0 - intervals.findings.level;
    let mut plot = Plot::new(x, Axis::between("p-value", 0.0, 1.05));
    plot.horizontal(Mark::DashedLine, size);
    plot.add(Mark::Line, &test.p_value_curve);
    plot.explain(Mark::DashedLine, &format!("p = {}", trimmed(size)));
    if !ends.is_empty() {
        plot.add(Mark::Dot, &ends.iter().map(|&end| [end, size]).collect::<Vec<_>>());
        plot.explain(Mark::Dot, "End of the interval");
    }
    let caption = format!(
        "The p-value of each constant effect, on the same assignments. The {} interval {} the effects where the curve is \
         above the dashed line: {}.",
        intervals.level(),
        if test.is_hull { "spans, with gaps," } else { "holds" },
        intervals.span(test.interval)
    );
    page::figure(plot.finish("P-value curve", &caption), "P-value curve", &caption)
}
