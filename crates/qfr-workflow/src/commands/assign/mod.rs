//! Drawing the trial's assignment, with its record and its report.

pub(crate) mod balance;
pub(crate) mod same_arm;
mod text;

use std::path::PathBuf;

use qfr_engine::wording::quoted;
use qfr_engine::{Constraint, Design, Diagnostics, Draw, Law, Stage, ThresholdMethod};
use qfr_inference::{CovariateBalance, DrawSource};
use qfr_io::{ArmNames, Encoding, OutputDir, Record};
use qfr_report::{DesignReport, Table};
use serde::Serialize;

use crate::checks::{chances, dominance, few_assignments, linked_pairs};
use crate::commands::infer::prespecified;
use crate::control::Job;
use crate::error::{Error, Result};
use crate::input::data::check_not_input;
use crate::input::units::{Loaded, ROW_COLUMN, TREATMENT_COLUMN, account, missing_marks, note_rank};
use crate::output::folder::{self, FILES};
use crate::output::summary::seed_as_text;
use crate::output::table_file::TableFile;
use crate::{AssignSettings, ColumnBalance, Control, Data, Notes, RuleSummary, SameArmTable, StoredDesign};

const OWN_DRAW: &str = "the design gave this draw";

/// The result of [`assign`] and of [`extend`](crate::extend).
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Assigned {
    /// The number of units.
    pub units: usize,
    /// The number of units outside the control arm.
    pub treated: usize,
    /// Each arm, with the control first.
    pub arms: Vec<ArmSize>,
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
    /// Each tier, if the rule has any.
    pub tiers: Vec<TierSummary>,
    /// The number of waves so far.
    pub waves: usize,
    /// The digest of the record that this one extends.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub extends: Option<String>,
    /// Whether it was drawn by rejection, picked from a pool, or is the best of N, which a test replays.
    pub sampler: DrawSource,
    /// That pool.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pool: Option<PoolSummary>,
    /// The candidates drawn, up to and including this one, or the size of the pool.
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
    /// Each column's balance as the rule sees it, with imputed values and in the rule's own standard deviations.
    pub balance: Vec<ColumnBalance>,
    /// Each column's balance among the values that were observed, as the tables and the plots show it.
    pub observed_balance: Vec<CovariateBalance>,
    /// How often each pair shares an arm, for a rule on two arms of at most 50 units or clusters in all.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub same_arm: Option<SameArmTable>,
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
    /// For each unit of the table that was just read, its row as messages number it.
    #[serde(skip)]
    pub rows: Vec<u32>,
    #[serde(skip)]
    draw: Draw,
}

/// One arm of the trial.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct ArmSize {
    /// Its label.
    pub name: String,
    /// The number of units in it.
    pub units: usize,
}

/// One tier of covariates.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct TierSummary {
    /// Its encoded columns.
    pub columns: Vec<String>,
    /// Its threshold, which is infinite if it has none.
    pub threshold: f64,
    /// The assignment's imbalance on it.
    pub imbalance: f64,
}

/// The pool from which the assignment was picked.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct PoolSummary {
    /// The number of assignments in it, with any mirror images.
    pub size: usize,
    /// About how many independent draws they are worth.
    pub effective_draws: f64,
    /// The swaps proposed between them.
    pub chain_steps: u64,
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
    settings.sampler.check()?;
    let inputs: Vec<&PathBuf> = rule_settings.files().chain(data.path()).chain(&settings.analysis).collect();
    let output = Outputs::new(&settings.out, &settings.balance_table, settings.force, &inputs)?;
    let seed = settings.seed.map_or_else(system_seed, Ok)?;

    let loaded = settings.design.load(data, seed, job)?;
    check_headers(loaded.units.id_column(), &loaded.names, job)?;
    let analysis =
        settings.analysis.as_ref().map(|path| prespecified(path, &loaded.experiment, &loaded.names)).transpose()?;
    let rule = rule_settings.bind(&loaded, &settings.design.table, job)?;
    let design = rule.build(settings.sampler.for_design(rule.chosen(ThresholdMethod::Auto)?), job)?;
    let draw =
        job.stage(Stage::Preparing, || design.assign_arms(seed, job.run)).map_err(|error| rule.explain(error))?;
    let Loaded { units, encoding, names, block_shares, rows, .. } = loaded;
    let record = |design: &Design| {
        let record = Record::with_arms(units, design, seed, &draw, &names, &block_shares)?;
        Ok(analysis.into_iter().fold(record, Record::with_analysis))
    };
    let assigned = conclude(design, &draw, (&names, &encoding), record, rule_settings.loosening(), output, job)?;
    Ok(Assigned { rows, ..assigned })
}

/// Describes a stored design as [`assign`] did, without drawing again. The notes on how its table was read are
/// not in the record, so the result lacks those.
///
/// # Errors
/// If the record cannot be read, or has been edited.
pub fn load(design: impl Into<StoredDesign>, control: &Control) -> Result<Assigned> {
    let stored = design.into();
    control.perform(|job| {
        let record = stored.open(job)?;
        let design = job.stage(Stage::Preparing, || record.design_with(job.run))?;
        let draw = record.draw(&design)?;
        let (encoding, _) = record.units().encode()?;
        job.account(&account(record.units(), &encoding));
        job.add_all(encoding.notes());
        note_rank(design.experiment(), job);
        let names = record.arm_names();
        let loosening = design.has_rule().then(|| "a looser rule".to_owned());
        conclude(design, &draw, (&names, &encoding), |_| Ok(record), loosening, Outputs::default(), job)
    })
}

/// Where a new assignment is to be written.
#[derive(Default)]
pub(crate) struct Outputs {
    folder: Option<OutputDir>,
    table: Option<TableFile>,
}

impl Outputs {
    /// Checks that each can be written, and is none of `inputs`.
    pub fn new(folder: &Option<PathBuf>, table: &Option<PathBuf>, force: bool, inputs: &[&PathBuf]) -> Result<Self> {
        let files: Vec<PathBuf> = folder.iter().flat_map(|folder| FILES.map(|name| folder.join(name))).collect();
        files.iter().try_for_each(|file| check_not_input(file, inputs.iter().copied()))?;
        Ok(Self {
            table: table.as_ref().map(|path| TableFile::new(path, force, inputs, &files)).transpose()?,
            folder: folder.as_ref().map(|folder| OutputDir::create(folder, force)).transpose()?,
        })
    }
}

/// Checks `draw`, makes its record and report, and writes them. `loosening` says how the rule could be loosened.
pub(crate) fn conclude(
    design: Design,
    draw: &Draw,
    (names, encoding): (&ArmNames, &Encoding),
    record: impl FnOnce(&Design) -> qfr_io::Result<Record>,
    loosening: Option<String>,
    output: Outputs,
    job: &mut Job,
) -> Result<Assigned> {
    let record = job.stage(Stage::Reporting, || record(&design))?;
    let randomness = chances::diagnostics(&design, job)?;
    few_assignments::warn(&design, (draw, record.seed()), names, loosening.as_deref(), job)?;
    chances::warn_if_uneven(&design, randomness.as_ref(), job);
    warn_of_single_units(&design, &record, randomness.as_ref(), job);

    let imputation = encoding.imputation();
    let mut assigned = job.stage(Stage::Reporting, || {
        let mut assigned = Assigned::new(design, draw, record, randomness, job.notes())?;
        assigned.report = assigned.render(imputation.as_deref())?;
        Ok::<_, Error>(assigned)
    })?;
    if let Some(folder) = output.folder {
        folder::write(&assigned.record, &assigned.report, folder, job)?;
        assigned.notes = job.notes();
    }
    if let Some(file) = output.table {
        file.write(&assigned.design_report(names).balance_table(file.is_rounded())?, job)?;
    }
    Ok(assigned)
}

/// Gives the warnings that name a unit or a cluster.
fn warn_of_single_units(design: &Design, record: &Record, randomness: Option<&Diagnostics>, job: &mut Job) {
    let units = record.units();
    let cluster_labels = units.cluster_labels().filter(|_| design.experiment().base().is_clustered());
    let noun = if cluster_labels.is_some() { "cluster" } else { "unit" };
    let name = |unit: usize| cluster_labels.unwrap_or(units.ids())[units.order()[unit]].clone();
    dominance::warn(design.experiment(), noun, name, job);
    if let Some(diagnostics) = randomness.filter(|_| design.has_rule()) {
        linked_pairs::warn(diagnostics, noun, name, job);
    }
}

/// What a table of balance calls arms with these `labels`.
pub(crate) fn side_names(labels: &[String]) -> Vec<String> {
    if labels == ArmNames::default().labels() {
        ["control", "treated"].map(String::from).into()
    } else {
        labels.to_vec()
    }
}

pub(crate) fn system_seed() -> Result<u64> {
    getrandom::u64().map_err(|cause| Error::System(format!("the system gave no random seed ({cause}); pass --seed")))
}

/// The columns of assignment.csv must have different names.
fn check_headers(name: Option<&str>, names: &ArmNames, job: &mut Job) -> Result<()> {
    let is_taken = |factor: &&String| {
        [name.unwrap_or(ROW_COLUMN), TREATMENT_COLUMN]
            .iter()
            .any(|header| header.to_lowercase() == factor.to_lowercase())
    };
    if let Some(factor) = names.factors().iter().find(is_taken) {
        return Err(Error::Mismatch(format!(
            "a factor cannot be called {}, since assignment.csv has another column of that name",
            quoted(factor)
        )));
    }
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

impl Assigned {
    /// Each column's balance in each arm against the control, in a row of its own, with numbers in full.
    pub fn tidy(&self) -> Table {
        self.design_report(&self.record.arm_names()).balance_table(false).expect(OWN_DRAW)
    }

    /// The Love plot of the differences in means, as SVG.
    pub fn love_plot(&self) -> String {
        self.design_report(&self.record.arm_names()).love_plot().expect(OWN_DRAW)
    }

    fn design_report<'a>(&'a self, names: &'a ArmNames) -> DesignReport<'a> {
        let report = DesignReport::new(&self.design, &self.draw).observed(&self.observed_balance);
        if names.is_named() { report.arms(names.labels(), names.factors()) } else { report }
    }

    fn new(design: Design, draw: &Draw, record: Record, randomness: Option<Diagnostics>, notes: Notes) -> Result<Self> {
        let experiment = design.experiment();
        let prediction = design.prediction();
        let labels = record.arm_names().labels().to_vec();
        let size = |(arm, name): (u8, &String)| ArmSize {
            name: name.clone(),
            units: draw.arms().iter().filter(|&&own| own == arm).count(),
        };
        let pool = design.pool().map(|pool| PoolSummary {
            size: pool.size(),
            effective_draws: pool.effective_size(),
            chain_steps: pool.recipe().steps,
        });
        let tier = |(constraint, imbalance): (&Constraint, f64)| TierSummary {
            columns: constraint.tier().iter().map(|&column| experiment.columns()[column].clone()).collect(),
            threshold: constraint.threshold(),
            imbalance,
        };
        let missing = missing_marks(experiment.columns(), record.units().covariates(), &record.units().order());
        let has_tiers = !design.constraints()[0].tier().is_empty();
        let imbalances = if has_tiers { design.constraint_imbalances(draw.arms())? } else { Vec::new() };
        Ok(Self {
            tiers: design.constraints().iter().zip(imbalances).map(tier).collect(),
            waves: design.waves().len(),
            extends: record.extends().map(str::to_owned),
            units: experiment.base().units(),
            treated: draw.assignment().iter().filter(|&&treated| treated).count(),
            arms: (0..).zip(&labels).map(size).collect(),
            blocks: experiment.base().block_sizes().len(),
            clusters: experiment.base().clusters(),
            columns: experiment.columns().len(),
            rank: experiment.rank(),
            effective_rank: design.law().map(Law::effective_rank),
            rule: RuleSummary::of(&design),
            threshold_method: design.threshold_method(),
            imbalance: draw.imbalance(),
            sampler: match (&pool, design.best_of()) {
                (Some(_), _) => DrawSource::Pool,
                (_, Some(_)) => DrawSource::Replay,
                _ => DrawSource::Rejection,
            },
            pool,
            candidates: draw.candidates(),
            seed: record.seed(),
            digest: record.digest().to_owned(),
            treatment_chance: chances::range(&design, randomness.as_ref()),
            nu: prediction.nu().to_vec(),
            same_arm: randomness
                .as_ref()
                .filter(|_| design.has_rule())
                .and_then(|checks| SameArmTable::new(checks, record.units())),
            balance: ColumnBalance::of_each_column(&design, draw, &labels)?,
            observed_balance: CovariateBalance::of_design(experiment, draw.arms(), &side_names(&labels), &missing)?,
            notes,
            record,
            design,
            randomness,
            report: String::new(),
            rows: Vec::new(),
            draw: draw.clone(),
        })
    }

    fn render(&self, imputation: Option<&str>) -> Result<String> {
        let units = self.record.units();
        let ids = units.to_design_order(units.ids());
        let cluster_labels = units.cluster_labels().map(|labels| units.to_design_order(labels));
        let names = self.record.arm_names();
        let mut report = self.design_report(&names).ids(&ids).seed(self.seed).digest(&self.digest);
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
}
