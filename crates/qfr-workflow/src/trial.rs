//! The trial to analyse: from a record, or from a rule that the user states.

use qfr_engine::wording::named;
use qfr_engine::{Design, Stage, ThresholdMethod};
use qfr_inference::Outcome;
use qfr_io::{Join, Record, Request, Table, Units};

use crate::control::Job;
use crate::error::{Error, Result, check_exclusive, usage};
use crate::load::{Loaded, ROW_COLUMN, TREATMENT_COLUMN};
use crate::{Data, InferSettings, RuleSettings, UnitSettings};

const WHY_ARMS_DIFFER: &str =
    "Check that --design is the record of this trial. If it is, and those units did not get their assigned arm";

/// Every list of units here is in design order.
pub(crate) struct Trial {
    pub design: Design,
    pub ids: Vec<String>,
    pub assignment: Vec<bool>,
    pub outcomes: Vec<Outcome>,
    pub seed: u64,
    /// `None` where the rule is taken on trust.
    pub digest: Option<String>,
    /// The control's label and the treatment's.
    pub arm_labels: [String; 2],
    /// For each outcome, the label that counts as 1.
    pub events: Vec<Option<String>>,
    /// Why some IDs may not have matched.
    pub id_hint: Option<String>,
}

impl Trial {
    pub fn recorded(data: &Data, record: Record, settings: &InferSettings, job: &mut Job) -> Result<Self> {
        let units = record.units();
        let table = read_outcomes(data, units, settings, job)?;
        let ids = units.to_design_order(units.ids());
        let join = table.join(&ids);
        check_ids(&join, &data.name(), job)?;

        let assignment = units.to_design_order(&record.assignment());
        let contradiction = |column: &str, arms: Vec<bool>| {
            let differs = |&unit: &usize| join.rows()[unit].is_some_and(|row| arms[row] != assignment[unit]);
            let differing = named((0..ids.len()).filter(differs).map(|unit| &ids[unit]));
            let column = named([column]);
            (!differing.is_empty()).then(|| {
                format!("column {column} is not the recorded assignment for ID {differing}. {WHY_ARMS_DIFFER}")
            })
        };
        let mut arm_labels = ["control", "treatment"].map(String::from);
        if let Some(column) = &settings.treatment {
            let arms;
            (arms, arm_labels) = read_arms(&table, column, settings, job)?;
            if let Some(problem) = contradiction(column, arms) {
                return Err(Error::Mismatch(format!(
                    "{problem}, leave out --treatment to analyse the arms as assigned"
                )));
            }
        } else if let Some(problem) =
            table.arms(TREATMENT_COLUMN, None).ok().and_then(|arms| contradiction(TREATMENT_COLUMN, arms))
        {
            job.warn("arms-differ", format!("{problem}, read on: the results are for the arms as assigned"));
        }

        let joined = |values: &[f64]| join.rows().iter().map(|row| row.map_or(f64::NAN, |row| values[row])).collect();
        Ok(Self {
            design: job.stage(Stage::Preparing, || record.design())?,
            outcomes: table.numbers().iter().map(|(name, values)| Outcome::new(name, joined(values))).collect(),
            ids,
            assignment,
            seed: record.seed(),
            digest: Some(record.digest().into()),
            arm_labels,
            events: table.events().to_vec(),
            id_hint: join.hint(),
        })
    }

    pub fn stated(data: &Data, settings: &InferSettings, job: &mut Job) -> Result<Self> {
        let treatment = check_stated(settings)?;
        let request = Request::new().numbers(&settings.outcome).events(&settings.event).arms(treatment);
        let (units, table) = settings.units.read(data, &settings.table, request, job)?;
        let (arms, arm_labels) = read_arms(&table, treatment, settings, job)?;
        let assignment = units.to_design_order(&arms);
        let outcomes =
            table.numbers().iter().map(|(name, values)| Outcome::new(name, units.to_design_order(values))).collect();
        let ids = units.to_design_order(units.ids());
        let base = units.base().observed(&assignment)?;
        let loaded = Loaded::new(units, base, job)?;

        let is_covariate = |name: &String| loaded.encoding.account().iter().any(|(covariate, _)| covariate == name);
        if let Some((name, _)) = table.numbers().iter().find(|(name, _)| is_covariate(name)) {
            let name = named([name]);
            let message =
                format!("{name} is both an outcome and a covariate; covariates must be measured before treatment");
            job.warn("outcome-is-covariate", message);
        }
        let rule = settings.rule.bind(&loaded, &settings.table, job)?;
        let design = rule.build(rule.chosen(ThresholdMethod::Asymptotic)?.measure_acceptance(false), job)?;
        let events = table.events().to_vec();
        Ok(Self { design, ids, assignment, outcomes, seed: 0, digest: None, arm_labels, events, id_hint: None })
    }
}

/// A record holds the units and the rule, so the settings may not state them again.
pub(crate) fn check_nothing_stated(settings: &InferSettings) -> Result<()> {
    let states_units = settings.units != UnitSettings { id: settings.units.id.clone(), ..UnitSettings::default() };
    check_exclusive(
        ("--design", true),
        ("--covariates, --categorical, --missing, --blocks or --clusters", states_units),
    )?;
    check_exclusive(("--design", true), ("a criterion or a threshold", settings.rule != RuleSettings::default()))
}

/// The treatment column, if the settings state a whole rule.
fn check_stated(settings: &InferSettings) -> Result<&String> {
    let rule = &settings.rule;
    let Some(treatment) = &settings.treatment else {
        return Err(usage(
            "give --design for a trial designed with qfr-design, or --treatment and the rule for one randomized elsewhere",
        ));
    };
    if rule.single_accept()?.is_none() && rule.threshold.is_none() {
        return Err(usage(
            "state the rule that was used: --criterion with --threshold or --accept, or --accept 1 if the trial was not \
             rerandomized",
        ));
    }
    if !rule.accepts_all() && rule.criterion.is_none() {
        return Err(usage("state the --criterion that the trial used, such as mahalanobis; there is no default here"));
    }
    if !rule.accepts_all() && settings.units.covariates.is_empty() {
        return Err(usage("name the --covariates that the trial balanced"));
    }
    rule.check_all_used(false)?;
    Ok(treatment)
}

fn read_arms(table: &Table, column: &str, settings: &InferSettings, job: &mut Job) -> Result<(Vec<bool>, [String; 2])> {
    let (arms, labels) = table.labelled_arms(column, settings.control.as_deref())?;
    if labels != ["0", "1"] {
        let [column, control, treated] = [column, &labels[0], &labels[1]].map(|text| named([text]));
        job.notice("arm-labels", format!("in column {column}, {treated} is the treated arm and {control} the control"));
    }
    Ok((arms, labels))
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
fn read_outcomes(data: &Data, units: &Units, settings: &InferSettings, job: &mut Job) -> Result<Table> {
    let options = settings.table.options()?;
    let request = Request::new().numbers(&settings.outcome).events(&settings.event);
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
    let (rows, units) = (table.ids().len(), units.ids().len());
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
