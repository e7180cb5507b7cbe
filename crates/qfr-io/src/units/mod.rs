//! The units of an experiment, as the engine takes them and the record stores them.

mod waves;

use std::collections::HashSet;

use qfr_engine::{BaseDesign, BaseDesignBuilder, Covariates};
use serde::{Deserialize, Serialize};

use crate::names::fold;
use crate::reading::Reading;
use crate::wording::quoted;
use crate::{Covariate, Encoding, ReadOptions, Request, Result, Table};

/// IDs, covariates, blocks and clusters, in the file's order.
///
/// The engine sees the units in *design order*: by wave, then by the length of their ID, then by its bytes. So
/// the same seed gives each unit the same arm however the file's rows are sorted.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Unchecked")]
pub struct Units {
    id_column: Option<String>,
    ids: Vec<String>,
    blocks: Option<Grouping>,
    clusters: Option<Grouping>,
    covariates: Vec<Covariate>,
    /// Left out where it is plain, so that such units are written as record format 1 has them.
    #[serde(skip_serializing_if = "Reading::is_plain")]
    pub(crate) reading: Reading,
    /// Each unit's wave, from zero; empty if there is only one.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    waves: Vec<usize>,
    /// Whether these are the units of a record that a release before 0.3.0 wrote.
    #[serde(skip)]
    pub(crate) is_from_earlier_release: bool,
}

/// [`Units`] as a file has them.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename = "Units")]
struct Unchecked {
    id_column: Option<String>,
    ids: Vec<String>,
    blocks: Option<Grouping>,
    clusters: Option<Grouping>,
    covariates: Vec<Covariate>,
    #[serde(default)]
    reading: Reading,
    #[serde(default)]
    waves: Vec<usize>,
}

impl TryFrom<Unchecked> for Units {
    type Error = String;

    fn try_from(
        Unchecked { id_column, ids, blocks, clusters, covariates, reading, waves }: Unchecked,
    ) -> Result<Self, String> {
        let label_counts = blocks.iter().chain(&clusters).map(|grouping| grouping.labels.len());
        let label_counts = label_counts.chain(Some(waves.len()).filter(|&count| count > 0));
        if label_counts.chain(covariates.iter().map(Covariate::len)).any(|length| length != ids.len()) {
            return Err("a column does not have one value for each unit".into());
        }
        let numbers: HashSet<usize> = waves.iter().copied().collect();
        if numbers.iter().any(|&wave| wave >= numbers.len()) {
            return Err("a wave has no units".into());
        }
        let mut seen = HashSet::with_capacity(ids.len());
        if let Some(id) = ids.iter().find(|id| id.is_empty() || !seen.insert(id.as_str())) {
            return Err(format!("the ID {} is empty or repeated", quoted(id)));
        }
        drop(seen);
        Ok(Self { id_column, ids, blocks, clusters, covariates, reading, waves, is_from_earlier_release: false })
    }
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
        let mut units = Self {
            blocks: grouping(blocks)?,
            clusters: grouping(clusters)?,
            id_column: table.id_column().map(str::to_owned),
            ids: table.ids().to_vec(),
            covariates: table.take_covariates(),
            reading: table.reading.clone(),
            waves: Vec::new(),
            is_from_earlier_release: false,
        };
        units.forget_other_columns();
        Ok(units)
    }

    /// Drops from the reading what it says of columns that these units do not hold.
    fn forget_other_columns(&mut self) {
        let groups = self.blocks.iter().chain(&self.clusters).flat_map(|grouping| &grouping.columns);
        let groups = groups.chain(self.reading.filters.iter().map(|filter| &filter.column));
        let held: HashSet<String> =
            self.covariates.iter().map(Covariate::name).chain(groups.map(String::as_str)).map(fold).collect();
        self.reading.numeric.retain(|name| held.contains(&fold(name)));
        self.reading.blank_as_zero.retain(|name| held.contains(&fold(name)));
    }

    /// The oldest record format that can hold these units.
    pub(crate) fn least_version(&self) -> u64 {
        let Self {
            id_column: _,
            ids: _,
            blocks: _,
            clusters: _,
            covariates: _,
            is_from_earlier_release: _,
            reading,
            waves,
        } = self;
        let has_waves = waves.iter().any(|&wave| wave > 0);
        reading.least_version().max(if has_waves { 2 } else { 1 })
    }

    /// The ID column's name; `None` if units are numbered by row.
    pub fn id_column(&self) -> Option<&str> {
        self.id_column.as_deref()
    }

    /// The IDs, in the file's order.
    pub fn ids(&self) -> &[String] {
        &self.ids
    }

    /// Each unit's cluster, in the file's order, if there are clusters.
    pub fn cluster_labels(&self) -> Option<&[String]> {
        self.clusters.as_ref().map(|clusters| &clusters.labels[..])
    }

    /// The columns that name what was randomized: those of the clusters, or else that of the IDs.
    #[doc(hidden)]
    pub fn cluster_columns(&self) -> Vec<String> {
        self.clusters.as_ref().map_or(Vec::from_iter(self.id_column.clone()), |clusters| clusters.columns.clone())
    }

    /// The covariates, in the file's order.
    #[doc(hidden)]
    pub fn covariates(&self) -> &[Covariate] {
        &self.covariates
    }

    /// The covariate called `name`, or else the blocks if that one column gave them, in the file's order.
    pub fn column(&self, name: &str) -> Option<Covariate> {
        let blocks = self.blocks.as_ref().filter(|blocks| blocks.columns.len() == 1 && blocks.columns[0] == name);
        let as_category =
            || blocks.map(|blocks| Covariate::category(name, blocks.labels.iter().map(|label| Some(&label[..]))));
        waves::namesake(name, &self.covariates).ok().cloned().or_else(as_category)
    }

    /// The file's row, from 0, of each unit in design order.
    pub fn order(&self) -> Vec<usize> {
        let mut order: Vec<usize> = (0..self.ids.len()).collect();
        order.sort_by_key(|&row| (self.wave_of(row), self.ids[row].len(), &self.ids[row]));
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
        let encoding = Encoding::fit_imputing(&self.covariates, &order, self.reading.mean_only)?;
        let covariates = Covariates::new(encoding.columns().to_vec(), encoding.apply(&self.covariates, &order)?)?;
        Ok((encoding, covariates))
    }

    /// A base design with these blocks and clusters, in design order. Any waves are crossed with the blocks.
    pub fn base(&self) -> BaseDesignBuilder {
        let mut builder = BaseDesign::builder(self.ids.len());
        if self.waves() > 1 {
            builder = builder.blocks(self.to_design_order(&self.blocks_by_wave()));
        } else if let Some(blocks) = &self.blocks {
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
        let mut request = Request::new()
            .covariates(self.covariates.iter().map(Covariate::name))
            .categorical(categories.map(Covariate::name));
        request.recorded = Some(self.reading.clone());
        request
    }

    /// Asks another copy of the table for every column held here, for [`Units::differences`].
    pub fn request(&self) -> Request {
        let groupings = self.blocks.iter().chain(&self.clusters);
        let request = self.covariate_request().labels(groupings.flat_map(|grouping| &grouping.columns));
        self.id_column.iter().fold(request, Request::id)
    }

    /// `options`, with the missing-value codes, skipped rows, filters and order of dates by which these
    /// units were read. Any of the four that `options` has already is kept.
    #[doc(hidden)]
    pub fn read_options(&self, mut options: ReadOptions) -> ReadOptions {
        let reading = &mut options.reading;
        if reading.missing_codes.is_empty() {
            reading.missing_codes = self.reading.missing_codes.clone();
        }
        if reading.skip_rows == 0 {
            reading.skip_rows = self.reading.skip_rows;
        }
        if reading.filters.is_empty() {
            reading.filters = self.reading.filters.clone();
        }
        reading.date_order = reading.date_order.or(self.reading.date_order);
        self.id_options(options)
    }

    /// `options`, set to read IDs as the release did that read these units.
    #[doc(hidden)]
    pub fn id_options(&self, mut options: ReadOptions) -> ReadOptions {
        options.reading.earlier_release = self.is_from_earlier_release || self.reading.earlier_release;
        options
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
            let found = waves::namesake(recorded.name(), &covariates)?;
            for (row, other) in matched().filter(|&(row, other)| !recorded.same_cell(row, found, other)) {
                differ(row, recorded.name(), &recorded.cell(row), &found.cell(other));
            }
        }
        Ok(differences)
    }
}
