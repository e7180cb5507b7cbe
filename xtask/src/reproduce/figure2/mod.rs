//! Figure 2: the estimator's standard deviation under each criterion, over that of complete
//! randomization.

mod orderings;
mod simulation;

use std::path::Path;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::chart::{Axis, Chart, Mark, Panel, Series};
use super::files;
use super::rule::Rule;

const UNITS: usize = 500;
const CONCENTRATIONS: [f64; 3] = [0.05, 0.5, 1.0];
const COVARIATES: [usize; 8] = [5, 25, 50, 75, 100, 150, 200, 250];
const ORACLE: &str = "Oracle";

/// Which principal components the outcome leans on.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Setting {
    #[serde(rename = "i")]
    Bottom,
    #[serde(rename = "ii")]
    Equal,
    #[serde(rename = "iii")]
    Top,
}

impl Setting {
    const ALL: [Self; 3] = [Self::Bottom, Self::Equal, Self::Top];

    fn panel_name(self, concentration: f64) -> String {
        format!("({}) γ = {concentration}", ["i", "ii", "iii"][self as usize])
    }

    /// β_Z, from eigenvalues that fall.
    fn coefficients(self, eigenvalues: &[f64]) -> Vec<f64> {
        match self {
            Self::Bottom => eigenvalues.iter().rev().copied().collect(),
            Self::Equal => vec![1.0; eigenvalues.len()],
            Self::Top => eigenvalues.iter().map(|value| value.sqrt()).collect(),
        }
    }
}

/// A row of `figure2.csv`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Point {
    setting: Setting,
    concentration: f64,
    covariates: usize,
    criterion: String,
    sd_ratio: f64,
    standard_error: f64,
    /// The same ratio from the large-sample theory, on the same data sets.
    theory: f64,
    /// The mean number of directions that the criterion constrains.
    mean_components: f64,
    /// Assignments accepted over candidates drawn.
    acceptance: f64,
    data_sets: usize,
}

/// Runs the grid, cheapest cells first, and saves the points after each cell. Each cell has its own
/// seeds, so one that `saved` holds whole is taken from there.
pub fn simulate(data_sets: usize, saved: &[Point], out: &Path) -> Result<Vec<Point>> {
    // Once it has freed a block this large, glibc stops returning each matrix's pages to the system.
    drop(std::hint::black_box(Vec::<u8>::with_capacity(30 << 20)));
    let mut points = Vec::new();
    for covariates in COVARIATES {
        for concentration in CONCENTRATIONS {
            if let Some(cell) = saved_cell(saved, concentration, covariates, data_sets) {
                points.extend(cell);
                continue;
            }
            let start = std::time::Instant::now();
            points.extend(simulation::simulate(concentration, covariates, data_sets)?);
            files::write_csv(&out.join("figure2.csv"), &points)?;
            eprintln!("Figure 2: d = {covariates}, γ = {concentration} took {:.1?}", start.elapsed());
        }
    }
    Ok(points)
}

/// The points that an earlier run left in `out`.
pub fn load(out: &Path) -> Result<Vec<Point>> {
    files::read_csv(&out.join("figure2.csv"))
}

fn saved_cell(saved: &[Point], concentration: f64, covariates: usize, data_sets: usize) -> Option<Vec<Point>> {
    let wanted = (concentration, covariates, data_sets);
    let is_wanted = |point: &&Point| (point.concentration, point.covariates, point.data_sets) == wanted;
    let cell: Vec<Point> = saved.iter().filter(is_wanted).cloned().collect();
    (cell.len() == Setting::ALL.len() * criteria().count()).then_some(cell)
}

/// Saves and draws the whole grid, and judges the paper's claims about it.
pub fn write(points: &[Point], out: &Path) -> Result<()> {
    let verdicts = orderings::judge(points);
    files::write_csv(&out.join("figure2.csv"), points)?;
    files::write_csv(&out.join("figure2-orderings.csv"), &verdicts)?;
    files::write_text(&out.join("figure2.svg"), &chart(points).to_svg())?;

    let gap = |point: &Point| (point.sd_ratio - point.theory).abs();
    println!(
        "Figure 2: {} of {} points are within three standard errors of the theory, and the largest gap is {:.3}.\n",
        points.iter().filter(|point| gap(point) <= 3.0 * point.standard_error).count(),
        points.len(),
        points.iter().map(gap).fold(0.0, f64::max)
    );
    println!("| claim | verdict | hold | unresolved | reversed | hold in theory | exceptions |");
    println!("|---|---|--:|--:|--:|--:|---|");
    for orderings::Verdict { claim, found, hold, unresolved, reversed, hold_in_theory, exceptions } in verdicts {
        let verdict = if found { "found" } else { "not found" };
        println!("| {claim} | {verdict} | {hold} | {unresolved} | {reversed} | {hold_in_theory} | {exceptions} |");
    }
    Ok(())
}

fn criteria() -> impl Iterator<Item = &'static str> {
    Rule::ALL.map(Rule::name).into_iter().chain([ORACLE])
}

fn panels() -> impl Iterator<Item = (Setting, f64)> {
    Setting::ALL.into_iter().flat_map(|setting| CONCENTRATIONS.map(|concentration| (setting, concentration)))
}

/// One criterion's points in one panel.
fn series<'a>(
    points: &'a [Point],
    setting: Setting,
    concentration: f64,
    criterion: &'a str,
) -> impl Iterator<Item = &'a Point> + Clone {
    let wanted = (setting, concentration, criterion);
    points.iter().filter(move |point| (point.setting, point.concentration, point.criterion.as_str()) == wanted)
}

fn chart(points: &[Point]) -> Chart {
    let panel = |(setting, concentration): (Setting, f64)| {
        let draw = |(criterion, style): (&str, _)| {
            let points = series(points, setting, concentration, criterion);
            let mark = |point: &Point| Mark {
                x: point.covariates as f64,
                y: point.sd_ratio,
                reach: 2.0 * point.standard_error,
            };
            let line = points.clone().map(|point| (point.covariates as f64, point.theory)).collect();
            Series { name: criterion.to_owned(), style, line, marks: points.map(mark).collect() }
        };
        Panel { title: setting.panel_name(concentration), series: criteria().zip(0..).map(draw).collect() }
    };
    let top = points.iter().map(|point| point.sd_ratio + 2.0 * point.standard_error).fold(1.05, f64::max);
    let data_sets = points.iter().map(|point| point.data_sets).min().unwrap_or(0);
    Chart {
        title: format!(
            "Figure 2. Markers: {data_sets} data sets each, ± 2 standard errors. Lines: large-sample theory"
        ),
        x: Axis::between("Number of covariates d", -5.0, 260.0),
        y: Axis::between("SD ratio", -0.03, top),
        panels: panels().map(panel).collect(),
        columns: CONCENTRATIONS.len(),
        panel_size: [340.0, 240.0],
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A grid in which each criterion has one level throughout.
    pub fn flat_grid(levels: [f64; 6], standard_error: f64) -> Vec<Point> {
        let mut points = Vec::new();
        for (setting, concentration) in panels() {
            for (criterion, level) in criteria().zip(levels) {
                points.extend(COVARIATES.map(|covariates| Point {
                    setting,
                    concentration,
                    covariates,
                    criterion: criterion.to_owned(),
                    sd_ratio: level,
                    standard_error,
                    theory: level,
                    mean_components: 1.0,
                    acceptance: 0.01,
                    data_sets: 1,
                }));
            }
        }
        points
    }

    #[test]
    fn coefficients_follow_the_text_of_the_paper() {
        let coefficients = Setting::ALL.map(|setting| setting.coefficients(&[4.0, 0.25]));
        assert_eq!(coefficients, [[0.25, 4.0], [1.0, 1.0], [2.0, 0.5]]);
    }

    #[test]
    fn a_saved_cell_is_reused_only_if_it_is_whole_and_as_large() {
        let (folder, points) = (tempfile::tempdir().unwrap(), flat_grid([1.0 / 3.0; 6], 0.01));
        write(&points, folder.path()).unwrap();
        assert_eq!(load(folder.path()).unwrap(), points);
        assert_eq!(saved_cell(&points, 0.05, 5, 1).map(|cell| cell.len()), Some(18));
        assert_eq!(saved_cell(&points[1..], 0.05, 5, 1), None);
        assert_eq!(saved_cell(&points, 0.05, 5, 200), None);
    }
}
