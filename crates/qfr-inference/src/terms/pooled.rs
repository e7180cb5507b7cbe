//! The estimator for clusters within blocks that is consistent for the average effect over units.
//!
//! Averaging each block's difference in unit means is biased when the clusters of a block differ in
//! size, however many blocks there are. Here each arm's mean is instead one ratio over the whole
//! trial, with every unit weighted by the inverse of its cluster's chance of that arm (Hájek 1971).

use crate::terms::blocks::{Clusters, as_cluster_values};
use crate::terms::by_arm::ByArm;
use crate::terms::series::Series;

/// The arms' pooled means under one assignment.
pub(crate) struct PooledMeans<'s> {
    clusters: &'s Clusters<'s>,
    arms: &'s [bool],
    totals: &'s [Series],
    /// One entry for each group of blocks. Only a factorial has more than one group.
    groups: Vec<ByArm<PooledArm>>,
}

/// Sums over one arm, with each unit weighted by the inverse of its chance of that arm.
#[derive(Clone, Copy, Default)]
struct PooledArm {
    size: f64,
    total: Series,
    /// Hájek's ratio, `total / size`.
    mean: Series,
}

impl<'s> PooledMeans<'s> {
    /// `None` if an arm has no observed unit.
    pub fn new(clusters: &'s Clusters<'s>, arms: &'s [bool], totals: &'s [Series]) -> Option<Self> {
        let mut groups = vec![ByArm::<PooledArm>::default(); clusters.groups.count()];
        for (cluster, &block) in clusters.base.block_of_cluster().iter().enumerate() {
            let weight = clusters.inverse_chance(block, arms[cluster]);
            let pooled = &mut groups[clusters.groups.of(block)][arms[cluster]];
            pooled.size += weight * clusters.sizes[cluster];
            pooled.total += weight * totals[cluster];
        }
        for group in &mut groups {
            for pooled in [&mut group.control, &mut group.treated] {
                if pooled.size == 0.0 {
                    return None;
                }
                pooled.mean = pooled.total / pooled.size;
            }
        }
        Some(Self { clusters, arms, totals, groups })
    }

    /// The treated mean less the control mean, averaged over the groups.
    pub fn difference(&self) -> Series {
        let differences = || self.groups.iter().map(|group| group.treated.mean - group.control.mean);
        let y = differences().map(|difference| difference.y).sum();
        let w = differences().map(|difference| difference.w).sum();
        Series { y, w } / self.group_count()
    }

    /// The weight that one unit of this block and arm has in the estimate.
    pub fn unit_weight(&self, block: usize, arm: bool) -> f64 {
        self.clusters.inverse_chance(block, arm) / (self.pooled_arm(block, arm).size * self.group_count())
    }

    /// Each cluster's weighted total of residuals, for the block formulas. This is the linearization of Hájek's ratio.
    /// As in the CR2 variance (Bell and McCaffrey 2002), it is divided by √(1 − the cluster's share of its arm).
    pub fn influences(&self) -> Vec<Series> {
        let influence = |(cluster, &block): (usize, &usize)| {
            let arm = self.arms[cluster];
            let size = self.clusters.sizes[cluster];
            let weight = self.unit_weight(block, arm);
            let leverage = size * weight * self.group_count();
            let inflation = 1.0 / (1.0 - leverage).max(1e-8).sqrt();
            let residual = self.totals[cluster] - size * self.pooled_arm(block, arm).mean;
            inflation * weight * residual
        };
        let influences = self.clusters.base.block_of_cluster().iter().enumerate().map(influence).collect();
        as_cluster_values(self.clusters.base, self.arms, influences)
    }

    fn pooled_arm(&self, block: usize, arm: bool) -> &PooledArm {
        &self.groups[self.clusters.groups.of(block)][arm]
    }

    fn group_count(&self) -> f64 {
        self.groups.len() as f64
    }
}
