//! The rows that are analysed, and how the table of outcomes lines up with the design.

use std::collections::HashSet;

use qfr_engine::wording::{count, named, quoted};
use qfr_io::{Covariate, Join, ReadOptions, Request, Table, Units};

use crate::control::Job;
use crate::error::{Error, Result};
use crate::input::units::ROW_COLUMN;
use crate::{Data, InferSettings};

/// The design's units in design order, or else people in the order of their table. Each list has an entry for each.
pub(super) struct Rows {
    pub table: Table,
    /// Its row of the table, if it has one.
    pub in_table: Vec<Option<usize>>,
    pub ids: Vec<String>,
    pub arms: Vec<u8>,
    /// If they are people, the position in design order of a randomized unit in their cluster.
    pub unit_of_person: Option<Vec<usize>>,
    /// The columns that the design's own table supplies.
    pub from_design: Vec<Covariate>,
    /// Why some IDs may not have matched.
    pub id_hint: Option<String>,
}

impl Rows {
    /// The `units` of a trial randomized elsewhere, whose own `table` has the outcomes. `arms` are in design order.
    pub fn of_own_table(table: Table, units: &Units, arms: &[u8]) -> Self {
        Self {
            table,
            in_table: units.order().into_iter().map(Some).collect(),
            ids: units.to_design_order(units.ids()),
            arms: arms.to_vec(),
            unit_of_person: None,
            from_design: Vec::new(),
            id_hint: None,
        }
    }

    /// A record's `units`, matched by ID with the rows of `data`. `request` makes the request for all but the columns
    /// that the record supplies.
    pub fn matched_by_id(
        data: &Data,
        (units, arms): (&Units, &[u8]),
        wanted: &[String],
        request: impl Fn(&[Covariate]) -> Request,
        settings: &InferSettings,
        job: &mut Job,
    ) -> Result<Self> {
        let order: Vec<Option<usize>> = units.order().into_iter().map(Some).collect();
        let from_design: Vec<Covariate> =
            wanted.iter().filter_map(|name| Some(units.column(name)?.selected(&order))).collect();
        let options = units.id_options(settings.table.options()?);
        let table = read_with_ids(data, units, &options, request(&from_design), settings, job)?;
        let ids = units.to_design_order(units.ids());
        let join = table.join(&ids);
        check_ids_mean_units(&table, &join, units, settings, job)?;
        check_ids(&join, &data.name(), job)?;
        Ok(Self {
            table,
            in_table: join.rows().to_vec(),
            ids,
            arms: arms.to_vec(),
            unit_of_person: None,
            from_design,
            id_hint: join.hint(),
        })
    }

    /// One of the table's columns, with NaN for a unit that has no row.
    pub fn lined_up(&self, values: &[f64]) -> Vec<f64> {
        self.in_table.iter().map(|row| row.map_or(f64::NAN, |row| values[row])).collect()
    }

    /// The column that the design's table supplies under this name, if it does.
    pub fn design_column(&self, name: &str) -> Option<&Covariate> {
        self.from_design.iter().find(|column| same_name(column.name(), name))
    }
}

/// Columns' names match without regard to case.
pub(super) fn same_name(one: &str, other: &str) -> bool {
    one.trim().to_lowercase() == other.trim().to_lowercase()
}

/// Refuses an `--id` that numbers people, and matches the record's clusters only by accident.
fn check_ids_mean_units(
    table: &Table,
    join: &Join,
    units: &Units,
    settings: &InferSettings,
    job: &mut Job,
) -> Result<()> {
    let Some((given, recorded)) = settings.units.id.as_deref().zip(units.id_column()) else { return Ok(()) };
    if same_name(given, recorded) {
        return Ok(());
    }
    if let Ok(labels) = table.groups(&[recorded]) {
        let known: HashSet<&String> = units.ids().iter().collect();
        let found: HashSet<&String> = labels.iter().filter(|label| known.contains(label)).collect();
        let rows = labels.iter().filter(|label| known.contains(label)).count();
        if rows > found.len() && 2 * rows > labels.len() {
            return Err(Error::Mismatch(format!(
                "--id {} matches the record only by accident: the design randomized the values of {}, and several rows \
                 here share each of those. If the rows are people, pass --clusters {}",
                quoted(given),
                named([recorded]),
                quoted(recorded)
            )));
        }
    }
    let matched = join.rows().iter().flatten().count();
    if matched > 0 && join.strangers().len() > matched {
        let message = format!(
            "only {} of the {} values of {} are IDs of the record, so they may match by accident. If the rows are people \
             who belong to the randomized units, name the column of those with --clusters",
            count(matched as u64),
            count(table.ids().len() as u64),
            named([given])
        );
        job.warn("ids-may-be-accidental", message);
    }
    Ok(())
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
fn read_with_ids(
    data: &Data,
    units: &Units,
    options: &ReadOptions,
    request: Request,
    settings: &InferSettings,
    job: &mut Job,
) -> Result<Table> {
    if let Some(id) = settings.units.id.as_deref().or(units.id_column()) {
        let recorded = units.id_column().filter(|recorded| !same_name(recorded, id));
        return data.read(options, &request.optional_labels(recorded).id(id), job);
    }
    if data.can_be_read_again() {
        match data.read(options, &request.clone().id(ROW_COLUMN), job) {
            Err(Error::Io(qfr_io::Error::UnknownColumn { name, .. })) if name == ROW_COLUMN => {}
            table => return table,
        }
    }
    let table = data.read(options, &request, job)?;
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
