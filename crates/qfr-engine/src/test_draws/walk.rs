//! Draws from a chain that make an exact test (Besag and Clifford 1989).
//!
//! The draws and the observed assignment lie on a fixed tree: a hub with rays. The observed one is
//! put at a uniformly random node, and the chain walks outward from it. The chain is reversible, so
//! the whole tree has the same law wherever the walk began. The observed assignment is then
//! exchangeable with the draws, and the usual p-value is exact however badly the chain mixes.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;

use rand::Rng;
use rayon::prelude::*;

use crate::sampler::{Chain, Sampler, Walker};
use crate::streams::Stream;
use crate::{Assignment, Design, Error, Progress, Run, Stage};

/// Fewer rays go further from the hub. More leave less to be done before the threads can start.
const RAYS: usize = 32;
const RAYS_OF_A_LONG_WALK: usize = 128;
const LONG_WALK: usize = 50_000;
/// Walkers that take turns on one thread.
const GROUP: usize = 4;
const ROUND_SECONDS: f64 = 0.3;
/// Steps between looks at whether the run was cancelled.
const STEPS_BETWEEN_CHECKS: u64 = 1 << 18;
/// Counted seconds spent on finding where to measure the chain's stride.
const PILOT_SECONDS: f64 = 0.15;
/// Counted seconds that a test spends on each draw apart from making it.
const STATISTIC_SECONDS: f64 = 1e-6;
/// About this many draws are fingerprinted, to count how many differ.
const MOST_FINGERPRINTS: usize = 4096;

/// A summary of each draw of a chain, in runs along which neighbours are correlated.
#[derive(Debug, Clone)]
pub struct Walk<T> {
    values: Vec<T>,
    runs: Vec<usize>,
    steps: u64,
    fingerprints: Vec<u64>,
}

impl<T> Walk<T> {
    /// Takes the summaries, one run after another.
    pub fn into_values(self) -> Vec<T> {
        self.values
    }

    /// The length of each run.
    pub fn runs(&self) -> &[usize] {
        &self.runs
    }

    /// The steps proposed between one draw and the next.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// How many of some evenly spread draws were examined, and how many of those differ.
    pub fn distinct(&self) -> (usize, usize) {
        let mut fingerprints = self.fingerprints.clone();
        fingerprints.sort_unstable();
        fingerprints.dedup();
        (self.fingerprints.len(), fingerprints.len())
    }
}

/// The factor by which correlation along `runs` inflates the variance of the mean of `values`.
///
/// It starts from the integrated autocorrelation time 1 + 2Σρ_k, where ρ_k is the autocorrelation at lag k. The sum
/// ends at the first pair of lags whose total is not positive, since later ones are mostly noise. That is Geyer's
/// (1992) initial positive sequence. The allowances for the hub and for the runs' totals are the project's own; see
/// "The chain" in `docs/maths.md`.
///
/// Autocovariances are about the mean of all, so runs that stay apart count as correlated. A constant series is worth
/// one draw.
pub fn variance_inflation(values: &[f64], runs: &[usize]) -> f64 {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let centred: Vec<f64> = values.iter().map(|value| value - mean).collect();
    let mut centred_runs = Vec::with_capacity(runs.len());
    let mut rest = &centred[..];
    for &length in runs {
        let (run, later) = rest.split_at(length);
        centred_runs.push(run);
        rest = later;
    }
    if values.iter().all(|&value| value == values[0]) {
        return count.max(1.0);
    }

    let lagged_products = |lag: usize| {
        let by_run = centred_runs.iter().map(|run| qfr_linalg::dot(run, &run[lag.min(run.len())..]));
        by_run.sum::<f64>()
    };
    let squares = lagged_products(0);
    let correlation = |lag: usize| lagged_products(lag) / squares;
    let longest = runs.iter().copied().max().unwrap_or(0);
    let pairs = (0..longest).step_by(2).map(|lag| [correlation(lag), correlation(lag + 1)]);
    let correlations: Vec<f64> = pairs.take_while(|[even, odd]| even + odd > 0.0).flatten().collect();
    // The list begins with ρ₀ = 1, which must count only once.
    let from_lags = 2.0 * correlations.iter().sum::<f64>() - 1.0;

    // The runs start from one hub, so any two of them have k − 1 pairs of draws that are k apart.
    let through_hub: f64 =
        correlations.iter().skip(2).zip(1..).map(|(correlation, pairs)| f64::from(pairs) * correlation).sum();
    let ordered_pairs_of_runs = (runs.len() * runs.len().saturating_sub(1)) as f64;
    let between_runs = ordered_pairs_of_runs * through_hub.max(0.0) / count;

    // A faint but lasting correlation ends Geyer's sum too soon. It shows in the spread of the runs' totals, as in the
    // method of batch means. That estimate is noisier, so it is used only where it is clearly larger.
    let squared_totals: f64 = centred_runs.iter().map(|run| run.iter().sum::<f64>().powi(2)).sum();
    let from_runs = squared_totals / squares;
    let within_runs = if from_runs > 1.4 * from_lags { from_runs } else { from_lags };
    (within_runs + between_runs).clamp(1.0, count.max(1.0))
}

/// A stretch of the tree, with the walker that covers it.
pub(crate) struct Leg {
    pub walker: Walker,
    pub length: usize,
}

/// How legs are walked.
pub(crate) struct Strides<'a> {
    pub sampler: &'a Sampler,
    pub chain: Chain<'a>,
    pub steps: u64,
    /// Whether each draw is, by a coin, replaced with its mirror image.
    pub mirrors: bool,
    pub run: &'a Run,
}

impl Strides<'_> {
    /// `visit(position in its leg, bits)` for each draw of each leg.
    pub fn walk<T: Send>(
        &self,
        legs: &mut Vec<Leg>,
        visit: impl Fn(usize, &[u32]) -> T + Sync,
    ) -> Result<Vec<Vec<T>>, Error> {
        let lengths: Vec<usize> = legs.iter().map(|leg| leg.length).collect();
        let mut walkers: Vec<Walker> = legs.drain(..).map(|leg| leg.walker).collect();
        let mut values: Vec<Vec<T>> = lengths.iter().map(|&length| Vec::with_capacity(length)).collect();
        let total: usize = lengths.iter().sum();
        let seconds_per_draw = self.steps as f64 * Chain::seconds_per_step(self.sampler);
        let expected_seconds = total as f64 * seconds_per_draw;
        let round = ((ROUND_SECONDS / (seconds_per_draw * lengths.len() as f64)) as usize).max(1);
        let report = |done: usize| {
            self.run.report(Progress {
                stage: Stage::Drawing,
                done: done as u64,
                total: total as u64,
                expected_seconds,
            })
        };

        let longest = lengths.iter().copied().max().unwrap_or(0);
        for first in (0..longest).step_by(round) {
            report(values.iter().map(Vec::len).sum());
            let groups = walkers.par_chunks_mut(GROUP).zip(values.par_chunks_mut(GROUP)).zip(lengths.par_chunks(GROUP));
            groups.with_max_len(1).for_each(|((walkers, values), lengths)| {
                let longest_in_group = lengths.iter().copied().max().unwrap_or(0);
                let end = longest_in_group.min(first.saturating_add(round));
                self.walk_group(walkers, values, lengths, first..end, &visit);
            });
            self.run.check()?;
        }
        report(total);
        legs.extend(walkers.into_iter().zip(lengths).map(|(walker, length)| Leg { walker, length }));
        Ok(values)
    }

    /// Makes the draws at `positions` for walkers that share a thread, and adds each one's to its own `values`.
    fn walk_group<T>(
        &self,
        walkers: &mut [Walker],
        values: &mut [Vec<T>],
        lengths: &[usize],
        positions: Range<usize>,
        visit: &impl Fn(usize, &[u32]) -> T,
    ) {
        let mut mirrored = Vec::new();
        for position in positions.take_while(|_| !self.run.is_cancelled()) {
            self.stride(walkers);
            for ((walker, own_values), &length) in walkers.iter_mut().zip(&mut *values).zip(lengths) {
                if position >= length {
                    continue;
                }
                if self.mirrors && walker.coin() {
                    self.sampler.layout.mirror(walker.bits(), &mut mirrored);
                    own_values.push(visit(position, &mirrored));
                } else {
                    own_values.push(visit(position, walker.bits()));
                }
            }
        }
    }

    fn stride(&self, walkers: &mut [Walker]) {
        let mut left = self.steps;
        while left > 0 && !self.run.is_cancelled() {
            self.chain.advance(walkers, left.min(STEPS_BETWEEN_CHECKS));
            left = left.saturating_sub(STEPS_BETWEEN_CHECKS);
        }
        // A coin adds one more step. Otherwise, if every swap of matched pairs were kept, the number of pairs that
        // are flipped could never change from even to odd.
        for walker in walkers.iter_mut() {
            if self.sampler.layout.pairs > 0 && walker.coin() {
                self.chain.advance(std::slice::from_mut(walker), 1);
            }
        }
    }
}

impl Design {
    /// The steps that a chain should propose between draws. They come from the design alone, never
    /// from an assignment or an outcome.
    ///
    /// # Errors
    /// If the criterion's matrix changes with the assignment, or the run is cancelled.
    pub fn chain_steps(&self, run: &Run) -> Result<u64, Error> {
        self.check_chain()?;
        let steps = self.sampler.descend(self.limit(), PILOT_SECONDS, run)?.steps;
        // A draw after two thirds of a stride is worth about five sixths of one after a whole stride. Shortening
        // the stride therefore pays once its steps cost more than the draw's statistic.
        Ok(if self.chain_seconds(steps) > STATISTIC_SECONDS { (2 * steps).div_ceil(3) } else { steps })
    }

    /// A count of the work of one draw of a chain with these `steps`, in rough seconds of one recent core.
    pub fn chain_seconds(&self, steps: u64) -> f64 {
        steps as f64 * Chain::seconds_per_step(&self.sampler)
    }

    /// `summarize` applied to `count` draws that are exchangeable with the `observed` arms, if those
    /// were drawn uniformly under the rule. The same seed gives the same draws on any machine.
    ///
    /// # Errors
    /// If the rule rejects `observed`, its matrix changes with the assignment, the design draws from
    /// a pool, or the steps would pass the limit of `run`.
    pub fn walk<T: Send>(
        &self,
        observed: &[u8],
        seed: u64,
        count: usize,
        steps: u64,
        run: &Run,
        summarize: impl Fn(Assignment) -> T + Sync,
    ) -> Result<Walk<T>, Error> {
        self.check_chain()?;
        let sampler = &*self.sampler;
        let bits = self.bits(observed)?;
        if self.pool().is_some() || !self.admits(observed)? {
            return Err(Error::Unsupported(
                "a chain must start from an assignment that was drawn uniformly under the rule",
            ));
        }
        sampler.check_steps(count as f64 * steps as f64, run)?;
        let strides = Strides {
            sampler,
            chain: Chain::new(sampler, self.limit()),
            steps,
            mirrors: sampler.has_mirror_images,
            run,
        };
        let mut keys = Stream::Chain.open(seed);

        // Node 0 is the hub, and the others are dealt to the rays in turn.
        let rays = if count > LONG_WALK { RAYS_OF_A_LONG_WALK } else { RAYS };
        let mut lengths: Vec<usize> = (0..rays).map(|ray| (count + rays - 1 - ray) / rays).collect();
        let node = (keys.next_u64() % (count as u64 + 1)) as usize;
        let (own_ray, depth) = match node.checked_sub(1) {
            None => (0, 0),
            Some(dealt) => (dealt % rays, dealt / rays + 1),
        };
        // The observed assignment is `depth` strides from the hub, so only the rest of its own ray lies beyond it.
        lengths[own_ray] -= depth;

        let spacing = count.div_ceil(MOST_FINGERPRINTS);
        let visit = |position: usize, bits: &[u32]| {
            (
                summarize(Assignment::new(&sampler.layout, bits)),
                position.is_multiple_of(spacing).then(|| fingerprint(bits)),
            )
        };
        // One walker goes in to the hub. The other rays then start from there, and its own from the observed node.
        let start = strides.chain.walker(&bits, self.limit(), &mut keys);
        let mut inward = vec![Leg { walker: start.clone(), length: depth }];
        let mut runs = strides.walk(&mut inward, visit)?;
        let leg = |(ray, length): (usize, usize)| {
            let mut walker = if ray == own_ray { start.clone() } else { inward[0].walker.clone() };
            walker.rekey(&mut keys);
            Leg { walker, length }
        };
        let mut outward = lengths.into_iter().enumerate().map(leg).collect();
        runs.extend(strides.walk(&mut outward, visit)?);

        let mut walk = Walk {
            values: Vec::with_capacity(count),
            runs: runs.iter().map(Vec::len).collect(),
            steps,
            fingerprints: Vec::new(),
        };
        for (value, fingerprint) in runs.into_iter().flatten() {
            walk.values.push(value);
            walk.fingerprints.extend(fingerprint);
        }
        Ok(walk)
    }
}

pub(crate) fn fingerprint(bits: &[u32]) -> u64 {
    let mut hasher = DefaultHasher::new();
    bits.hash(&mut hasher);
    hasher.finish()
}
