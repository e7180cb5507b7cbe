//! Each result's plot: labelled rows, each with a dot, a range, or both.
//!
//! Python shows the SVG. R draws the same rows on its own graphics device.

use qfr::CovariateBalance;
use qfr::report::plot::{Axis, Mark, Plot};
use qfr::report::words;
use qfr::workflow::{Assigned, Compared, Inferred, OutcomeResult, Planned};

use crate::Value;

const WIDTH: f64 = 560.0;
const MOST_COVARIATES: usize = 40;

pub(crate) struct Figure {
    title: String,
    /// Where a dashed line is drawn.
    reference: f64,
    panels: Vec<Panel>,
    /// A fuller picture, where the reports have one.
    svg: Option<String>,
}

struct Panel {
    axis: String,
    rows: Vec<Row>,
}

struct Row {
    label: String,
    dot: Option<f64>,
    range: Option<[f64; 2]>,
}

impl Figure {
    fn new(title: impl Into<String>, panels: Vec<Panel>) -> Self {
        Self { title: title.into(), reference: 0.0, panels, svg: None }
    }

    pub fn of_criteria(compared: &Compared) -> Self {
        let dot = |label: String, variance: f64| Row { label, dot: Some(variance), range: None };
        let mut rows = vec![dot("no rule".into(), compared.no_rule.worst_case_variance)];
        rows.extend(compared.criteria.iter().map(|criterion| dot(criterion.label(), criterion.worst_case_variance)));
        let axis = "Variance left in the worst direction; less is better".into();
        Self::new("The criteria compared", vec![Panel { axis, rows }])
    }

    pub fn of_plan(planned: &Planned) -> Self {
        let rows = planned.rows.iter().map(|row| {
            let [best, worst] = row.sensitivity.detectable_effect;
            let label = format!("accepts {}", words::percent(row.rule.accept));
            Row { label, dot: (best == worst).then_some(best), range: (best != worst).then_some([best, worst]) }
        });
        let axis = "Effect found 80% of the time, from best case to worst".into();
        Self::new("What a stricter rule can detect", vec![Panel { axis, rows: rows.collect() }])
    }

    pub fn of_balance(assigned: &Assigned) -> Self {
        Self { svg: Some(assigned.love_plot()), ..Self::of_covariates(&assigned.observed_balance) }
    }

    pub fn of_covariates(balance: &[CovariateBalance]) -> Self {
        let mut columns: Vec<&CovariateBalance> = balance.iter().collect();
        let mut title = "Covariate balance".to_owned();
        if columns.len() > MOST_COVARIATES {
            title += &format!(": the {MOST_COVARIATES} largest of {} differences", columns.len());
            let size = |column: &CovariateBalance| column.standardized_difference.map_or(0.0, f64::abs);
            columns.sort_by(|one, other| size(other).total_cmp(&size(one)));
            columns.truncate(MOST_COVARIATES);
        }
        let rows = columns.iter().map(|column| Row {
            label: column.column.clone(),
            dot: column.standardized_difference,
            range: None,
        });
        let side = if balance.iter().all(|column| column.by_arm.len() == 2) { "treated" } else { "furthest arm" };
        let axis = format!("Standardized difference, {side} - control");
        Self::new(title, vec![Panel { axis, rows: rows.collect() }])
    }

    pub fn of_effects(inferred: &Inferred) -> Self {
        let title = format!("Estimates with {} intervals", words::percent(inferred.level));
        let reference = inferred.outcomes[0].comparisons[0].findings.null;
        Self { reference, ..Self::new(title, inferred.outcomes.iter().map(effects).collect()) }
    }

    fn draw(&self) -> String {
        let draw_panel = |panel: &Panel| {
            let values = panel.rows.iter().flat_map(|row| row.range.into_iter().flatten().chain(row.dot));
            let axis = Axis::around(&panel.axis, values.chain([self.reference]));
            let mut plot = Plot::rows(axis, panel.rows.iter().map(|row| row.label.as_str()), WIDTH);
            plot.vertical(Mark::DashedLine, self.reference);
            for (index, row) in panel.rows.iter().enumerate() {
                let height = -(index as f64);
                if let Some(range) = row.range {
                    plot.interval(range, height);
                }
                if let Some(dot) = row.dot.filter(|dot| dot.is_finite()) {
                    plot.add(Mark::Dot, &[[dot, height]]);
                }
            }
            plot
        };
        Plot::grid(&self.title, self.panels.iter().map(draw_panel).collect(), 1)
    }

    pub fn into_value(mut self) -> Value {
        let svg = self.svg.take().unwrap_or_else(|| self.draw());
        let panels = self.panels.iter().map(|Panel { axis, rows }| {
            Value::fields([
                ("axis", Value::text(axis)),
                ("label", Value::texts(rows.iter().map(|row| &row.label))),
                ("dot", Value::numbers(rows, |row| row.dot)),
                ("low", Value::numbers(rows, |row| row.range.map(|[low, _]| low))),
                ("high", Value::numbers(rows, |row| row.range.map(|[_, high]| high))),
            ])
        });
        Value::fields([
            ("title", Value::text(&self.title)),
            ("reference", Value::Numbers(vec![self.reference])),
            ("panels", Value::List(panels.collect())),
            ("svg", Value::Text(svg)),
        ])
    }
}

/// With two arms, each method's interval. With more, and in subgroups, the recommended ones.
fn effects(outcome: &OutcomeResult) -> Panel {
    let has_two_arms = outcome.joint.is_none();
    let mut rows = Vec::new();
    for comparison in &outcome.comparisons {
        for row in comparison.findings.rows.iter().filter(|row| row.estimand.quantity == "effect") {
            let label = match (&row.estimand.subgroup, has_two_arms) {
                (None, true) => row.method.name().to_owned(),
                _ if !row.is_headline() => continue,
                (Some(_), true) => row.label.clone(),
                (None, false) => comparison.name.clone(),
                (Some(subgroup), false) => format!("{}, {}", comparison.name, subgroup.label()),
            };
            rows.push(Row { label, dot: row.estimate, range: row.interval });
        }
    }
    Panel { axis: format!("Effect on {}", outcome.name), rows }
}
