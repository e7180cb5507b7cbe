//! A calibrated threshold for any acceptance, by multilevel splitting (Guyader, Hengartner and
//! Matzner-Løber 2011).
//!
//! A population of walkers is uniform under a level. The level falls to their median, the half above
//! it are replaced by copies of the rest, and all walk on. The product of the shares that passed
//! estimates the acceptance, at a cost that grows only with its logarithm. Several such populations, called
//! *islands*, run independently, and their spread gives the error.

use rand::{Rng, SeedableRng, rngs::ChaCha8Rng};
use rayon::prelude::*;

use crate::bisection::{TO_FULL_PRECISION, bisect};
use crate::sampler::{Chain, Sampler, Source, Walker};
use crate::streams::{FIXED_SEED, Stream};
use crate::{Error, Progress, Run, Stage};

const ISLANDS: usize = 8;
const MOST_WALKERS: f64 = 512.0;
const FEWEST_WALKERS: f64 = 48.0;
/// Counted seconds that the size of the islands is chosen to take, and the most that they may.
const USUAL_SECONDS: f64 = 3.0;
const MOST_SECONDS: f64 = 60.0;
/// An island gives up after this many stages in a row in which its walkers hardly move.
const MOST_STUCK_STAGES: usize = 4;
const STUCK_SHARE: f64 = 1e-4;

struct Island {
    walkers: Vec<Walker>,
    keys: ChaCha8Rng,
    kept_share: f64,
    stuck_stages: usize,
    /// Each level so far, falling.
    levels: Vec<Level>,
}

#[derive(Clone, Copy)]
struct Level {
    threshold: f64,
    /// The logarithm of the share of all assignments under the threshold.
    log_share: f64,
}

/// The counted seconds of splitting down to `accept` with one walker on each island.
fn seconds_per_walker(sampler: &Sampler, accept: f64) -> f64 {
    // Each stage halves the share.
    let stages = 1.0 - libm::log2(accept);
    ISLANDS as f64 * stages * sampler.stride(0.4) as f64 * Chain::seconds_per_step(sampler)
}

pub(crate) fn is_affordable(sampler: &Sampler, accept: f64) -> bool {
    !sampler.is_joint_test && FEWEST_WALKERS * seconds_per_walker(sampler, accept) <= MOST_SECONDS
}

/// The threshold that accepts the share `accept`, and the standard error of that share's logarithm.
pub(crate) fn calibrate(sampler: &Sampler, accept: f64, run: &Run) -> Result<(f64, f64), Error> {
    let seconds_per_walker = seconds_per_walker(sampler, accept);
    let walkers = (USUAL_SECONDS / seconds_per_walker).clamp(FEWEST_WALKERS, MOST_WALKERS) as usize;
    let (chain, mut islands) = settle(sampler, ISLANDS, walkers, run)?;

    // The islands end a little past the target, so that each has levels on both sides of the answer.
    let log_accept = libm::log(accept);
    let goal = log_accept - 1.0;
    let expected_seconds = walkers as f64 * seconds_per_walker;
    let report = |done: u64| run.report(Progress { stage: Stage::Calibrating, done, total: 1000, expected_seconds });
    let is_running = |island: &Island| island.log_share() > goal && island.stuck_stages < MOST_STUCK_STAGES;
    while islands.iter().any(is_running) {
        run.check()?;
        let log_shares = islands.iter().filter(|island| is_running(island)).map(Island::log_share);
        let slowest = log_shares.fold(f64::NEG_INFINITY, f64::max);
        report((999.0 * slowest / goal) as u64);
        islands
            .par_iter_mut()
            .filter(|island| is_running(island))
            .for_each(|island| island.lower(sampler, &chain, 0.0));
    }
    report(1000);
    if islands.iter().any(|island| island.log_share() > log_accept) {
        let least = islands.iter().map(|island| island.least(&chain)).fold(f64::INFINITY, f64::min);
        return Err(Error::OutOfReach { least, rewording: None });
    }
    Ok(solve(&islands, log_accept))
}

/// So many islands of `walkers` each, drawn from the base design, and the chain on which they walk.
fn settle<'a>(
    sampler: &'a Sampler,
    islands: usize,
    walkers: usize,
    run: &Run,
) -> Result<(Chain<'a>, Vec<Island>), Error> {
    let source = Source::Random(FIXED_SEED, Stream::Splitting);
    let total = (islands * walkers) as u64;
    let starts =
        sampler.scan(source, total, f64::INFINITY, (&run.aside(), Stage::Calibrating), |_, bits| bits.to_vec())?;
    let scorer = sampler.scorer();
    let top = starts.par_iter().map(|bits| scorer.score(bits, &mut Vec::new())).reduce(|| 0.0, f64::max);
    let chain = Chain::new(sampler, top);
    let mut keys = Stream::Descent.open(FIXED_SEED + 1);
    let islands = starts.chunks(walkers).map(|starts| Island::new(&chain, starts, top, &mut keys)).collect();
    Ok((chain, islands))
}

/// The assignments of each island that gets under `limit` within `most_stages`.
///
/// An island's walkers are nearly uniform under the limit, even on a cluster that no swap can move there. Its arm was
/// settled on the way down, by which walkers survived. The islands are independent, and the walkers of one are not.
pub(crate) fn populations(
    sampler: &Sampler,
    limit: f64,
    (islands, walkers): (usize, usize),
    most_stages: usize,
    run: &Run,
) -> Result<Vec<Vec<Vec<u32>>>, Error> {
    let (chain, islands) = settle(sampler, islands, walkers, run)?;
    let is_under = |walker: &Walker| sampler.scorer().score(walker.bits(), &mut Vec::new()) <= limit;
    let descend = |mut island: Island| {
        for _ in 0..most_stages {
            if run.is_cancelled() || island.stuck_stages >= MOST_STUCK_STAGES {
                break;
            }
            island.lower(sampler, &chain, limit);
            if island.walkers.iter().all(is_under) {
                return Some(island.walkers.iter().map(|walker| walker.bits().to_vec()).collect());
            }
        }
        None
    };
    let arrived = islands.into_par_iter().filter_map(descend).collect();
    run.check()?;
    Ok(arrived)
}

/// The threshold at which the islands' mean share is the one wanted, and the relative standard error of that mean.
/// The shares are averaged, and not their logarithms, since it is the shares that splitting estimates without bias.
fn solve(islands: &[Island], log_accept: f64) -> (f64, f64) {
    // Each ratio is an island's share over the one wanted.
    let ratios =
        |threshold: f64| islands.iter().map(move |island| libm::exp(island.log_share_under(threshold) - log_accept));
    let levels = || islands.iter().flat_map(|island| &island.levels).map(|level| level.threshold);
    let lowest = levels().fold(f64::INFINITY, f64::min);
    let highest = levels().fold(0.0, f64::max);
    let (_, threshold) =
        bisect(lowest, highest, TO_FULL_PRECISION, |threshold| ratios(threshold).sum::<f64>() < ISLANDS as f64);
    let variance = ratios(threshold).map(|ratio| (ratio - 1.0).powi(2)).sum::<f64>() / (ISLANDS - 1) as f64;
    (threshold, (variance / ISLANDS as f64).sqrt())
}

impl Island {
    fn new(chain: &Chain, starts: &[Vec<u32>], top: f64, keys: &mut ChaCha8Rng) -> Self {
        let walkers = starts.iter().map(|bits| chain.walker(bits, top, keys)).collect();
        let levels = vec![Level { threshold: top, log_share: 0.0 }];
        Self { walkers, keys: ChaCha8Rng::from_rng(keys), kept_share: 1.0, stuck_stages: 0, levels }
    }

    fn log_share(&self) -> f64 {
        self.levels[self.levels.len() - 1].log_share
    }

    fn least(&self, chain: &Chain) -> f64 {
        self.walkers.iter().map(|walker| chain.rough_imbalance(walker)).fold(f64::INFINITY, f64::min)
    }

    /// One stage: lowers the level, but not below `floor`. It then replaces the walkers above it, and moves every
    /// walker by one stride.
    fn lower(&mut self, sampler: &Sampler, chain: &Chain, floor: f64) {
        let imbalances: Vec<f64> = self.walkers.iter().map(|walker| chain.rough_imbalance(walker)).collect();
        let mut sorted = imbalances.clone();
        sorted.sort_by(f64::total_cmp);
        // The level lies in the first gap between values from the median up, or failing that from the median down.
        // Values that differ only by the rounding of a running sum are ties.
        let count = sorted.len();
        let least_gap = 1e-12 * self.levels[0].threshold;
        let is_gap = |&passing: &usize| sorted[passing] > sorted[passing - 1] * (1.0 + 1e-5) + least_gap;
        let passing = (count / 2..count).chain((1..count / 2).rev()).find(is_gap);
        if let Some(passing) = passing {
            let level = floor.max(0.5 * (sorted[passing - 1] + sorted[passing]));
            let passing = sorted.partition_point(|&imbalance| imbalance < level);
            let log_share = self.log_share() + libm::log(passing as f64 / count as f64);
            self.levels.push(Level { threshold: level, log_share });
            let (survivors, failures): (Vec<usize>, Vec<usize>) =
                (0..count).partition(|&index| imbalances[index] < level);
            // The survivors are copied in turn from a random start, which varies less than choosing each at random.
            let first = self.keys.next_u32() as usize % passing;
            for (turn, failure) in failures.into_iter().enumerate() {
                let survivor = survivors[(first + turn) % passing];
                self.walkers[failure] = self.walkers[survivor].clone();
                self.walkers[failure].rekey(&mut self.keys);
            }
            for walker in &mut self.walkers {
                chain.set_limit(walker, level);
            }
        }

        let kept = |walkers: &[Walker]| walkers.iter().map(Walker::kept).sum::<u64>();
        let steps = sampler.stride(self.kept_share);
        let kept_before = kept(&self.walkers);
        for group in self.walkers.chunks_mut(4) {
            chain.advance(group, steps);
        }
        self.kept_share = (kept(&self.walkers) - kept_before) as f64 / (steps * count as u64) as f64;
        let is_stuck = passing.is_none() || self.kept_share < STUCK_SHARE;
        self.stuck_stages = if is_stuck { self.stuck_stages + 1 } else { 0 };
    }

    /// Between levels, and past the last, the share is taken to be a power of the threshold.
    /// That is how the lower tail of a quadratic form behaves, and it makes this a straight line on log–log scales.
    fn log_share_under(&self, threshold: f64) -> f64 {
        let below = self.levels.partition_point(|level| level.threshold > threshold).clamp(1, self.levels.len() - 1);
        let low = self.levels[below];
        // Past the end, a single stage would give too rough a slope.
        let above = if low.threshold > threshold { below.saturating_sub(4) } else { below - 1 };
        let high = self.levels[above];
        let rise = high.log_share - low.log_share;
        low.log_share + rise * libm::log(threshold / low.threshold) / libm::log(high.threshold / low.threshold)
    }
}
