//! Whether a chain can leave the place where it starts, judged from the design alone.
//!
//! Under a strict rule with few units or few covariates, most swaps overshoot the threshold. An acceptable assignment
//! may then have few acceptable neighbours or none, however many assignments are acceptable in all. A test on such
//! a chain keeps its level, but it compares the observed assignment with near copies of itself and has no power.
//!
//! *Scouts* are walkers that come down to the threshold independently of one another, so they stand in for the
//! assignments that the trial could draw. The rule of thumb here is the project's own, and `cargo xtask samplers`
//! checks it.

use super::{Chain, Sampler, Source, Walker};
use crate::streams::{FIXED_SEED, Stream};
use crate::{Error, Run};

const MOST_SCOUTS: f64 = 200.0;
/// Counted seconds that the number of scouts is chosen to take, if each needs this many strides.
const SCOUTING_SECONDS: f64 = 0.5;
const STRIDES_OF_A_SCOUT: f64 = 30.0;
/// The strides that a scout may take to come down, and again to get away. A usual test has 300 on each ray.
const MOST_STRIDES: u64 = 100;
/// A scout has got away once its assignment is correlated less than this with its start.
const FORGOTTEN: f64 = 0.3;
/// A scout can be trapped on the way down, where the trial's assignment never is. This share of them may be.
const TRAPPED_ON_THE_WAY: f64 = 0.25;

/// A walker that has come down as far as it could.
struct Scout {
    bits: Vec<u32>,
    /// The limit under which it stands, which is the rule's own if it has arrived.
    level: f64,
    has_arrived: bool,
}

impl Sampler {
    /// Whether a chain with `steps` between draws gets away from wherever it starts under `limit`.
    pub(crate) fn chain_moves(&self, limit: f64, steps: u64, run: &Run) -> Result<bool, Error> {
        let scouts = (SCOUTING_SECONDS / self.seconds_per_scout(steps)).clamp(1.0, MOST_SCOUTS);
        let mut trapped_on_the_way = 0.0;
        for number in 0..scouts as u64 {
            let scout = self.scout(number, limit, steps, run)?;
            if self.gets_away(&scout, number, steps, run)? {
                continue;
            }
            trapped_on_the_way += 1.0;
            if scout.has_arrived || trapped_on_the_way > TRAPPED_ON_THE_WAY * scouts {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Counted seconds, of which the second part is for rounding the rows.
    fn seconds_per_scout(&self, steps: u64) -> f64 {
        let walking = STRIDES_OF_A_SCOUT * steps as f64 * Chain::seconds_per_step(self);
        walking + 2e-8 * self.layout.places() as f64 * self.columns() as f64
    }

    /// The scout of this `number`, which comes down from a candidate of its own.
    fn scout(&self, number: u64, limit: f64, steps: u64, run: &Run) -> Result<Scout, Error> {
        let bits = self.candidate(Source::Random(FIXED_SEED, Stream::Scouting), number);
        let first_level = self.scorer().score(&bits, &mut Vec::new()).max(limit);
        let chain = Chain::new(self, first_level);
        let mut walker = chain.walker(&bits, first_level, &mut Stream::Scouting.open(2 * number + 1));
        let (level, _) = self.lower(&chain, &mut walker, first_level, limit, &mut (MOST_STRIDES * steps), run)?;
        let has_arrived = level <= limit;
        // One that stopped short keeps the room for ties that it had on the way.
        let level = if has_arrived { limit } else { level * (1.0 + 1e-3) };
        Ok(Scout { bits: walker.bits().to_vec(), level, has_arrived })
    }

    fn gets_away(&self, scout: &Scout, number: u64, steps: u64, run: &Run) -> Result<bool, Error> {
        let chain = Chain::new(self, scout.level);
        let mut walker = chain.walker(&scout.bits, scout.level, &mut Stream::Scouting.open(2 * number + 2));
        for _ in 0..MOST_STRIDES {
            run.check()?;
            chain.advance(std::slice::from_mut(&mut walker), steps);
            if self.resemblance(&walker, &scout.bits) < FORGOTTEN {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The agreement of two assignments beyond chance: 1 if they are the same, and on average 0 if they are
    /// independent. For two arms in one block it is their correlation.
    fn resemblance(&self, walker: &Walker, start: &[u32]) -> f64 {
        let layout = &self.layout;
        let has_moved = |&slot: &usize| layout.arm_of_slot(walker.bits(), slot) != layout.arm_of_slot(start, slot);
        let moved = (0..layout.slots()).filter(has_moved).count();
        // In a block of n with n_k in arm k, n − Σ n_k²/n clusters differ between independent assignments.
        let mut moved_by_chance = 0.0;
        for (block, counts) in layout.blocks_with_counts() {
            let squares: f64 = counts.iter().map(|&count| (count as f64).powi(2)).sum();
            moved_by_chance += block.size as f64 - squares / block.size as f64;
        }
        1.0 - moved as f64 / moved_by_chance
    }
}
