//! The block formulas: a difference in means and its variance, from each cluster's total.
//!
//! Every estimator here is a contrast of two arm means, and reaches its variance through these
//! formulas, by giving them either the outcome's totals or each cluster's influence on its arm's mean.
//!
//! Every sum is kept for two series at once: the standardized outcome y and the observed treatment
//! w. A statistic of y − u·w then follows for any effect u without going back to the data. For a complier
//! effect, w is the treatment that was taken.

use qfr_engine::BaseDesign;

/// A quantity for the outcome y, and the same quantity for the observed treatment w.
pub(crate) type Pair = [f64; 2];

/// An estimate `[a, b]` and its variance `[yy, yw, ww]`. For y − u·w they are a − u·b and
/// yy − 2u·yw + u²·ww.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Contrast {
    pub estimate: Pair,
    pub variance: [f64; 3],
}

/// Adds `weight` times the products of `value` with itself.
pub(crate) fn add_square(sum: &mut [f64; 3], weight: f64, [y, w]: Pair) {
    *sum = [sum[0] + weight * y * y, sum[1] + weight * y * w, sum[2] + weight * w * w];
}

/// A base design, with the number of units that count in each cluster.
#[derive(Debug, Clone)]
pub(crate) struct Clusters<'a> {
    pub base: &'a BaseDesign,
    pub sizes: Vec<f64>,
    pub groups: Groups<'a>,
}

/// Groups of blocks that count equally whatever their size, as the levels of a factorial's other
/// factors do. Each block of the whole trial then has one [`Part`] in every group. Usually there are no
/// parts, and all the blocks are one group.
///
/// All the parts of a block get one weight. Otherwise the groups would average over different mixes of
/// blocks, and an effect that varies between blocks would pass for an interaction.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Groups<'a>(pub &'a [Part]);

/// The clusters of one block of the whole trial that are in one pair of arms.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Part {
    pub group: usize,
    pub whole_block: usize,
    /// The whole block's clusters over this part's; zero if that block lacks an arm.
    pub inverse_share: f64,
}

impl Groups<'_> {
    pub fn of(self, block: usize) -> usize {
        self.0.get(block).map_or(0, |part| part.group)
    }

    pub fn count(self) -> usize {
        self.0.iter().map(|part| part.group + 1).max().unwrap_or(1)
    }

    pub fn whole_block(self, block: usize) -> usize {
        self.0.get(block).map_or(block, |part| part.whole_block)
    }

    pub fn inverse_share(self, block: usize) -> f64 {
        self.0.get(block).map_or(1.0, |part| part.inverse_share)
    }

    /// Gives each part an equal share of its whole block's weight, or none unless every part has some.
    fn share_weights(self, blocks: &mut [Block]) {
        let Some(last) = self.0.iter().map(|part| part.whole_block).max() else { return };
        let mut wholes = vec![(0, 0.0); last + 1];
        for (part, block) in self.0.iter().zip(&*blocks).filter(|(_, block)| block.weight > 0.0) {
            let (parts, weight) = &mut wholes[part.whole_block];
            *parts += 1;
            *weight += block.weight;
        }
        let groups = self.count();
        for (part, block) in self.0.iter().zip(blocks) {
            let (parts, weight) = wholes[part.whole_block];
            block.weight = if parts == groups { weight / groups as f64 } else { 0.0 };
        }
    }
}

/// The observed part of one arm of one block.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Cell {
    pub clusters: f64,
    pub units: f64,
    pub total: Pair,
    /// Zero if the block has no observed unit in one of its arms.
    pub mean: Pair,
}

/// A block under one assignment.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Block {
    /// Control, then treated.
    pub cells: [Cell; 2],
    /// Its share of the estimate; zero if an arm has no observed unit.
    pub weight: f64,
}

impl Block {
    pub fn difference(&self) -> Pair {
        [0, 1].map(|series| self.cells[1].mean[series] - self.cells[0].mean[series])
    }

    /// Whether it counts, and each arm has two clusters, and so a variance of its own.
    pub fn is_large(&self) -> bool {
        self.weight > 0.0 && self.cells.iter().all(|cell| cell.clusters >= 2.0)
    }

    pub fn is_small(&self) -> bool {
        self.weight > 0.0 && !self.is_large()
    }
}

/// The weighted sum of the blocks' differences, and their total weight.
pub(crate) fn weighted_difference<'a>(blocks: impl IntoIterator<Item = &'a Block>) -> (Pair, f64) {
    blocks.into_iter().fold(([0.0; 2], 0.0), |([y, w], total), block| {
        let [dy, dw] = block.difference();
        ([y + block.weight * dy, w + block.weight * dw], total + block.weight)
    })
}

impl<'a> Clusters<'a> {
    /// Every randomized cluster, counted once. Influence values are averaged over these.
    pub fn randomized(base: &'a BaseDesign) -> Self {
        Self { base, sizes: vec![1.0; base.clusters()], groups: Groups::default() }
    }

    /// The blocks when clusters have these arms and totals. `None` if none has every arm observed.
    pub fn blocks(&self, arms: &[bool], totals: &[Pair]) -> Option<Vec<Block>> {
        let mut blocks = vec![Block::default(); self.base.block_sizes().len()];
        for (((&block, &arm), &size), total) in
            self.base.block_of_cluster().iter().zip(arms).zip(&self.sizes).zip(totals)
        {
            let cell = &mut blocks[block].cells[usize::from(arm)];
            cell.clusters += f64::from(size > 0.0);
            cell.units += size;
            cell.total = [cell.total[0] + total[0], cell.total[1] + total[1]];
        }
        for block in blocks.iter_mut().filter(|block| block.cells.iter().all(|cell| cell.units > 0.0)) {
            block.cells.iter_mut().for_each(|cell| cell.mean = cell.total.map(|total| total / cell.units));
            block.weight = block.cells[0].units + block.cells[1].units;
        }
        self.groups.share_weights(&mut blocks);
        let units: f64 = blocks.iter().map(|block| block.weight).sum();
        blocks.iter_mut().for_each(|block| block.weight /= units);
        (units > 0.0).then_some(blocks)
    }

    /// Whether the whole trial has blocks, apart from any that a factorial's other factors make.
    pub fn has_real_blocks(&self) -> bool {
        self.base.block_sizes().len() > self.groups.count()
    }

    /// The inverse of a cluster's chance of `arm` in the whole trial; zero in a block that lacks an arm.
    pub fn inverse_chance(&self, block: usize, arm: bool) -> f64 {
        inverse_chance(self.base, block, arm) * self.groups.inverse_share(block)
    }

    /// Each observed cluster of a large block: its number, what it adds to its arm's part of the
    /// estimate beyond the cell's mean, and its leverage.
    pub fn deviations(
        &self,
        arms: &[bool],
        totals: &[Pair],
        blocks: &[Block],
    ) -> impl Iterator<Item = (usize, Pair, f64)> {
        self.base.block_of_cluster().iter().enumerate().filter_map(move |(cluster, &block)| {
            let (block, size) = (&blocks[block], self.sizes[cluster]);
            let cell = &block.cells[usize::from(arms[cluster])];
            (size > 0.0 && block.is_large()).then(|| {
                let per_unit = 1.0 / cell.units;
                let deviation =
                    |series: usize| block.weight * per_unit * (totals[cluster][series] - size * cell.mean[series]);
                (cluster, [deviation(0), deviation(1)], size * per_unit)
            })
        })
    }

    /// Neyman's variance. Large blocks use their own spread (CR2, which is s²/n without clusters).
    /// `None` if the only block is small.
    pub fn variance(&self, arms: &[bool], totals: &[Pair], blocks: &[Block]) -> Option<[f64; 3]> {
        let mut variance = between_small_blocks(blocks)?;
        for (_, deviation, leverage) in self.deviations(arms, totals, blocks) {
            add_square(&mut variance, 1.0 / (1.0 - leverage), deviation);
        }
        Some(variance)
    }
}

/// The small blocks' part of the variance, from the spread of their differences. It is
/// conservative when effects differ between blocks.
pub(crate) fn between_small_blocks(blocks: &[Block]) -> Option<[f64; 3]> {
    let small: Vec<&Block> = blocks.iter().filter(|block| block.is_small()).collect();
    // A lone small block can only be compared with the large ones.
    let (sum, total) = match small.len() {
        0 => return Some([0.0; 3]),
        1 => Some(weighted_difference(blocks.iter().filter(|block| block.is_large())))
            .filter(|(_, total)| *total > 0.0)?,
        _ => weighted_difference(small.iter().copied()),
    };
    // Pashley and Miratrix's weights, where no block is half of the total; otherwise CR2's.
    let spread = |block: &Block| block.weight * block.weight / (total - 2.0 * block.weight);
    let is_even = small.len() > 2 && small.iter().all(|block| block.weight < 0.45 * total);
    let normalizer = total * total / (total + small.iter().map(|block| spread(block)).sum::<f64>());
    let mut variance = [0.0; 3];
    for block in &small {
        let weight = match small.len() {
            1 => block.weight * block.weight,
            _ if is_even => spread(block) * normalizer,
            _ => block.weight * block.weight / (1.0 - block.weight / total),
        };
        let [y, w] = block.difference();
        add_square(&mut variance, weight, [y - sum[0] / total, w - sum[1] / total]);
    }
    Some(variance)
}

/// The number of a block's clusters that were randomized to `arm`.
pub(crate) fn cell_size(base: &BaseDesign, block: usize, arm: bool) -> f64 {
    let treated = base.block_treated()[block];
    (if arm { treated } else { base.block_sizes()[block] - treated }) as f64
}

/// The inverse of a cluster's chance of `arm` under the base design; zero in a block that lacks an arm.
pub(crate) fn inverse_chance(base: &BaseDesign, block: usize, arm: bool) -> f64 {
    let is_mixed = cell_size(base, block, arm) > 0.0 && cell_size(base, block, !arm) > 0.0;
    if is_mixed { base.block_sizes()[block] as f64 / cell_size(base, block, arm) } else { 0.0 }
}

/// Rescales what each cluster adds to its arm's mean, so that the same sum is the blocked mean of the
/// result over all randomized clusters.
pub(crate) fn as_cluster_values(base: &BaseDesign, arms: &[bool], mut influences: Vec<Pair>) -> Vec<Pair> {
    let is_mixed = |&block: &usize| inverse_chance(base, block, true) > 0.0;
    let clusters: usize = (0..base.block_sizes().len()).filter(is_mixed).map(|block| base.block_sizes()[block]).sum();
    for ((influence, &block), &arm) in influences.iter_mut().zip(base.block_of_cluster()).zip(arms) {
        let chance = cell_size(base, block, arm) / base.block_sizes()[block] as f64;
        *influence = influence.map(|value| value * chance * clusters as f64);
    }
    influences
}
