//! One outcome's intervals, side by side.

use maud::{Markup, html};
use qfr_engine::Design;
use qfr_inference::{Alternative, Findings, ResultRow, RowMethod};

use crate::plot::{Axis, Mark, PAGE_WIDTH, Plot};
use crate::{names, page, results, words};

pub(super) struct Intervals<'a> {
    pub design: &'a Design,
    pub findings: &'a Findings,

    /// The size whose first four digits set the decimals of every effect.
    size: f64,
}

/// The methods that have a row in the table even where they gave no result.
const USUAL_METHODS: [RowMethod; 4] =
    [RowMethod::Randomization, RowMethod::Asymptotic, RowMethod::Neyman, RowMethod::Lin];

fn method_name(method: RowMethod) -> String {
    match method {
        RowMethod::Lin => "Lin, adjusted".into(),
        RowMethod::Ancova => "ANCOVA, adjusted".into(),
        _ => results::capitalized(method.name()),
    }
}

fn meaning(method: RowMethod, has_rule: bool) -> &'static str {
    match method {
        RowMethod::Randomization => {
            "The randomization interval holds the constant effects that the test does not reject."
        }
        RowMethod::Asymptotic if has_rule => "The asymptotic interval uses the estimate's distribution under the rule.",
        RowMethod::Asymptotic => "The asymptotic interval uses the estimate's limiting distribution.",
        RowMethod::Neyman if has_rule => "Neyman's ignores the rule, so it tends to be wider than it need be.",
        RowMethod::Neyman => "Neyman's is the usual one for the base design.",
        RowMethod::Lin => "Lin's adjusts for the covariates by a regression in each arm, with robust standard errors.",
        RowMethod::Ancova => "ANCOVA's adjusts for them by one regression, with robust standard errors.",
        _ => "The recommended interval is the one to report.",
    }
}

impl<'a> Intervals<'a> {
    pub fn new(design: &'a Design, findings: &'a Findings) -> Self {
        // The recommended row sets the precision, so that a wild interval further down cannot blur it.
        let ends = findings.recommended.interval.into_iter().filter(|end| end.is_finite());
        let reach = ends.clone().map(|end| (end - findings.estimate).abs()).fold(0.0, f64::max);
        let largest = ends.map(f64::abs).fold(findings.estimate.abs(), f64::max);
        let size = if reach > 1e-9 * largest { largest.min(100.0 * reach) } else { largest };
        Self { design, findings, size }
    }

    /// A number in the outcome's units.
    pub fn effect(&self, value: f64) -> String {
        words::number_beside(value, self.size)
    }

    pub fn span(&self, [low, high]: [f64; 2]) -> String {
        match (low.is_finite(), high.is_finite()) {
            (true, true) => format!("{} to {}", self.effect(low), self.effect(high)),
            (true, false) => format!("{} or more", self.effect(low)),
            (false, true) => format!("{} or less", self.effect(high)),
            (false, false) => "unbounded".to_owned(),
        }
    }

    /// As in "95%" or "one-sided 90%".
    pub fn level(&self) -> String {
        let sides = if self.findings.alternative == Alternative::TwoSided { "" } else { "one-sided " };
        // In full, since 99.95% is not 99.9% or 100%.
        format!("{sides}{}%", (1e10 * self.findings.level).round() / 1e8)
    }

    pub fn is_ratio(&self) -> bool {
        self.findings.estimand.no_effect() == 1.0
    }

    fn name(&self, row: &ResultRow) -> String {
        match (row.method, row.is_adjusted()) {
            (RowMethod::Recommended | RowMethod::Randomization, true) => method_name(row.method) + ", adjusted",
            _ if results::is_unadjusted_beside(row, self.findings) => method_name(row.method) + ", unadjusted",
            _ => method_name(row.method),
        }
    }

    /// What the p-values test, as in "no effect against a greater one".
    pub fn hypothesis(&self) -> String {
        let null = match self.findings.null {
            0.0 => "no effect".to_owned(),
            1.0 if self.is_ratio() => "no effect".to_owned(),
            null => format!("an effect of {}", crate::plot::trimmed(null)),
        };
        match self.findings.alternative {
            Alternative::Greater => format!("{null} against a greater one"),
            Alternative::Less => format!("{null} against a smaller one"),
            _ => format!("{null}, two-sided"),
        }
    }

    pub fn table(&self) -> Markup {
        let cells = |row: &ResultRow| {
            let effect = |value: Option<f64>| value.map_or("–".to_owned(), |value| self.effect(value));
            html! {
                th scope="row" { (self.name(row)) }
                td.number { (effect(row.estimate)) }
                td.number { (effect(row.std_error)) }
                td { (row.interval.map(|interval| self.span(interval)).unwrap_or_default()) }
                td.number { (row.p_value.map(words::p_value).unwrap_or_default()) }
            }
        };
        let is_absent = |method: &RowMethod| results::methods(self.findings).all(|row| row.method != *method);
        let absent = |method| html! { th scope="row" { (method_name(method)) } td colspan="4" { "not computed" } };
        let rows =
            results::methods(self.findings).map(cells).chain(USUAL_METHODS.into_iter().filter(is_absent).map(absent));
        let caption = format!("Estimates, {} confidence intervals, and tests of {}", self.level(), self.hypothesis());
        page::table(&caption, &["Method", "Estimate", "Std. error", "Interval", "p"], rows)
    }

    pub fn figure(&self) -> Markup {
        let methods = || results::methods(self.findings);
        let rows: Vec<_> = methods().filter_map(|row| Some((self.name(row), row.estimate?, row.interval?))).collect();
        let meanings: Vec<&str> = methods().map(|row| meaning(row.method, self.design.has_rule())).collect();
        self.forest(&rows, "The intervals side by side", &meanings.join(" "))
    }

    /// A forest plot of `rows`, each a name, an estimate and its interval, at this outcome's level and null.
    pub fn forest(&self, rows: &[(String, f64, [f64; 2])], heading: &str, caption: &str) -> Markup {
        let null = self.findings.null;
        let values = rows.iter().flat_map(|&(_, estimate, [low, high])| [estimate, low, high, null]);
        let mut axis = Axis::around(if self.is_ratio() { "Ratio" } else { "Treatment effect" }, values);
        let is_open = |end: usize| rows.iter().any(|(_, _, interval)| interval[end].is_infinite());
        // Room for an arrow, so that an open end is not read as stopping at the estimate.
        let [below, above] = [0, 1].map(|end| if is_open(end) { 0.25 * (axis.high - axis.low) } else { 0.0 });
        axis = Axis::between(&axis.title, axis.low - below, axis.high + above);

        let mut plot = Plot::rows(axis, rows.iter().map(|(name, ..)| &name[..]), PAGE_WIDTH);
        plot.vertical(Mark::DashedLine, null);
        for (index, &(_, estimate, interval)) in rows.iter().enumerate() {
            plot.interval(interval, -(index as f64));
            plot.add(Mark::Dot, &[[estimate, -(index as f64)]]);
        }
        plot.explain(Mark::Dot, "Estimate");
        plot.explain(Mark::Line, &format!("Interval, {}", self.level()));
        plot.explain(Mark::DashedLine, "Effect under the null");

        let arrows = if is_open(0) || is_open(1) { " An arrow marks an end with no bound." } else { "" };
        let span = |(name, _, interval): &(String, f64, [f64; 2])| {
            format!("{}: {}.", names::readable(name), self.span(*interval))
        };
        let spans: Vec<String> = rows.iter().map(span).collect();
        page::figure(plot.finish("Confidence intervals", &spans.join(" ")), heading, &format!("{caption}{arrows}"))
    }
}
