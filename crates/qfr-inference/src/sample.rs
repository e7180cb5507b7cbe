//! One outcome, reduced to what any assignment's difference in means and variance need.
//!
//! Every sum is kept for two series at once: the standardized outcome y and the observed treatment
//! w. A statistic of y − u·w then follows for any effect u without going back to the data.

use qfr_engine::BaseDesign;

/// A quantity for y, and for w.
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

#[derive(Debug)]
pub(crate) struct Sample<'a> {
    pub base: &'a BaseDesign,
    /// The effect that was taken off the treated, and the unit of y, in the outcome's own units.
    pub shift: f64,
    pub scale: f64,
    /// Two values of y that differ by less than this are tied.
    pub tolerance: f64,
    /// By unit; y is NaN where it is missing.
    pub values: Vec<Pair>,
    /// By cluster: observed units, and their totals.
    pub sizes: Vec<f64>,
    pub totals: Vec<Pair>,
}

/// The observed part of one arm of one block.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Cell {
    pub clusters: f64,
    pub units: f64,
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

    /// Whether each arm has two clusters, and so a variance of its own.
    pub fn is_large(&self) -> bool {
        self.cells.iter().all(|cell| cell.clusters >= 2.0)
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

impl<'a> Sample<'a> {
    /// Takes `shift` off the treated, then centres and scales, so that no result depends on the
    /// outcome's units and no digits are lost to its offset.
    pub fn new(base: &'a BaseDesign, assignment: &[bool], outcome: &[f64], shift: f64) -> Self {
        let mut values: Vec<Pair> = outcome.iter().zip(assignment).map(|(&y, &w)| [y, f64::from(w)]).collect();
        let observed = || outcome.iter().copied().filter(|y| !y.is_nan());
        let (origin, count) = (observed().next().unwrap_or(0.0), observed().count() as f64);
        values.iter_mut().for_each(|[y, w]| *y = *y - origin - shift * *w);
        let mean_of = |term: &dyn Fn(f64) -> f64| {
            values.iter().filter(|[y, _]| !y.is_nan()).map(|&[y, _]| term(y)).sum::<f64>() / count
        };
        let mean = mean_of(&|y| y);
        let deviation = mean_of(&|y| (y - mean) * (y - mean)).sqrt();
        let rounding = 4.0 * f64::EPSILON * observed().fold(shift.abs(), |top, y| y.abs().max(top));
        let is_flat = deviation <= 4.0 * rounding;
        let scale = if !is_flat {
            deviation
        } else if shift != 0.0 {
            shift.abs()
        } else {
            1.0
        };

        let (mut sizes, mut totals) = (vec![0.0; base.clusters()], vec![[0.0; 2]; base.clusters()]);
        for ([y, w], &cluster) in values.iter_mut().zip(base.cluster_of_unit()).filter(|([y, _], _)| !y.is_nan()) {
            *y = if is_flat { 0.0 } else { (*y - mean) / scale };
            sizes[cluster] += 1.0;
            totals[cluster] = [totals[cluster][0] + *y, totals[cluster][1] + *w];
        }
        let tolerance = 1e-10 + if is_flat { 0.0 } else { rounding / scale };
        Self { base, shift, scale, tolerance, values, sizes, totals }
    }

    /// The blocks when clusters have these arms and totals. `None` if none has both arms observed.
    pub fn blocks(&self, arms: &[bool], totals: &[Pair]) -> Option<Vec<Block>> {
        let mut blocks = vec![Block::default(); self.base.block_sizes().len()];
        for (((&block, &arm), &size), total) in
            self.base.block_of_cluster().iter().zip(arms).zip(&self.sizes).zip(totals)
        {
            let cell = &mut blocks[block].cells[usize::from(arm)];
            cell.clusters += f64::from(size > 0.0);
            cell.units += size;
            cell.mean = [cell.mean[0] + total[0], cell.mean[1] + total[1]];
        }
        let mut units = 0.0;
        for block in blocks.iter_mut().filter(|block| block.cells.iter().all(|cell| cell.units > 0.0)) {
            block.cells.iter_mut().for_each(|cell| cell.mean = cell.mean.map(|total| total / cell.units));
            block.weight = block.cells[0].units + block.cells[1].units;
            units += block.weight;
        }
        blocks.iter_mut().for_each(|block| block.weight /= units);
        (units > 0.0).then_some(blocks)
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

    /// The difference in means, with Neyman's variance or with a variance of one.
    pub fn contrast(&self, arms: &[bool], studentize: bool) -> Option<Contrast> {
        let blocks = self.blocks(arms, &self.totals)?;
        let variance = if studentize { self.variance(arms, &self.totals, &blocks)? } else { [1.0, 0.0, 0.0] };
        Some(Contrast { estimate: weighted_difference(&blocks).0, variance })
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

/// Zero, for a value in a sample's units that is only rounding error.
pub(crate) fn without_rounding(value: f64) -> f64 {
    if value.abs() < 1e-13 { 0.0 } else { value }
}
