//! The outcomes, each with what its measure needs.

use qfr_engine::wording::{named, quoted};
use qfr_inference::{Measure, Outcome};
use qfr_io::Request;
use wildmatch::WildMatch;

use super::rows::{Rows, same_name};
use crate::InferSettings;
use crate::control::Job;
use crate::error::{Error, Result, usage};

/// One outcome, lined up with the rows.
pub(crate) struct ReadOutcome {
    pub values: Outcome,
    /// Its name for a reader, if it has one.
    pub label: Option<String>,
    /// The label that counts as 1, or as the event.
    pub event: Option<String>,
    /// The table's columns that it is made from.
    pub columns: Vec<String>,
    pub is_observed: Vec<bool>,
    /// If it is ordinal, the labels of its values from 1 up.
    pub levels: Vec<String>,
    /// Whether every cell is a yes or is blank.
    pub is_ticked: bool,
}

/// One of `--index`.
struct Index<'a> {
    name: &'a str,
    /// Each part's column, and −1 if it is reversed or else 1.
    parts: Vec<(&'a str, f64)>,
}

fn indices(settings: &InferSettings) -> Result<Vec<Index<'_>>> {
    let parse = |text| {
        let malformed =
            || usage(format!("--index {text} needs a name and its parts, as in wellbeing=sleep,mood,-pain"));
        let (name, parts) = str::split_once(text, '=').ok_or_else(malformed)?;
        let signed = |part| str::strip_prefix(part, '-').map_or((part, 1.0), |reversed| (reversed, -1.0));
        let parts: Vec<(&str, f64)> = parts.split(',').map(str::trim).map(signed).collect();
        if name.trim().is_empty() || parts.iter().any(|(part, _)| part.is_empty() || part.contains(['*', '?'])) {
            return Err(malformed());
        }
        match parts
            .iter()
            .enumerate()
            .find(|(place, (part, _))| parts[..*place].iter().any(|(other, _)| same_name(other, part)))
        {
            Some((_, (part, _))) => Err(usage(format!("--index {name} has the part {} twice", named([part])))),
            None => Ok(Index { name: name.trim(), parts }),
        }
    };
    settings.index.iter().map(String::as_str).map(parse).collect()
}

pub(super) fn index_names(settings: &InferSettings) -> Result<Vec<&str>> {
    Ok(indices(settings)?.iter().map(|index| index.name).collect())
}

/// Whether `name` is the column that `pattern` means, or one of them if that is a glob.
pub(super) fn matches(pattern: &str, name: &str) -> bool {
    same_name(pattern, name) || WildMatch::new(&pattern.to_lowercase()).matches(&name.to_lowercase())
}

/// The columns of numbers that serve an outcome, and are not one unless they are named outright.
fn companions(settings: &InferSettings) -> impl Iterator<Item = &String> {
    settings.per.iter().chain(&settings.status).chain(&settings.sampling_weights)
}

/// The outcomes that are columns of the table. An index may be named among them too.
fn column_patterns(settings: &InferSettings) -> Vec<&String> {
    let indices = indices(settings).unwrap_or_default();
    settings.outcome.iter().filter(|name| indices.iter().all(|index| !same_name(index.name, name))).collect()
}

pub(super) fn request(settings: &InferSettings) -> Request {
    let request = Request::new().events(&settings.event);
    let request = if settings.order.is_empty() {
        request.numbers(column_patterns(settings))
    } else {
        request.labels(&settings.outcome)
    };
    let parts = indices(settings).unwrap_or_default().into_iter().flat_map(|index| index.parts);
    request.numbers(parts.map(|(part, _)| part)).numbers(companions(settings))
}

/// A column that was requested as numbers: its place among those, and its name as the table spells it.
fn find<'a>(rows: &'a Rows, name: &str) -> Result<(usize, &'a str)> {
    let names = || rows.table.numbers().iter().map(|(own, _)| own.as_str()).enumerate();
    let found = names().find(|(_, own)| *own == name).or_else(|| names().find(|(_, own)| same_name(own, name)));
    found.ok_or_else(|| usage(format!("{} must be the name of one column", named([name]))))
}

/// The column of amounts that `flag` names.
pub(super) fn amounts(rows: &Rows, flag: &str, name: &str) -> Result<Vec<f64>> {
    let (place, name) = find(rows, name)?;
    match &rows.table.events()[place] {
        Some(event) => Err(Error::Mismatch(format!(
            "{flag} {} must hold amounts, but its value {} was taken as an event",
            named([name]),
            quoted(event)
        ))),
        None => Ok(rows.lined_up(&rows.table.numbers()[place].1)),
    }
}

pub(super) fn read(rows: &Rows, settings: &InferSettings, job: &mut Job) -> Result<Vec<ReadOutcome>> {
    let indices = indices(settings)?;
    let measure = settings.chosen_measure()?;
    let mut outcomes = Vec::new();
    if settings.order.is_empty() {
        let patterns = column_patterns(settings);
        let is_part = |name: &str| indices.iter().flat_map(|index| &index.parts).any(|(part, _)| same_name(part, name));
        for ((name, values), event) in rows.table.numbers().iter().zip(rows.table.events()) {
            let is_outcome = match companions(settings).any(|other| same_name(other, name)) {
                true => patterns.iter().any(|pattern| same_name(pattern, name)),
                false => !is_part(name) || patterns.iter().any(|pattern| matches(pattern, name)),
            };
            if is_outcome {
                outcomes.push(ReadOutcome {
                    event: event.clone(),
                    ..ReadOutcome::new(name, rows.lined_up(values), measure)
                });
            }
        }
    } else {
        for name in &settings.outcome {
            outcomes.push(ordinal(rows, name, &settings.order, measure, job)?);
        }
    }

    if let Some(name) = &settings.per {
        let exposure = amounts(rows, "--per", name)?;
        for outcome in &mut outcomes {
            check_exposure(outcome, name, &exposure, rows)?;
            outcome.take_in(name, &exposure, Outcome::per);
        }
    }
    if let Some(name) = &settings.status {
        let (status, event) = status(rows, name, job)?;
        for outcome in &mut outcomes {
            refuse_rows(
                rows,
                |row| outcome.values.values()[row] < 0.0,
                &format!("the time {} is negative", named([outcome.values.name()])),
            )?;
            outcome.take_in(name, &status, Outcome::censored);
            outcome.event = Some(event.clone());
        }
    }
    for index in indices {
        if outcomes.iter().any(|outcome| same_name(outcome.values.name(), index.name)) {
            return Err(usage(format!("--index {} has the name of another outcome", index.name)));
        }
        outcomes.push(index.read(rows)?);
    }
    Ok(outcomes)
}

impl ReadOutcome {
    fn new(name: &str, values: Vec<f64>, measure: Measure) -> Self {
        Self {
            event: None,
            label: None,
            levels: Vec::new(),
            columns: vec![name.to_owned()],
            is_observed: values.iter().map(|value| !value.is_nan()).collect(),
            is_ticked: qfr_io::is_ticked_or_blank(&values),
            values: Outcome::new(name, values).measured_by(measure),
        }
    }

    /// Gives the outcome its second column, by `attach`.
    fn take_in(&mut self, name: &str, column: &[f64], attach: fn(Outcome, Vec<f64>) -> Outcome) {
        self.values = attach(self.values.clone(), column.to_vec());
        self.columns.push(name.to_owned());
        for (is_observed, value) in self.is_observed.iter_mut().zip(column) {
            *is_observed &= !value.is_nan();
        }
    }
}

impl Index<'_> {
    fn read(&self, rows: &Rows) -> Result<ReadOutcome> {
        let mut parts = Vec::new();
        for &(part, sign) in &self.parts {
            let (place, name) = find(rows, part)?;
            parts.push(Outcome::new(
                name,
                rows.lined_up(&rows.table.numbers()[place].1).iter().map(|value| sign * value).collect(),
            ));
        }
        Ok(ReadOutcome {
            event: None,
            label: None,
            levels: Vec::new(),
            columns: parts.iter().map(|part| part.name().to_owned()).collect(),
            is_observed: (0..rows.ids.len()).map(|row| parts.iter().any(|part| !part.values()[row].is_nan())).collect(),
            is_ticked: false,
            values: Outcome::index(self.name, parts),
        })
    }
}

/// Refuses the rows that have a `fault`, which is worded as in "the time 't' is negative".
fn refuse_rows(rows: &Rows, has_fault: impl Fn(usize) -> bool, fault: &str) -> Result<()> {
    let ids = named((0..rows.ids.len()).filter(|&row| has_fault(row)).map(|row| &rows.ids[row]));
    if ids.is_empty() {
        Ok(())
    } else {
        Err(Error::Mismatch(format!(
            "{fault} for ID {ids}; correct it, or if it is a code for missing, name it in --na"
        )))
    }
}

fn check_exposure(outcome: &ReadOutcome, name: &str, exposure: &[f64], rows: &Rows) -> Result<()> {
    let (name, own) = (named([name]), named([outcome.values.name()]));
    refuse_rows(rows, |row| exposure[row] < 0.0, &format!("the denominator {name} is negative"))?;
    let has_outcome = |row: usize| outcome.values.values()[row].abs() > 0.0;
    refuse_rows(
        rows,
        |row| exposure[row] == 0.0 && has_outcome(row),
        &format!("the denominator {name} is zero, though {own} is not,"),
    )
}

/// Each row's status, and the value that is the event. Any coding but 1 and 0, or yes and no, must be stated.
fn status(rows: &Rows, name: &str, job: &mut Job) -> Result<(Vec<f64>, String)> {
    let (place, name) = find(rows, name)?;
    let status = rows.lined_up(&rows.table.numbers()[place].1);
    let mut values: Vec<f64> = status.iter().copied().filter(|value| !value.is_nan()).collect();
    values.sort_by(f64::total_cmp);
    values.dedup();
    let name = named([name]);
    if values.iter().any(|&value| value != 0.0 && value != 1.0) {
        let advice = match values.len() {
            ..=2 => "name the one that is the event with --event",
            _ => "it must have just two, so make a column with 1 for the event and 0 for anything else",
        };
        return Err(Error::Mismatch(format!(
            "--status {name} has the values {}; {advice}",
            named(values.iter().map(f64::to_string))
        )));
    }
    let event = rows.table.events()[place].clone().unwrap_or("1".into());
    job.notice(
        "status-event",
        format!("in the status {name}, {} is the event, and any other value is censored", quoted(&event)),
    );
    Ok((status, event))
}

/// An outcome of labels, as their places in `order`, from 1.
fn ordinal(rows: &Rows, name: &str, order: &[String], measure: Measure, job: &mut Job) -> Result<ReadOutcome> {
    if let Some(place) =
        (1..order.len()).find(|&place| order[..place].iter().any(|label| same_name(label, &order[place])))
    {
        return Err(usage(format!("--order has {} twice", named([&order[place]]))));
    }
    let column = rows.table.category(name)?.selected(&rows.in_table);
    let (levels, level_of_row) = column.groups();
    let places: Vec<Option<usize>> =
        levels.iter().map(|level| order.iter().position(|label| same_name(label, level))).collect();
    let unplaced = named(levels.iter().zip(&places).filter(|(_, place)| place.is_none()).map(|(level, _)| level));
    let own = named([column.name()]);
    if !unplaced.is_empty() {
        return Err(Error::Mismatch(format!(
            "{own} has {unplaced}, which --order lacks; put each label in its place there, or if it means missing, name it in --na"
        )));
    }
    if measure == Measure::Difference {
        let message = format!(
            "the labels of {own} are scored from 1 to {}, as if they were evenly spaced; --measure win-odds uses only their order",
            order.len()
        );
        job.notice("ordinal-scored", message);
    }
    let value =
        |level: &Option<usize>| level.and_then(|level| places[level]).map_or(f64::NAN, |place| (place + 1) as f64);
    Ok(ReadOutcome {
        is_ticked: false,
        levels: order.to_vec(),
        ..ReadOutcome::new(column.name(), level_of_row.iter().map(value).collect(), measure)
    })
}
