//! The arms as a table has them: to define a trial that was randomized elsewhere, or to check against a record.

use qfr_engine::wording::named;
use qfr_io::{ArmColumn, ArmNames, Request, Table};

use super::rows::Rows;
use crate::InferSettings;
use crate::control::Job;
use crate::error::{Error, Result};
use crate::input::arms;
use crate::input::units::TREATMENT_COLUMN;

const WHY_ARMS_DIFFER: &str =
    "Check that --design is the record of this trial. If it is, and those units did not get their assigned arm";

/// `request`, with the columns that [`check`] looks at. Only a `named` column of arms has to be there.
pub(super) fn request(request: Request, named: Option<&String>, usual: &str, names: &ArmNames) -> Request {
    let request = request.optional_labels(names.factors());
    match named {
        Some(column) => request.arms(column),
        None => request.optional_labels([usual]),
    }
}

/// Compares the table's columns of arms with the design's. It returns the arms' labels, as a named column has them.
pub(super) fn check(
    rows: &Rows,
    named_column: Option<&String>,
    names: &ArmNames,
    settings: &InferSettings,
    job: &mut Job,
) -> Result<Vec<String>> {
    let table = &rows.table;
    let contradiction = |column: &str, found: Vec<u8>, assigned: &dyn Fn(u8) -> u8| {
        let differs = |&row: &usize| rows.in_table[row].is_some_and(|own| found[own] != assigned(rows.arms[row]));
        let differing = named((0..rows.ids.len()).filter(differs).map(|row| &rows.ids[row]));
        let column = named([column]);
        (!differing.is_empty())
            .then(|| format!("column {column} is not the recorded assignment for ID {differing}. {WHY_ARMS_DIFFER}"))
    };
    let mut labels = names.labels().to_vec();
    let mut problems = Vec::new();
    if let Some(column) = named_column {
        let arms;
        (arms, labels) = arms::read_known(table, column, settings.control.as_deref(), names, ArmColumn::Recorded)?;
        note_labels(column, &labels, job);
        if let Some(problem) = contradiction(column, arms, &|arm| arm) {
            return Err(Error::Mismatch(format!("{problem}, leave out --treatment to analyse the arms as assigned")));
        }
    } else {
        // Columns that nobody named are checked too, where they can be read.
        let column = settings.treatment.as_deref().unwrap_or(TREATMENT_COLUMN);
        if let Ok((arms, _)) = arms::read_known(table, column, settings.control.as_deref(), names, ArmColumn::Recorded)
        {
            problems.extend(contradiction(column, arms, &|arm| arm));
        }
    }
    for (position, factor) in names.factors().iter().enumerate() {
        let Ok(levels) = table.arms(factor, None) else { continue };
        problems
            .extend(contradiction(factor, levels.into_iter().map(u8::from).collect(), &|arm| (arm >> position) & 1));
    }
    for problem in problems {
        job.warn("arms-differ", format!("{problem}, read on: the results are for the arms as assigned"));
    }
    Ok(labels)
}

/// Each row's arm, the arms' names, and their labels in the table.
pub(super) fn read_stated(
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
