//! Every outcome's recommended result, in one table and one picture.

use maud::{Markup, html};
use qfr_engine::Design;
use qfr_inference::Findings;

use super::intervals::Intervals;
use crate::plot::{Axis, Mark, PAGE_WIDTH, Plot};
use crate::results::Cells;
use crate::{names, page};

/// `effects` must not be empty.
pub(super) fn section(design: &Design, effects: &[(String, &Findings)]) -> Markup {
    let cells = |(name, findings): &(String, &Findings)| {
        let row = Cells::new(&findings.rows[0]);
        html! {
            th.name scope="row" { (names::readable(name)) @if row.name != "effect" { " (" (row.name) ")" } }
            td.number { (row.estimate) }
            td { (row.interval) }
            td.number { (row.p_value) }
            td.number { (row.adjusted_p_value) }
        }
    };
    let caption =
        format!("The recommended results, with {} confidence intervals", Intervals::new(design, effects[0].1).level());
    html! {
        h2 { "Summary" }
        (page::table(&caption, &["Outcome", "Estimate", "Interval", "p", "Adjusted p"], effects.iter().map(cells)))
        (forest(design, effects, false))
        (forest(design, effects, true))
    }
}

/// The effects that are ratios, or else the differences. Those are in the outcomes' own units, so each is divided by
/// its control arm's standard deviation.
fn forest(design: &Design, effects: &[(String, &Findings)], of_ratios: bool) -> Markup {
    let mut rows = Vec::new();
    for (name, findings) in
        effects.iter().filter(|(_, findings)| Intervals::new(design, findings).is_ratio() == of_ratios)
    {
        let control = &findings.by_arm[0];
        let unit = match (findings.estimand.measure, control.value) {
            _ if of_ratios => Some(1.0),
            ("survival", Some(chance)) => Some((chance * (1.0 - chance)).sqrt()),
            // A rate is on the scale of the outcome over its mean denominator.
            ("difference", Some(rate)) if control.mean != 0.0 && findings.exact_test.is_some() => {
                control.sd.map(|sd| sd * (rate / control.mean).abs())
            }
            _ => control.sd,
        };
        let best = &findings.recommended;
        rows.extend(
            unit.filter(|&unit| unit > 0.0)
                .map(|unit| (name, best.estimate / unit, best.interval.map(|end| end / unit))),
        );
    }
    if rows.is_empty() {
        return html! {};
    }
    let (title, no_effect) = if of_ratios { ("Ratio", 1.0) } else { ("Effect, in control standard deviations", 0.0) };
    let values = rows.iter().flat_map(|&(_, estimate, [low, high])| [estimate, low, high, no_effect]);
    let mut plot = Plot::rows(Axis::around(title, values), rows.iter().map(|(name, ..)| &name[..]), PAGE_WIDTH);
    plot.vertical(Mark::DashedLine, no_effect);
    for (index, &(_, estimate, interval)) in rows.iter().enumerate() {
        plot.interval(interval, -(index as f64));
        plot.add(Mark::Dot, &[[estimate, -(index as f64)]]);
    }
    let caption =
        "Each outcome's recommended interval, beside no effect. The intervals are not widened for their number.";
    page::figure(
        plot.finish("Forest plot", caption),
        if of_ratios { "Forest plot of ratios" } else { "Forest plot" },
        caption,
    )
}
