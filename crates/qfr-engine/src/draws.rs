//! Drawing and listing a design's acceptable assignments.

use rayon::prelude::*;

use crate::sampler::Source;
use crate::streams::Stream;
use crate::{Acceptance, Design, Error, Run, Stage};

/// The assignment that a seed gives.
#[derive(Debug, Clone, PartialEq)]
pub struct Draw {
    assignment: Vec<bool>,
    imbalance: f64,
    candidates: u64,
}

impl Draw {
    /// One entry a unit, `true` for treated.
    pub fn assignment(&self) -> &[bool] {
        &self.assignment
    }

    /// Its imbalance Q.
    pub fn imbalance(&self) -> f64 {
        self.imbalance
    }

    /// The candidates drawn, up to and including this one.
    pub fn candidates(&self) -> u64 {
        self.candidates
    }
}

/// A summary of each of many acceptable assignments, in candidate order.
#[derive(Debug, Clone)]
pub struct Draws<T> {
    source: Source,
    numbers: Vec<u64>,
    values: Vec<T>,
    candidates: u64,
}

impl<T> Draws<T> {
    fn new(source: Source, hits: Vec<(u64, T)>, listed: Option<u64>) -> Self {
        let (numbers, values): (Vec<u64>, Vec<T>) = hits.into_iter().unzip();
        let candidates = listed.unwrap_or(numbers.last().map_or(0, |last| last + 1));
        Self { source, numbers, values, candidates }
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
        matches!(self.source, Source::Listed)
    }
}

impl Design {
    /// The trial's assignment: the first acceptable candidate that `seed` gives.
    ///
    /// # Errors
    /// If no assignment is acceptable, or none turns up within the limit of `run`.
    pub fn assign(&self, seed: u64, run: &Run) -> Result<Draw, Error> {
        let mut draws = self.search(Source::Random(seed, Stream::Assignment), 1, run, <[bool]>::to_vec)?;
        let assignment = draws.values.swap_remove(0);
        Ok(Draw { imbalance: self.imbalance(&assignment)?, assignment, candidates: draws.candidates })
    }

    /// Whether `draw` is an acceptable candidate of `seed`, at the place that it states. That is
    /// quick, since the candidates before it are not drawn again.
    pub fn gave(&self, seed: u64, draw: &Draw) -> bool {
        let bits = self.sampler.candidate(Source::Random(seed, Stream::Assignment), draw.candidates - 1);
        let imbalance = self.sampler.scorer().score(&bits, &mut Vec::new());
        self.sampler.layout.unpack(&bits) == draw.assignment && imbalance == draw.imbalance && self.accepts(imbalance)
    }

    /// `summarize` applied to `count` acceptable assignments, drawn independently and uniformly.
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
        self.search(Source::Random(seed, Stream::Draws), count, run, summarize)
    }

    /// The number of assignments of the base design, if it is few enough to list: about ten million.
    pub fn enumerable_assignments(&self) -> Option<u64> {
        self.sampler.listable
    }

    /// `summarize` applied to every acceptable assignment.
    ///
    /// # Errors
    /// If there are too many assignments to list, or more than the limit of `run`, or none is acceptable.
    pub fn enumerate<T: Send>(&self, run: &Run, summarize: impl Fn(&[bool]) -> T + Sync) -> Result<Draws<T>, Error> {
        let sampler = &*self.sampler;
        let total = sampler.listable.ok_or(Error::Unsupported("the design has too many assignments to list"))?;
        if !run.allows(total) {
            sampler.check_affordable(total as f64, run)?;
        }
        let limit = sampler.with_ties(self.threshold());
        let visit = |number, bits: &[u32]| (number, summarize(&sampler.layout.unpack(bits)));
        let hits = sampler.scan(Source::Listed, total, limit, (run, Stage::Enumerating), visit)?;
        if hits.is_empty() {
            return Err(sampler.nothing_accepted(self.threshold(), total, run));
        }
        Ok(Draws::new(Source::Listed, hits, Some(total)))
    }

    /// `summarize` applied to the assignments behind `draws`, which came from this design. The
    /// rejected candidates are not drawn again.
    pub fn replay<T, U: Send>(&self, draws: &Draws<T>, summarize: impl Fn(&[bool]) -> U + Sync) -> Vec<U> {
        let (sampler, source) = (&*self.sampler, draws.source);
        draws
            .numbers
            .par_iter()
            .map(|&number| summarize(&sampler.layout.unpack(&sampler.candidate(source, number))))
            .collect()
    }

    pub(crate) fn search<T: Send>(
        &self,
        source: Source,
        count: usize,
        run: &Run,
        summarize: impl Fn(&[bool]) -> T + Sync,
    ) -> Result<Draws<T>, Error> {
        let sampler = &*self.sampler;
        let rate = match self.acceptance() {
            Acceptance::Sampled(0, candidates) => 1.0 / candidates as f64,
            acceptance => acceptance.probability(),
        };
        // The law says nothing of a threshold on the atoms of a discrete Q, such as zero.
        let rate = if self.acceptance().is_nominal() && rate < 1e-4 {
            rate.max(sampler.probe(self.threshold(), run)?)
        } else {
            rate
        };
        sampler.check_affordable(count as f64 / rate, run)?;
        let visit = |number, bits: &[u32]| (number, summarize(&sampler.layout.unpack(bits)));
        Ok(Draws::new(source, sampler.search(source, count, self.threshold(), rate, run, visit)?, None))
    }
}
