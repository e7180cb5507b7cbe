//! The trial to analyse: from a record, or from a rule that the user states.

use std::path::Path;

use anyhow::{Result, bail, ensure};
use qfr::io::{Join, Record, Request, Table};
use qfr::{Design, Outcome};

use super::Command;
use crate::console::{Console, listed};
use crate::failure::usage;
use crate::load::{Loaded, ROW_COLUMN, TREATMENT_COLUMN, read_units};
use crate::rule::Method;

const WHY_ARMS_DIFFER: &str =
    "Check that --design is the record of this trial. If it is, and those units did not get their assigned arm";

/// Everything by unit is in design order.
pub struct Trial {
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
    pub fn recorded(command: &Command, path: &Path, record: &Path, console: &mut Console) -> Result<Self> {
        let record = Record::read(record)?;
        let units = record.units();
        let table = read_outcomes(command, path, units.id_column(), units.ids().len(), console)?;
        console.add(table.notes());
        let ids = units.to_design_order(units.ids());
        let join = table.join(&ids);
        check_ids(&join, path, console)?;
        let assignment = units.to_design_order(&record.assignment());
        let differing = |arms: Vec<bool>| {
            let differs = |&unit: &usize| join.rows()[unit].is_some_and(|row| arms[row] != assignment[unit]);
            let differing: Vec<&String> = (0..ids.len()).filter(differs).map(|unit| &ids[unit]).collect();
            (!differing.is_empty())
                .then(|| format!("is not the recorded assignment for ID {}. {WHY_ARMS_DIFFER}", listed(differing)))
        };
        let mut arm_labels = ["control", "treatment"].map(String::from);
        if let Some(column) = &command.treatment {
            let arms;
            (arms, arm_labels) = table.labelled_arms(column, command.control.as_deref())?;
            note_arms(column, &arm_labels, console);
            if let Some(problem) = differing(arms) {
                bail!("column '{column}' {problem}, leave out --treatment to analyse the arms as assigned");
            }
        } else if let Some(problem) = table.arms(TREATMENT_COLUMN, None).ok().and_then(differing) {
            console.warn(format!(
                "column '{TREATMENT_COLUMN}' {problem}, read on: the results are for the arms as assigned"
            ));
        }
        let joined = |values: &[f64]| join.rows().iter().map(|row| row.map_or(f64::NAN, |row| values[row])).collect();
        let outcomes = table.numbers().iter().map(|(name, values)| Outcome::new(name, joined(values))).collect();
        Ok(Self {
            design: record.design()?,
            ids,
            assignment,
            outcomes,
            seed: record.seed(),
            digest: Some(record.digest().into()),
            arm_labels,
            events: table.events().to_vec(),
            id_hint: join.hint(),
        })
    }

    pub fn stated(command: &Command, path: &Path, console: &mut Console) -> Result<Self> {
        let treatment = check_stated(command)?;
        let request = Request::new().numbers(&command.outcome).events(&command.event).arms(treatment);
        let (units, table) = read_units(path, (&command.units, &command.format), request, console)?;
        let (arms, arm_labels) = table.labelled_arms(treatment, command.control.as_deref())?;
        note_arms(treatment, &arm_labels, console);
        let assignment = units.to_design_order(&arms);
        let outcomes =
            table.numbers().iter().map(|(name, values)| Outcome::new(name, units.to_design_order(values))).collect();
        let (ids, base) = (units.to_design_order(units.ids()), units.base().observed(&assignment)?);
        let loaded = Loaded::new(units, base, console)?;
        if let Some((name, _)) = table
            .numbers()
            .iter()
            .find(|(name, _)| loaded.encoding.account().iter().any(|(covariate, _)| covariate == name))
        {
            console.warn(format!(
                "'{name}' is both an outcome and a covariate; covariates must be measured before treatment"
            ));
        }
        let rule = command.rule.bind(&loaded, &command.format, console)?;
        let design = rule.chosen(Method::Asymptotic)?.measure_acceptance(false).build(&console.run)?;
        rule.note_components(&design, console);
        Ok(Self {
            design,
            ids,
            assignment,
            outcomes,
            seed: 0,
            digest: None,
            arm_labels,
            events: table.events().to_vec(),
            id_hint: None,
        })
    }
}

fn note_arms(column: &str, [control, treated]: &[String; 2], console: &mut Console) {
    if [control, treated] != ["0", "1"] {
        console.notice(format!("in column '{column}', '{treated}' is the treated arm and '{control}' the control"));
    }
}

fn check_ids(join: &Join, path: &Path, console: &mut Console) -> Result<()> {
    let (file, strangers, absentees) = (path.display(), listed(join.strangers()), listed(join.absentees()));
    if join.rows().iter().all(Option::is_none) {
        let examples = || format!("it has {strangers}, and the record has {absentees}");
        bail!("no ID in {file} is in the record: {}", join.hint().unwrap_or_else(examples));
    }
    if !strangers.is_empty() {
        console.warn(format!("{file} has units that were not randomized, which are ignored: ID {strangers}"));
    }
    if !absentees.is_empty() {
        console.warn(format!("{file} has no row for some randomized units: ID {absentees}"));
    }
    join.hint().into_iter().for_each(|hint| console.warn(hint));
    Ok(())
}

/// The treatment column, if the flags state a whole rule.
fn check_stated(command: &Command) -> Result<&String> {
    let flags = &command.rule;
    let treatment = command.treatment.as_ref();
    let treatment = treatment.ok_or_else(|| usage("give --design for a trial designed with qfr-design, or --treatment and the rule for one randomized elsewhere"))?;
    if flags.single_accept()?.is_none() && flags.threshold.is_none() {
        return Err(usage(
            "state the rule that was used: --criterion with --threshold or --accept, or --accept 1 if the trial was not rerandomized",
        ));
    }
    if !flags.accepts_all() && flags.criterion.is_none() {
        return Err(usage("state the --criterion that the trial used, such as mahalanobis; there is no default here"));
    }
    if !flags.accepts_all() && command.units.covariates.is_empty() {
        return Err(usage("name the --covariates that the trial balanced"));
    }
    flags.check_all_used(false)?;
    Ok(treatment)
}

/// Units that had no ID are matched by the `row` column of assignment.csv, or else by position.
fn read_outcomes(
    command: &Command,
    path: &Path,
    recorded_id: Option<&str>,
    units: usize,
    console: &mut Console,
) -> Result<Table> {
    let (options, request) =
        (command.format.options()?, Request::new().numbers(&command.outcome).events(&command.event));
    let request = match &command.treatment {
        Some(column) => request.arms(column),
        None => request.optional_labels([TREATMENT_COLUMN]),
    };
    if let Some(id) = command.units.id.as_deref().or(recorded_id) {
        return Ok(Table::read(path, &options, &request.id(id))?);
    }
    if path.is_file() {
        match Table::read(path, &options, &request.clone().id(ROW_COLUMN)) {
            Err(qfr::io::Error::UnknownColumn { name, .. }) if name == ROW_COLUMN => {}
            table => return Ok(table?),
        }
    }
    let table = Table::read(path, &options, &request)?;
    let rows = table.ids().len();
    ensure!(
        rows == units,
        "the design has {units} units and no IDs, but {} has {rows} rows; name a column of row numbers with --id",
        path.display()
    );
    console.warn("the design has no IDs, so outcomes are matched to units by row order; a file that was sorted since gives wrong results".into());
    Ok(table)
}
