//! Drawing and listing a design's acceptable assignments.

use rayon::prelude::*;

use super::{Contest, Mechanism};
use crate::error::check_length;
use crate::sampler::Source;
use crate::streams::Stream;
use crate::{Assignment, Design, Error, Run, Stage};

/// The assignment that a seed gives.
///
/// ```
/// use qfr_engine::{BaseDesign, Covariates, Design, Experiment, Run};
///
/// let covariates = Covariates::from_columns([("dose", vec![1.0, 2.0, 3.0, 4.0])])?;
/// let experiment = Experiment::new(covariates, BaseDesign::complete(4, 2)?)?;
/// let run = Run::default();
/// let design = Design::builder(&experiment).threshold(0.1).build(&run)?;
///
/// // Equal means need the doses 1 and 4 in one arm. The seed decides which arm that is.
/// let draw = design.assign(7, &run)?;
/// assert_eq!(draw.assignment()[0], draw.assignment()[3]);
/// assert_eq!(draw, design.assign(7, &run)?);
/// # Ok::<(), qfr_engine::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Draw {
    assignment: Vec<bool>,
    arms: Vec<u8>,
    /// Its number among the candidates, or among the members of the pool.
    number: u64,
    imbalance: f64,
    candidates: u64,
}

impl Draw {
    /// For each unit, whether it is treated. With more than two arms, that is outside the control arm.
    pub fn assignment(&self) -> &[bool] {
        &self.assignment
    }

    /// Each unit's arm.
    pub fn arms(&self) -> &[u8] {
        &self.arms
    }

    /// Its imbalance Q.
    pub fn imbalance(&self) -> f64 {
        self.imbalance
    }

    /// The candidates drawn, up to and including this one. For a pool design, the size of the pool,
    /// and for the best of N, all N.
    pub fn candidates(&self) -> u64 {
        self.candidates
    }
}

/// A summary of each of many acceptable assignments, in candidate order.
#[derive(Debug, Clone)]
pub struct Draws<T> {
    /// `None` where the numbers are those of `winners`, or else of a pool's members.
    source: Option<Source>,
    winners: Vec<Vec<u32>>,
    is_enumerated: bool,
    numbers: Vec<u64>,
    values: Vec<T>,
    candidates: u64,
}

impl<T> Draws<T> {
    /// Each of `hits` is a draw's number and its summary. `listed` is the number of candidates, if all were tried.
    fn new(source: Option<Source>, hits: Vec<(u64, T)>, listed: Option<u64>) -> Self {
        let (numbers, values): (Vec<u64>, Vec<T>) = hits.into_iter().unzip();
        let drawn = if source.is_some() { numbers.last().map_or(0, |last| last + 1) } else { numbers.len() as u64 };
        let candidates = listed.unwrap_or(drawn);
        Self { source, winners: Vec::new(), is_enumerated: listed.is_some(), numbers, values, candidates }
    }

    /// The summaries.
    pub fn values(&self) -> &[T] {
        &self.values
    }

    /// Takes the summaries.
    pub fn into_values(self) -> Vec<T> {
        self.values
    }

    /// The candidates up to the last one used, or all of them if they were listed.
    pub fn candidates(&self) -> u64 {
        self.candidates
    }

    /// Whether these are every acceptable assignment, each once.
    pub fn is_enumerated(&self) -> bool {
        self.is_enumerated
    }
}

impl Design {
    /// The trial's assignment: the first acceptable candidate that `seed` gives, the best of them, or its
    /// pick from the pool.
    ///
    /// # Errors
    /// If the design has more than two arms, no assignment is acceptable, or none turns up within
    /// the limit of `run`.
    pub fn assign(&self, seed: u64, run: &Run) -> Result<Draw, Error> {
        self.experiment().base().check_two_arms()?;
        self.assign_arms(seed, run)
    }

    /// As [`Design::assign`], for any number of arms.
    ///
    /// # Errors
    /// If no assignment is acceptable, or none turns up within the limit of `run`.
    pub fn assign_arms(&self, seed: u64, run: &Run) -> Result<Draw, Error> {
        if !self.mechanism.has_threshold() {
            let earlier = self.earlier().map(|earlier| earlier.assign_arms(seed, run)).transpose()?;
            return self.assign_last_wave(earlier.as_ref().map_or(&[], Draw::arms), seed, run);
        }
        let mut draws = self.search(seed, Stream::Assignment, 1, run, |drawn| drawn.unit_arms())?;
        let candidates = self.pool().map_or(draws.candidates, |pool| pool.size() as u64);
        self.draw(draws.values.swap_remove(0), draws.numbers[0], candidates)
    }

    /// The assignment of everyone so far, in which the units of earlier waves keep `earlier_arms`.
    ///
    /// # Errors
    /// If the design does not take the best of N, the earlier waves could not have given those arms, or
    /// the candidates would pass the limit of `run`.
    pub fn assign_last_wave(&self, earlier_arms: &[u8], seed: u64, run: &Run) -> Result<Draw, Error> {
        let contest = self.mechanism.contest().ok_or(Error::Unsupported("a wave must take the best of N"))?;
        let earlier_units = self.earlier().map_or(0, |earlier| earlier.experiment().base().units());
        check_length("units in the earlier waves", earlier_units, earlier_arms.len())?;
        let earlier = self.earlier().map_or(Ok(Vec::new()), |earlier| earlier.bits(earlier_arms))?;
        contest.entrants.check_affordable(contest.candidates as f64, run)?;
        let winner = self.contend(contest, &[earlier], (seed, Stream::Assignment), run)?.swap_remove(0);
        self.draw(self.sampler.layout.unit_arms(&winner.bits), winner.number, contest.candidates)
    }

    /// The draw that a record describes, without repeating the search that took `candidates` to find it.
    /// Nothing checks here that a seed gave `arms`; drawing again with [`Design::assign_arms`] does.
    ///
    /// # Errors
    /// If the base design could not have given those arms.
    pub fn recorded_draw(&self, arms: Vec<u8>, candidates: u64) -> Result<Draw, Error> {
        self.draw(arms, candidates.saturating_sub(1), candidates)
    }

    fn draw(&self, arms: Vec<u8>, number: u64, candidates: u64) -> Result<Draw, Error> {
        let assignment = arms.iter().map(|&arm| arm > 0).collect();
        Ok(Draw { assignment, imbalance: self.imbalance_of_arms(&arms)?, arms, number, candidates })
    }

    /// Whether `draw` is an acceptable candidate of `seed`, at the place that it states. That is
    /// quick, since the other candidates are not drawn again. Of several waves, the last is checked.
    pub fn gave(&self, seed: u64, draw: &Draw) -> bool {
        let (sampler, bits) = match &self.mechanism {
            Mechanism::Rejection => {
                (&self.sampler, self.sampler.candidate(Source::Random(seed, Stream::Assignment), draw.number))
            }
            Mechanism::Pool(pool) => {
                (&self.sampler, pool.members()[pool.pick(seed, Stream::Assignment, 1)[0] as usize].clone())
            }
            Mechanism::BestOf(contest) => {
                (&contest.entrants, contest.entrants.candidate(contest.source(seed, Stream::Assignment), draw.number))
            }
        };
        draw.arms.ends_with(&sampler.layout.unit_arms(&bits))
            && self.imbalance_of_arms(&draw.arms) == Ok(draw.imbalance)
            && self.admits(&draw.arms) == Ok(true)
    }

    /// `summarize` applied to `count` acceptable assignments, drawn independently as the trial's is.
    ///
    /// They are independent of [`Design::assign`] under the same seed, and a larger `count` only
    /// adds to them. The assignments themselves are not kept.
    ///
    /// # Errors
    /// If that many do not turn up within the limit of `run`, or could not be expected to.
    pub fn draws<T: Send>(
        &self,
        seed: u64,
        count: usize,
        run: &Run,
        summarize: impl Fn(&[bool]) -> T + Sync,
    ) -> Result<Draws<T>, Error> {
        self.experiment().base().check_two_arms()?;
        self.sample(seed, count, run, |drawn| summarize(&drawn.treated_units()))
    }

    /// As [`Design::draws`], for any number of arms.
    ///
    /// # Errors
    /// As that.
    pub fn sample<T: Send>(
        &self,
        seed: u64,
        count: usize,
        run: &Run,
        summarize: impl Fn(Assignment) -> T + Sync,
    ) -> Result<Draws<T>, Error> {
        self.search(seed, Stream::Draws, count, run, summarize)
    }

    /// A count of the work of that many independent draws, in rough seconds of one recent core.
    /// `None` if they are out of reach under the usual limit, and under any higher one of `run`.
    ///
    /// # Errors
    /// If the run is cancelled.
    pub fn sampling_seconds(&self, count: usize, run: &Run) -> Result<Option<f64>, Error> {
        let (candidates, seconds) = self.work(count, run)?;
        Ok(self.sampler.is_within_reach(candidates, run).then_some(seconds))
    }

    /// `summarize` applied to every acceptable assignment, or to every member of the pool.
    ///
    /// # Errors
    /// If the design has more than two arms, there are too many assignments to list, or more than
    /// the limit of `run`, or none is acceptable.
    pub fn enumerate<T: Send>(&self, run: &Run, summarize: impl Fn(&[bool]) -> T + Sync) -> Result<Draws<T>, Error> {
        self.experiment().base().check_two_arms()?;
        self.list(run, |drawn| summarize(&drawn.treated_units()))
    }

    /// As [`Design::enumerate`], for any number of arms.
    ///
    /// # Errors
    /// As that.
    pub fn list<T: Send>(&self, run: &Run, summarize: impl Fn(Assignment) -> T + Sync) -> Result<Draws<T>, Error> {
        let sampler = &*self.sampler;
        let total =
            self.enumerable_assignments().ok_or(Error::Unsupported("the design has too many assignments to list"))?;
        if !run.allows(total) {
            sampler.check_affordable(total as f64, run)?;
        }
        if self.pool().is_some() {
            let every_member = Vec::from_iter(0..total);
            let hits = self.visit(None, &[], &every_member, run, summarize)?;
            return Ok(Draws::new(None, hits, Some(total)));
        }
        let visit = |number, bits: &[u32]| (number, summarize(Assignment::new(&sampler.layout, bits)));
        let hits = sampler.scan(Source::Listed, total, self.limit(), (run, Stage::Enumerating), visit)?;
        if hits.is_empty() {
            return Err(sampler.nothing_accepted(self.bound, total, run));
        }
        Ok(Draws::new(Some(Source::Listed), hits, Some(total)))
    }

    /// `summarize` applied to the assignments behind `draws`, which came from this design and has two
    /// arms. The rejected candidates are not drawn again.
    pub fn replay<T, U: Send>(&self, draws: &Draws<T>, summarize: impl Fn(&[bool]) -> U + Sync) -> Vec<U> {
        let hits = self.visit(draws.source, &draws.winners, &draws.numbers, &Run::default(), |drawn| {
            summarize(&drawn.treated_units())
        });
        hits.expect("nothing can cancel this run").into_iter().map(|(_, value)| value).collect()
    }

    /// Each of `numbers` with its summary. They number the candidates of `source`, or else `winners` or the pool.
    fn visit<T: Send>(
        &self,
        source: Option<Source>,
        winners: &[Vec<u32>],
        numbers: &[u64],
        run: &Run,
        summarize: impl Fn(Assignment) -> T + Sync,
    ) -> Result<Vec<(u64, T)>, Error> {
        let layout = &self.sampler.layout;
        let members = self.pool().map_or(winners, |pool| pool.members());
        let summary = |&number: &u64| {
            run.check()?;
            Ok(match source {
                Some(source) => (number, summarize(Assignment::new(layout, &self.sampler.candidate(source, number)))),
                None => (number, summarize(Assignment::new(layout, &members[number as usize]))),
            })
        };
        numbers.par_iter().map(summary).collect()
    }

    /// That many draws, and the candidates that they took.
    pub(crate) fn bits_of_draws(
        &self,
        seed: u64,
        stream: Stream,
        count: usize,
        run: &Run,
    ) -> Result<(Vec<Vec<u32>>, u64), Error> {
        self.search(seed, stream, count, run, |drawn| drawn.to_bits()).map(|draws| (draws.values, draws.candidates))
    }

    pub(crate) fn search<T: Send>(
        &self,
        seed: u64,
        stream: Stream,
        count: usize,
        run: &Run,
        summarize: impl Fn(Assignment) -> T + Sync,
    ) -> Result<Draws<T>, Error> {
        match &self.mechanism {
            Mechanism::Rejection => self.search_by_rejection(seed, stream, count, run, summarize),
            Mechanism::BestOf(contest) => self.search_for_winners(contest, (seed, stream), count, run, summarize),
            Mechanism::Pool(pool) => {
                let hits = self.visit(None, &[], &pool.pick(seed, stream, count), run, summarize)?;
                Ok(Draws::new(None, hits, None))
            }
        }
    }

    /// Each draw repeats the search of every wave.
    fn search_for_winners<T: Send>(
        &self,
        contest: &Contest,
        (seed, stream): (u64, Stream),
        count: usize,
        run: &Run,
        summarize: impl Fn(Assignment) -> T + Sync,
    ) -> Result<Draws<T>, Error> {
        let (needed, _) = self.work(count, run)?;
        self.sampler.check_affordable(needed, run)?;
        let (earlier, earlier_candidates) = match self.earlier() {
            Some(earlier) => earlier.bits_of_draws(seed, stream, count, run)?,
            None => (vec![Vec::new(); count], 0),
        };
        let winners = self.contend(contest, &earlier, (seed, stream), run)?;
        let winners: Vec<Vec<u32>> = winners.into_iter().map(|winner| winner.bits).collect();
        let hits = self.visit(None, &winners, &Vec::from_iter(0..count as u64), run, summarize)?;
        let candidates = earlier_candidates + count as u64 * contest.candidates;
        Ok(Draws { winners, candidates, ..Draws::new(None, hits, None) })
    }

    fn search_by_rejection<T: Send>(
        &self,
        seed: u64,
        stream: Stream,
        count: usize,
        run: &Run,
        summarize: impl Fn(Assignment) -> T + Sync,
    ) -> Result<Draws<T>, Error> {
        let sampler = &*self.sampler;
        let source = Source::Random(seed, stream);
        let rate = self.rate(run)?;
        sampler.check_affordable(count as f64 / rate, run)?;
        let visit = |number, bits: &[u32]| (number, summarize(Assignment::new(&sampler.layout, bits)));
        let hits = sampler.search(source, count, self.bound, rate, run, visit)?;
        Ok(Draws::new(Some(source), hits, None))
    }
}
