//! Drawing the trial's assignment, with its record and its report.

use std::io::Write;
use std::path::Path;

use qfr_engine::{Design, Diagnostics, Draw, Law, Stage, ThresholdMethod};
use qfr_io::{OutputDir, Record, write_assignments};
use qfr_report::DesignReport;
use serde::Serialize;

use crate::control::Job;
use crate::error::{Error, Result};
use crate::input::check_not_input;
use crate::load::{ROW_COLUMN, TREATMENT_COLUMN};
use crate::summary::seed_as_text;
use crate::{AssignSettings, Control, Data, Notes, RuleSummary, chances};

const FILES: [&str; 3] = ["assignment.csv", "design.json", "report.html"];

/// The result of [`assign`].
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Assigned {
    /// The number of units.
    pub units: usize,
    /// The number of units treated.
    pub treated: usize,
    /// The number of blocks, which is 1 if there are none.
    pub blocks: usize,
    /// The number of clusters, which is that of the units if there are none.
    pub clusters: usize,
    /// The number of encoded columns.
    pub columns: usize,
    /// Their rank.
    pub rank: usize,
    /// About how many directions the rule acts on.
    pub effective_rank: Option<f64>,
    /// The rule.
    #[serde(flatten)]
    pub rule: RuleSummary,
    /// How the threshold was set, unless it was given.
    pub threshold_method: Option<ThresholdMethod>,
    /// The assignment's imbalance Q.
    pub imbalance: f64,
    /// The candidates drawn, up to and including this one.
    pub candidates: u64,
    /// The seed.
    #[serde(serialize_with = "seed_as_text")]
    pub seed: u64,
    /// The record's fingerprint.
    pub digest: String,
    /// The least and the greatest chance of treatment, unless measuring them would take too long.
    pub treatment_chance: Option<[f64; 2]>,
    /// The share of its variance that each direction keeps.
    pub nu: Vec<f64>,
    /// Each column's balance.
    pub balance: Vec<ColumnBalance>,
    /// What the user should know.
    #[serde(flatten)]
    pub notes: Notes,
    /// The record, which holds the assignment in the order of the table's rows.
    #[serde(skip)]
    pub record: Record,
    /// The design.
    #[serde(skip)]
    pub design: Design,
    /// The checks on how much randomness the rule leaves, if they could be made.
    #[serde(skip)]
    pub randomness: Option<Diagnostics>,
    /// The HTML report.
    #[serde(skip)]
    pub report: String,
}

/// How the arms differ on one encoded column.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct ColumnBalance {
    /// Its name.
    pub column: String,
    /// The treated mean less the control mean, in standard deviations.
    pub standardized_difference: f64,
    /// The predicted variance of that difference, over its variance without the rule.
    pub variance_ratio: f64,
}

/// Draws the assignment. If the settings name a folder, it is written there with its record and report.
///
/// # Errors
/// If the settings or the table are refused, no acceptable assignment is found, or the folder cannot
/// be written. Nothing is written then.
pub fn assign(data: impl Into<Data>, settings: &AssignSettings, control: &Control) -> Result<Assigned> {
    let data = data.into();
    control.perform(|job| run(&data, settings, job))
}

fn run(data: &Data, settings: &AssignSettings, job: &mut Job) -> Result<Assigned> {
    let rule_settings = &settings.design.rule;
    rule_settings.single_accept()?;
    rule_settings.check_all_used(false)?;
    let mut output = None;
    if let Some(folder) = &settings.out {
        for name in FILES {
            check_not_input(&folder.join(name), rule_settings.files().chain(data.path()))?;
        }
        output = Some(OutputDir::create(folder, settings.force)?);
    }
    let seed = settings.seed.map_or_else(system_seed, Ok)?;

    let loaded = settings.design.load(data, seed, job)?;
    check_id_column(loaded.units.id_column(), job)?;
    let rule = rule_settings.bind(&loaded, &settings.design.table, job)?;
    let design = rule.build(rule.chosen(ThresholdMethod::Auto)?, job)?;
    let draw = job.stage(Stage::Preparing, || design.assign(seed, job.run))?;
    let randomness = chances::diagnostics(&design, job)?;
    warn_of_few_assignments(&design, job);
    chances::warn_if_uneven(&design, randomness.as_ref(), job);

    let imputation = loaded.encoding.imputation();
    let assigned = job.stage(Stage::Reporting, || {
        let record = Record::new(loaded.units, &design, seed, &draw)?;
        let mut assigned = Assigned::new(design, &draw, record, randomness, job.notes())?;
        assigned.report = assigned.render(&draw, imputation.as_deref())?;
        Ok::<_, Error>(assigned)
    })?;
    if let Some(output) = output {
        assigned.write(output, job)?;
    }
    Ok(assigned)
}

fn system_seed() -> Result<u64> {
    getrandom::u64().map_err(|cause| Error::System(format!("the system gave no random seed ({cause}); pass --seed")))
}

fn check_id_column(name: Option<&str>, job: &mut Job) -> Result<()> {
    match name {
        None => job.notice(
            "no-id",
            "without --id, units are known only by their row numbers; keep the `row` column with the outcomes",
        ),
        Some(name) if name.eq_ignore_ascii_case(TREATMENT_COLUMN) => {
            return Err(Error::Mismatch(format!(
                "the --id column cannot be called '{TREATMENT_COLUMN}', since assignment.csv has the arms under that \
                 name; rename it"
            )));
        }
        Some(_) => {}
    }
    Ok(())
}

fn warn_of_few_assignments(design: &Design, job: &mut Job) {
    let acceptable = 10f64.powf(design.log10_acceptable()).round();
    // With equal arms an assignment's mirror image is always as extreme.
    let always_extreme = if design.experiment().base().has_equal_arms() { 2.0 } else { 1.0 };
    if acceptable < 20.0 * always_extreme {
        let message = format!(
            "only {acceptable} assignments are acceptable, so no two-sided p-value can reach 0.05 and a 95% randomization \
             interval will be unbounded; use a larger --accept or more units"
        );
        job.warn("few-assignments", message);
    }
}

impl Assigned {
    /// Writes `assignment.csv`, `design.json` and `report.html` in `folder`, together or not at all.
    ///
    /// # Errors
    /// If the folder is not empty and `force` is not set, or the system fails.
    pub fn save(&self, folder: impl AsRef<Path>, force: bool, control: &Control) -> Result<()> {
        let output = OutputDir::create(folder, force)?;
        control.perform(|job| self.write(output, job))
    }

    fn new(design: Design, draw: &Draw, record: Record, randomness: Option<Diagnostics>, notes: Notes) -> Result<Self> {
        let (experiment, prediction) = (design.experiment(), design.prediction());
        let differences = experiment.standardized_differences(draw.assignment())?;
        let columns = experiment.columns().iter().zip(differences).zip(prediction.variance_ratios());
        let balance = columns.map(|((column, standardized_difference), variance_ratio)| ColumnBalance {
            column: column.clone(),
            standardized_difference,
            variance_ratio,
        });
        Ok(Self {
            units: experiment.base().units(),
            treated: draw.assignment().iter().filter(|&&treated| treated).count(),
            blocks: experiment.base().block_sizes().len(),
            clusters: experiment.base().clusters(),
            columns: experiment.columns().len(),
            rank: experiment.rank(),
            effective_rank: design.law().map(Law::effective_rank),
            rule: RuleSummary::of(&design),
            threshold_method: design.threshold_method(),
            imbalance: draw.imbalance(),
            candidates: draw.candidates(),
            seed: record.seed(),
            digest: record.digest().to_owned(),
            treatment_chance: chances::range(&design, randomness.as_ref()),
            nu: prediction.nu().to_vec(),
            balance: balance.collect(),
            notes,
            record,
            design,
            randomness,
            report: String::new(),
        })
    }

    fn render(&self, draw: &Draw, imputation: Option<&str>) -> Result<String> {
        let units = self.record.units();
        let ids = units.to_design_order(units.ids());
        let cluster_labels = units.cluster_labels().map(|labels| units.to_design_order(labels));
        let mut report = DesignReport::new(&self.design, draw).ids(&ids).seed(self.seed).digest(&self.digest);
        if let Some(labels) = &cluster_labels {
            report = report.cluster_labels(labels);
        }
        if let Some(sentence) = imputation {
            report = report.imputation(sentence);
        }
        if let Some(diagnostics) = &self.randomness {
            report = report.diagnostics(diagnostics);
        }
        Ok(report.notes(&self.notes.notes).render()?)
    }

    fn write(&self, mut output: OutputDir, job: &Job) -> Result<()> {
        let (units, treated) = (self.record.units(), self.record.assignment());
        let id_column = units.id_column().unwrap_or(ROW_COLUMN);
        let [assignment_file, record_file, report_file] = FILES;
        job.stage(Stage::Writing, move || {
            output.write(assignment_file, |file| {
                write_assignments(job.cancellable(file), id_column, units.ids(), &[TREATMENT_COLUMN], |row, _| {
                    treated[row]
                })
            })?;
            output.write(record_file, |file| self.record.write(job.cancellable(file)))?;
            output.write(report_file, |file| job.cancellable(file).write_all(self.report.as_bytes()))?;
            output.commit()
        })
    }
}
