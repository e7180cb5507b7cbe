//! Outcomes on people who belong to the randomized units, and were not themselves randomized.

use std::collections::{HashMap, HashSet};

use qfr_engine::wording::{counted, named, quoted};
use qfr_io::{Covariate, ReadOptions, Request, Table, Units};

use super::rows::{Rows, same_name};
use crate::control::Job;
use crate::error::{Error, Result};
use crate::{Data, InferSettings};

/// What was randomized.
pub(super) struct Randomized<'a> {
    pub units: &'a Units,
    /// Their arms, in design order.
    pub arms: &'a [u8],
    /// Gives another column of their table, if it can still be read.
    pub other_column: &'a dyn Fn(&str, &mut Job) -> Option<Covariate>,
}

/// The rows of `data`, each with its cluster. `request` makes the request for all but the columns that the randomized
/// table supplies. That table supplies a `wanted` column that describes whole clusters, or that `data` lacks.
pub(super) fn read(
    data: &Data,
    randomized: &Randomized,
    wanted: &[String],
    request: impl Fn(&[Covariate]) -> Request,
    settings: &InferSettings,
    job: &mut Job,
) -> Result<Rows> {
    let units = randomized.units;
    let clusters = units.cluster_labels().unwrap_or(units.ids());
    // A cluster is known by the first of its rows in the randomized table.
    let first_row: HashMap<&str, usize> =
        clusters.iter().enumerate().rev().map(|(row, label)| (&label[..], row)).collect();
    let is_of_clusters = |column: &Covariate| {
        clusters.iter().enumerate().all(|(row, label)| column.same_cell(row, column, first_row[&label[..]]))
    };
    let mut supplied: Vec<Covariate> =
        wanted.iter().filter_map(|name| units.column(name)).filter(is_of_clusters).collect();

    let mut options = units.id_options(settings.table.options()?);
    let mut table = loop {
        let read = read_table(data, &options, request(&supplied), units, settings, job);
        let Err(Error::Io(qfr_io::Error::UnknownColumn { name, .. })) = &read else { break read? };
        let is_new = wanted.contains(name) && supplied.iter().all(|column| !same_name(column.name(), name));
        let may_supply = is_new && data.can_be_read_again();
        match may_supply.then(|| units.column(name).or_else(|| (randomized.other_column)(name, job))).flatten() {
            Some(column) if same_name(column.name(), name) => supplied.push(column),
            _ => break read?,
        }
    };
    let mut labels = table.groups(&settings.units.clusters)?;
    // An ID with value labels is recorded by its code, where a cluster is read by its label.
    if labels.iter().all(|label| !first_row.contains_key(&label[..])) && data.can_be_read_again() {
        options = options.numeric(&settings.units.clusters);
        if let Ok(by_code) = read_table(data, &options, request(&supplied), units, settings, job) {
            let codes = by_code.groups(&settings.units.clusters)?;
            if codes.iter().any(|code| first_row.contains_key(&code[..])) {
                (table, labels) = (by_code, codes);
            }
        }
    }
    check_clusters(&labels, &first_row, clusters, data, settings, job)?;

    let cluster_rows: Vec<Option<usize>> = labels.iter().map(|label| Some(first_row[&label[..]])).collect();
    let own_rows = own_rows(&table, units, &labels, settings, job);
    let line_up = |column: &Covariate| column.selected(if is_of_clusters(column) { &cluster_rows } else { &own_rows });
    let positions = units.positions();
    let unit_of_person: Vec<usize> = cluster_rows.iter().flatten().map(|&row| positions[row]).collect();
    let ids = match table.id_column() {
        Some(_) => table.ids().to_vec(),
        None => table.rows().iter().map(|row| format!("row {row}")).collect(),
    };
    Ok(Rows {
        in_table: (0..ids.len()).map(Some).collect(),
        ids,
        arms: unit_of_person.iter().map(|&unit| randomized.arms[unit]).collect(),
        unit_of_person: Some(unit_of_person),
        from_design: supplied.iter().map(line_up).collect(),
        id_hint: None,
        table,
    })
}

/// The column of people's own IDs, if the randomized table had people too.
fn recorded_id<'a>(units: &'a Units, settings: &InferSettings) -> Option<&'a str> {
    let is_other = |id: &&str| !settings.units.clusters.iter().any(|cluster| same_name(cluster, id));
    units.id_column().filter(|_| units.cluster_labels().is_some()).filter(is_other)
}

fn read_table(
    data: &Data,
    options: &ReadOptions,
    request: Request,
    units: &Units,
    settings: &InferSettings,
    job: &mut Job,
) -> Result<Table> {
    let clusters = &settings.units.clusters;
    let request = request.labels(clusters);
    let request = match settings.units.id.iter().find(|id| !clusters.iter().any(|cluster| same_name(cluster, id))) {
        Some(id) => request.id(id),
        None => request.optional_labels(recorded_id(units, settings)),
    };
    data.read(options, &request, job)
}

/// Refuses a row whose cluster was never randomized, and says what the results assume.
fn check_clusters(
    labels: &[String],
    known: &HashMap<&str, usize>,
    randomized: &[String],
    data: &Data,
    settings: &InferSettings,
    job: &mut Job,
) -> Result<()> {
    let mut seen = HashSet::new();
    let unknown: Vec<&String> =
        labels.iter().filter(|label| seen.insert(&label[..]) && !known.contains_key(&label[..])).collect();
    if !unknown.is_empty() {
        let advice = match &settings.units.clusters[..] {
            _ if unknown.len() == seen.len() => {
                format!("The design has {}; check that --clusters names the same column", named(distinct(randomized)))
            }
            [column] if unknown.len() <= 8 => {
                let values: Vec<&str> = unknown.iter().map(|label| &label[..]).collect();
                format!(
                    "Correct them, or leave them out with --where {}",
                    quoted(&format!("{column}!={}", values.join(",")))
                )
            }
            _ => "Correct them, or leave them out with --where".to_owned(),
        };
        return Err(Error::Mismatch(format!(
            "{} has rows whose cluster was never randomized: {}. {advice}",
            data.name(),
            named(unknown)
        )));
    }
    let empty: Vec<&String> = distinct(randomized).filter(|label| !seen.contains(&label[..])).collect();
    if !empty.is_empty() {
        let message = format!(
            "{} has no rows for {}, which the test still redraws: {}",
            data.name(),
            counted(empty.len(), "randomized cluster"),
            named(&empty)
        );
        job.warn("empty-clusters", message);
    }
    job.notice("people-in-clusters", "the rows are people within the randomized clusters; the results assume that treatment does not change who is recruited");
    Ok(())
}

fn distinct(labels: &[String]) -> impl Iterator<Item = &String> {
    let mut seen = HashSet::new();
    labels.iter().filter(move |&label| seen.insert(label))
}

/// Each person's own row of the randomized table, if that had people, and had this one in this cluster.
fn own_rows(
    table: &Table,
    units: &Units,
    clusters: &[String],
    settings: &InferSettings,
    job: &mut Job,
) -> Vec<Option<usize>> {
    let ids = match (recorded_id(units, settings), table.id_column()) {
        (Some(_), Some(_)) => Some(table.ids().to_vec()),
        (Some(column), None) => table.groups(&[column]).ok(),
        (None, _) => None,
    };
    let Some((ids, recorded_clusters)) = ids.zip(units.cluster_labels()) else { return vec![None; clusters.len()] };
    let row_of: HashMap<&String, usize> = units.ids().iter().zip(0..).collect();
    let mut rows: Vec<Option<usize>> = ids.iter().map(|id| row_of.get(id).copied()).collect();

    let found: HashSet<usize> = rows.iter().flatten().copied().collect();
    if !found.is_empty() && found.len() < units.ids().len() {
        let absent: Vec<&String> =
            (0..units.ids().len()).filter(|row| !found.contains(row)).map(|row| &units.ids()[row]).collect();
        let message = format!(
            "the table has no row for {} whom the design recorded: ID {}. They do not count as lost unless they have a row with no outcome",
            counted(absent.len(), "unit"),
            named(&absent)
        );
        job.warn("absent-ids", message);
    }
    let mut moved = Vec::new();
    for (person, own) in rows.iter_mut().enumerate() {
        if own.take_if(|row| recorded_clusters[*row] != clusters[person]).is_some() {
            moved.push(&ids[person]);
        }
    }
    if !moved.is_empty() {
        let message = format!(
            "the design has ID {} in another cluster. They are analysed in the table's; if they are the same people, give \
             them the cluster that they were randomized in",
            named(moved)
        );
        job.warn("cluster-changed", message);
    }
    rows
}
