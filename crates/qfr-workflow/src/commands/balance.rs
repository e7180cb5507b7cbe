//! The table of balance for an assignment that has already been made.

use std::fmt;
use std::path::PathBuf;

use qfr_engine::wording::counted;
use qfr_engine::{BaseDesign, Stage};
use qfr_inference::{BalanceTest, CovariateBalance};
use qfr_report::{Table, balance_table, words};
use serde::Serialize;

use crate::commands::assign::side_names;
use crate::commands::infer::analysis;
use crate::commands::infer::trial::Trial;
use crate::control::Job;
use crate::error::{Result, check_exclusive, usage};
use crate::output::table_file::TableFile;
use crate::output::text::table;
use crate::settings::analysis_file::Part;
use crate::{BalanceSettings, Control, Data, InferSettings, Notes, StoredDesign};

/// The result of [`balance`].
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Balanced {
    /// The number of rows in the table.
    pub units: usize,
    /// Each encoded column in each arm.
    pub balance: Vec<CovariateBalance>,
    /// The test that the arms differ by no more than the design allows, unless no column varies.
    pub joint: Option<BalanceTest>,
    /// Whether the design was stated, and not read from a record.
    pub rule_on_trust: bool,
    /// What the user should know.
    #[serde(flatten)]
    pub notes: Notes,
    /// Each column's name for a reader.
    #[serde(skip)]
    titles: Vec<String>,
    #[serde(skip)]
    base: BaseDesign,
}

/// Describes the covariates in each arm, among the rows of `data`, and tests their balance under a stored `design`, or
/// else under the one in the settings.
///
/// # Errors
/// If the settings, the table or the record are refused, or the table of balance cannot be written.
pub fn balance(
    data: impl Into<Data>,
    design: Option<StoredDesign>,
    settings: &BalanceSettings,
    control: &Control,
) -> Result<Balanced> {
    let data = data.into();
    control.perform(|job| run(&data, design, settings, job))
}

fn run(data: &Data, design: Option<StoredDesign>, settings: &BalanceSettings, job: &mut Job) -> Result<Balanced> {
    let tables = [data].into_iter().chain(&settings.randomized_units).filter_map(Data::path);
    let inputs: Vec<&PathBuf> =
        settings.rule.files().chain(design.as_ref().and_then(StoredDesign::path)).chain(tables).collect();
    let file =
        settings.balance_table.as_ref().map(|path| TableFile::new(path, settings.force, &inputs, &[])).transpose()?;
    let record = design.map(|design| design.open(job)).transpose()?;

    // The covariates to show are read as those of an adjustment are.
    let mut stated = InferSettings {
        table: settings.table.clone(),
        units: settings.units.clone(),
        arms: settings.arms.clone(),
        rule: settings.rule.clone(),
        randomized_units: settings.randomized_units.clone(),
        treatment: settings.treatment.clone(),
        control: settings.control.clone(),
        sampler: settings.sampler.clone(),
        draws: settings.draws,
        seed: settings.seed,
        adjust: [settings.units.covariates.clone(), settings.rule.tier.concat(), settings.also.clone()].concat(),
        ..InferSettings::default()
    };
    if let Some(record) = &record {
        check_exclusive(
            ("--design", true),
            ("--also, since --covariates names all that are shown", !settings.also.is_empty()),
        )?;
        stated.units.covariates.clear();
        if stated.adjust.is_empty() {
            stated.adjust = record.units().covariates().iter().map(|covariate| covariate.name().to_owned()).collect();
        }
    } else if stated.rule == Default::default() {
        stated.rule.accept = vec![1.0];
        stated.units.covariates.clear();
        job.notice(
            "no-rule-stated",
            "no rule was stated, so the joint test takes every assignment to have been acceptable",
        );
    }
    if stated.adjust.is_empty() {
        return Err(usage("name the columns to show with --covariates"));
    }
    stated.check_trial(record.is_some())?;
    let parts = [Part { settings: stated, label: None, family: String::new() }];
    let trial = Trial::read(data, record.map(Into::into), &parts, job)?;

    let columns = &trial.columns[0];
    let shown = columns.adjusters.as_ref().ok_or_else(|| usage("name the columns to show with --covariates"))?;
    let has_every_row = !columns.has_row.contains(&false);
    let lacking = |marks: &Vec<bool>| -> Vec<bool> {
        if has_every_row {
            marks.clone()
        } else {
            (0..columns.has_row.len()).map(|row| !columns.has_row[row] || marks.get(row) == Some(&true)).collect()
        }
    };
    let missing: Vec<Vec<bool>> = shown.missing.iter().map(lacking).collect();
    let analysis = analysis(&trial, columns, &parts[0].settings)?.labels(&side_names(&trial.arm_labels), &[]);
    let joint = job.stage(Stage::Fitting, || analysis.balance_test(&shown.covariates, &missing, job.run))?;
    job.add_all(joint.as_ref().map_or(&[], |joint| &joint.diagnostics));

    // A unit with no row has no values, which is not the same as lacking one.
    let is_of_absence = |column: &CovariateBalance| {
        column.column.ends_with(":missing") && column.by_arm.iter().all(|arm| arm.count == Some(0))
    };
    let described = analysis.balance(&shown.covariates, &missing)?.into_iter().zip(shown.titles.clone());
    let (balance, titles) = described.filter(|(column, _)| !is_of_absence(column)).unzip();
    let balanced = Balanced {
        units: columns.has_row.iter().filter(|&&has_row| has_row).count(),
        balance,
        joint,
        rule_on_trust: trial.digest.is_none(),
        notes: job.notes(),
        titles,
        base: trial.design.experiment().base().clone(),
    };
    if let Some(file) = file {
        file.write(&if file.is_rounded() { balanced.table_for_paper() } else { balanced.tidy() }, job)?;
    }
    Ok(balanced)
}

impl Balanced {
    /// Each column's balance in each arm against the control, in a row of its own, with numbers in full.
    pub fn tidy(&self) -> Table {
        balance_table::in_full(&self.balance, &[]).without_empty_columns()
    }

    fn table_for_paper(&self) -> Table {
        let mut rounded = balance_table::rounded(&self.balance, &[], &self.base);
        for (row, title) in rounded.rows[1..].iter_mut().zip(&self.titles) {
            row[0].clone_from(title);
        }
        rounded.notes.extend(self.joint.as_ref().map(|joint| {
            format!(
                "The joint test of balance gives {}, by a randomization test of the Mahalanobis distance on {}.",
                words::p_equals(joint.p_value),
                words::reference(joint.sampler, joint.draws)
            )
        }));
        rounded
    }
}

impl fmt::Display for Balanced {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rounded = self.table_for_paper();
        let header: Vec<&str> = rounded.rows[0].iter().map(String::as_str).collect();
        let body = table(&header, rounded.rows[1..].iter().cloned());
        write!(
            formatter,
            "Design     {}\nRows       {}\n\n{body}\n\n{}",
            words::base_design(&self.base),
            counted(self.units, "unit"),
            rounded.notes.join("\n")
        )
    }
}
