//! Declaring a base design, and fixing how many go to each arm of each block.

use std::collections::{HashMap, HashSet};
use std::hash::Hash;

use super::tight::{can_have_every_arm, fill_empty_arms};
use super::{BaseDesign, check_arm_count, per_cluster};
use crate::allocation::{block_counts, blocks_to_pool, count_for, is_sure_of_both_arms};
use crate::apportionment::{arm_sizes, block_arm_counts};
use crate::error::{Error, check_length, check_range};

/// Declares a [`BaseDesign`].
#[derive(Debug, Clone)]
#[must_use]
pub struct BaseDesignBuilder {
    units: usize,
    blocks: Option<Vec<String>>,
    clusters: Option<Vec<String>>,
    pooled_blocks: Vec<String>,
    keeps_tight_blocks: bool,
    allocation: Allocation,
}

#[derive(Debug, Clone)]
enum Allocation {
    Count(usize),
    Share(f64),
    /// One for each arm.
    Sizes(Vec<usize>),
    Shares(Vec<f64>),
    /// The treated share of each unit's block.
    BlockShares(Vec<f64>),
}

impl BaseDesignBuilder {
    pub(super) fn new(units: usize) -> Self {
        Self {
            units,
            blocks: None,
            clusters: None,
            pooled_blocks: Vec::new(),
            keeps_tight_blocks: true,
            allocation: Allocation::Share(0.5),
        }
    }

    /// Randomizes within blocks, given one label per unit. Matched pairs are blocks of two.
    pub fn blocks(mut self, labels: impl IntoIterator<Item = impl ToString>) -> Self {
        self.blocks = Some(labels.into_iter().map(|label| label.to_string()).collect());
        self
    }

    /// Randomizes whole clusters, given one label per unit.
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

    /// Puts this many units in each arm, or clusters if there are any. The first is the control.
    pub fn sizes(mut self, sizes: Vec<usize>) -> Self {
        self.allocation = Allocation::Sizes(sizes);
        self
    }

    /// Fills the arms in proportion to `shares`, as nearly as whole numbers allow.
    pub fn shares(mut self, shares: Vec<f64>) -> Self {
        self.allocation = Allocation::Shares(shares);
        self
    }

    /// Gives each block a treated share of its own, from one value for each unit.
    pub fn block_shares(mut self, shares: Vec<f64>) -> Self {
        self.allocation = Allocation::BlockShares(shares);
        self
    }

    /// Whether to keep a block that falls short of some arm only through the rounding of the arms' totals.
    /// Releases before 0.3.0 pooled such blocks, and their stored designs still do.
    #[doc(hidden)]
    pub fn keep_tight_blocks(mut self, keeps: bool) -> Self {
        self.keeps_tight_blocks = keeps;
        self
    }

    /// Fixes the number in each arm of each block.
    ///
    /// Where the share of a block is not whole, `seed` rounds it up or down so that the total is
    /// exact. Blocks too small for their share of every arm are pooled.
    ///
    /// # Errors
    /// If an arm would be empty, the labels are not one per unit, or a cluster spans two blocks.
    pub fn build(self, seed: u64) -> Result<BaseDesign, Error> {
        let design = self.structure()?;
        let clusters = design.clusters();
        match self.allocation.clone() {
            Allocation::Count(count) => self.build_two_arms(design, count as f64 / clusters as f64, count, seed),
            Allocation::Share(share) => {
                check_share(share)?;
                self.build_two_arms(design, share, count_for(share, clusters), seed)
            }
            Allocation::Sizes(sizes) => self.build_arms(design, &sizes, seed),
            Allocation::Shares(shares) => {
                shares.iter().try_for_each(|&share| check_range("an arm's share", share, share > 0.0, "above zero"))?;
                match shares[..] {
                    [control, treated] => self.share(treated / (control + treated)).build(seed),
                    _ => {
                        let built = self.build_arms(design, &arm_sizes(&shares, clusters), seed)?;
                        Ok(BaseDesign { shares_asked: shares, ..built })
                    }
                }
            }
            Allocation::BlockShares(shares) => self.build_block_shares(design, &shares, seed),
        }
    }

    fn build_two_arms(mut self, design: BaseDesign, share: f64, total: usize, seed: u64) -> Result<BaseDesign, Error> {
        design.check_arms(total)?;
        let sizes = [design.clusters() - total, total];
        let mut design = self.pool(design, &sizes, |size| is_sure_of_both_arms(share, size))?;
        let shares = vec![share; design.block_sizes.len()];
        design.set_treated(&block_counts(&design.block_sizes, &shares, total, seed));
        design.share_asked = Some(share);
        Ok(self.with_every_arm(design, &sizes))
    }

    fn build_arms(mut self, design: BaseDesign, sizes: &[usize], seed: u64) -> Result<BaseDesign, Error> {
        design.check_sizes(sizes)?;
        if let [_, treated] = *sizes {
            return self.treated(treated).build(seed);
        }
        let clusters = design.clusters();
        let smallest_arm = sizes.iter().copied().min().unwrap_or(0);
        // A block is sure of every arm if even the smallest is due at least one of its clusters.
        let mut design = self.pool(design, sizes, |size| size * smallest_arm >= clusters)?;
        design.set_counts(sizes.len(), block_arm_counts(&design.block_sizes, sizes, seed));
        Ok(self.with_every_arm(design, sizes))
    }

    /// `design`, in which any tight block has the arms that rounding denied it.
    fn with_every_arm(&self, mut design: BaseDesign, arm_sizes: &[usize]) -> BaseDesign {
        if self.keeps_tight_blocks {
            let mut counts = std::mem::take(&mut design.counts);
            fill_empty_arms(&mut counts, &design.block_sizes, arm_sizes);
            design.set_counts(arm_sizes.len(), counts);
        }
        design
    }

    /// Blocks with different shares cannot be pooled, so one that is too small is refused.
    fn build_block_shares(self, mut design: BaseDesign, unit_shares: &[f64], seed: u64) -> Result<BaseDesign, Error> {
        check_length("treated shares", self.units, unit_shares.len())?;
        unit_shares.iter().try_for_each(|&share| check_share(share))?;
        let block_of_unit: Vec<usize> =
            design.cluster_of_unit.iter().map(|&cluster| design.block_of_cluster[cluster]).collect();
        let shares = per_cluster(&block_of_unit, unit_shares).map_err(|(unit, _)| Error::BlockShare {
            block: label(&self.blocks, unit),
            problem: "has more than one treated share",
        })?;
        let is_too_small = |&block: &usize| !is_sure_of_both_arms(shares[block], design.block_sizes[block]);
        if let Some(unit) = block_of_unit.iter().position(is_too_small) {
            let problem = "is too small to be sure of both arms at its share; merge it with another";
            return Err(Error::BlockShare { block: label(&self.blocks, unit), problem });
        }
        let expected: f64 = shares.iter().zip(&design.block_sizes).map(|(share, &size)| share * size as f64).sum();
        let total = count_for(expected / design.clusters() as f64, design.clusters());
        design.set_treated(&block_counts(&design.block_sizes, &shares, total, seed));
        Ok(design)
    }

    /// `design` with its blocks merged where their size is not sure of every arm.
    fn pool(
        &mut self,
        design: BaseDesign,
        arm_sizes: &[usize],
        is_sure: impl Fn(usize) -> bool,
    ) -> Result<BaseDesign, Error> {
        let is_kept = |size| is_sure(size) || (self.keeps_tight_blocks && can_have_every_arm(size, arm_sizes));
        let small: HashSet<usize> = blocks_to_pool(&design.block_sizes, is_kept).into_iter().collect();
        if small.is_empty() {
            return Ok(design);
        }
        let Some(labels) = &self.blocks else { return Ok(design) };
        let is_small = |unit: &usize| small.contains(&design.block_of_cluster[design.cluster_of_unit[*unit]]);
        self.pooled_blocks.extend((0..self.units).filter(is_small).map(|unit| labels[unit].clone()));
        self.pooled_blocks.sort();
        self.pooled_blocks.dedup();
        self.structure()
    }

    /// Takes the number treated in each block from an assignment that was already made.
    ///
    /// A block that lies wholly in one arm is held fixed, and is left out of the imbalance.
    ///
    /// # Errors
    /// If an arm is empty, no block has both arms, or a cluster spans two blocks or two arms.
    pub fn observed(self, assignment: &[bool]) -> Result<BaseDesign, Error> {
        self.observed_arms(&assignment.iter().map(|&treated| u8::from(treated)).collect::<Vec<_>>(), 2)
    }

    /// As [`BaseDesignBuilder::observed`], from each unit's arm among `arm_count`.
    ///
    /// # Errors
    /// As that.
    pub fn observed_arms(self, arms: &[u8], arm_count: usize) -> Result<BaseDesign, Error> {
        check_arm_count(arm_count)?;
        let mut design = self.structure()?;
        design.arms = arm_count;
        let counts = design.count(&design.per_cluster(arms, |unit| label(&self.clusters, unit))?)?;
        design.set_counts(arm_count, counts);
        design.check_arms(design.block_treated.iter().sum())?;
        design.check_sizes(&design.arm_sizes())?;
        if design.mixed_clusters() == 0 {
            return Err(Error::NoMixedBlock);
        }
        Ok(design)
    }

    /// The blocks and clusters, with no counts of the arms yet.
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
        for &block in &block_of_cluster {
            block_sizes[block] += 1;
        }
        let pooled_blocks = self.pooled_blocks.clone();
        Ok(BaseDesign {
            cluster_of_unit,
            block_of_cluster,
            block_sizes,
            block_treated: Vec::new(),
            arms: 2,
            counts: Vec::new(),
            pooled_blocks,
            share_asked: None,
            shares_asked: Vec::new(),
        })
    }
}

fn check_share(share: f64) -> Result<(), Error> {
    check_range("the treated share", share, 0.0 < share && share < 1.0, "between 0 and 1")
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
