//! The units of an experiment, as the engine takes them and the record stores them.

use qfr_engine::{BaseDesign, BaseDesignBuilder, Covariates};
use serde::{Deserialize, Serialize};

use crate::wording::quoted;
use crate::{Covariate, Encoding, Request, Result, Table};

/// IDs, covariates, blocks and clusters, in the file's order.
///
/// The engine sees the units in *design order*: by the length of their ID, then by its bytes. So
/// the same seed gives each unit the same arm however the file's rows are sorted.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Units {
    id_column: Option<String>,
    ids: Vec<String>,
    blocks: Option<Grouping>,
    clusters: Option<Grouping>,
    covariates: Vec<Covariate>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Grouping {
    columns: Vec<String>,
    labels: Vec<String>,
}

impl Units {
    /// Moves the covariates out of `table`. `blocks` and `clusters` name columns that were
    /// requested as labels, and may be empty.
    ///
    /// # Errors
    /// When a unit has no block or cluster.
    pub fn from_table(table: &mut Table, blocks: &[String], clusters: &[String]) -> Result<Self> {
        let grouping = |columns: &[String]| {
            (!columns.is_empty())
                .then(|| table.groups(columns).map(|labels| Grouping { columns: columns.to_vec(), labels }))
                .transpose()
        };
        Ok(Self {
            blocks: grouping(blocks)?,
            clusters: grouping(clusters)?,
            id_column: table.id_column().map(str::to_owned),
            ids: table.ids().to_vec(),
            covariates: table.take_covariates(),
        })
    }

    /// The ID column's name; `None` if units are numbered by row.
    pub fn id_column(&self) -> Option<&str> {
        self.id_column.as_deref()
    }

    /// The IDs, in the file's order.
    pub fn ids(&self) -> &[String] {
        &self.ids
    }

    /// The file's row, from 0, of each unit in design order.
    pub fn order(&self) -> Vec<usize> {
        let mut order: Vec<usize> = (0..self.ids.len()).collect();
        order.sort_by_key(|&row| (self.ids[row].len(), &self.ids[row]));
        order
    }

    /// Puts one value a unit from the file's order into design order.
    ///
    /// # Panics
    /// If there are fewer values than units.
    pub fn to_design_order<T: Clone>(&self, values: &[T]) -> Vec<T> {
        self.order().into_iter().map(|row| values[row].clone()).collect()
    }

    /// Each file row's position in design order.
    pub fn positions(&self) -> Vec<usize> {
        let mut positions = vec![0; self.ids.len()];
        self.order().into_iter().enumerate().for_each(|(position, row)| positions[row] = position);
        positions
    }

    /// The encoding, and the encoded covariates in design order.
    ///
    /// # Errors
    /// When the encoded table would be over a limit.
    pub fn encode(&self) -> Result<(Encoding, Covariates)> {
        let order = self.order();
        let encoding = Encoding::fit(&self.covariates, &order)?;
        let covariates = Covariates::new(encoding.columns().to_vec(), encoding.apply(&self.covariates, &order)?)?;
        Ok((encoding, covariates))
    }

    /// A base design with these blocks and clusters, in design order.
    pub fn base(&self) -> BaseDesignBuilder {
        let mut builder = BaseDesign::builder(self.ids.len());
        if let Some(blocks) = &self.blocks {
            builder = builder.blocks(self.to_design_order(&blocks.labels));
        }
        if let Some(clusters) = &self.clusters {
            builder = builder.clusters(self.to_design_order(&clusters.labels));
        }
        builder
    }

    /// Asks another table, such as a pilot, for these covariates read in the same way.
    pub fn covariate_request(&self) -> Request {
        let categories = self.covariates.iter().filter(|covariate| covariate.is_category());
        Request::new()
            .covariates(self.covariates.iter().map(Covariate::name))
            .categorical(categories.map(Covariate::name))
    }

    /// Asks another copy of the table for every column held here, for [`Units::differences`].
    pub fn request(&self) -> Request {
        let groupings = self.blocks.iter().chain(&self.clusters);
        let request = self.covariate_request().labels(groupings.flat_map(|grouping| &grouping.columns));
        self.id_column.iter().fold(request, Request::id)
    }

    /// One sentence for each unit or cell in which `table` differs from these units.
    ///
    /// # Errors
    /// When `table` was not read with [`Units::request`], or a unit there has no block or cluster.
    pub fn differences(&self, table: &mut Table) -> Result<Vec<String>> {
        let join = table.join(&self.ids);
        let mut differences = join.differences();
        let matched = || join.rows().iter().enumerate().filter_map(|(row, other)| other.map(|other| (row, other)));
        let mut differ = |row: usize, column: &str, recorded: &str, found: &str| {
            let [id, column, recorded, found] = [&self.ids[row], column, recorded, found].map(quoted);
            differences.push(format!("unit {id}, column {column}: the record has {recorded}, the file has {found}"));
        };
        for Grouping { columns, labels } in self.blocks.iter().chain(&self.clusters) {
            let found = table.groups(columns)?;
            for (row, other) in matched().filter(|&(row, other)| labels[row] != found[other]) {
                differ(row, &columns.join(","), &labels[row], &found[other]);
            }
        }
        let covariates = table.take_covariates();
        for recorded in &self.covariates {
            let exact = covariates.iter().find(|found| found.name() == recorded.name());
            let found = exact.or_else(|| {
                covariates.iter().find(|found| crate::names::fold(found.name()) == crate::names::fold(recorded.name()))
            });
            let found = found.ok_or_else(|| crate::Error::covariate(recorded.name(), "the table lacks it"))?;
            for (row, other) in matched().filter(|&(row, other)| !recorded.same_cell(row, found, other)) {
                differ(row, recorded.name(), &recorded.cell(row), &found.cell(other));
            }
        }
        Ok(differences)
    }

    /// Whether every column has one value a unit.
    pub(crate) fn is_rectangular(&self) -> bool {
        let groupings = self.blocks.iter().chain(&self.clusters).map(|grouping| grouping.labels.len());
        groupings.chain(self.covariates.iter().map(Covariate::len)).all(|length| length == self.ids.len())
    }
}
