//! One outcome's intervals, side by side.

use maud::{Markup, html};
use qfr_engine::Design;
use qfr_inference::{Alternative, Estimate, Findings};

use crate::plot::{Axis, Mark, PAGE_WIDTH, Plot};
use crate::{names, page, words};

#[derive(Debug, Clone, Copy, PartialEq)]
enum Method {
    Recommended,
    Randomization,
    Asymptotic,
    Neyman,
    Lin,
}

struct Row {
    method: Method,
    estimate: f64,
    std_error: Option<f64>,
    interval: [f64; 2],
    p_value: f64,
}

pub(super) struct Intervals<'a> {
    pub design: &'a Design,
    pub findings: &'a Findings,
    /// The methods that gave a result, the one to report first.
    rows: Vec<Row>,
    /// The size whose first four digits set the decimals of every effect.
    size: f64,
}

impl Method {
    const ALL: [Self; 5] = [Self::Recommended, Self::Randomization, Self::Asymptotic, Self::Neyman, Self::Lin];

    fn name(self) -> &'static str {
        match self {
            Self::Recommended => "Recommended",
            Self::Randomization => "Randomization",
            Self::Asymptotic => "Asymptotic",
            Self::Neyman => "Neyman",
            Self::Lin => "Lin, adjusted",
        }
    }

    fn meaning(self, has_rule: bool) -> &'static str {
        match self {
            Self::Recommended => "The recommended interval is the one to report.",
            Self::Randomization => {
                "The randomization interval holds the constant effects that the test does not reject."
            }
            Self::Asymptotic if has_rule => "The asymptotic interval uses the estimate's distribution under the rule.",
            Self::Asymptotic => "The asymptotic interval uses the estimate's limiting distribution.",
            Self::Neyman if has_rule => "Neyman's ignores the rule, so it tends to be wider than it need be.",
            Self::Neyman => "Neyman's is the usual one for the base design.",
            Self::Lin => "Lin's adjusts for the covariates by regression, with robust standard errors.",
        }
    }

    fn row(self, findings: &Findings) -> Option<Row> {
        let row = |estimate, std_error, interval, p_value| Row { method: self, estimate, std_error, interval, p_value };
        let student = |fit: &Estimate| row(fit.estimate, Some(fit.std_error), fit.interval, fit.p_value);
        match self {
            Self::Recommended => {
                let best = &findings.recommended;
                Some(row(best.estimate, None, best.interval, best.p_value))
            }
            Self::Randomization => {
                findings.randomization.as_ref().map(|test| row(test.estimate, None, test.interval, test.p_value))
            }
            Self::Asymptotic => findings
                .asymptotic
                .as_ref()
                .map(|law| row(findings.estimate, Some(law.std_error), law.interval, law.p_value)),
            Self::Neyman => findings.neyman.as_ref().map(student),
            Self::Lin => findings.adjusted.as_ref().map(student),
        }
    }
}

impl<'a> Intervals<'a> {
    pub fn new(design: &'a Design, findings: &'a Findings) -> Self {
        let rows: Vec<Row> = Method::ALL.iter().filter_map(|method| method.row(findings)).collect();
        // The first row sets the precision, so that a wild interval further down cannot blur it.
        let ends = rows.first().into_iter().flat_map(|row| row.interval).filter(|end| end.is_finite());
        let reach = ends.clone().map(|end| (end - findings.estimate).abs()).fold(0.0, f64::max);
        let largest = ends.map(f64::abs).fold(findings.estimate.abs(), f64::max);
        let size = if reach > 1e-9 * largest { largest.min(100.0 * reach) } else { largest };
        Self { design, findings, rows, size }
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

    /// What the p-values test, as in "no effect against a greater one".
    pub fn hypothesis(&self) -> String {
        let null = match self.findings.null {
            0.0 => "no effect".to_owned(),
            null => format!("an effect of {}", crate::plot::trimmed(null)),
        };
        match self.findings.alternative {
            Alternative::Greater => format!("{null} against a greater one"),
            Alternative::Less => format!("{null} against a smaller one"),
            _ => format!("{null}, two-sided"),
        }
    }

    pub fn table(&self) -> Markup {
        let cells = |method: Method| {
            html! {
                th scope="row" { (method.name()) }
                @if let Some(row) = self.rows.iter().find(|row| row.method == method) {
                    td.number { (self.effect(row.estimate)) }
                    td.number { (row.std_error.map_or("–".to_owned(), |error| self.effect(error))) }
                    td { (self.span(row.interval)) }
                    td.number { (words::p_value(row.p_value)) }
                } @else {
                    td colspan="4" { "not computed" }
                }
            }
        };
        let caption = format!("Estimates, {} confidence intervals, and tests of {}", self.level(), self.hypothesis());
        page::table(&caption, &["Method", "Estimate", "Std. error", "Interval", "p"], Method::ALL.map(cells))
    }

    pub fn figure(&self) -> Markup {
        let rows: Vec<_> = self.rows.iter().map(|row| (row.method.name(), row.estimate, row.interval)).collect();
        let has_rule = self.design.has_rule();
        let meanings: Vec<&str> = self.rows.iter().map(|row| row.method.meaning(has_rule)).collect();
        self.forest(&rows, "The intervals side by side", &meanings.join(" "))
    }

    /// A forest plot of `rows`, each a name, an estimate and its interval, at this outcome's level and null.
    pub fn forest(&self, rows: &[(&str, f64, [f64; 2])], heading: &str, caption: &str) -> Markup {
        let null = self.findings.null;
        let values = rows.iter().flat_map(|&(_, estimate, [low, high])| [estimate, low, high, null]);
        let mut axis = Axis::around("Treatment effect", values);
        let is_open = |end: usize| rows.iter().any(|(_, _, interval)| interval[end].is_infinite());
        // Room for an arrow, so that an open end is not read as stopping at the estimate.
        let [below, above] = [0, 1].map(|end| if is_open(end) { 0.25 * (axis.high - axis.low) } else { 0.0 });
        axis = Axis::between(&axis.title, axis.low - below, axis.high + above);

        let mut plot = Plot::rows(axis, rows.iter().map(|&(name, ..)| name), PAGE_WIDTH);
        plot.vertical(Mark::DashedLine, null);
        for (index, &(_, estimate, interval)) in rows.iter().enumerate() {
            plot.interval(interval, -(index as f64));
            plot.add(Mark::Dot, &[[estimate, -(index as f64)]]);
        }
        plot.explain(Mark::Dot, "Estimate");
        plot.explain(Mark::Line, &format!("Interval, {}", self.level()));
        plot.explain(Mark::DashedLine, "Effect under the null");

        let arrows = if is_open(0) || is_open(1) { " An arrow marks an end with no bound." } else { "" };
        let span = |&(name, _, interval): &(&str, f64, [f64; 2])| {
            format!("{}: {}.", names::readable(name), self.span(interval))
        };
        let spans: Vec<String> = rows.iter().map(span).collect();
        page::figure(plot.finish("Confidence intervals", &spans.join(" ")), heading, &format!("{caption}{arrows}"))
    }
}

/// `rows` are those of [`words::arm_rows`].
pub(super) fn arms_table(rows: &[Vec<String>]) -> Markup {
    let headings = &["Arm", "Units", "Mean", "SD", "Events"][..rows[0].len()];
    let cells = |row: &Vec<String>| {
        html! { th.name scope="row" { (names::readable(&row[0])) } @for cell in &row[1..] { td.number { (cell) } } }
    };
    page::table("The outcome in each arm", headings, rows.iter().map(cells))
}
