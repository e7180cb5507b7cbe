//! From a table to an experiment, with an account of how it was understood.

use qfr_engine::wording::{count, named, visible};
use qfr_engine::{BaseDesign, Experiment, Stage};
use qfr_io::{ArmNames, Covariate, Encoding, Request, Table, Units};

use crate::control::Job;
use crate::error::{Result, usage};
use crate::{Data, DesignSettings, TableSettings, UnitSettings};

/// The ID column's header in files written for units that had none.
pub const ROW_COLUMN: &str = "row";
/// The arms' header in assignment.csv.
pub const TREATMENT_COLUMN: &str = "treatment";
const MOST_ACCOUNTED: usize = 40;

pub(crate) struct Loaded {
    pub units: Units,
    pub encoding: Encoding,
    pub experiment: Experiment,
    pub names: ArmNames,
    /// Each unit's treated share in the file's order, if a column gave them.
    pub block_shares: Vec<f64>,
    /// Each unit's row in the table, if they were read from one just now.
    pub rows: Vec<u32>,
}

impl UnitSettings {
    /// Reads the units, and with them the columns that `request` names.
    pub(crate) fn read(
        &self,
        data: &Data,
        table: &TableSettings,
        request: Request,
        job: &mut Job,
    ) -> Result<(Units, Table)> {
        let mut request = request.covariates(&self.covariates).categorical(&self.categorical);
        request = request.missing(self.missing.unwrap_or_default()).labels(self.blocks.iter().chain(&self.clusters));
        if let Some(id) = &self.id {
            request = request.id(id);
        }
        let mut table = data.read(&table.options()?, &request, job)?;
        Ok((Units::from_table(&mut table, &self.blocks, &self.clusters)?, table))
    }
}

impl DesignSettings {
    /// The experiment that these settings declare. `seed` rounds blocks that do not divide evenly.
    pub(crate) fn load(&self, data: &Data, seed: u64, job: &mut Job) -> Result<Loaded> {
        let names = self.arms.names(&self.units)?;
        self.arms.check_fits(&names, job)?;
        self.rule.check_fits(&names)?;
        if let Some(factor) = names.factors().iter().find(|factor| factor.contains('=')) {
            let message = format!(
                "all of {} is taken as a factor's name; a label after = is only for a trial randomized elsewhere",
                named([factor])
            );
            job.warn("factor-label", message);
        }
        if self.rule.waves.is_some() {
            return Err(usage(
                "--waves is for a trial randomized elsewhere; assign the first wave, and add each later one with extend",
            ));
        }
        let unit_settings = self.rule.with_tiers(&self.units)?;
        if unit_settings.covariates.is_empty() && !self.rule.accepts_all() {
            return Err(usage(
                "name the columns to balance with --covariates, or use --accept 1 for plain randomization",
            ));
        }
        let (units, table) = unit_settings.read(data, &self.table, self.arms.request(Request::new()), job)?;
        let block_shares = self.arms.block_shares(&table)?;
        let rows = table.rows().to_vec();
        drop(table);
        let base = self.arms.allocate(&units, &names, &block_shares, seed)?;
        Ok(Loaded { block_shares, rows, ..Loaded::new(units, base, names, job)? })
    }
}

impl Loaded {
    /// The same without a word to the user, for an earlier wave whose units the last one repeats.
    pub fn quietly(units: Units, base: BaseDesign, names: ArmNames) -> Result<Self> {
        let (encoding, covariates) = units.encode()?;
        Ok(Self {
            units,
            encoding,
            experiment: Experiment::new(covariates, base)?,
            names,
            block_shares: Vec::new(),
            rows: Vec::new(),
        })
    }

    /// The units of a design, whose IDs and arms will be written out.
    pub fn new(units: Units, base: BaseDesign, names: ArmNames, job: &mut Job) -> Result<Self> {
        warn_if_escaped(&units, &names, job);
        Self::for_analysis(units, base, names, job)
    }

    /// The units of a trial that has its arms already.
    pub fn for_analysis(units: Units, base: BaseDesign, names: ArmNames, job: &mut Job) -> Result<Self> {
        let (encoding, covariates) = job.stage(Stage::Preparing, || units.encode())?;
        job.account(&account(&units, &encoding));
        job.add_all(encoding.notes());
        if !base.pooled_blocks().is_empty() {
            let pooled = named(base.pooled_blocks());
            let all = if base.arms() == 2 { "both" } else { "all" };
            let message =
                format!("some blocks are too small to be sure of {all} arms, so these are pooled into one: {pooled}");
            if base.is_blocked() {
                job.notice("blocks-pooled", message);
            } else {
                job.warn("blocks-pooled", format!("{message}. That is all of them, so the design has no blocks"));
            }
        }
        let experiment = job.stage(Stage::Preparing, || Experiment::new(covariates, base))?;
        note_rank(&experiment, job);
        Ok(Self { units, encoding, experiment, names, block_shares: Vec::new(), rows: Vec::new() })
    }
}

/// Another program that joins on an ID or a label would not find one that was written with an apostrophe.
pub(crate) fn warn_if_escaped(units: &Units, names: &ArmNames, job: &mut Job) {
    let labels = names.labels().iter().chain(names.factors()).chain(units.ids()).map(String::as_str);
    let escaped = named(units.id_column().into_iter().chain(labels).filter(|text| qfr_io::is_escaped(text)));
    if !escaped.is_empty() {
        let message = format!(
            "a spreadsheet would run some IDs or labels as formulas, so CSV files get an apostrophe before each: \
             {escaped}. qfr reads them back as they were; in another program, remove that apostrophe before joining"
        );
        job.warn("text-escaped", message);
    }
}

pub(crate) fn note_rank(experiment: &Experiment, job: &mut Job) {
    let constant = experiment.constant_columns();
    if !constant.is_empty() {
        let how = if experiment.base().is_blocked() {
            "constant within blocks"
        } else {
            "the same in total in every cluster"
        };
        job.notice("already-balanced", format!("{how}, and so balanced by every assignment: {}", named(&constant)));
    }
    let varying = experiment.columns().len() - constant.len();
    let rank = experiment.rank();
    if rank < varying {
        let message = format!(
            "the {varying} encoded columns have rank {rank}, as happens with all levels of a category, collinear columns or \
             more columns than units; the criterion works in those {rank} dimensions"
        );
        job.notice("reduced-rank", message);
    }
    if rank as f64 > 0.75 * experiment.size() {
        let message =
            "with nearly as many dimensions as units, the large-sample predictions overstate what a rule gains";
        job.notice("rank-near-size", message);
    }
}

/// In a wide table, the columns understood like most others are only counted.
pub(crate) fn account(units: &Units, encoding: &Encoding) -> String {
    let columns = encoding.account();
    let is_plain = |how: &str| columns.len() > MOST_ACCOUNTED && how == "number";
    let shown: Vec<_> =
        columns.iter().filter(|(_, how)| !is_plain(how)).map(|(name, how)| (visible(name), how)).collect();
    let width = shown.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0).min(30);
    let in_waves = if units.waves() > 1 { format!(" in {} waves", units.waves()) } else { String::new() };
    let mut lines = vec![format!("Read {} units{in_waves}.", count(units.ids().len() as u64))];
    lines.extend(shown.iter().map(|(name, how)| format!("  {name:width$}  {how}")));
    if shown.len() < columns.len() {
        lines.push(format!("  {} columns of plain numbers", columns.len() - shown.len()));
    }
    lines.join("\n")
}

/// What follows the covariate's `name` in that of an `encoded` column, if the column is one of its own.
pub(crate) fn encoded_suffix<'a>(encoded: &'a str, name: &str) -> Option<&'a str> {
    encoded.strip_prefix(name).filter(|rest| rest.is_empty() || rest.starts_with('=') || *rest == ":missing")
}

/// For each of the `encoded` columns, whether each of these `rows` of its covariate is missing. The list is empty if
/// none is, and for the indicator of just that.
pub(crate) fn missing_marks(encoded: &[String], covariates: &[Covariate], rows: &[usize]) -> Vec<Vec<bool>> {
    let incomplete: Vec<&Covariate> =
        covariates.iter().filter(|covariate| rows.iter().any(|&row| covariate.is_missing(row))).collect();
    let marks = |column: &String| {
        let is_source =
            |covariate: &&&Covariate| encoded_suffix(column, covariate.name()).is_some_and(|rest| rest != ":missing");
        incomplete
            .iter()
            .find(is_source)
            .map_or(Vec::new(), |covariate| rows.iter().map(|&row| covariate.is_missing(row)).collect())
    };
    encoded.iter().map(marks).collect()
}
