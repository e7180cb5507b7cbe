//! Draws a test's assignments, from the source that the engine chooses.

pub(crate) use qfr_engine::DrawPlan as Plan;
use qfr_engine::{Assignment, Design, DrawRequest, Draws, Error, Note, Run, Sampling, USUAL_DRAWS};

use super::reference::{ChainRuns, Reference};
use crate::{Analysis, DrawSource, Method};

/// A design with its observed arms, and how a test redraws them.
#[derive(Debug, Clone)]
pub(crate) struct Redraws<'a> {
    pub design: &'a Design,
    pub unit_arms: Vec<u8>,
    pub method: Method,
    pub draws: Option<usize>,
    pub sampling: Option<Sampling>,
    pub chain_steps: Option<u64>,
    pub seed: u64,
}

/// A summary of each assignment, and how a count of them becomes a p-value.
pub(crate) struct Drawn<T> {
    pub values: Vec<T>,
    pub reference: Reference,
}

/// The assignments with which a randomization test compares the observed one.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ReferenceDraws<T> {
    /// A summary of each.
    pub values: Vec<T>,
    /// Where they came from.
    pub sampler: DrawSource,
    /// The candidates up to the last one used, or the steps that a chain proposed.
    pub candidates: u64,
    /// Notes on the choice of sampler.
    pub diagnostics: Vec<Note>,
}

/// Whether drawing failed because acceptable assignments are too rare.
pub(crate) fn is_too_rare(error: &Error) -> bool {
    matches!(error, Error::TooManyCandidates { .. } | Error::TooFewFound { .. } | Error::NoneFound { .. })
}

impl Analysis<'_> {
    /// `summarize` applied to the assignments that a test of all the arms draws, for use in other tools.
    /// A small design, which the test would list, is drawn from independently.
    ///
    /// # Errors
    /// If the sampler does not suit the design, or the draws would pass the limit of `run`.
    pub fn reference_draws<T: Send>(
        &self,
        run: &Run,
        summarize: impl Fn(Assignment) -> T + Sync,
    ) -> Result<ReferenceDraws<T>, Error> {
        self.redraws.for_other_tools(run, summarize)
    }
}

impl<'a> Redraws<'a> {
    pub fn new(design: &'a Design, unit_arms: Vec<u8>) -> Self {
        Self { design, unit_arms, method: Method::default(), draws: None, sampling: None, chain_steps: None, seed: 0 }
    }

    /// The number of draws that was asked for, or the usual number.
    pub fn wanted(&self) -> usize {
        self.draws.unwrap_or(USUAL_DRAWS)
    }

    fn for_other_tools<T: Send>(
        &self,
        run: &Run,
        summarize: impl Fn(Assignment) -> T + Sync,
    ) -> Result<ReferenceDraws<T>, Error> {
        let count = self.wanted();
        let is_whole_pool = self.design.pool().is_some_and(|pool| self.draws.is_none_or(|draws| draws == pool.size()));
        let request = DrawRequest { has_stand_in: false, ..self.draw_request(0.0) };
        let choice = self.design.choose_draws(&DrawRequest { draws: Some(count), ..request }, run)?;
        let plan = match choice.plan {
            _ if is_whole_pool => Some(Plan::List),
            Some(Plan::Chain { .. }) => choice.plan,
            // The draws are as many as were asked for, unless the test too would make do with fewer for want of a chain.
            _ if choice.is_chain_stuck => self.design.choose_draws(&request, run)?.plan,
            _ => None,
        };
        let Drawn { values, reference } = self.draw(plan.unwrap_or(Plan::Independent { count }), run, summarize)?;
        Ok(ReferenceDraws {
            values,
            sampler: reference.source,
            candidates: reference.candidates,
            diagnostics: choice.notes,
        })
    }

    /// Chooses the draws, given the counted seconds that one draw's statistics take. `None` if no sampler gives a
    /// useful test, and the asymptotic interval can stand in.
    pub fn plan_draws(&self, statistic_seconds: f64, run: &Run, notes: &mut Vec<Note>) -> Result<Option<Plan>, Error> {
        let choice = self.design.choose_draws(&self.draw_request(statistic_seconds), run)?;
        notes.extend(choice.notes);
        Ok(choice.plan)
    }

    fn draw_request(&self, statistic_seconds: f64) -> DrawRequest {
        DrawRequest {
            draws: self.draws,
            sampling: self.sampling,
            chain_steps: self.chain_steps,
            statistic_seconds,
            has_stand_in: self.method == Method::Both,
        }
    }

    pub fn draw<T: Send>(
        &self,
        plan: Plan,
        run: &Run,
        summarize: impl Fn(Assignment) -> T + Sync,
    ) -> Result<Drawn<T>, Error> {
        let draws = match plan {
            Plan::List => self.design.list(run, summarize)?,
            Plan::Independent { count } => self.design.sample(self.seed, count, run, summarize)?,
            Plan::Chain { count, steps } => {
                let walk = self.design.walk(&self.unit_arms, self.seed, count, steps, run, summarize)?;
                let chain = ChainRuns::of(&walk, libm::exp10(self.design.log10_acceptable()));
                return Ok(Drawn { reference: Reference::of_chain(count, chain), values: walk.into_values() });
            }
        };
        Ok(Drawn { reference: self.reference(&draws), values: draws.into_values() })
    }

    pub fn reference<T>(&self, draws: &Draws<T>) -> Reference {
        let mut reference = Reference::independent(draws.values().len(), draws.is_enumerated());
        reference.candidates = draws.candidates();
        if self.design.best_of().is_some() {
            reference.source = DrawSource::Replay;
        } else if let Some(pool) = self.design.pool() {
            reference.source = DrawSource::Pool;
            reference.most_worth = reference.most_worth.min(pool.effective_size());
        }
        reference
    }
}
