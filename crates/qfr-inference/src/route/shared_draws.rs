//! The randomization tests that results ask for, which all run on one set of draws.

use qfr_engine::Note;

use super::{Route, unusable};
use crate::adjustment::{Adjustment, Fit};
use crate::randomization::{self, Form, Role, TestResult, Tested, is_too_rare};
use crate::request::question::Question;
use crate::{Error, Method, Statistic};

/// The claim to one test's result. It is empty if no test is run.
#[derive(Clone, Copy, Default)]
pub(crate) struct Ticket(Option<usize>);

/// The results of all the tests.
pub(crate) struct Tests(Vec<TestResult>);

impl Tests {
    pub fn take(&mut self, ticket: Ticket) -> TestResult {
        ticket.0.map(|number| std::mem::take(&mut self.0[number])).unwrap_or_default()
    }
}

impl<'a> Route<'a> {
    /// The statistic that tests `fit`. Unless one was chosen, it is studentized where the arms are unequal.
    pub fn statistic_for(
        &self,
        fit: &Fit<'a>,
        has_equal_arms: bool,
        role: Role,
        question: Question,
    ) -> Result<Tested<'a>, Error> {
        let chosen = self.analysis.estimator.statistic;
        let (sample, form) = match (&fit.adjustment, chosen) {
            (Adjustment::Lin(parts), _) => (parts.1.clone(), Form::Lin(parts.0.clone())),
            (_, Some(Statistic::Difference)) => (fit.sample.sums_only(), Form::Difference),
            (_, Some(Statistic::Studentized)) => (fit.sample.sums_only(), Form::Studentized),
            _ if has_equal_arms || fit.neyman.is_none() => (fit.sample.sums_only(), Form::Difference),
            _ => (fit.sample.sums_only(), Form::Studentized),
        };
        let undefined = || unusable(chosen.unwrap_or(Statistic::Difference), fit);
        let mut tested = Tested::new(sample, form, role, question).ok_or_else(undefined)?;
        tested.family.clone_from(&fit.target.outcome.family);
        if matches!(fit.adjustment, Adjustment::Ancova) {
            tested.statistic = Statistic::Ancova;
        }
        Ok(tested)
    }

    /// Asks for the test of `fit`, unless the method has no tests.
    pub fn ask(
        &mut self,
        fit: &Fit<'a>,
        has_equal_arms: bool,
        role: Role,
        question: Question,
    ) -> Result<Ticket, Error> {
        if !self.is_tested() {
            return Ok(Ticket::default());
        }
        let tested = self.statistic_for(fit, has_equal_arms, role, question)?;
        Ok(self.ask_for(Some(tested)))
    }

    /// The same for a statistic that is already made, if it could be.
    pub fn ask_for(&mut self, tested: Option<Tested<'a>>) -> Ticket {
        let Some(mut tested) = tested.filter(|_| self.is_tested()) else { return Ticket::default() };
        tested.prepare_for(self.redraws.design);
        self.tests.push(tested);
        Ticket(Some(self.tests.len() - 1))
    }

    pub(super) fn run_tests(mut self) -> Result<Tests, Error> {
        // These can be large, so they are freed before the draws are made.
        self.theory = None;
        self.wave_draws = None;
        if self.tests.is_empty() {
            return Ok(Tests(Vec::new()));
        }
        match randomization::test(&self.redraws, &self.tests, self.run) {
            Ok(results) => Ok(Tests(results)),
            Err(error) if is_too_rare(&error) && self.redraws.method == Method::Both => {
                let message = format!(
                    "There is no randomization interval, because acceptable assignments are too rare to draw: {error}."
                );
                let untested = |_| TestResult { test: None, notes: vec![Note::notice("too-rare-to-draw", &message)] };
                Ok(Tests(self.tests.iter().map(untested).collect()))
            }
            Err(error) => Err(error.into()),
        }
    }
}
