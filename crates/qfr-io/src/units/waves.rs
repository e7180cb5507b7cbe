//! Units that enrol in waves: adding a wave, and taking waves apart again.

use std::collections::{BTreeSet, HashMap, HashSet};

use qfr_engine::{BaseDesign, BaseDesignBuilder};

use super::{Grouping, Units};
use crate::names::{fold, in_natural_order};
use crate::wording::listed;
use crate::{Covariate, Error, Join, Result, Table};

impl Units {
    /// The number of waves, which is 1 if there are none.
    pub fn waves(&self) -> usize {
        self.waves.iter().max().map_or(1, |last| last + 1)
    }

    /// The wave, from zero, of the unit in the file's `row`.
    pub(super) fn wave_of(&self, row: usize) -> usize {
        self.waves.get(row).copied().unwrap_or(0)
    }

    /// Takes each unit's wave from `column` of the table that these units came from, and gives the waves'
    /// labels in order. Numbers go by size, and other labels as text, with `wave2` before `wave10`.
    ///
    /// # Errors
    /// When a unit has no wave, or the column was not requested as a label.
    #[doc(hidden)]
    pub fn set_waves(&mut self, table: &Table, column: &str) -> Result<Vec<String>> {
        let labels = table.groups(&[column])?;
        let order = in_natural_order(&labels);
        let numbers: HashMap<&String, usize> = order.iter().zip(0..).collect();
        self.waves = if order.len() > 1 { labels.iter().map(|label| numbers[label]).collect() } else { Vec::new() };
        Ok(order)
    }

    /// The units of `wave` and of those before it. They come first in design order.
    #[doc(hidden)]
    pub fn up_to_wave(&self, wave: usize) -> Self {
        let mut units = self.selected(|own| own <= wave);
        units.waves =
            if wave == 0 { Vec::new() } else { self.waves.iter().copied().filter(|&own| own <= wave).collect() };
        units
    }

    /// An earlier wave whose covariates the last one has again, row for row.
    #[doc(hidden)]
    pub fn wave_that_the_last_repeats(&self) -> Option<usize> {
        let last = self.of_wave(self.waves() - 1).covariates;
        (0..self.waves() - 1).find(|&wave| !last.is_empty() && self.of_wave(wave).covariates == last)
    }

    /// For each category in which two levels differ only in spelling: its name, and those two.
    #[doc(hidden)]
    pub fn respelled_levels(&self) -> impl Iterator<Item = [&str; 3]> {
        self.covariates
            .iter()
            .filter_map(|covariate| covariate.near_twins().map(|[one, other]| [covariate.name(), one, other]))
    }

    /// The units of `wave` alone.
    pub(crate) fn of_wave(&self, wave: usize) -> Self {
        self.selected(|own| own == wave)
    }

    fn selected(&self, takes_wave: impl Fn(usize) -> bool) -> Self {
        let rows: Vec<usize> = (0..self.ids.len()).filter(|&row| takes_wave(self.wave_of(row))).collect();
        let places: Vec<Option<usize>> = rows.iter().copied().map(Some).collect();
        let of_rows = |values: &[String]| rows.iter().map(|&row| values[row].clone()).collect();
        let grouping = |own: &Grouping| Grouping { columns: own.columns.clone(), labels: of_rows(&own.labels) };
        Self {
            id_column: self.id_column.clone(),
            ids: of_rows(&self.ids),
            blocks: self.blocks.as_ref().map(grouping),
            clusters: self.clusters.as_ref().map(grouping),
            covariates: self.covariates.iter().map(|covariate| covariate.selected(&places)).collect(),
            reading: self.reading.clone(),
            waves: Vec::new(),
            is_from_earlier_release: self.is_from_earlier_release,
        }
    }

    /// The base design up to `wave`, given the `earlier` one. `seed` rounds blocks that do not divide evenly.
    ///
    /// # Errors
    /// When the wave is too small to have every arm, or one of its clusters spans two blocks.
    pub fn base_after(&self, earlier: &BaseDesign, wave: usize, seed: u64) -> Result<BaseDesign> {
        Ok(earlier.followed_by(&self.base_of_wave(earlier, wave)?.build(seed)?)?)
    }

    /// The base design of `wave` alone, with the sizes that the `earlier` waves leave to it.
    pub(crate) fn base_of_wave(&self, earlier: &BaseDesign, wave: usize) -> Result<BaseDesignBuilder> {
        let own = self.of_wave(wave);
        let clusters = own.cluster_labels().map_or(own.ids.len(), |labels| HashSet::<&String>::from_iter(labels).len());
        Ok(own.base().sizes(earlier.next_wave_sizes(clusters)?))
    }

    pub(super) fn blocks_by_wave(&self) -> Vec<String> {
        let label = |row: usize| {
            let block = self.blocks.as_ref().map(|blocks| format!(", {}", blocks.labels[row]));
            format!("wave {}{}", self.wave_of(row) + 1, block.unwrap_or_default())
        };
        (0..self.ids.len()).map(label).collect()
    }

    /// These units, and then those of `table` as one more wave. It must have been read with [`Units::request`].
    /// Units without an ID column go on being numbered.
    ///
    /// # Errors
    /// When the table repeats an ID or a cluster, or has a covariate of another kind.
    pub fn followed_by(&self, table: &mut Table) -> Result<Self> {
        let mut units = self.clone();
        let new_units = table.ids().len();
        if self.id_column.is_some() {
            self.check_ids_are_new(table)?;
            units.ids.extend_from_slice(table.ids());
        } else {
            units.ids.extend((1..=new_units).map(|row| (self.ids.len() + row).to_string()));
        }
        if let Some(Grouping { columns, labels }) = &self.clusters {
            let earlier: HashSet<&String> = labels.iter().collect();
            let repeated: BTreeSet<String> =
                table.groups(columns)?.into_iter().filter(|label| earlier.contains(label)).collect();
            if !repeated.is_empty() {
                let problem =
                    format!("a wave must bring new clusters, but these already have an arm: {}", listed(repeated));
                return Err(Error::file(table.file(), problem));
            }
        }
        for Grouping { columns, labels } in units.blocks.iter_mut().chain(&mut units.clusters) {
            labels.extend(table.groups(columns)?);
        }
        let new_covariates = table.take_covariates();
        for covariate in &mut units.covariates {
            covariate.append(namesake(covariate.name(), &new_covariates)?)?;
        }
        units.waves.resize(self.ids.len(), 0);
        units.waves.resize(units.ids.len(), self.waves());

        units.reading.add_wave(&table.reading);
        units.forget_other_columns();
        // From here on the reading itself says whether a column is taken in an earlier release's way.
        units.is_from_earlier_release = false;
        Ok(units)
    }

    fn check_ids_are_new(&self, table: &Table) -> Result<()> {
        let join: Join = table.join(&self.ids);
        let repeated = listed(join.rows().iter().flatten().map(|&row| &table.ids()[row]));
        if repeated.is_empty() {
            return Ok(());
        }
        let problem = format!("a wave must bring new units, but these already have an arm: ID {repeated}");
        Err(Error::file(table.file(), problem))
    }
}

/// The covariate of this name, or else one that differs from it only in case.
pub(super) fn namesake<'a>(name: &str, covariates: &'a [Covariate]) -> Result<&'a Covariate> {
    let exact = covariates.iter().find(|found| found.name() == name);
    let alike = || covariates.iter().find(|found| fold(found.name()) == fold(name));
    exact.or_else(alike).ok_or_else(|| Error::covariate(name, "the table lacks it"))
}
