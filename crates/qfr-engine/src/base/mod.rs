mod builder;
mod tight;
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
///
/// ```
/// use qfr_engine::BaseDesign;
///
/// // There are 252 ways to treat five of ten units.
/// let complete = BaseDesign::complete(10, 5)?;
/// assert!((complete.log10_assignments() - f64::log10(252.0)).abs() < 1e-10);
///
/// // Five matched pairs leave 2⁵ of them.
/// let paired = BaseDesign::builder(10).blocks((0..10).map(|unit| unit / 2)).build(0)?;
/// assert_eq!(paired.block_treated(), [1; 5]);
/// assert!((paired.log10_assignments() - f64::log10(32.0)).abs() < 1e-10);
/// # Ok::<(), qfr_engine::Error>(())
/// ```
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
        // Each block has the multinomial coefficient n_b!/Π n_bk! of assignments, and the blocks are independent.
        let log_multinomial = |counts: &[usize]| {
            let mut log_ways = log_factorial(counts.iter().sum());
            for &count in counts.iter().rev() {
                log_ways -= log_factorial(count);
            }
            log_ways
        };
        self.counts.chunks(self.arms).map(log_multinomial).sum::<f64>() / std::f64::consts::LN_10
    }

    /// The variance of the difference between two arms' means, for an outcome of variance one within
    /// blocks. With more arms it is the mean over all pairs of them.
    pub fn pair_variance(&self) -> f64 {
        // This is Neyman's (1923) variance Σ_b (n_b/n)² (1/n_bk + 1/n_bl) for the arms k and l. Over all pairs of
        // arms, the last factor averages to twice the mean of 1/n_bk.
        let total = self.mixed_clusters() as f64;
        let of_block = |block: usize| {
            let weight = self.block_sizes[block] as f64 / total;
            weight.powi(2) * 2.0 * mean_inverse(self.block_counts(block))
        };
        self.mixed_block_numbers().map(of_block).sum()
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
        let cluster_arms = self.per_cluster(arms, |unit| format!("of unit {}", unit + 1))?;
        let counts = self.count(&cluster_arms)?;
        // A control's count follows from the other arms' counts, so the error names one of those.
        let is_control = |cell: usize| cell.is_multiple_of(self.arms);
        let is_wrong = |&cell: &usize| !is_control(cell) && counts[cell] != self.counts[cell];
        match (0..counts.len()).find(is_wrong) {
            Some(cell) => Err(Error::WrongCount { expected: self.counts[cell], found: counts[cell] }),
            None => Ok(cluster_arms),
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

    /// Whether `block` is *mixed*, which means that it has every arm. The others weigh nothing in the imbalance.
    pub(crate) fn is_mixed(&self, block: usize) -> bool {
        !self.block_counts(block).contains(&0)
    }

    pub(crate) fn mixed_block_numbers(&self) -> impl Iterator<Item = usize> {
        (0..self.block_sizes.len()).filter(|&block| self.is_mixed(block))
    }

    /// The number of clusters in mixed blocks.
    pub(crate) fn mixed_clusters(&self) -> usize {
        self.mixed_block_numbers().map(|block| self.block_sizes[block]).sum()
    }

    /// The degrees of freedom that the mixed blocks have left once each is centred.
    pub(crate) fn freedom_within_blocks(&self) -> usize {
        self.mixed_block_numbers().map(|block| self.block_sizes[block] - 1).sum()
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
        self.arms = arms;
        self.counts = counts;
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
        let total = self.clusters();
        if treated == 0 || treated >= total {
            return Err(Error::EmptyArm { treated, total, what: self.randomized() });
        }
        Ok(())
    }

    fn check_sizes(&self, sizes: &[usize]) -> Result<(), Error> {
        let what = self.randomized();
        let total = self.clusters();
        check_arm_count(sizes.len())?;
        let sum = sizes.iter().fold(0, |sum: usize, &size| sum.saturating_add(size));
        if total < sizes.len() {
            Err(Error::TooFewForArms { total, what, arms: sizes.len() })
        } else if sum != total {
            Err(Error::SizesDoNotAddUp { sum, total, what })
        } else if let Some(arm) = sizes.iter().position(|&size| size == 0) {
            Err(Error::ArmLeftEmpty { arm, total, what })
        } else {
            Ok(())
        }
    }
}

fn check_arm_count(arms: usize) -> Result<(), Error> {
    check_range("the number of arms", arms as f64, (2..=MOST_ARMS).contains(&arms), "from 2 to 32")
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

/// The mean of the reciprocals of `counts`.
pub(crate) fn mean_inverse(counts: &[usize]) -> f64 {
    counts.iter().map(|&count| 1.0 / count as f64).sum::<f64>() / counts.len() as f64
}
