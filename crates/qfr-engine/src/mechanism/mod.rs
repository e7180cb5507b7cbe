//! The ways in which a design picks its assignment, and everything that depends on which one it has.

mod best_of;
mod drawing;
mod pool;

use std::sync::Arc;

use crate::{Acceptance, Design, Error, Run};
pub(crate) use best_of::Contest;
pub use drawing::{Draw, Draws};
pub use pool::{Pool, PoolRecipe};

/// How a design picks its assignment.
#[derive(Debug, Clone)]
pub(crate) enum Mechanism {
    /// The first candidate that meets the rule.
    Rejection,
    /// A uniform pick from a fixed list of assignments that meet the rule.
    Pool(Arc<Pool>),
    /// The best of N candidates. In a later wave it follows the earlier waves' design.
    BestOf(Contest),
}

impl Mechanism {
    /// Whether the rule is a limit that an assignment meets or fails, whatever the other candidates are.
    pub fn has_threshold(&self) -> bool {
        !matches!(self, Self::BestOf(_))
    }

    /// Whether every assignment that meets the rule is equally likely.
    pub fn is_uniform(&self) -> bool {
        matches!(self, Self::Rejection)
    }

    pub fn contest(&self) -> Option<&Contest> {
        if let Self::BestOf(contest) = self { Some(contest) } else { None }
    }
}

impl Design {
    /// The pool from which the assignment is picked, unless it is drawn by rejection.
    pub fn pool(&self) -> Option<&Pool> {
        if let Mechanism::Pool(pool) = &self.mechanism { Some(pool) } else { None }
    }

    /// The number of candidates that the best is taken of, in the last wave; `None` for any other rule.
    pub fn best_of(&self) -> Option<u64> {
        self.mechanism.contest().map(|contest| contest.candidates)
    }

    /// The design as it stood after each wave, first to last. A design with no waves has just itself.
    pub fn waves(&self) -> Vec<&Self> {
        let mut waves: Vec<&Self> = std::iter::successors(Some(self), |wave| wave.earlier()).collect();
        waves.reverse();
        waves
    }

    pub(crate) fn earlier(&self) -> Option<&Self> {
        self.mechanism.contest()?.earlier.as_deref()
    }

    /// The base-10 logarithm of the number of acceptable assignments, as far as that is known.
    /// For a pool design it counts the pool.
    pub fn log10_acceptable(&self) -> f64 {
        let last_wave = match &self.mechanism {
            Mechanism::Rejection => &self.sampler,
            Mechanism::Pool(pool) => return libm::log10(pool.size() as f64),
            Mechanism::BestOf(contest) => &contest.entrants,
        };
        let own = last_wave.experiment.base().log10_assignments() + libm::log10(self.acceptance().probability());
        own.max(0.0) + self.earlier().map_or(0.0, Self::log10_acceptable)
    }

    /// The number of assignments of the base design, if it is few enough to list: about ten million.
    /// For a pool design it is the size of the pool. The best of N is never listed.
    pub fn enumerable_assignments(&self) -> Option<u64> {
        match &self.mechanism {
            Mechanism::Rejection => self.sampler.listable,
            Mechanism::Pool(pool) => Some(pool.size() as u64),
            Mechanism::BestOf(_) => None,
        }
    }

    /// Whether the design could have given these arms: they meet the rule, and are in any pool.
    ///
    /// # Errors
    /// If the base design could not have produced `arms`.
    pub fn admits(&self, arms: &[u8]) -> Result<bool, Error> {
        let bits = self.bits(arms)?;
        Ok(match &self.mechanism {
            Mechanism::Rejection => {
                self.bound.is_infinite() || self.sampler.scorer().score(&bits, &mut Vec::new()) <= self.limit()
            }
            Mechanism::Pool(pool) => pool.members().contains(&bits),
            Mechanism::BestOf(contest) => match &contest.earlier {
                Some(earlier) => earlier.admits(&arms[..earlier.experiment().base().units()])?,
                None => true,
            },
        })
    }

    /// The candidates that so many independent draws take, and their counted seconds.
    pub(crate) fn work(&self, count: usize, run: &Run) -> Result<(f64, f64), Error> {
        let mut candidates = 0.0;
        let mut seconds = 0.0;
        for wave in self.waves() {
            match &wave.mechanism {
                Mechanism::Rejection => {
                    let needed = count as f64 / wave.rate(run)?;
                    candidates += needed;
                    seconds += wave.sampler.seconds(needed);
                }
                Mechanism::Pool(_) => {}
                Mechanism::BestOf(contest) => {
                    let needed = count as f64 * contest.candidates as f64;
                    candidates += needed;
                    // Each draw also scores some candidates exactly, and adds up the earlier waves.
                    seconds += needed * contest.seconds_per_candidate() + wave.sampler.seconds(200.0 * count as f64);
                }
            }
        }
        Ok((candidates, seconds))
    }

    /// The share of candidates that a search can expect to accept.
    pub(crate) fn rate(&self, run: &Run) -> Result<f64, Error> {
        Ok(match self.acceptance() {
            Acceptance::Sampled(0, candidates) => 1.0 / candidates as f64,
            // The law says nothing of a threshold on the atoms of a discrete Q, such as zero.
            Acceptance::Nominal(rate) if rate < 1e-4 => rate.max(self.sampler.probe(self.bound, run)?),
            acceptance => acceptance.probability(),
        })
    }

    /// Refuses a design among whose assignments a chain cannot walk.
    pub(crate) fn check_chain(&self) -> Result<(), Error> {
        if !self.mechanism.has_threshold() {
            return Err(Error::Unsupported(
                "the best of N, and waves, cannot be used with a chain, since they have no threshold",
            ));
        }
        if self.sampler.is_joint_test {
            return Err(Error::Unsupported(
                "the joint-test criterion cannot be used with a chain, since its matrix changes",
            ));
        }
        Ok(())
    }
}
