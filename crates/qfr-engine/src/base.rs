use std::collections::{HashMap, HashSet};
use std::hash::Hash;

use crate::allocation::{block_counts, blocks_to_pool, count_for};
use crate::error::{Error, check_length, check_range};

/// The randomization that rerandomization restricts: complete, in blocks, by clusters, or both.
///
/// Clusters and blocks are numbered from zero in order of first appearance. Without clusters each
/// unit is its own cluster, and without blocks there is one block.
#[derive(Debug, Clone)]
pub struct BaseDesign {
    cluster_of_unit: Vec<usize>,
    block_of_cluster: Vec<usize>,
    block_sizes: Vec<usize>,
    block_treated: Vec<usize>,
    pooled_blocks: Vec<String>,
    share_asked: Option<f64>,
}

/// Declares a [`BaseDesign`].
#[derive(Debug, Clone)]
#[must_use]
pub struct BaseDesignBuilder {
    units: usize,
    blocks: Option<Vec<String>>,
    clusters: Option<Vec<String>>,
    pooled_blocks: Vec<String>,
    allocation: Allocation,
}

#[derive(Debug, Clone, Copy)]
enum Allocation {
    Count(usize),
    Share(f64),
}

impl BaseDesign {
    /// Complete randomization of `treated` out of `units`.
    ///
    /// # Errors
    /// If an arm would be empty.
    pub fn complete(units: usize, treated: usize) -> Result<Self, Error> {
        Self::builder(units).treated(treated).build(0)
    }

    /// Starts a design that treats half of `units`, rounded down.
    pub fn builder(units: usize) -> BaseDesignBuilder {
        let allocation = Allocation::Share(0.5);
        BaseDesignBuilder { units, blocks: None, clusters: None, pooled_blocks: Vec::new(), allocation }
    }

    /// The number of units.
    pub fn units(&self) -> usize {
        self.cluster_of_unit.len()
    }

    /// The number of clusters, which are what is randomized.
    pub fn clusters(&self) -> usize {
        self.block_of_cluster.len()
    }

    /// Whether some cluster has more than one unit.
    pub fn is_clustered(&self) -> bool {
        self.clusters() < self.units()
    }

    /// Whether there is more than one block.
    pub fn is_blocked(&self) -> bool {
        self.block_sizes.len() > 1
    }

    /// Each unit's cluster.
    pub fn cluster_of_unit(&self) -> &[usize] {
        &self.cluster_of_unit
    }

    /// Each cluster's block.
    pub fn block_of_cluster(&self) -> &[usize] {
        &self.block_of_cluster
    }

    /// The number of clusters in each block.
    pub fn block_sizes(&self) -> &[usize] {
        &self.block_sizes
    }

    /// The number of clusters treated in each block, the same in every assignment.
    pub fn block_treated(&self) -> &[usize] {
        &self.block_treated
    }

    /// The labels of the blocks that were merged into one.
    pub fn pooled_blocks(&self) -> &[String] {
        &self.pooled_blocks
    }

    /// The share of clusters treated.
    pub fn treated_share(&self) -> f64 {
        self.block_treated.iter().sum::<usize>() as f64 / self.clusters() as f64
    }

    /// The share that, with the same seed, builds this design again; `None` if it was observed.
    pub fn share_asked(&self) -> Option<f64> {
        self.share_asked
    }

    /// Whether every block is split in half. Then every unit's chance of treatment stays ½ under
    /// any rule.
    pub fn has_equal_arms(&self) -> bool {
        self.blocks().all(|(size, treated)| 2 * treated == size)
    }

    /// The base-10 logarithm of the number of assignments.
    pub fn log10_assignments(&self) -> f64 {
        let log_factorial = |count: usize| libm::lgamma(count as f64 + 1.0);
        let log_choose = |(size, treated)| log_factorial(size) - log_factorial(treated) - log_factorial(size - treated);
        self.blocks().map(log_choose).sum::<f64>() / std::f64::consts::LN_10
    }

    /// Each cluster's arm under `assignment`.
    ///
    /// # Errors
    /// If this design could not have produced `assignment`.
    pub fn cluster_arms(&self, assignment: &[bool]) -> Result<Vec<bool>, Error> {
        let arms = self.arms(assignment, |unit| format!("of unit {}", unit + 1))?;
        match self.count_treated(&arms).into_iter().zip(&self.block_treated).find(|(found, wanted)| found != *wanted) {
            Some((found, &expected)) => Err(Error::WrongCount { expected, found }),
            None => Ok(arms),
        }
    }

    /// Each block's size and number treated.
    pub(crate) fn blocks(&self) -> impl Iterator<Item = (usize, usize)> {
        self.block_sizes.iter().copied().zip(self.block_treated.iter().copied())
    }

    /// The blocks that have both arms. The others are held fixed and weigh nothing.
    pub(crate) fn mixed_blocks(&self) -> impl Iterator<Item = (usize, usize)> {
        self.blocks().filter(|&(size, treated)| 0 < treated && treated < size)
    }

    fn arms(&self, assignment: &[bool], name_cluster: impl Fn(usize) -> String) -> Result<Vec<bool>, Error> {
        check_length("units in the assignment", self.units(), assignment.len())?;
        per_cluster(&self.cluster_of_unit, assignment)
            .map_err(|(unit, _)| Error::ClusterSpansArms { cluster: name_cluster(unit) })
    }

    fn count_treated(&self, arms: &[bool]) -> Vec<usize> {
        let mut counts = vec![0; self.block_sizes.len()];
        for (&block, &treated) in self.block_of_cluster.iter().zip(arms) {
            counts[block] += usize::from(treated);
        }
        counts
    }

    fn check_arms(&self, treated: usize) -> Result<(), Error> {
        let what = if self.is_clustered() { "clusters" } else { "units" };
        let total = self.clusters();
        if 0 < treated && treated < total { Ok(()) } else { Err(Error::EmptyArm { treated, total, what }) }
    }
}

impl BaseDesignBuilder {
    /// Randomizes within blocks, given one label a unit. Matched pairs are blocks of two.
    pub fn blocks(mut self, labels: impl IntoIterator<Item = impl ToString>) -> Self {
        self.blocks = Some(labels.into_iter().map(|label| label.to_string()).collect());
        self
    }

    /// Randomizes whole clusters, given one label a unit.
    pub fn clusters(mut self, labels: impl IntoIterator<Item = impl ToString>) -> Self {
        self.clusters = Some(labels.into_iter().map(|label| label.to_string()).collect());
        self
    }

    /// Treats this many units, or clusters if there are any.
    pub fn treated(mut self, count: usize) -> Self {
        self.allocation = Allocation::Count(count);
        self
    }

    /// Treats the nearest whole number to this share, halves going down.
    pub fn share(mut self, share: f64) -> Self {
        self.allocation = Allocation::Share(share);
        self
    }

    /// Fixes the number treated in each block.
    ///
    /// Where the share of a block is not whole, `seed` rounds it up or down so that the total is
    /// exact. Blocks too small to be sure of both arms are pooled.
    ///
    /// # Errors
    /// If an arm would be empty, the labels are not one a unit, or a cluster spans two blocks.
    pub fn build(mut self, seed: u64) -> Result<BaseDesign, Error> {
        let mut design = self.structure()?;
        let (share, total) = match self.allocation {
            Allocation::Count(count) => (count as f64 / design.clusters() as f64, count),
            Allocation::Share(share) => {
                check_range("the treated share", share, 0.0 < share && share < 1.0, "between 0 and 1")?;
                (share, count_for(share, design.clusters()))
            }
        };
        design.check_arms(total)?;
        let small: HashSet<usize> = blocks_to_pool(&design.block_sizes, share).into_iter().collect();
        if let Some(labels) = self.blocks.as_ref().filter(|_| !small.is_empty()) {
            let is_small = |unit: &usize| small.contains(&design.block_of_cluster[design.cluster_of_unit[*unit]]);
            self.pooled_blocks.extend((0..self.units).filter(is_small).map(|unit| labels[unit].clone()));
            self.pooled_blocks.sort();
            self.pooled_blocks.dedup();
            design = self.structure()?;
        }
        design.block_treated = block_counts(&design.block_sizes, share, total, seed);
        design.share_asked = Some(share);
        Ok(design)
    }

    /// Takes the number treated in each block from an assignment that was already made.
    ///
    /// A block that lies wholly in one arm is held fixed, and is left out of the imbalance.
    ///
    /// # Errors
    /// If an arm is empty, no block has both arms, or a cluster spans two blocks or two arms.
    pub fn observed(self, assignment: &[bool]) -> Result<BaseDesign, Error> {
        let mut design = self.structure()?;
        let arms = design.arms(assignment, |unit| label(&self.clusters, unit))?;
        design.block_treated = design.count_treated(&arms);
        design.check_arms(design.block_treated.iter().sum())?;
        if design.mixed_blocks().next().is_none() {
            return Err(Error::NoMixedBlock);
        }
        Ok(design)
    }

    fn structure(&self) -> Result<BaseDesign, Error> {
        for labels in [&self.blocks, &self.clusters].into_iter().flatten() {
            check_length("block or cluster labels", self.units, labels.len())?;
        }
        let cluster_of_unit = self.clusters.as_ref().map_or_else(|| (0..self.units).collect(), number);
        let pooled: HashSet<&String> = self.pooled_blocks.iter().collect();
        let block_of_unit = match &self.blocks {
            Some(labels) => number(labels.iter().map(|label| Some(label).filter(|label| !pooled.contains(label)))),
            None => vec![0; self.units],
        };
        let block_of_cluster =
            per_cluster(&cluster_of_unit, &block_of_unit).map_err(|(unit, first)| Error::ClusterSpansBlocks {
                cluster: label(&self.clusters, unit),
                first: label(&self.blocks, first),
                second: label(&self.blocks, unit),
            })?;
        let mut block_sizes = vec![0; block_of_cluster.iter().max().map_or(0, |last| last + 1)];
        block_of_cluster.iter().for_each(|&block| block_sizes[block] += 1);
        let pooled_blocks = self.pooled_blocks.clone();
        Ok(BaseDesign {
            cluster_of_unit,
            block_of_cluster,
            block_sizes,
            block_treated: Vec::new(),
            pooled_blocks,
            share_asked: None,
        })
    }
}

fn label(labels: &Option<Vec<String>>, unit: usize) -> String {
    labels.as_ref().map(|labels| labels[unit].clone()).unwrap_or_default()
}

/// Numbers labels by first appearance, so that renaming them changes nothing.
fn number(labels: impl IntoIterator<Item = impl Hash + Eq>) -> Vec<usize> {
    let mut numbers = HashMap::new();
    let mut number_of = |label| {
        let next = numbers.len();
        *numbers.entry(label).or_insert(next)
    };
    labels.into_iter().map(&mut number_of).collect()
}

/// The value that each cluster's units share, or a unit that differs and its cluster's first unit.
fn per_cluster<T: Copy + PartialEq>(cluster_of_unit: &[usize], values: &[T]) -> Result<Vec<T>, (usize, usize)> {
    let mut first_units = Vec::new();
    for (unit, &cluster) in cluster_of_unit.iter().enumerate() {
        match first_units.get(cluster) {
            None => first_units.push(unit),
            Some(&first) if values[first] != values[unit] => return Err((unit, first)),
            Some(_) => {}
        }
    }
    Ok(first_units.into_iter().map(|unit| values[unit]).collect())
}
