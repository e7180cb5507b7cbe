//! Table 2: the estimator's standard deviation on the mentoring trial under each criterion, over
//! that of complete randomization.

use std::path::Path;

use anyhow::Result;
use qfr::ndarray::{Array1, aview1};
use qfr::{Design, Run};
use serde::Serialize;

use super::chart::{Axis, Chart, Mark, Panel, Series};
use super::estimator::{DeviationRatio, complete_variance, difference_in_means};
use super::files;
use super::mentoring::Mentoring;
use super::outcome_model::fit_arm;
use super::rule::{ACCEPT, Rule, large_sample};

/// The entries as the paper prints them, in the order of [`Rule::ALL`].
const PRINTED: [f64; 5] = [0.611, 0.565, 0.585, 0.608, 0.576];

#[derive(Serialize)]
struct Row {
    criterion: &'static str,
    components: usize,
    printed: f64,
    sd_ratio: f64,
    standard_error: f64,
    theory: f64,
    /// Assignments accepted over candidates drawn.
    acceptance: f64,
    assignments: usize,
}

pub fn write(mentoring: &Mentoring, assignments: usize, out: &Path) -> Result<()> {
    let Mentoring { experiment, treated, outcomes } = mentoring;
    let fit = |arm: bool| {
        let units: Vec<usize> = (0..treated.len()).filter(|&unit| treated[unit] == arm).collect();
        fit_arm(experiment.covariates().values(), outcomes, &units)
    };
    let potential = PotentialOutcomes { control: fit(false)?, treated: fit(true)? };

    let mut rows = Vec::new();
    for (seed, (rule, printed)) in (0..).zip(Rule::ALL.into_iter().zip(PRINTED)) {
        let design = large_sample(rule.declare(experiment), ACCEPT)?;
        let (ratio, acceptance) = potential.simulated_ratio(&design, seed, assignments)?;
        rows.push(Row {
            criterion: rule.name(),
            components: design.directions().ncols(),
            printed,
            sd_ratio: ratio.value,
            standard_error: ratio.error,
            theory: potential.predicted_ratio(&design),
            acceptance,
            assignments,
        });
    }
    print(&rows);
    files::write_csv(&out.join("table2.csv"), &rows)?;
    files::write_text(&out.join("table2.svg"), &chart(&rows).to_svg())
}

/// Both outcomes of every unit, for designs that treat half of them.
struct PotentialOutcomes {
    control: Vec<f64>,
    treated: Vec<f64>,
}

impl PotentialOutcomes {
    fn complete_variance(&self) -> f64 {
        complete_variance(&self.control, &self.treated, self.control.len() / 2)
    }

    /// The ratio over accepted assignments, and the share of candidates that were accepted.
    fn simulated_ratio(&self, design: &Design, seed: u64, assignments: usize) -> Result<(DeviationRatio, f64)> {
        let effect = (aview1(&self.treated).sum() - aview1(&self.control).sum()) / self.control.len() as f64;
        let error = |assignment: &[bool]| difference_in_means(assignment, &self.control, &self.treated) - effect;
        let (draws, complete) = (design.draws(seed, assignments, &Run::default(), error)?, self.complete_variance());
        let ratio = DeviationRatio::of(draws.values().iter().map(|error| (error * error, complete)));
        Ok((ratio, assignments as f64 / draws.candidates() as f64))
    }

    /// The large-sample ratio: the rule shrinks only the outcomes' projection on the covariates.
    fn predicted_ratio(&self, design: &Design) -> f64 {
        // With equal arms the estimate's error is the difference in means of this average.
        let average = (&aview1(&self.control) + &aview1(&self.treated)) / 2.0;
        let scores = design.experiment().scores();
        let slopes =
            Array1::from_iter(scores.columns().into_iter().map(|score| score.dot(&average) / score.dot(&score)));
        let loadings = slopes.dot(&design.directions()).pow2();
        let removed: f64 =
            loadings.iter().zip(design.prediction().nu()).map(|(loading, nu)| loading * (1.0 - nu)).sum();
        (1.0 - removed / design.experiment().size() / self.complete_variance()).sqrt()
    }
}

fn print(rows: &[Row]) {
    println!("Table 2\n\n| criterion | k | printed | here | here − printed | theory |\n|---|--:|--:|--:|--:|--:|");
    for Row { criterion, components, printed, sd_ratio, standard_error, theory, .. } in rows {
        let gap = sd_ratio - printed;
        println!(
            "| {criterion} | {components} | {printed:.3} | {sd_ratio:.3} ± {standard_error:.3} | {gap:+.3} | {theory:.3} |"
        );
    }
    println!();
}

fn chart(rows: &[Row]) -> Chart {
    let places = || (0..).map(f64::from).zip(rows);
    let series = |name: &str, index: usize, value: fn(&Row) -> (f64, f64)| {
        let mark =
            |(x, row): (f64, &Row)| Mark { x: x + 0.12 * (index as f64 - 1.0), y: value(row).0, reach: value(row).1 };
        Series { name: name.to_owned(), style: index, line: Vec::new(), marks: places().map(mark).collect() }
    };
    let values = || rows.iter().flat_map(|row| [row.printed, row.sd_ratio, row.theory]);
    let range = [values().fold(1.0, f64::min) - 0.03, values().fold(0.0, f64::max) + 0.03];
    let series = vec![
        series("Printed in the paper", 0, |row| (row.printed, 0.0)),
        series("Here, ± 2 standard errors", 1, |row| (row.sd_ratio, 2.0 * row.standard_error)),
        series("Large-sample theory", 2, |row| (row.theory, 0.0)),
    ];
    Chart {
        title: "Table 2. Precision on the mentoring trial".to_owned(),
        x: Axis {
            title: "Criterion".to_owned(),
            low: -0.5,
            high: rows.len() as f64 - 0.5,
            ticks: places().map(|(x, row)| (x, row.criterion.to_owned())).collect(),
        },
        y: Axis::between("SD over that of complete randomization", range[0], range[1]),
        panels: vec![Panel { title: format!("acceptance {ACCEPT}"), series }],
        columns: 1,
        panel_size: [760.0, 280.0],
    }
}

#[cfg(test)]
mod tests {
    use super::super::synthetic::{DataSet, generator};
    use super::*;

    #[test]
    fn draws_match_the_theory_for_a_curved_outcome_and_a_varying_effect() {
        let experiment = DataSet::draw(&mut generator([7; 4]), 300, 4, 1.0).unwrap().experiment;
        let values = experiment.covariates().values();
        let control = values.rows().into_iter().map(|row| row[0] + 0.5 * row[1] * row[1]).collect();
        let treated = values.rows().into_iter().map(|row| 3.0 + 2.0 * row[0] + row[2]).collect();
        let potential = PotentialOutcomes { control, treated };
        for rule in Rule::ALL {
            let design = large_sample(rule.declare(&experiment), 0.1).unwrap();
            let (ratio, acceptance) = potential.simulated_ratio(&design, 1, 3000).unwrap();
            let theory = potential.predicted_ratio(&design);
            assert!(theory < 0.95 && (ratio.value - theory).abs() < 4.0 * ratio.error, "{rule:?}: {ratio:?}, {theory}");
            assert!((acceptance - 0.1).abs() < 0.01);
        }
    }
}
