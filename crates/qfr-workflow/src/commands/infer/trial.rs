//! The trial to analyse: from a record, or from a rule that the user states.

use qfr_engine::wording::named;
use qfr_engine::{Design, Stage};
use qfr_inference::Outcome;
use qfr_io::{ArmColumn, ArmNames, Join, Record, Request, Table};

use crate::commands::infer::columns::{self, Further, Source};
use crate::commands::infer::stated_design;
use crate::control::Job;
use crate::error::{Error, Result, check_exclusive, usage};
use crate::input::arms;
use crate::input::units::{Loaded, ROW_COLUMN, TREATMENT_COLUMN};
use crate::settings::sampler::is_from_first_release;
use crate::{ArmSettings, Data, InferSettings, RuleSettings, UnitSettings};

const WHY_ARMS_DIFFER: &str =
    "Check that --design is the record of this trial. If it is, and those units did not get their assigned arm";

/// Every list of units here is in design order.
pub(crate) struct Trial {
    pub design: Design,
    pub ids: Vec<String>,
    pub arms: Vec<u8>,
    pub outcomes: Vec<Outcome>,
    pub further: Further,
    pub seed: u64,
    /// `None` where the rule is taken on trust.
    pub digest: Option<String>,
    pub is_from_first_release: bool,
    pub names: ArmNames,
    /// The arms as the table calls them, with the control first.
    pub arm_labels: Vec<String>,
    /// For each outcome, the label that counts as 1.
    pub events: Vec<Option<String>>,
    /// Why some IDs may not have matched.
    pub id_hint: Option<String>,
    /// The outcomes whose every cell is a yes or is blank.
    pub ticked_outcomes: Vec<String>,
}

impl Trial {
    pub fn recorded(data: &Data, record: Record, settings: &InferSettings, job: &mut Job) -> Result<Self> {
        let units = record.units();
        let table = read_outcomes(data, &record, settings, job)?;
        let ids = units.to_design_order(units.ids());
        let join = table.join(&ids);
        check_ids(&join, &data.name(), job)?;

        let assignment = units.to_design_order(record.arms());
        let names = record.arm_names();
        let contradiction = |column: &str, found: Vec<u8>, recorded: &[u8]| {
            let differs = |&unit: &usize| join.rows()[unit].is_some_and(|row| found[row] != recorded[unit]);
            let differing = named((0..ids.len()).filter(differs).map(|unit| &ids[unit]));
            let column = named([column]);
            (!differing.is_empty()).then(|| {
                format!("column {column} is not the recorded assignment for ID {differing}. {WHY_ARMS_DIFFER}")
            })
        };
        let mut arm_labels = names.labels().to_vec();
        if let Some(column) = &settings.treatment {
            let arms;
            (arms, arm_labels) =
                arms::read_known(&table, column, settings.control.as_deref(), &names, ArmColumn::Recorded)?;
            note_labels(column, &arm_labels, job);
            if let Some(problem) = contradiction(column, arms, &assignment) {
                return Err(Error::Mismatch(format!(
                    "{problem}, leave out --treatment to analyse the arms as assigned"
                )));
            }
        }

        // Columns that nobody named are checked too, where they can be read.
        let mut problems = Vec::new();
        let unnamed = arms::read_known(&table, TREATMENT_COLUMN, None, &names, ArmColumn::Recorded);
        if let (None, Ok((arms, _))) = (&settings.treatment, unnamed) {
            problems.extend(contradiction(TREATMENT_COLUMN, arms, &assignment));
        }
        for (position, factor) in names.factors().iter().enumerate() {
            let Ok(levels) = table.arms(factor, None) else { continue };
            let recorded: Vec<u8> = assignment.iter().map(|arm| (arm >> position) & 1).collect();
            problems.extend(contradiction(factor, levels.into_iter().map(u8::from).collect(), &recorded));
        }
        for problem in problems {
            job.warn("arms-differ", format!("{problem}, read on: the results are for the arms as assigned"));
        }

        let joined = |values: &[f64]| join.rows().iter().map(|row| row.map_or(f64::NAN, |row| values[row])).collect();
        let source = Source {
            table: &table,
            recorded: Some(units),
            rows: join.rows(),
            ids: &ids,
            arms: &assignment,
            factors: &[],
        };
        Ok(Self {
            further: Further::read(&source, settings, (&names, &arm_labels), job)?,
            design: job.stage(Stage::Preparing, || record.design_with(job.run))?,
            outcomes: table.numbers().iter().map(|(name, values)| Outcome::new(name, joined(values))).collect(),
            ids,
            arms: assignment,
            is_from_first_release: is_from_first_release(&record),
            names,
            seed: record.seed(),
            digest: Some(record.digest().into()),
            arm_labels,
            events: table.events().to_vec(),
            id_hint: join.hint(),
            ticked_outcomes: ticked_outcomes(&table),
        })
    }

    pub fn stated(data: &Data, settings: &InferSettings, job: &mut Job) -> Result<Self> {
        check_stated(settings)?;
        let stated_names = settings.arms.names(&settings.units)?;
        let request = Request::new().numbers(&settings.outcome).events(&settings.event);
        let request =
            arms::request_factors(settings.treatment.iter().fold(request, Request::arms), &settings.arms.factors);
        let request = columns::request(settings.arms.request(request).labels(&settings.rule.waves), settings, None);
        let (mut units, table) =
            settings.rule.with_tiers(&settings.units)?.read(data, &settings.table, request, job)?;
        let wave_labels =
            settings.rule.waves.as_ref().map_or(Ok(Vec::new()), |column| units.set_waves(&table, column))?;
        if !wave_labels.is_empty() {
            job.notice("wave-order", format!("the waves are taken in the order {}", named(&wave_labels)));
        }
        let (arms, names, arm_labels) = read_stated_arms(&table, stated_names, settings, job)?;
        settings.arms.check_fits(&names, job)?;
        settings.rule.check_fits(&names)?;
        let arms = units.to_design_order(&arms);
        let outcomes =
            table.numbers().iter().map(|(name, values)| Outcome::new(name, units.to_design_order(values))).collect();
        let ids = units.to_design_order(units.ids());
        let rows: Vec<Option<usize>> = units.order().into_iter().map(Some).collect();
        let source =
            Source { table: &table, recorded: None, rows: &rows, ids: &ids, arms: &arms, factors: names.factors() };
        let further = Further::read(&source, settings, (&names, &arm_labels), job)?;
        let base = units.base().observed_arms(&arms, arm_labels.len());
        let base = base.map_err(|error| arms::name_empty_arm(error, &names))?;
        settings.arms.check_observed(&base, &arms::in_design_order(&units, &settings.arms.block_shares(&table)?))?;
        let loaded = Loaded::for_analysis(units, base, names.clone(), job)?;

        let is_covariate = |name: &String| loaded.encoding.account().iter().any(|(covariate, _)| covariate == name);
        if let Some((name, _)) = table.numbers().iter().find(|(name, _)| is_covariate(name)) {
            let name = named([name]);
            let message =
                format!("{name} is both an outcome and a covariate; covariates must be measured before treatment");
            job.warn("outcome-is-covariate", message);
        }
        let design = stated_design::build(&loaded, &arms, &wave_labels, settings, job)?;
        let events = table.events().to_vec();
        Ok(Self {
            design,
            ids,
            arms,
            outcomes,
            further,
            seed: 0,
            digest: None,
            is_from_first_release: false,
            names,
            arm_labels,
            events,
            id_hint: None,
            ticked_outcomes: ticked_outcomes(&table),
        })
    }
}

fn ticked_outcomes(table: &Table) -> Vec<String> {
    let ticked = table.numbers().iter().filter(|(_, values)| qfr_io::is_ticked_or_blank(values));
    ticked.map(|(name, _)| name.clone()).collect()
}

/// A record holds the units and the rule, so the settings may not state them again.
pub(crate) fn check_nothing_stated(settings: &InferSettings) -> Result<()> {
    let reads_columns = !settings.adjust.is_empty() || settings.by.is_some();
    let categorical = if reads_columns { settings.units.categorical.clone() } else { Vec::new() };
    let states_units =
        settings.units != UnitSettings { id: settings.units.id.clone(), categorical, ..UnitSettings::default() };
    check_exclusive(
        ("--design", true),
        ("--covariates, --categorical, --missing, --blocks or --clusters", states_units),
    )?;
    check_exclusive(("--design", true), ("--arms, --factors or their sizes", settings.arms != ArmSettings::default()))?;
    check_exclusive(("--design", true), ("a criterion or a threshold", settings.rule != RuleSettings::default()))
}

/// Refuses settings that do not state the arms and a whole rule.
fn check_stated(settings: &InferSettings) -> Result<()> {
    let rule = &settings.rule;
    let has_factors = !settings.arms.factors.is_empty();
    check_exclusive(
        ("--treatment", settings.treatment.is_some()),
        ("--factors, whose columns give the arms", has_factors),
    )?;
    if settings.treatment.is_none() && !has_factors {
        return Err(usage(
            "give --design for a trial designed with qfr-design, or --treatment and the rule for one randomized elsewhere",
        ));
    }
    rule.single_accept()?;
    rule.check_consistent()?;
    if !rule.states_strictness() {
        return Err(usage(
            "state the rule that was used: --criterion with --threshold, --accept or --best-of; --min-p; or --accept 1 if \
             the trial had only calipers, or was not rerandomized",
        ));
    }
    if !rule.ignores_criterion() && rule.criterion.is_none() && rule.min_p.is_none() {
        return Err(usage("state the --criterion that the trial used, such as mahalanobis; there is no default here"));
    }
    if !rule.accepts_all() && settings.units.covariates.is_empty() && rule.tier.is_empty() {
        return Err(usage("name the --covariates that the trial balanced"));
    }
    rule.check_all_used(false)
}

/// Each row's arm, the arms' names, and their labels in the table.
fn read_stated_arms(
    table: &Table,
    stated: ArmNames,
    settings: &InferSettings,
    job: &mut Job,
) -> Result<(Vec<u8>, ArmNames, Vec<String>)> {
    let Some(column) = &settings.treatment else {
        let mut cells = vec![0; table.ids().len()];
        let factors = arms::factor_columns(table, &settings.arms.factors)?;
        for (position, &(factor, off)) in factors.iter().enumerate() {
            let (levels, labels) = table.two_labels(factor, off, ArmColumn::Factor)?;
            note_labels(factor, &labels, job);
            cells.iter_mut().zip(levels).for_each(|(cell, is_on)| *cell |= u8::from(is_on) << position);
        }
        let names = ArmNames::factorial(&factors.iter().map(|&(factor, _)| factor.to_owned()).collect::<Vec<_>>())?;
        let labels = names.labels().to_vec();
        return Ok((cells, names, labels));
    };
    let control = settings.control.as_deref();
    let names = match control.filter(|_| !stated.is_named()) {
        Some(control) => table.several_arms(column, control)?.unwrap_or(stated),
        None => stated,
    };
    if names.is_named() {
        // A label that was stated must be in the table, so 0 and 1 cannot stand in for it.
        table.arms_among(column, &names)?;
    }
    let (arms, labels) = arms::read_known(table, column, control, &names, ArmColumn::Stated)?;
    note_labels(column, &labels, job);
    Ok((arms, names, labels))
}

/// Wherever a label becomes an arm, the output says which.
fn note_labels(column: &str, labels: &[String], job: &mut Job) {
    let column = named([column]);
    let control = named(&labels[..1]);
    let others = named(&labels[1..]);
    match labels.len() {
        _ if labels == ["0", "1"] => {}
        2 => job
            .notice("arm-labels", format!("in column {column}, {others} is the treated arm and {control} the control")),
        _ => job.notice(
            "arm-labels",
            format!("in column {column}, {control} is the control, and the other arms are {others}"),
        ),
    }
}

fn check_ids(join: &Join, file: &str, job: &mut Job) -> Result<()> {
    let strangers = named(join.strangers());
    let absentees = named(join.absentees());
    if join.rows().iter().all(Option::is_none) {
        let detail = join.hint().unwrap_or_else(|| format!("it has {strangers}, and the record has {absentees}"));
        return Err(Error::Mismatch(format!("no ID in {file} is in the record: {detail}")));
    }
    if !strangers.is_empty() {
        job.warn(
            "unknown-ids",
            format!("{file} has units that were not randomized, which are ignored: ID {strangers}"),
        );
    }
    if !absentees.is_empty() {
        job.warn("absent-ids", format!("{file} has no row for some randomized units: ID {absentees}"));
    }
    if let Some(hint) = join.hint() {
        job.warn("ids-rewritten", hint);
    }
    Ok(())
}

/// Units that had no ID are matched by the `row` column of assignment.csv, or else by position.
fn read_outcomes(data: &Data, record: &Record, settings: &InferSettings, job: &mut Job) -> Result<Table> {
    let units = record.units();
    let options = units.id_options(settings.table.options()?);
    let request = Request::new().numbers(&settings.outcome).events(&settings.event);
    let request = request.optional_labels(record.arm_names().factors()).categorical(&settings.units.categorical);
    let request = columns::request(request, settings, Some(units));
    let request = match &settings.treatment {
        Some(column) => request.arms(column),
        None => request.optional_labels([TREATMENT_COLUMN]),
    };
    if let Some(id) = settings.units.id.as_deref().or(units.id_column()) {
        return data.read(&options, &request.id(id), job);
    }
    if data.can_be_read_again() {
        match data.read(&options, &request.clone().id(ROW_COLUMN), job) {
            Err(Error::Io(qfr_io::Error::UnknownColumn { name, .. })) if name == ROW_COLUMN => {}
            table => return table,
        }
    }
    let table = data.read(&options, &request, job)?;
    let rows = table.ids().len();
    let units = units.ids().len();
    if rows != units {
        return Err(Error::Mismatch(format!(
            "the design has {units} units and no IDs, but {} has {rows} rows; name a column of row numbers with --id",
            data.name()
        )));
    }
    let message = "the design has no IDs, so outcomes are matched to units by row order; a file that was sorted since \
                   gives wrong results";
    job.warn("matched-by-position", message);
    Ok(table)
}
