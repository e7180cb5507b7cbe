mod builder;
mod waves;

pub use builder::BaseDesignBuilder;

use crate::error::{Error, check_length, check_range};

/// The most arms that a design may have: the cells of five two-level factors.
const MOST_ARMS: usize = 32;

/// The randomization that rerandomization restricts: complete, in blocks, by clusters, or both.
///
/// Clusters and blocks are numbered from zero in order of first appearance. Without clusters each
/// unit is its own cluster, and without blocks there is one block.
///
/// Arms are numbered from zero, which is the control. With more than two, "treated" means outside
/// the control arm, and every method that takes `[bool]` refuses the design.
#[derive(Debug, Clone)]
pub struct BaseDesign {
    cluster_of_unit: Vec<usize>,
    block_of_cluster: Vec<usize>,
    block_sizes: Vec<usize>,
    block_treated: Vec<usize>,
    arms: usize,
    /// The number of clusters in each arm of each block, block by block.
    counts: Vec<usize>,
    pooled_blocks: Vec<String>,
    share_asked: Option<f64>,
    /// The relative sizes of three or more arms, if they were asked for so.
    shares_asked: Vec<f64>,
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
        BaseDesignBuilder::new(units)
    }

    /// The number of units.
    pub fn units(&self) -> usize {
        self.cluster_of_unit.len()
    }

    /// The number of arms.
    pub fn arms(&self) -> usize {
        self.arms
    }

    /// The number of clusters in each arm of `block`, the same in every assignment.
    ///
    /// # Panics
    /// If there is no such block.
    pub fn block_counts(&self, block: usize) -> &[usize] {
        &self.counts[block * self.arms..][..self.arms]
    }

    /// The number of clusters in each arm.
    pub fn arm_sizes(&self) -> Vec<usize> {
        (0..self.arms).map(|arm| self.counts.iter().skip(arm).step_by(self.arms).sum()).collect()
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

    /// The share that, with the same seed, builds this design again; `None` if it was observed, or
    /// needs more than one share.
    pub fn share_asked(&self) -> Option<f64> {
        self.share_asked
    }

    /// Whether every block is split equally. With two arms, every unit's chance of treatment then
    /// stays ½ under any rule.
    pub fn has_equal_arms(&self) -> bool {
        self.counts.chunks(self.arms).all(|counts| counts.iter().all(|&count| count == counts[0]))
    }

    /// The base-10 logarithm of the number of assignments.
    pub fn log10_assignments(&self) -> f64 {
        let log_factorial = |count: usize| libm::lgamma(count as f64 + 1.0);
        let log_multinomial = |counts: &[usize]| {
            counts.iter().rev().fold(log_factorial(counts.iter().sum()), |ways, &count| ways - log_factorial(count))
        };
        self.counts.chunks(self.arms).map(log_multinomial).sum::<f64>() / std::f64::consts::LN_10
    }

    /// The variance of the difference between two arms' means, for an outcome of variance one within
    /// blocks. With more arms it is the mean over all pairs of them.
    pub fn pair_variance(&self) -> f64 {
        let size: usize = self.mixed_blocks().map(|(size, _)| size).sum();
        let of_block = |block: usize| {
            (self.block_sizes[block] as f64 / size as f64).powi(2) * 2.0 * mean_inverse(self.block_counts(block))
        };
        (0..self.block_sizes.len()).filter(|&block| self.is_mixed(block)).map(of_block).sum()
    }

    /// Each cluster's arm under `assignment`.
    ///
    /// # Errors
    /// If this design could not have produced `assignment`.
    pub fn cluster_arms(&self, assignment: &[bool]) -> Result<Vec<bool>, Error> {
        Ok(self.arms_of_clusters(&self.two_arms(assignment)?)?.into_iter().map(|arm| arm == 1).collect())
    }

    /// Each cluster's arm, given each unit's.
    ///
    /// # Errors
    /// If this design could not have produced `arms`.
    pub fn arms_of_clusters(&self, arms: &[u8]) -> Result<Vec<u8>, Error> {
        let arms = self.per_cluster(arms, |unit| format!("of unit {}", unit + 1))?;
        let counts = self.count(&arms)?;
        let is_wrong = |&cell: &usize| !cell.is_multiple_of(self.arms) && counts[cell] != self.counts[cell];
        match (0..counts.len()).find(is_wrong) {
            Some(cell) => Err(Error::WrongCount { expected: self.counts[cell], found: counts[cell] }),
            None => Ok(arms),
        }
    }

    /// The two-arm design of the units that `arms` puts in `pairs`, each a control and a treatment.
    /// Each block is split by pair. The units are returned with it, in their order here.
    ///
    /// # Errors
    /// If this design could not have produced `arms`, or no block has both arms of a pair.
    pub fn within_pairs(&self, arms: &[u8], pairs: &[[u8; 2]]) -> Result<(Self, Vec<usize>), Error> {
        self.arms_of_clusters(arms)?;
        let pair_of = |unit: usize| pairs.iter().position(|pair| pair.contains(&arms[unit]));
        let (units, own_pairs): (Vec<usize>, Vec<usize>) =
            (0..arms.len()).filter_map(|unit| Some((unit, pair_of(unit)?))).unzip();
        let clusters = units.iter().map(|&unit| self.cluster_of_unit[unit]);
        let blocks =
            clusters.clone().zip(&own_pairs).map(|(cluster, pair)| self.block_of_cluster[cluster] * pairs.len() + pair);
        let treated: Vec<bool> =
            units.iter().zip(&own_pairs).map(|(&unit, &pair)| arms[unit] == pairs[pair][1]).collect();
        Ok((Self::builder(units.len()).blocks(blocks).clusters(clusters).observed(&treated)?, units))
    }

    /// Refuses a design that `[bool]` cannot describe.
    pub(crate) fn check_two_arms(&self) -> Result<(), Error> {
        if self.arms == 2 { Ok(()) } else { Err(Error::ManyArms { arms: self.arms }) }
    }

    /// `assignment` as arm numbers, if the design has two arms.
    pub(crate) fn two_arms(&self, assignment: &[bool]) -> Result<Vec<u8>, Error> {
        self.check_two_arms()?;
        Ok(assignment.iter().map(|&treated| u8::from(treated)).collect())
    }

    /// Each block's size and number treated.
    pub(crate) fn blocks(&self) -> impl Iterator<Item = (usize, usize)> {
        self.block_sizes.iter().copied().zip(self.block_treated.iter().copied())
    }

    /// Whether `block` has every arm. The others weigh nothing in the imbalance.
    pub(crate) fn is_mixed(&self, block: usize) -> bool {
        !self.block_counts(block).contains(&0)
    }

    /// The size and number treated of each block that has every arm.
    pub(crate) fn mixed_blocks(&self) -> impl Iterator<Item = (usize, usize)> {
        self.blocks().enumerate().filter(|&(block, _)| self.is_mixed(block)).map(|(_, shape)| shape)
    }

    fn per_cluster(&self, arms: &[u8], name_cluster: impl Fn(usize) -> String) -> Result<Vec<u8>, Error> {
        check_length("units in the assignment", self.units(), arms.len())?;
        per_cluster(&self.cluster_of_unit, arms)
            .map_err(|(unit, _)| Error::ClusterSpansArms { cluster: name_cluster(unit) })
    }

    fn count(&self, cluster_arms: &[u8]) -> Result<Vec<usize>, Error> {
        let mut counts = vec![0; self.block_sizes.len() * self.arms];
        for (&block, &arm) in self.block_of_cluster.iter().zip(cluster_arms) {
            check_range("an arm's number", f64::from(arm), usize::from(arm) < self.arms, "under the number of arms")?;
            counts[block * self.arms + usize::from(arm)] += 1;
        }
        Ok(counts)
    }

    fn set_counts(&mut self, arms: usize, counts: Vec<usize>) {
        self.block_treated = counts.chunks(arms).map(|counts| counts[1..].iter().sum()).collect();
        (self.arms, self.counts) = (arms, counts);
    }

    fn set_treated(&mut self, treated: &[usize]) {
        let counts =
            self.block_sizes.iter().zip(treated).flat_map(|(size, &treated)| [size - treated, treated]).collect();
        self.set_counts(2, counts);
    }

    fn randomized(&self) -> &'static str {
        if self.is_clustered() { "clusters" } else { "units" }
    }

    fn check_arms(&self, treated: usize) -> Result<(), Error> {
        let (what, total) = (self.randomized(), self.clusters());
        if 0 < treated && treated < total { Ok(()) } else { Err(Error::EmptyArm { treated, total, what }) }
    }

    fn check_sizes(&self, sizes: &[usize]) -> Result<(), Error> {
        let (what, total) = (self.randomized(), self.clusters());
        check_range("the number of arms", sizes.len() as f64, (2..=MOST_ARMS).contains(&sizes.len()), "from 2 to 32")?;
        let sum = sizes.iter().fold(0, |sum: usize, &size| sum.saturating_add(size));
        if total < sizes.len() {
            Err(Error::TooFewForArms { total, what, arms: sizes.len() })
        } else if sum != total {
            Err(Error::SizesDoNotAddUp { sum, total, what })
        } else {
            sizes.iter().position(|&size| size == 0).map_or(Ok(()), |arm| Err(Error::ArmLeftEmpty { arm, total, what }))
        }
    }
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

pub(crate) fn mean_inverse(counts: &[usize]) -> f64 {
    counts.iter().map(|&count| 1.0 / count as f64).sum::<f64>() / counts.len() as f64
}
