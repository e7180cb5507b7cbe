//! Designs for rules that are too strict to draw from even once.
//!
//! A chain grows a pool of acceptable assignments, and the seed picks the trial's uniformly from it.
//! The test then lists the same pool, so it is exact with no assumption about how the chain mixed.
//! With two equal arms the pool also holds each member's mirror image, which keeps every chance at ½.

use std::collections::HashSet;

use rand::Rng;

use crate::error::check_range;
use crate::sampler::{Chain, Sampler};
use crate::streams::{FIXED_SEED, Stream};
use crate::test_draws::walk::{Leg, Strides, fingerprint, variance_inflation};
use crate::{Assignment, Error, Run};

/// A ray is one run of the chain from the pool's start.
const RAYS: usize = 16;
/// Draws that each ray makes before any is kept.
const BURN_IN: usize = 20;
const USUAL_SIZE: f64 = 10_000.0;
const LEAST_SIZE: f64 = 1008.0;
/// Counted seconds that growing the pool is meant to take, and that looking for its start may take.
const GROWING_SECONDS: f64 = 30.0;
const DESCENT_SECONDS: f64 = 15.0;

/// All that is needed to grow a pool again.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct PoolRecipe {
    /// The number of draws, not counting mirror images.
    pub size: usize,
    /// The steps proposed between draws.
    pub steps: u64,
    /// Each cluster's arm in the acceptable assignment from which the chain starts.
    pub start: Vec<u8>,
}

impl PoolRecipe {
    /// The recipe with these parts, as an earlier design gave them.
    pub fn new(size: usize, steps: u64, start: Vec<u8>) -> Self {
        Self { size, steps, start }
    }

    /// Finds a start, and sizes the pool.
    pub(crate) fn find(sampler: &Sampler, limit: f64, steps: Option<u64>, run: &Run) -> Result<Self, Error> {
        let descent = sampler.descend(limit, DESCENT_SECONDS, run)?;
        let start = descent.start.ok_or(Error::OutOfReach { least: descent.least, rewording: None })?;
        let steps = steps.unwrap_or(descent.steps);
        let affordable = GROWING_SECONDS / (steps as f64 * Chain::seconds_per_step(sampler));
        let draws_per_ray = affordable.clamp(LEAST_SIZE, USUAL_SIZE) as usize / RAYS;
        let size = draws_per_ray * RAYS;
        Ok(Self { size, steps, start: Assignment::new(&sampler.layout, &start).cluster_arms() })
    }
}

/// The assignments from which a pool design picks one.
#[derive(Debug)]
pub struct Pool {
    recipe: PoolRecipe,
    members: Vec<Vec<u32>>,
    effective_size: f64,
}

impl Pool {
    /// `start` is that of `recipe`, as bits.
    pub(crate) fn grow(
        sampler: &Sampler,
        limit: f64,
        recipe: PoolRecipe,
        start: &[u32],
        run: &Run,
    ) -> Result<Self, Error> {
        let size = recipe.size;
        check_range(
            "the size of a pool",
            size as f64,
            size.is_multiple_of(RAYS) && (RAYS..=1 << 20).contains(&size),
            "a multiple of 16",
        )?;
        let imbalance = sampler.scorer().score(start, &mut Vec::new());
        check_range("the imbalance at which a pool starts", imbalance, imbalance <= limit, "under its threshold")?;
        let length = BURN_IN + size / RAYS;
        sampler.check_steps((RAYS * length) as f64 * recipe.steps as f64, run)?;

        let strides = Strides { sampler, chain: Chain::new(sampler, limit), steps: recipe.steps, mirrors: false, run };
        let mut keys = Stream::Pool.open(FIXED_SEED);
        let mut legs =
            (0..RAYS).map(|_| Leg { walker: strides.chain.walker(start, limit, &mut keys), length }).collect();
        let rays = strides.walk(&mut legs, |_, bits| bits.to_vec())?;
        let mut members: Vec<Vec<u32>> = rays.into_iter().flat_map(|ray| ray.into_iter().skip(BURN_IN)).collect();
        let effective_size = effective_size(&members);
        if sampler.has_mirror_images {
            for index in 0..size {
                let mut mirrored = Vec::new();
                sampler.layout.mirror(&members[index], &mut mirrored);
                members.push(mirrored);
            }
        }
        Ok(Self { recipe, members, effective_size })
    }

    /// What grows this pool again.
    pub fn recipe(&self) -> &PoolRecipe {
        &self.recipe
    }

    /// The number of assignments, with any mirror images.
    pub fn size(&self) -> usize {
        self.members.len()
    }

    /// About how many independent draws the pool is worth.
    pub fn effective_size(&self) -> f64 {
        self.effective_size
    }

    pub(crate) fn members(&self) -> &[Vec<u32>] {
        &self.members
    }

    /// The numbers of `count` members, each chosen uniformly and independently.
    pub(crate) fn pick(&self, seed: u64, stream: Stream, count: usize) -> Vec<u64> {
        let mut rng = stream.open(seed);
        (0..count).map(|_| rng.next_u64() % self.size() as u64).collect()
    }
}

/// The effective sample size: the number of draws over their [`variance_inflation`], but no more than the number
/// that differ. A two-sided test looks at the absolute difference in means, so the inflation is measured on that,
/// for a few random 0/1 outcomes.
fn effective_size(members: &[Vec<u32>]) -> f64 {
    const OUTCOMES: usize = 8;
    let mut rng = Stream::Diagnostics.open(FIXED_SEED);
    let mut inflation = 0.0;
    for _ in 0..OUTCOMES {
        let outcome: Vec<u32> = members[0].iter().map(|_| rng.next_u32()).collect();
        let treated_total = |bits: &Vec<u32>| {
            let by_word = bits.iter().zip(&outcome).map(|(treated, events)| (treated & events).count_ones());
            f64::from(by_word.sum::<u32>())
        };
        let totals: Vec<f64> = members.iter().map(treated_total).collect();
        let mean = totals.iter().sum::<f64>() / totals.len() as f64;
        let distances: Vec<f64> = totals.iter().map(|total| (total - mean).abs()).collect();
        inflation += variance_inflation(&distances, &[members.len() / RAYS; RAYS]) / OUTCOMES as f64;
    }
    let distinct = members.iter().map(|bits| fingerprint(bits)).collect::<HashSet<_>>().len();
    (members.len() as f64 / inflation).min(distinct as f64)
}
