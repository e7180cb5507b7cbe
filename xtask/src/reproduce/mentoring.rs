//! The mentoring trial's public file, coded as the paper codes it.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use qfr::Experiment;
use qfr::io::{ReadOptions, Request, Table};
use qfr::ndarray::Array2;

use super::synthetic::equal_arms;

pub const DOI: &str = "https://doi.org/10.7910/DVN/IP98QW";

/// Zero for the adolescents who were randomized within a pair.
const UNPAIRED: &str = "Pairs_NoTwin_w1";
const TREATMENT: &str = "treatment_w1";
const OUTCOME: &str = "I_lmprospect_w2";
const NUMBERS: [&str; 12] = [
    "male_w1",
    "age_w1",
    "migrant_w1",
    "books_w1",
    "privatteach_w1",
    "parentssupport_w1",
    "bfi_con_w1",
    "bfi_neur_w1",
    "bfi_open_w1",
    "bfi_extra_w1",
    "bfi_agree_w1",
    "HigherSES",
];
/// Each becomes three indicators: level 2, level 3 and missing.
const GRADES: [&str; 3] = ["grade_math_gr_w1", "grade_german_gr_w1", "grade_english_gr_w1"];
const COVARIATES: usize = NUMBERS.len() + 3 * GRADES.len();

/// The paired adolescents with complete records.
pub struct Mentoring {
    /// Their covariates, under complete randomization into equal arms.
    pub experiment: Experiment,
    /// The trial's own assignment and outcomes.
    pub treated: Vec<bool>,
    pub outcomes: Vec<f64>,
}

impl Mentoring {
    pub fn read(path: &Path) -> Result<Self> {
        let names = [UNPAIRED, TREATMENT, OUTCOME].into_iter().chain(NUMBERS).chain(GRADES);
        let table = Table::read(path, &ReadOptions::default(), &Request::new().numbers(names))
            .with_context(|| format!("--mentoring takes DataMentoring.dta from {DOI}"))?;
        let (mut values, mut treated, mut outcomes) = (Vec::new(), Vec::new(), Vec::new());
        for unit in 0..table.ids().len() {
            let row: Vec<f64> = table.numbers().iter().map(|(_, column)| column[unit]).collect();
            let (required, grades) = row.split_at(row.len() - GRADES.len());
            if let &[0.0, treatment, outcome, ref numbers @ ..] = required
                && required.iter().all(|value| !value.is_nan())
            {
                treated.push(treatment == 1.0);
                outcomes.push(outcome);
                values.extend(numbers);
                values.extend(
                    grades.iter().flat_map(|&grade| [grade == 2.0, grade == 3.0, grade.is_nan()]).map(f64::from),
                );
            }
        }
        ensure!(
            treated.contains(&true) && treated.contains(&false),
            "{} has an arm with no complete row",
            path.display()
        );
        let experiment = equal_arms(Array2::from_shape_vec((treated.len(), COVARIATES), values)?)?;
        Ok(Self { experiment, treated, outcomes })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Reads made-up rows of: unpaired, treatment, outcome, all twelve numbers, and the grades.
    fn read(rows: &[[&str; 5]]) -> Result<Mentoring> {
        let mut text = format!("{UNPAIRED},{TREATMENT},{OUTCOME},{},{}\n", NUMBERS.join(","), GRADES.join(","));
        for [unpaired, treatment, outcome, number, grades] in rows {
            text += &format!("{unpaired},{treatment},{outcome},{},{grades}\n", [*number; 12].join(","));
        }
        let folder = tempfile::tempdir()?;
        let path = folder.path().join("made-up.csv");
        std::fs::write(&path, text)?;
        Mentoring::read(&path)
    }

    #[test]
    fn unpaired_and_incomplete_rows_go_but_a_missing_grade_is_an_indicator() {
        let mentoring = read(&[
            ["0", "1", "0.5", "7", "2,3,"],
            ["1", "1", "0.6", "7", "1,1,1"],
            ["0", "0", "", "7", "1,1,1"],
            ["0", "0", "0.8", "", "1,1,1"],
            ["0", "0", "0.9", "4", "1,1,1"],
        ])
        .unwrap();
        assert_eq!((mentoring.treated, mentoring.outcomes), (vec![true, false], vec![0.5, 0.9]));
        let values = mentoring.experiment.covariates().values();
        assert_eq!(values.row(0).to_vec()[11..], [7.0, 1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]);
        assert_eq!(values.row(1).sum(), 48.0);
    }

    #[test]
    fn a_file_with_one_arm_is_refused() {
        let error = read(&[["0", "1", "0.5", "7", "1,1,1"]]).err().unwrap();
        assert!(error.to_string().contains("an arm with no complete row"), "{error}");
    }
}
