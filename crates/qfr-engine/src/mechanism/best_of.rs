//! Designs that take the best of N candidates, at once or wave by wave (Zhou, Ernst, Morgan, Rubin and Zhang 2018).
//!
//! A later wave's candidates are judged by the Q of everyone so far, with the earlier arms standing. Such a
//! design is uniform on no set of assignments, so each of its draws repeats the whole search.

use std::sync::Arc;

use rand::Rng;
use rayon::prelude::*;

use crate::sampler::{Judge, Octet, Sampler, Source, Winner, Workspace};
use crate::streams::{FIXED_SEED, Stream};
use crate::{Assignment, Design, Error, Experiment, Progress, Run, Stage};

const MOST_WAVES: usize = 1000;
/// The distance between the waves' keys. It is 2⁶⁴ over the golden ratio, whose multiples lie far apart.
const KEY_SPACING: u64 = 0x9e37_79b9_7f4a_7c15;
/// Sets of rivals that an observed assignment may lose to before it is given up.
const MOST_TRIES: u64 = 1000;
/// Counted seconds between progress reports.
const ROUND_SECONDS: f64 = 0.3;

/// The search of one wave.
#[derive(Debug, Clone)]
pub(crate) struct Contest {
    pub candidates: u64,
    pub earlier: Option<Arc<Design>>,
    /// Draws and scores the wave's own clusters.
    pub entrants: Arc<Sampler>,
    /// The number of waves before it.
    pub wave: usize,
}

impl Contest {
    /// `whole` scores everyone so far.
    pub fn new(whole: &Arc<Sampler>, candidates: u64, earlier: Option<Design>) -> Result<Self, Error> {
        let Some(earlier) = earlier else {
            return Ok(Self { candidates, earlier: None, entrants: whole.clone(), wave: 0 });
        };
        let wave = earlier.waves().len();
        if wave >= MOST_WAVES {
            return Err(Error::Unsupported("a design cannot have more than 1,000 waves"));
        }
        let earlier_base = earlier.experiment().base();
        let own_base = whole.experiment.base().after(earlier_base)?;
        let entrants = whole.of_last_clusters(Experiment::without_covariates(own_base)?, earlier_base.clusters());
        Ok(Self { candidates, earlier: Some(Arc::new(earlier)), entrants: Arc::new(entrants), wave })
    }

    /// Each wave has a key of its own, so one seed serves them all.
    pub fn source(&self, seed: u64, stream: Stream) -> Source {
        let offset = (self.wave as u64).wrapping_mul(KEY_SPACING);
        Source::Random(seed.wrapping_add(offset), stream)
    }

    /// A count of the work of one candidate, in rough seconds of one recent core. A later wave has no screen.
    pub fn seconds_per_candidate(&self) -> f64 {
        self.entrants.seconds(if self.earlier.is_some() { 8.0 } else { 1.0 })
    }

    fn judge(&self, seed: u64, stream: Stream, runs: usize) -> Judge<'_> {
        self.entrants.judge(self.source(seed, stream), runs as f64 * self.candidates as f64, self.earlier.is_some())
    }
}

impl Design {
    /// The waves, counted from zero, in which `arms` lose to the rule's other candidates a thousand times
    /// out of a thousand. The rule would almost never have given them.
    ///
    /// # Errors
    /// If the base design could not have given `arms`, or the run is cancelled.
    pub fn unlikely_waves(&self, arms: &[u8], run: &Run) -> Result<Vec<usize>, Error> {
        self.bits(arms)?;
        let mut unlikely = Vec::new();
        for (number, wave) in self.waves().into_iter().enumerate() {
            let Some(contest) = wave.mechanism.contest() else { continue };
            let so_far = &arms[..wave.experiment().base().units()];
            if wave.runner_up(contest, so_far, FIXED_SEED, run)?.is_none() {
                unlikely.push(number);
            }
        }
        Ok(unlikely)
    }

    /// The winner of the last wave after each of `earlier`, which are assignments of the earlier design.
    /// Their bits are those of everyone so far.
    pub(crate) fn contend(
        &self,
        contest: &Contest,
        earlier: &[Vec<u32>],
        (seed, stream): (u64, Stream),
        run: &Run,
    ) -> Result<Vec<Winner>, Error> {
        let judge = contest.judge(seed, stream, earlier.len());
        let winner = |workspace: &mut Workspace, index: usize| {
            let mut arms = match &contest.earlier {
                Some(design) => Assignment::new(&design.sampler.layout, &earlier[index]).cluster_arms(),
                None => Vec::new(),
            };
            let numbers = Judge::numbers(index as u64, contest.candidates);
            let winner = judge.best(numbers, &self.start(&arms), 0.0, workspace, run).expect("there is a candidate");
            arms.extend(Assignment::new(&contest.entrants.layout, &winner.bits).cluster_arms());
            Winner { bits: self.sampler.layout.pack(&arms), ..winner }
        };
        let seconds = contest.candidates as f64 * contest.seconds_per_candidate();
        let round = ((ROUND_SECONDS / seconds) as usize).clamp(1, 4096) * rayon::current_num_threads();
        let total = earlier.len();
        let expected_seconds = total as f64 * seconds;
        let report = |done: usize| {
            run.report(Progress { stage: Stage::Drawing, done: done as u64, total: total as u64, expected_seconds })
        };
        let mut winners = Vec::with_capacity(total);
        for first in (0..total).step_by(round) {
            report(first);
            winners.par_extend((first..total.min(first + round)).into_par_iter().map_init(Workspace::default, winner));
            run.check()?;
        }
        report(total);
        Ok(winners)
    }

    /// What the earlier waves' clusters add to Q in these arms; nothing if there are none.
    fn start(&self, earlier_arms: &[u8]) -> Vec<Octet> {
        if earlier_arms.is_empty() {
            Vec::new()
        } else {
            self.sampler.scorer().sum(&self.sampler.layout.pack(earlier_arms))
        }
    }

    /// Draws N − 1 rivals, and a place among them for `arms`, until `arms` win. Gives the largest Q that
    /// would have won there, or `None` if they never do.
    ///
    /// Given its rivals, a winner is uniform among the assignments under that Q. This is the project's own argument;
    /// see "Other rules" in `docs/maths.md`.
    pub(crate) fn runner_up(&self, contest: &Contest, arms: &[u8], seed: u64, run: &Run) -> Result<Option<f64>, Error> {
        let sampler = &self.sampler;
        let observed = self.imbalance_of_arms(arms)?;
        let cluster_arms = self.experiment().base().arms_of_clusters(arms)?;
        let earlier_clusters = self.earlier().map_or(0, |earlier| earlier.experiment().base().clusters());
        let start = self.start(&cluster_arms[..earlier_clusters]);
        let judge = contest.judge(seed, Stream::Rivals, 1);
        let mut places = Stream::Descent.open(seed);
        let mut workspace = Workspace::default();
        for attempt in 0..MOST_TRIES {
            let rivals = Judge::numbers(attempt, contest.candidates - 1);
            let own_number = rivals.start + places.next_u64() % contest.candidates;
            let best = judge.best(rivals, &start, observed, &mut workspace, run);
            run.check()?;
            let Some(rival) = best else { return Ok(Some(f64::INFINITY)) };
            if own_number <= rival.number && observed <= sampler.with_ties(rival.imbalance) {
                return Ok(Some(rival.imbalance));
            } else if sampler.with_ties(observed) < rival.imbalance {
                // The rival came first, so it would have won a tie. The threshold is lowered until even its own
                // allowance for ties stops short of the rival's.
                let under_its_ties = rival.imbalance * (1.0 - 3e-9) - 2.0 * sampler.with_ties(0.0);
                return Ok(Some(under_its_ties.max(observed)));
            }
        }
        Ok(None)
    }
}
