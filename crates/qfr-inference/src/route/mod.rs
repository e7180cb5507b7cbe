//! The one route from an estimand to its results.
//!
//! A `Target` states what is estimated. Its [`Fit`] has each cluster's terms. `effect` gathers the evidence that
//! needs no draws, and asks for a test. Each of the [`KINDS`](crate::kinds::KINDS) of further result does the same.
//! All the tests then run on one set of draws, and each result is finished as a row.

pub(crate) mod comparisons;
pub(crate) mod effect;
pub(crate) mod joint;
mod multiplicity;
mod notes;
pub(crate) mod shared_draws;

use ndarray::Array2;
use qfr_engine::{Note, Run};

use self::notes::NO_VARIANCE;
use crate::adjustment::lin_fit::FittedLin;
use crate::adjustment::{Adjustment, Fit, ancova};
use crate::estimand::sides::Sides;
use crate::interval::asymptotic::Theory;
use crate::interval::waves::WaveDraws;
use crate::randomization::{Redraws, Tested};
use crate::request::checks::Part;
use crate::request::question::Question;
use crate::{Analysis, Asymptotic, Error, Findings, Method, Outcome, Statistic};

const NO_REGRESSION: &str = "it needs covariates that vary, and more units in each arm than covariates";

/// The analysis of one comparison, with what its results share.
pub(crate) struct Route<'a> {
    pub analysis: &'a Analysis<'a>,
    pub sides: &'a Sides<'a>,
    /// How the two sides are redrawn.
    pub redraws: Redraws<'a>,
    /// The rule's law, which is built when first needed since it is costly for a large table.
    pub theory: Option<Result<Theory, Error>>,
    /// Whether the outcome in hand is the first.
    pub is_first_outcome: bool,
    wave_draws: Option<Option<WaveDraws>>,
    tests: Vec<Tested<'a>>,
    run: &'a Run,
}

impl Analysis<'_> {
    /// Analyses `outcomes` on one set of draws.
    ///
    /// # Errors
    /// If a setting is out of range; if an outcome has the wrong length, is infinite, is missing
    /// without leave or leaves an arm empty; if the statistic or the measure asked for cannot be computed; or if
    /// the randomization method alone was asked for and would pass the limit of `run`.
    pub fn run(&self, outcomes: &[Outcome], run: &Run) -> Result<Vec<Findings>, Error> {
        Self::run_together(&[(self, outcomes)], run)
    }

    /// As [`Analysis::run`], for outcomes that each have an analysis of their own. The first one's draws serve all.
    #[doc(hidden)]
    pub fn run_together(parts: &[(&Analysis, &[Outcome])], run: &Run) -> Result<Vec<Findings>, Error> {
        let sides = parts.first().map(|(first, _)| first.two_sides()).transpose()?;
        let parts = Part::all(parts)?;
        let mut findings =
            sides.map_or(Ok(Vec::new()), |sides| analyse(&parts, &sides, &parts[0].analysis.redraws, run))?;
        multiplicity::adjust(findings.iter_mut().collect(), true);
        Ok(findings)
    }
}

/// Every result on each outcome of `parts`, for one comparison. `redraws` has the settings of its test.
fn analyse(parts: &[Part], sides: &Sides, redraws: &Redraws, run: &Run) -> Result<Vec<Findings>, Error> {
    let all_sides: Vec<Sides> = parts.iter().map(|part| sides.with_rows(&part.analysis.rows)).collect();
    let mut route = Route::new(parts[0].analysis, sides, run);
    route.redraws = Redraws { design: &sides.design, unit_arms: route.redraws.unit_arms, ..*redraws };
    let mut all_pending = Vec::new();
    for (part, sides) in parts.iter().zip(&all_sides) {
        (route.analysis, route.sides) = (part.analysis, sides);
        for outcome in &part.outcomes {
            let (_, pending) = route.begin(part.analysis.target(sides, outcome, &part.adjusters))?;
            all_pending.push(pending);
            route.is_first_outcome = false;
        }
    }
    let mut tests = route.run_tests()?;
    Ok(all_pending.into_iter().map(|pending| pending.finish(&mut tests)).collect())
}

impl<'a> Route<'a> {
    pub fn new(analysis: &'a Analysis<'a>, sides: &'a Sides<'a>, run: &'a Run) -> Self {
        let redraws = Redraws { design: &sides.design, unit_arms: sides.unit_arms(), ..analysis.redraws };
        Self {
            analysis,
            sides,
            redraws,
            theory: None,
            is_first_outcome: true,
            wave_draws: None,
            tests: Vec::new(),
            run,
        }
    }

    pub fn is_tested(&self) -> bool {
        self.redraws.method != Method::Asymptotic
    }

    /// The fit of `target` that a recommended result rests on: adjusted if the statistic is.
    pub fn leading_fit(&self, plain: Fit<'a>) -> Result<Fit<'a>, Error> {
        // The effect's own notes already say what these would.
        let unused_notes = &mut Vec::new();
        let wants_lin = self.analysis.estimator.statistic == Some(Statistic::Lin);
        let lin = if wants_lin { FittedLin::new(&plain, plain.target.subgroup.is_some(), unused_notes) } else { None };
        Ok(self.adjusted_fit(&plain, lin, unused_notes)?.unwrap_or(plain))
    }

    /// `None` unless the statistic adjusts, and some covariate can be fitted.
    fn adjusted_fit(
        &self,
        plain: &Fit<'a>,
        lin: Option<FittedLin>,
        notes: &mut Vec<Note>,
    ) -> Result<Option<Fit<'a>>, Error> {
        let is_subgroup = plain.target.subgroup.is_some();
        let adjusted = match self.analysis.estimator.statistic {
            Some(Statistic::Ancova) => ancova::fit(plain, notes)?,
            Some(Statistic::Lin) => match lin.and_then(|lin| lin.into_fit(plain)) {
                None if !is_subgroup => return Err(unusable(Statistic::Lin, plain)),
                fit => fit,
            },
            _ => return Ok(None),
        };
        if adjusted.is_none() {
            let message = "This result is not adjusted, since no covariate can be fitted among these units.";
            notes.push(Note::warning("not-adjusted", message));
        }
        Ok(adjusted)
    }

    /// The large-sample interval of `fit` under the rule, if it has a variance. Should the rule's law fail, the interval
    /// that ignores the rule stands in, since it is conservative.
    pub fn large_sample(&mut self, fit: &Fit, question: Question, notes: &mut Vec<Note>) -> Option<Asymptotic> {
        let plain = fit.student(question)?;
        // Lin's regression has already taken each arm's own slopes off.
        if matches!(fit.adjustment, Adjustment::Lin(_)) {
            return Some(Asymptotic::unadjusted(&plain, 0.0));
        }
        let theory =
            self.theory.get_or_insert_with(|| Theory::new(self.sides, self.redraws.wanted(), self.redraws.seed));
        let law = match theory {
            Ok(theory) => theory.interval(&fit.sample, fit.neyman?, &plain, question, notes),
            Err(cause) => Err(cause.clone()),
        };
        Some(law.unwrap_or_else(|cause| {
            let message =
                format!("The asymptotic interval is Neyman's, since the rule could not be allowed for: {cause}.");
            notes.push(Note::notice("asymptotic-is-neyman", message));
            Asymptotic::unadjusted(&plain, 0.0)
        }))
    }

    /// What enrolment in waves adds to the covariance of estimates with these `influences`. `None` if there are no waves.
    pub fn wave_excess(&mut self, influences: &[&[f64]]) -> Option<Array2<f64>> {
        if self.sides.whole.waves().len() < 2 {
            return None;
        }
        let draw = || WaveDraws::new(self.sides, self.redraws.wanted(), self.redraws.seed, self.run).ok();
        Some(self.wave_draws.get_or_insert_with(draw).as_ref()?.excess(self.sides, influences))
    }
}

fn unusable(statistic: Statistic, fit: &Fit) -> Error {
    let reason = if fit.neyman.is_some() { NO_REGRESSION } else { NO_VARIANCE };
    Error::Statistic { statistic: statistic.name(), outcome: fit.target.outcome.name.clone(), reason }
}
