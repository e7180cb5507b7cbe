//! The estimator for clusters within blocks that is consistent for the average effect over units.
//!
//! Averaging each block's difference in unit means is biased when the clusters of a block differ in
//! size, however many blocks there are. Here each arm's mean is instead one ratio over the whole
//! trial, with every unit weighted by the inverse of its cluster's chance of that arm (Hájek 1971).

use crate::blocks::{Clusters, Pair, as_cluster_values};

pub(crate) struct PooledMeans<'s> {
    clusters: &'s Clusters<'s>,
    arms: &'s [bool],
    totals: &'s [Pair],
    /// For each group of blocks, and in it each arm: the weighted number of units, and the weighted mean.
    sizes: Vec<[f64; 2]>,
    means: Vec<[Pair; 2]>,
}

impl<'s> PooledMeans<'s> {
    /// `None` if an arm has no observed unit.
    pub fn new(clusters: &'s Clusters<'s>, arms: &'s [bool], totals: &'s [Pair]) -> Option<Self> {
        let mut sizes = vec![[0.0; 2]; clusters.groups.count()];
        let mut sums = vec![[[0.0; 2]; 2]; sizes.len()];
        for (cluster, &block) in clusters.base.block_of_cluster().iter().enumerate() {
            let weight = clusters.inverse_chance(block, arms[cluster]);
            let (group, arm) = (clusters.groups.of(block), usize::from(arms[cluster]));
            sizes[group][arm] += weight * clusters.sizes[cluster];
            sums[group][arm] = [0, 1].map(|series| sums[group][arm][series] + weight * totals[cluster][series]);
        }
        let means = sums
            .iter()
            .zip(&sizes)
            .map(|(sums, sizes)| [0, 1].map(|arm| sums[arm].map(|sum| sum / sizes[arm])))
            .collect();
        (!sizes.as_flattened().contains(&0.0)).then_some(Self { clusters, arms, totals, sizes, means })
    }

    pub fn difference(&self) -> Pair {
        let total =
            |series: usize| self.means.iter().map(|[control, treated]| treated[series] - control[series]).sum::<f64>();
        [0, 1].map(|series| total(series) / self.means.len() as f64)
    }

    pub fn unit_weight(&self, block: usize, arm: bool) -> f64 {
        let size = self.sizes[self.clusters.groups.of(block)][usize::from(arm)];
        self.clusters.inverse_chance(block, arm) / (size * self.sizes.len() as f64)
    }

    /// Each cluster's weighted total of residuals, for the block formulas. As in the CR2 variance
    /// (Bell and McCaffrey 2002), it is divided by √(1 − the cluster's share of its arm).
    pub fn influences(&self) -> Vec<Pair> {
        let influence = |(cluster, &block): (usize, &usize)| {
            let (arm, size) = (self.arms[cluster], self.clusters.sizes[cluster]);
            let weight = self.unit_weight(block, arm);
            let inflation = 1.0 / (1.0 - size * weight * self.sizes.len() as f64).max(1e-8).sqrt();
            let mean = self.means[self.clusters.groups.of(block)][usize::from(arm)];
            [0, 1].map(|series| inflation * weight * (self.totals[cluster][series] - size * mean[series]))
        };
        let influences = self.clusters.base.block_of_cluster().iter().enumerate().map(influence).collect();
        as_cluster_values(self.clusters.base, self.arms, influences)
    }
}
