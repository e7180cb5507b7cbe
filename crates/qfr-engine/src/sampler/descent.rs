//! Reaching a strict threshold by lowering a loose one in stages, and how long a chain's strides must be.
//!
//! A *stride* is the run of steps that a chain proposes between one draw and the next.

use rand::rngs::ChaCha8Rng;

use crate::sampler::{Chain, Sampler, Source, Walker};
use crate::streams::{FIXED_SEED, Stream};
use crate::{Error, Run};

/// A stride is lengthened as if at least this share of steps were kept.
const LEAST_KEPT_SHARE: f64 = 0.002;
const FEWEST_SWAPS: f64 = 4.0;
/// The steps from which the share kept is measured, which gives it to a few percent.
const MEASURING_STEPS: u64 = 20_000;
/// A descent that has kept no step in this many, or in four times its possible swaps, starts again.
const MOST_IDLE_STEPS: f64 = 4e6;
const MOST_RESTARTS: u64 = 500;

/// Where a descent ended.
#[derive(Debug, Clone)]
pub(crate) struct Descent {
    /// An acceptable assignment, if one was found.
    pub start: Option<Vec<u32>>,
    pub least: f64,
    /// The steps to propose between draws.
    pub steps: u64,
}

impl Sampler {
    /// The kept swaps after which about 1/e of an assignment is remembered: n/4 for two equal arms.
    ///
    /// With two equal arms, each swap cuts the correlation with the start by the factor 1 − 4/n, as in the
    /// Bernoulli–Laplace urn (Diaconis and Shahshahani 1987). In general a block counts its pairs in different arms
    /// over its size, which is n₁n₀/n for two arms.
    fn swaps_to_mix(&self) -> f64 {
        let of_block = |size: usize, counts: &[usize]| {
            let square = |count: usize| (count as u64).pow(2);
            let ordered_pairs_in_one_arm: u64 = counts.iter().copied().map(square).sum();
            let pairs_across_arms = 0.5 * (square(size) - ordered_pairs_in_one_arm) as f64;
            pairs_across_arms / size as f64
        };
        let swaps: f64 = self.layout.blocks_with_counts().map(|(block, counts)| of_block(block.size, counts)).sum();
        swaps.max(FEWEST_SWAPS)
    }

    /// The steps that make that many swaps when `kept_share` of them are kept.
    pub(crate) fn stride(&self, kept_share: f64) -> u64 {
        (self.swaps_to_mix() / kept_share.max(LEAST_KEPT_SHARE)).ceil() as u64
    }

    /// Looks for an assignment under `limit`, for about `seconds` of counted work. It starts from a
    /// fixed seed, so it depends on the design alone.
    ///
    /// After each stride the limit falls to the walker's own Q, which on average lowers the logarithm of the share
    /// of assignments under it by one. This is nested sampling (Skilling 2006) with one particle.
    pub(crate) fn descend(&self, limit: f64, seconds: f64, run: &Run) -> Result<Descent, Error> {
        let mut keys = Stream::Descent.open(FIXED_SEED);
        let mut steps_left = (seconds / Chain::seconds_per_step(self)).max(60.0 * self.swaps_to_mix()) as u64;
        let mut descent = Descent { start: None, least: f64::INFINITY, steps: 0 };
        for attempt in 0..MOST_RESTARTS {
            let bits = self.candidate(Source::Random(FIXED_SEED, Stream::Descent), attempt);
            let first_level = self.scorer().score(&bits, &mut Vec::new()).max(limit);
            let chain = Chain::new(self, first_level);
            let mut walker = chain.walker(&bits, first_level, &mut keys);
            let (level, kept_share) = self.lower(&chain, &mut walker, first_level, limit, &mut steps_left, run)?;
            if level < descent.least {
                descent.least = level;
                descent.steps = self.stride(kept_share);
            }
            if level <= limit {
                return Ok(self.settle(walker.bits(), limit, &mut keys));
            } else if steps_left == 0 {
                break;
            }
        }
        Ok(descent)
    }

    /// The level that one walker gets down to, and the share of steps that it kept last.
    pub(super) fn lower(
        &self,
        chain: &Chain,
        walker: &mut Walker,
        mut level: f64,
        limit: f64,
        steps_left: &mut u64,
        run: &Run,
    ) -> Result<(f64, f64), Error> {
        let most_idle = (4.0 * (self.layout.slots() as f64).powi(2)).min(MOST_IDLE_STEPS) as u64;
        let mut kept_share = 1.0;
        let mut idle = 0;
        while level > limit && *steps_left > 0 && idle < most_idle {
            run.check()?;
            let steps = self.stride(kept_share);
            let kept_before = walker.kept();
            chain.advance(std::slice::from_mut(walker), steps);
            *steps_left = steps_left.saturating_sub(steps);
            kept_share = (walker.kept() - kept_before) as f64 / steps as f64;

            let reached = self.scorer().score(walker.bits(), &mut Vec::new());
            let has_improved = reached < level * (1.0 - 1e-9);
            idle = if has_improved { 0 } else { idle + steps };
            level = reached.min(level).max(limit);
            // Discrete covariates tie with the level at every step, and each tie would need the exact scorer.
            // So an idle walker gets a little room above the level.
            let walker_limit = if idle > 0 { level * (1.0 + 1e-3) } else { level };
            chain.set_limit(walker, walker_limit);
        }
        Ok((level, kept_share))
    }

    /// Walks on at the final limit, to measure the share of steps that are kept there.
    fn settle(&self, bits: &[u32], limit: f64, keys: &mut ChaCha8Rng) -> Descent {
        let chain = Chain::new(self, limit);
        let mut walkers = [chain.walker(bits, limit, keys)];
        chain.advance(&mut walkers, MEASURING_STEPS);
        let steps = self.stride(walkers[0].kept() as f64 / MEASURING_STEPS as f64);
        Descent { start: Some(walkers[0].bits().to_vec()), least: limit, steps }
    }
}
