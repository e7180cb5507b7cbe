//! Runs numbered candidates through the screen and the scorer, in batches across threads.

use std::ops::Range;
use std::sync::Mutex;

use fearless_simd::dispatch;
use rayon::prelude::*;

use super::batch::{Batch, LANES};
use super::screen::{self, Screen, Stages};
use super::{Sampler, Source, listed, random};
use crate::streams::{FIXED_SEED, Stream};
use crate::{Error, Progress, Run, Stage};

/// Large enough that each table line fetched is used many times.
const BATCH: u64 = 4096;
const MOST_BATCH_BYTES: u64 = 64 << 20;
/// Counted seconds between progress reports.
const ROUND_SECONDS: f64 = 0.2;
/// A hit is an acceptable candidate, and a round is the work between two progress reports.
const MOST_HITS_PER_ROUND: f64 = 2048.0;

/// The memory that one thread reuses from batch to batch.
#[derive(Default)]
pub(crate) struct Workspace {
    pub(super) batch: Batch,
    pub(super) live: Vec<u32>,
    pub(super) bits: Vec<u32>,
    pub(super) treated: Vec<usize>,
    screen: screen::Scratch,
}

/// One pass over a source, keeping candidates with Q at most `limit`.
struct Sweep<'a> {
    sampler: &'a Sampler,
    source: Source,
    limit: f64,
    screen: Option<&'a Screen>,
    workspaces: Mutex<Vec<Workspace>>,
}

impl Sampler {
    /// `visit(number, bits)` for each of the first `total` candidates with Q at most `limit`.
    pub fn scan<T: Send>(
        &self,
        source: Source,
        total: u64,
        limit: f64,
        progress: (&Run, Stage),
        visit: impl Fn(u64, &[u32]) -> T + Sync,
    ) -> Result<Vec<T>, Error> {
        self.sweep(source, limit, total as f64).all(total, progress, |number, bits, _| visit(number, bits))
    }

    /// Each Q that is at most `limit` among the first `total` candidates.
    pub fn imbalances(&self, source: Source, total: u64, limit: f64, run: &Run) -> Result<Vec<f64>, Error> {
        let scorer = self.scorer();
        let score = |_, bits: &[u32], known: Option<f64>| known.unwrap_or_else(|| scorer.score(bits, &mut Vec::new()));
        self.sweep(source, limit, total as f64).all(total, (run, Stage::Calibrating), score)
    }

    /// `visit(number, bits)` for the first `wanted` acceptable candidates, expected at `rate`.
    pub fn search<T: Send>(
        &self,
        source: Source,
        wanted: usize,
        threshold: f64,
        rate: f64,
        run: &Run,
        visit: impl Fn(u64, &[u32]) -> T + Sync,
    ) -> Result<Vec<T>, Error> {
        let most_candidates = self.candidate_limit(run);
        // Unless a limit was set, a search with no hit is given up once it has had both a counted second and a
        // thousand times the candidates that one hit should take.
        let fruitless_candidates = (1e3 / rate).max(1.0 / self.seconds(1.0)) as u64;
        // After 40 candidates for each assignment that there is, a given one has been missed with the chance e⁻⁴⁰.
        let exhaustive = (40.0 * libm::exp10(self.experiment.base().log10_assignments())).ceil() as u64;
        let patience = run.max_candidates.unwrap_or(most_candidates.min(fruitless_candidates).min(exhaustive));

        let expected_candidates = wanted as f64 / rate;
        let sweep = self.sweep(source, self.with_ties(threshold), expected_candidates);
        let expected_seconds = self.seconds(expected_candidates);
        let report = |done: usize| {
            run.report(Progress { stage: Stage::Drawing, done: done as u64, total: wanted as u64, expected_seconds })
        };
        let mut hits = Vec::new();
        let mut tried = 0;
        while hits.len() < wanted {
            let allowed = if hits.is_empty() { patience } else { most_candidates };
            if tried >= allowed {
                break;
            }
            report(hits.len());
            // The expected rate is counted as one more hit, so that this is never zero. It only sizes the round.
            let rate_so_far = (hits.len() + 1) as f64 / (tried as f64 + 1.0 / rate);
            let hits_this_round = ((wanted - hits.len()) as f64).min(MOST_HITS_PER_ROUND);
            let candidates_needed = (hits_this_round / rate_so_far) as u64;
            let in_whole_tiles = candidates_needed.next_multiple_of(LANES as u64).max(LANES as u64);
            let round_size = sweep.round_size().min(in_whole_tiles);
            let end = most_candidates.min(tried + round_size);
            hits.extend(sweep.range(tried..end, run, &|number, bits, _| visit(number, bits))?);
            tried = end;
        }
        report(wanted);
        hits.truncate(wanted);
        match hits.len() {
            found if found == wanted => Ok(hits),
            0 => Err(self.nothing_accepted(threshold, patience, run)),
            found => Err(Error::TooFewFound { found, wanted, limit: most_candidates }),
        }
    }

    /// The share of a short trial that `threshold` accepts.
    pub fn probe(&self, threshold: f64, run: &Run) -> Result<f64, Error> {
        if let Some(&(_, share)) = self.probed.get().filter(|(probed, _)| *probed == threshold) {
            return Ok(share);
        }
        let (source, total) = self.trial();
        let accepted = self.imbalances(source, total, self.with_ties(threshold), &run.aside())?.len();
        let share = accepted as f64 / total as f64;
        self.probed.get_or_compute(|| (threshold, share));
        Ok(share)
    }

    /// The least share above zero that [`Sampler::probe`] can find.
    pub fn least_probed(&self) -> f64 {
        1.0 / self.trial().1 as f64
    }

    /// The error for a rule that accepted none of `candidates`, with the least Q in sight.
    pub fn nothing_accepted(&self, threshold: f64, candidates: u64, run: &Run) -> Error {
        let least = match self.least_in_trial(&run.aside()) {
            Ok(least) => least,
            Err(cancelled) => return cancelled,
        };
        match self.listable {
            Some(assignments) if least > self.with_ties(threshold) => {
                Error::NoneAcceptable { threshold, assignments, least, rewording: None }
            }
            _ => Error::NoneFound { threshold, candidates, least, rewording: None },
        }
    }

    /// The least Q of a short trial. A few candidates give a first bound, so that the screen can reject most others.
    fn least_in_trial(&self, run: &Run) -> Result<f64, Error> {
        let (source, total) = self.trial();
        let first_bound = self.imbalances(source, 256, f64::INFINITY, run)?.into_iter().fold(f64::INFINITY, f64::min);
        Ok(self.imbalances(source, total, first_bound, run)?.into_iter().fold(first_bound, f64::min))
    }

    /// The bits of one candidate.
    pub fn candidate(&self, source: Source, number: u64) -> Vec<u32> {
        let mut batch = Batch::default();
        let mut bits = Vec::new();
        let lane = number % LANES as u64;
        self.fill(&mut batch, source, number - lane..number + 1);
        batch.read(lane as usize, &mut bits);
        bits
    }

    /// The source and the number of candidates of a short trial: all if they can be listed, or else one round's worth.
    fn trial(&self) -> (Source, u64) {
        if let Some(total) = self.listable {
            return (Source::Listed, total);
        }
        let total = (ROUND_SECONDS / self.seconds(1.0)).max(256.0) as u64;
        (Source::Random(FIXED_SEED, Stream::Diagnostics), total)
    }

    /// `numbers` starts at a tile's first candidate.
    pub(super) fn fill(&self, batch: &mut Batch, source: Source, numbers: Range<u64>) {
        let count = (numbers.end - numbers.start) as usize;
        batch.reset(self.layout.words(), count);
        match source {
            Source::Listed => listed::fill(batch, &self.layout, numbers.start, count),
            Source::Random(seed, stream) => {
                let keys = stream.open(seed);
                let tile = numbers.start / LANES as u64;
                dispatch!(self.kernel.level(), simd => random::fill(simd, batch, &self.layout, keys, tile));
            }
        }
    }

    fn sweep(&self, source: Source, limit: f64, expected: f64) -> Sweep<'_> {
        Sweep { sampler: self, source, limit, screen: self.screen(limit, expected), workspaces: Mutex::default() }
    }

    /// The screen, if it is worth having for about `expected` candidates under about `limit`.
    pub(super) fn screen(&self, limit: f64, expected: f64) -> Option<&Screen> {
        if !limit.is_finite() {
            return None;
        }
        let scorer = self.scorer();
        if self.is_joint_test || self.law.is_none() {
            return None;
        }
        let stages = Stages::suiting(scorer);
        // Building tables costs about as much as scoring this many candidates directly.
        let break_even = if stages.coarse { 200.0 } else { 64.0 };
        if expected >= break_even {
            Some(self.screen.get_or_compute(|| Screen::new(scorer, self.kernel, self.top_weight, limit, stages)))
        } else {
            self.screen.get()
        }
    }

    /// Draws `numbers` into `workspace`, and leaves live those that `screen` cannot put above `limit`.
    pub(super) fn sift(
        &self,
        source: Source,
        numbers: Range<u64>,
        screen: Option<&Screen>,
        limit: f64,
        workspace: &mut Workspace,
    ) {
        let Workspace { batch, live, screen: scratch, .. } = workspace;
        live.clear();
        live.extend(0..(numbers.end - numbers.start) as u32);
        self.fill(batch, source, numbers);
        if let Some(screen) = screen {
            let scorer = self.scorer();
            dispatch!(self.kernel.level(), simd => screen.filter(simd, scorer, batch, limit, live, scratch));
        }
    }

    /// The most candidates that one batch should hold.
    pub(super) fn largest_batch(&self) -> u64 {
        self.fitting_batch(BATCH)
    }

    /// `wanted` candidates, or as many as fit in a batch's memory, rounded up to whole lanes.
    fn fitting_batch(&self, wanted: u64) -> u64 {
        let fitting = MOST_BATCH_BYTES / (4 * self.layout.words() as u64);
        wanted.min(fitting).max(1).next_multiple_of(LANES as u64)
    }
}

impl Sweep<'_> {
    fn batch_size(&self) -> u64 {
        let size = if self.screen.is_some() { BATCH } else { (1e-4 / self.sampler.seconds(1.0)) as u64 };
        self.sampler.fitting_batch(size)
    }

    fn round_size(&self) -> u64 {
        let batches = (ROUND_SECONDS / self.sampler.seconds(self.batch_size() as f64)) as u64;
        self.batch_size() * batches.clamp(1, 256) * rayon::current_num_threads() as u64
    }

    fn all<T: Send>(
        &self,
        total: u64,
        (run, stage): (&Run, Stage),
        visit: impl Fn(u64, &[u32], Option<f64>) -> T + Sync,
    ) -> Result<Vec<T>, Error> {
        let expected_seconds = self.sampler.seconds(total as f64);
        let mut hits = Vec::new();
        for done in (0..total).step_by(self.round_size() as usize) {
            run.report(Progress { stage, done, total, expected_seconds });
            hits.extend(self.range(done..total.min(done + self.round_size()), run, &visit)?);
        }
        run.report(Progress { stage, done: total, total, expected_seconds });
        Ok(hits)
    }

    /// `visit` also gets Q, unless there is no limit and so no need to compute it.
    fn range<T: Send>(
        &self,
        numbers: Range<u64>,
        run: &Run,
        visit: &(impl Fn(u64, &[u32], Option<f64>) -> T + Sync),
    ) -> Result<impl Iterator<Item = T>, Error> {
        // The batches are equal in size, and each thread gets the same number of them.
        let count = numbers.end - numbers.start;
        let batches = count.div_ceil(self.batch_size()).next_multiple_of(rayon::current_num_threads() as u64);
        let size = count.div_ceil(batches).next_multiple_of(LANES as u64);
        let run_batch = |index: usize| {
            let start = numbers.start + index as u64 * size;
            let pool = || self.workspaces.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
            let mut workspace = pool().pop().unwrap_or_default();
            let hits = self.batch(start..numbers.end.min(start + size), &mut workspace, run, visit);
            pool().push(workspace);
            hits
        };
        let hits: Vec<Vec<T>> =
            (0..count.div_ceil(size) as usize).into_par_iter().with_max_len(1).map(run_batch).collect();
        run.check()?;
        Ok(hits.into_iter().flatten())
    }

    fn batch<T>(
        &self,
        numbers: Range<u64>,
        workspace: &mut Workspace,
        run: &Run,
        visit: &impl Fn(u64, &[u32], Option<f64>) -> T,
    ) -> Vec<T> {
        if run.is_cancelled() {
            return Vec::new();
        }
        self.sampler.sift(self.source, numbers.clone(), self.screen, self.limit, workspace);
        let Workspace { batch, live, bits, treated, .. } = workspace;
        let mut hits = Vec::new();
        for &candidate in live.iter().take_while(|_| !run.is_cancelled()) {
            batch.read(candidate as usize, bits);
            let imbalance = self.limit.is_finite().then(|| self.sampler.scorer().score(bits, treated));
            if imbalance.is_none_or(|imbalance| imbalance <= self.limit) {
                hits.push(visit(numbers.start + u64::from(candidate), bits, imbalance));
            }
        }
        hits
    }
}
