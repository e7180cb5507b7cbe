//! Figure 3: the scree plot of the mentoring trial's covariates.

use std::path::Path;

use anyhow::Result;
use qfr::Experiment;
use serde::Serialize;

use super::chart::{Axis, Chart, Panel, Series};
use super::files;
use super::rule::{ACCEPT, Rule, large_sample};

#[derive(Serialize)]
struct Row {
    component: usize,
    /// Of the correlation matrix.
    eigenvalue: f64,
    share: f64,
}

pub fn write(experiment: &Experiment, out: &Path) -> Result<()> {
    let (columns, total) = (experiment.columns().len(), experiment.eigenvalues().iter().sum::<f64>());
    let shares: Vec<f64> = experiment.eigenvalues().iter().map(|value| value / total).collect();
    let row = |(component, &share)| Row { component, eigenvalue: share * columns as f64, share };
    files::write_csv(&out.join("figure3.csv"), &(1..).zip(&shares).map(row).collect::<Vec<_>>())?;

    let top = 1.1 * shares.first().unwrap_or(&1.0);
    let mut series = vec![Series::numbered("Share of variance", 0, &shares)];
    for (rule, style) in [(Rule::Kaiser, 2), (Rule::WeightedEigenvalue, 3)] {
        let kept = large_sample(rule.declare(experiment), ACCEPT)?.directions().ncols();
        let line = vec![(kept as f64 + 0.5, 0.0), (kept as f64 + 0.5, top)];
        series.push(Series { name: format!("{}, k = {kept}", rule.name()), style, line, marks: Vec::new() });
    }
    let chart = Chart {
        title: "Figure 3. Scree plot of the mentoring trial".to_owned(),
        x: Axis::counting("Component", columns),
        y: Axis::between("Share of variance", 0.0, top),
        panels: vec![Panel { title: format!("{} units, {columns} covariates", experiment.base().units()), series }],
        columns: 1,
        panel_size: [700.0, 280.0],
    };
    files::write_text(&out.join("figure3.svg"), &chart.to_svg())
}
