//! The trial to analyse: from a record, or from a rule that the user states.

use qfr_engine::wording::named;
use qfr_engine::{Design, Stage};
use qfr_io::{ArmNames, Covariate, Record, Request, Table, Units};

use super::columns::{self, Columns};
use super::people::{self, Randomized};
use super::rows::{Rows, same_name};
use super::{observed_arms, stated_design};
use crate::control::Job;
use crate::error::Result;
use crate::input::arms;
use crate::input::units::{Loaded, TREATMENT_COLUMN};
use crate::settings::sampler::is_from_first_release;
use crate::{Data, InferSettings, TableSettings, UnitSettings};

pub(crate) struct Trial {
    pub design: Design,
    /// Each of its units' arm, in design order.
    pub arms: Vec<u8>,
    pub names: ArmNames,
    /// The arms as the table calls them, with the control first.
    pub arm_labels: Vec<String>,
    pub columns: Columns,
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
    pub fn recorded(data: &Data, record: Record, settings: &InferSettings, job: &mut Job) -> Result<Self> {
        let units = record.units();
        let arms = units.to_design_order(record.arms());
        let names = record.arm_names();
        let named_column = settings.treatment.as_ref();
        let wanted = columns::baseline_names(settings)?;
        let request = |supplied: &[Covariate]| {
            let request = columns::request(settings, supplied).categorical(categories_of_rows(settings, supplied));
            observed_arms::request(request, named_column, TREATMENT_COLUMN, &names)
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
        let arm_labels = observed_arms::check(&rows, named_column, &names, settings, job)?;
        Ok(Self {
            columns: Columns::read(rows, settings, (&names, &arm_labels), job)?,
            design: job.stage(Stage::Preparing, || record.design_with(job.run))?,
            arms,
            names,
            arm_labels,
            seed: record.seed(),
            digest: Some(record.digest().into()),
            is_from_first_release: is_from_first_release(&record),
        })
    }

    pub fn stated(data: &Data, settings: &InferSettings, job: &mut Job) -> Result<Self> {
        let (stated, rows) = match &settings.randomized_units {
            Some(units) => Stated::with_people(units, data, settings, job)?,
            None => {
                let (stated, table) = Stated::read(
                    data,
                    &settings.table,
                    &settings.units,
                    columns::request(settings, &[]),
                    settings,
                    job,
                )?;
                let rows = Rows::of_own_table(table, &stated.units, &stated.arms);
                (stated, rows)
            }
        };
        let Stated { design, units, arms, names, arm_labels } = stated;
        let columns = Columns::read(rows, settings, (&names, &arm_labels), job)?;
        let is_covariate = |name: &&str| settings.randomized_units.is_none() && units.column(name).is_some();
        if let Some(name) = columns.outcomes.iter().map(|outcome| outcome.values.name()).find(is_covariate) {
            let message = format!(
                "{} is both an outcome and a covariate; covariates must be measured before treatment",
                named([name])
            );
            job.warn("outcome-is-covariate", message);
        }
        Ok(Self { design, arms, names, arm_labels, columns, seed: 0, digest: None, is_from_first_release: false })
    }
}

/// Those of the `--categorical` columns that are read from the table of outcomes.
fn categories_of_rows(settings: &InferSettings, supplied: &[Covariate]) -> Vec<String> {
    let is_supplied = |name: &String| supplied.iter().any(|column| same_name(column.name(), name));
    let is_covariate = |name: &String| settings.randomized_units.is_some() && !is_for_analysis(name, settings);
    settings.units.categorical.iter().filter(|name| !is_supplied(name) && !is_covariate(name)).cloned().collect()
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

    /// The design of the `randomized` table, and the people of `data` within its clusters.
    fn with_people(randomized: &Data, data: &Data, settings: &InferSettings, job: &mut Job) -> Result<(Self, Rows)> {
        let format = settings.table.for_table_of_units();
        let is_covariate =
            |name: &&String| !is_for_analysis(name, settings) || settings.units.covariates.contains(name);
        let categorical = settings.units.categorical.iter().filter(is_covariate).cloned().collect();
        let unit_settings = UnitSettings { id: None, categorical, ..settings.units.clone() };
        let (stated, _) = Self::read(randomized, &format, &unit_settings, Request::new(), settings, job)?;

        let other_column = |name: &str, job: &mut Job| {
            let categorical = settings.units.categorical.iter().filter(|other| same_name(other, name));
            let request = Request::new().covariates([name]).categorical(categorical);
            let can_be_read = randomized.can_be_read_again();
            can_be_read
                .then(|| randomized.read(&format.options().ok()?, &request, job).ok()?.take_covariates().pop())?
        };
        let usual_column = settings.treatment.as_deref().unwrap_or(TREATMENT_COLUMN);
        let request = |supplied: &[Covariate]| {
            let request = columns::request(settings, supplied).categorical(categories_of_rows(settings, supplied));
            observed_arms::request(request, None, usual_column, &stated.names)
        };
        let randomized = Randomized { units: &stated.units, arms: &stated.arms, other_column: &other_column };
        let rows = people::read(data, &randomized, &columns::baseline_names(settings)?, request, settings, job)?;
        observed_arms::check(&rows, None, &stated.names, settings, job)?;
        Ok((stated, rows))
    }
}
