//! The trial to analyse: from a record, or from a rule that the user states.

use qfr_engine::wording::named;
use qfr_engine::{Design, Stage};
use qfr_io::{ArmNames, Covariate, Record, Request, Table, Units};

use super::columns::{self, Columns};
use super::people::{self, Randomized};
use super::rows::{Rows, same_name};
use super::{observed_arms, stated_design};
use crate::control::Job;
use crate::error::{Result, usage};
use crate::input::arms;
use crate::input::units::{Loaded, TREATMENT_COLUMN};
use crate::settings::analysis_file::Part;
use crate::settings::sampler::is_from_first_release;
use crate::{Data, InferSettings, StoredDesign, TableSettings, UnitSettings};

pub(crate) struct Trial {
    pub design: Design,
    /// Each of its units' arm, in design order.
    pub arms: Vec<u8>,
    pub names: ArmNames,
    /// The arms as the table calls them, with the control first.
    pub arm_labels: Vec<String>,
    /// The columns of each part of the analysis.
    pub columns: Vec<Columns>,
    /// The meaning of the analysis that the record binds, if it has one.
    pub prespecified: Option<serde_json::Value>,
    pub seed: u64,
    /// `None` where the rule is taken on trust.
    pub digest: Option<String>,
    pub is_from_first_release: bool,
}

/// A design that the settings state.
struct Stated {
    design: Design,
    units: Units,
    arms: Vec<u8>,
    names: ArmNames,
    arm_labels: Vec<String>,
}

impl Trial {
    /// The trial of the stored `design`, or else the one that the settings state. `parts` agree on that.
    pub fn read(data: &Data, design: Option<StoredDesign>, parts: &[Part], job: &mut Job) -> Result<Self> {
        if parts.len() > 1 && !data.can_be_read_again() {
            return Err(usage(
                "an analysis file with several outcomes reads the table once for each, so save the table as a file",
            ));
        }
        match design {
            Some(design) => Self::recorded(data, design.open(job)?, parts, job),
            None => Self::stated(data, parts, job),
        }
    }

    fn recorded(data: &Data, record: Record, parts: &[Part], job: &mut Job) -> Result<Self> {
        let units = record.units();
        let arms = units.to_design_order(record.arms());
        let names = record.arm_names();
        let mut arm_labels = Vec::new();
        let mut all_columns = Vec::new();
        for part in parts {
            let settings = &part.settings;
            let named_column = settings.treatment.as_ref();
            let wanted = columns::baseline_names(settings)?;
            let request = |supplied: &[Covariate]| {
                observed_arms::request(request(settings, supplied), named_column, TREATMENT_COLUMN, &names)
            };
            let rows = if settings.units.clusters.is_empty() {
                Rows::matched_by_id(data, (units, &arms), &wanted, request, settings, job)?
            } else {
                people::read(
                    data,
                    &Randomized { units, arms: &arms, other_column: &|_, _| None },
                    &wanted,
                    request,
                    settings,
                    job,
                )?
            };
            arm_labels = observed_arms::check(&rows, named_column, &names, settings, job)?;
            all_columns.push(Columns::read(rows, part, (&names, &arm_labels), job)?);
        }
        Ok(Self {
            design: job.stage(Stage::Preparing, || record.design_with(job.run))?,
            arms,
            names,
            arm_labels,
            columns: all_columns,
            prespecified: record.analysis().cloned(),
            seed: record.seed(),
            digest: Some(record.digest().into()),
            is_from_first_release: is_from_first_release(&record),
        })
    }

    fn stated(data: &Data, parts: &[Part], job: &mut Job) -> Result<Self> {
        let first = &parts[0].settings;
        let (stated, mut table) = match &first.randomized_units {
            Some(randomized) => (Stated::read_apart(randomized, parts, job)?, None),
            None => {
                let unit_settings =
                    UnitSettings { categorical: categories_of_design(parts, Some(first)), ..first.units.clone() };
                let (stated, table) =
                    Stated::read(data, &first.table, &unit_settings, columns::request(first, &[]), first, job)?;
                (stated, Some(table))
            }
        };
        let mut all_columns = Vec::new();
        for part in parts {
            let settings = &part.settings;
            let rows = match (&settings.randomized_units, table.take()) {
                (Some(randomized), _) => stated.people(randomized, data, settings, job)?,
                (None, Some(table)) => Rows::of_own_table(table, &stated.units, &stated.arms),
                (None, None) => {
                    // Globs must pass over the columns of the design, as they did when it was read.
                    let groups =
                        settings.units.blocks.iter().chain(&settings.units.clusters).chain(&settings.treatment);
                    let request = settings.units.id.iter().fold(request(settings, &[]).labels(groups), Request::id);
                    Rows::of_own_table(
                        data.read(&settings.table.options()?, &request, job)?,
                        &stated.units,
                        &stated.arms,
                    )
                }
            };
            all_columns.push(Columns::read(rows, part, (&stated.names, &stated.arm_labels), job)?);
        }

        let Stated { design, units, arms, names, arm_labels } = stated;
        let is_covariate = |name: &&str| first.randomized_units.is_none() && units.column(name).is_some();
        if let Some(name) = all_columns
            .iter()
            .flat_map(|columns| &columns.outcomes)
            .map(|outcome| outcome.values.name())
            .find(is_covariate)
        {
            let message = format!(
                "{} is both an outcome and a covariate; covariates must be measured before treatment",
                named([name])
            );
            job.warn("outcome-is-covariate", message);
        }
        Ok(Self {
            design,
            arms,
            names,
            arm_labels,
            columns: all_columns,
            prespecified: None,
            seed: 0,
            digest: None,
            is_from_first_release: false,
        })
    }
}

/// The request for a table of outcomes, less the columns that the design's table has `supplied`.
fn request(settings: &InferSettings, supplied: &[Covariate]) -> Request {
    let is_supplied = |name: &String| supplied.iter().any(|column| same_name(column.name(), name));
    // A name that is for nothing else is left for the reader to refuse, unless it may be for another table or outcome.
    let may_be_elsewhere = settings.randomized_units.is_some() || settings.analysis.is_some();
    let is_read = |name: &&String| !is_supplied(name) && (!may_be_elsewhere || is_for_analysis(name, settings));
    columns::request(settings, supplied).categorical(settings.units.categorical.iter().filter(is_read))
}

/// Those of the `--categorical` columns that are read with the design, and with it the columns of the part `beside`.
fn categories_of_design(parts: &[Part], beside: Option<&InferSettings>) -> Vec<String> {
    let units = &parts[0].settings.units;
    let is_read = |name: &&String| {
        let is_for_other = parts.iter().any(|part| is_for_analysis(name, &part.settings))
            && !beside.is_some_and(|own| is_for_analysis(name, own));
        !is_for_other || units.covariates.contains(name)
    };
    units.categorical.iter().filter(is_read).cloned().collect()
}

fn is_for_analysis(name: &str, settings: &InferSettings) -> bool {
    columns::baseline_names(settings).is_ok_and(|names| names.iter().any(|other| same_name(other, name)))
}

impl Stated {
    /// Reads the table that was randomized, and with it the columns that `request` names.
    fn read(
        data: &Data,
        format: &TableSettings,
        unit_settings: &UnitSettings,
        request: Request,
        settings: &InferSettings,
        job: &mut Job,
    ) -> Result<(Self, Table)> {
        let stated_names = settings.arms.names(unit_settings)?;
        let request =
            arms::request_factors(settings.treatment.iter().fold(request, Request::arms), &settings.arms.factors);
        let request = settings.arms.request(request).labels(&settings.rule.waves);
        let (mut units, table) = settings.rule.with_tiers(unit_settings)?.read(data, format, request, job)?;
        let wave_labels =
            settings.rule.waves.as_ref().map_or(Ok(Vec::new()), |column| units.set_waves(&table, column))?;
        if !wave_labels.is_empty() {
            job.notice("wave-order", format!("the waves are taken in the order {}", named(&wave_labels)));
        }
        let (arms, names, arm_labels) = observed_arms::read_stated(&table, stated_names, settings, job)?;
        settings.arms.check_fits(&names, job)?;
        settings.rule.check_fits(&names)?;
        let arms = units.to_design_order(&arms);

        let base = units.base().observed_arms(&arms, arm_labels.len());
        let base = base.map_err(|error| arms::name_empty_arm(error, &names))?;
        settings.arms.check_observed(&base, &arms::in_design_order(&units, &settings.arms.block_shares(&table)?))?;
        let loaded = Loaded::for_analysis(units, base, names.clone(), job)?;
        let design = stated_design::build(&loaded, &arms, &wave_labels, settings, job)?;
        Ok((Self { design, units: loaded.units, arms, names, arm_labels }, table))
    }

    /// The design of a `randomized` table that has no outcomes.
    fn read_apart(randomized: &Data, parts: &[Part], job: &mut Job) -> Result<Self> {
        let settings = &parts[0].settings;
        let unit_settings =
            UnitSettings { id: None, categorical: categories_of_design(parts, None), ..settings.units.clone() };
        Ok(Self::read(randomized, &settings.table.for_table_of_units(), &unit_settings, Request::new(), settings, job)?
            .0)
    }

    /// The people of `data`, within the clusters of this design, which was read from `randomized`.
    fn people(&self, randomized: &Data, data: &Data, settings: &InferSettings, job: &mut Job) -> Result<Rows> {
        let format = settings.table.for_table_of_units();
        let other_column = |name: &str, job: &mut Job| {
            let categorical = settings.units.categorical.iter().filter(|other| same_name(other, name));
            let request = Request::new().covariates([name]).categorical(categorical);
            let can_be_read = randomized.can_be_read_again();
            can_be_read
                .then(|| randomized.read(&format.options().ok()?, &request, job).ok()?.take_covariates().pop())?
        };
        let usual_column = settings.treatment.as_deref().unwrap_or(TREATMENT_COLUMN);
        let request = |supplied: &[Covariate]| {
            observed_arms::request(request(settings, supplied), None, usual_column, &self.names)
        };
        let randomized = Randomized { units: &self.units, arms: &self.arms, other_column: &other_column };
        let rows = people::read(data, &randomized, &columns::baseline_names(settings)?, request, settings, job)?;
        observed_arms::check(&rows, None, &self.names, settings, job)?;
        Ok(rows)
    }
}
