//! The estimator for clusters within blocks that is consistent for the average effect over units.
//!
//! Averaging each block's difference in unit means is biased when the clusters of a block differ in
//! size, however many blocks there are. Here each arm's mean is instead one ratio over the whole
//! trial, with every unit weighted by the inverse of its cluster's chance of that arm (Hájek 1971).

use crate::blocks::{Clusters, Pair, as_cluster_values, inverse_chance};

pub(crate) struct PooledMeans<'s> {
    clusters: &'s Clusters<'s>,
    arms: &'s [bool],
    totals: &'s [Pair],
    /// For the control and the treated arm: the weighted number of units, and the weighted mean.
    sizes: [f64; 2],
    means: [Pair; 2],
}

impl<'s> PooledMeans<'s> {
    /// `None` if an arm has no observed unit.
    pub fn new(clusters: &'s Clusters<'s>, arms: &'s [bool], totals: &'s [Pair]) -> Option<Self> {
        let mut sizes = [0.0; 2];
        let mut sums = [[0.0; 2]; 2];
        for (cluster, &block) in clusters.base.block_of_cluster().iter().enumerate() {
            let weight = inverse_chance(clusters.base, block, arms[cluster]);
            let arm = usize::from(arms[cluster]);
            sizes[arm] += weight * clusters.sizes[cluster];
            sums[arm] = [0, 1].map(|series| sums[arm][series] + weight * totals[cluster][series]);
        }
        let means = [0, 1].map(|arm| sums[arm].map(|sum| sum / sizes[arm]));
        (!sizes.contains(&0.0)).then_some(Self { clusters, arms, totals, sizes, means })
    }

    pub fn difference(&self) -> Pair {
        let [control, treated] = self.means;
        [0, 1].map(|series| treated[series] - control[series])
    }

    pub fn unit_weight(&self, block: usize, arm: bool) -> f64 {
        inverse_chance(self.clusters.base, block, arm) / self.sizes[usize::from(arm)]
    }

    /// Each cluster's weighted total of residuals, for the block formulas. As in the CR2 variance
    /// (Bell and McCaffrey 2002), it is divided by √(1 − the cluster's share of its arm).
    pub fn influences(&self) -> Vec<Pair> {
        let influence = |(cluster, &block): (usize, &usize)| {
            let (arm, size) = (self.arms[cluster], self.clusters.sizes[cluster]);
            let weight = self.unit_weight(block, arm);
            let inflation = 1.0 / (1.0 - size * weight).max(1e-8).sqrt();
            let mean = self.means[usize::from(arm)];
            [0, 1].map(|series| inflation * weight * (self.totals[cluster][series] - size * mean[series]))
        };
        let influences = self.clusters.base.block_of_cluster().iter().enumerate().map(influence).collect();
        as_cluster_values(self.clusters.base, self.arms, influences)
    }
}
