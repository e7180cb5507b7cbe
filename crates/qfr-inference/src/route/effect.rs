//! One target's effect by every method, with a note for whatever is absent or in doubt.
//!
//! No optional part costs the user the others: where one fails, its error becomes a note.

use qfr_engine::Note;

use super::shared_draws::{Tests, Ticket};
use super::{Route, notes};
use crate::adjustment::lin_fit::FittedLin;
use crate::adjustment::{Adjustment, Fit};
use crate::estimand::statement::Phrases;
use crate::estimand::target::Target;
use crate::interval::recommended::{Evidence, LargeSample, Traits};
use crate::kinds::{Finish, KINDS};
use crate::measure::{self, exact_test::PendingExactTest};
use crate::randomization::Role;
use crate::request::question::Question;
use crate::results::row::{EFFECT, Family, OtherStatements, effect_rows};
use crate::results::scale::Scale;
use crate::results::summary::intracluster_correlation;
use crate::terms::arm::Arm;
use crate::terms::by_arm::ByArm;
use crate::{ArmSummary, Asymptotic, Error, Findings, Method, Statement, Statistic};

/// What further kinds of result may know of an effect.
pub(crate) struct Effect<'a> {
    /// What was asked for, with the outcome's own values.
    pub target: Target<'a>,
    /// The rows of each side that count.
    pub arms: ByArm<Arm>,
    /// The fit that the recommended result rests on.
    pub fit: Fit<'a>,
    pub traits: Traits,
    pub phrases: Phrases,
    pub scale: Scale,
    /// The question on the scale of the fit.
    pub question: Question,
}

/// An effect's findings, as far as they can be had without draws.
pub(crate) struct Pending<'a> {
    findings: Findings,
    evidence: Evidence,
    ticket: Ticket,
    exact_test: Option<PendingExactTest>,
    scale: Scale,
    statements: OtherStatements,
    family: String,
    further: Vec<Finish<'a>>,
}

/// The statement of the effect on `target`, when it is adjusted for these `columns`.
pub(crate) fn statement_of(target: &Target, phrases: &Phrases, columns: &[String]) -> Statement {
    let outcome = target.outcome;
    phrases.state(EFFECT, outcome.measure.name(), &measure::subject(outcome, phrases), columns)
}

impl Effect<'_> {
    fn statement(&self, columns: &[String]) -> Statement {
        statement_of(&self.target, &self.phrases, columns)
    }

    /// An interaction is no difference between two groups, so it has no ratio, complier effect or attrition.
    pub fn is_interaction(&self) -> bool {
        self.target.sides.estimand.is_interaction()
    }
}

impl<'a> Route<'a> {
    /// Does all that needs no draws, and asks for the tests.
    pub fn begin(&mut self, target: Target<'a>) -> Result<(Effect<'a>, Pending<'a>), Error> {
        let scale = Scale::of(&target);
        let question = scale.working(self.analysis.question);
        let estimator = self.analysis.estimator;

        // Every measure is analysed as the difference in means of some outcome.
        let mut plain = Fit::unadjusted(target.clone())?;
        let arms = Arm::both(&plain.sample, |row| target.values[row]);
        let (observed, missing) = count_rows(&target);
        let mut notes = Vec::from_iter(notes::missing(observed, missing));
        notes.extend(notes::blocks_left_out(&plain, &arms));
        if !target.outcome.is_plain_mean() {
            plain = Fit::unadjusted(measure::pseudo_outcomes(&target, &arms, &mut notes)?)?;
        }
        notes.extend(notes::variance(&plain));
        let traits = Traits::of(&plain);

        let leads_with_lin = estimator.statistic == Some(Statistic::Lin);
        let must_serve = leads_with_lin && target.subgroup.is_some();
        let lin =
            (estimator.shows_lin || leads_with_lin).then(|| FittedLin::new(&plain, must_serve, &mut notes)).flatten();
        let lin_estimate = lin.as_ref().map(|lin| lin.student(question));
        let lin_columns = lin.as_ref().map_or(Vec::new(), |lin| lin.columns.clone());
        if leads_with_lin && self.is_tested() && lin.as_ref().is_some_and(|lin| lin.is_reduced) {
            let message = "The test leaves out the same columns. They were chosen in the light of the arms, so it is \
                           not strictly exact; --statistic ancova is.";
            notes.push(Note::notice("lin-statistic-differs", message));
        }
        let adjusted = self.adjusted_fit(&plain, lin, &mut notes)?;

        // The recommended interval may need a large-sample one, even if that is not to be shown.
        let shows_law = self.redraws.method != Method::Randomization;
        let needs_law = shows_law || traits.is_binary || !traits.has_equal_arms;
        let wants_plain_law = if adjusted.is_some() { shows_law } else { needs_law };
        let plain_law = wants_plain_law.then(|| self.large_sample(&plain, question, &mut notes)).flatten();
        let neyman = plain.student(question);
        let unadjusted_estimate = plain.estimate();
        let fit = adjusted.unwrap_or(plain);
        let law = match fit.is_adjusted() {
            true => needs_law.then(|| self.large_sample(&fit, question, &mut Vec::new())).flatten(),
            false => plain_law.clone(),
        };
        let evidence = self.evidence(&fit, traits, &arms, law.as_ref(), question);

        let role = if target.subgroup.is_some() { Role::Subgroup } else { Role::Outcome };
        let exact_test = PendingExactTest::ask(self, &target, traits, role, question)?;
        let ticket =
            self.ask(&fit, traits.has_equal_arms, if exact_test.is_some() { Role::Other } else { role }, question)?;
        if self.is_tested()
            && !traits.has_equal_arms
            && (estimator.statistic == Some(Statistic::Difference) || fit.neyman.is_none())
        {
            let message = "With unequal arms, the difference statistic's interval holds only if the effect is the same \
                           for every unit.";
            notes.push(Note::notice("difference-with-unequal-arms", message));
        }

        let phrases = Phrases::new(&target, &self.analysis.labels);
        let effect = Effect { target, arms, fit, traits, phrases, scale, question };
        let Effect { target, arms, fit, .. } = &effect;
        let is_clustered = self.sides.is_clustered || self.sides.rows.are_people;
        let findings = Findings {
            name: target.outcome.name.clone(),
            level: question.level,
            null: self.analysis.question.null,
            alternative: question.alternative,
            estimand: effect.statement(&fit.columns),
            rows: Vec::new(),
            recommended: evidence.recommend(None).0,
            estimate: unadjusted_estimate,
            is_pooled: fit.sample.is_pooled,
            by_arm: arms.map(|arm| ArmSummary::new(arm, target.outcome, &target.weights, is_clustered)).into_array(),
            observed: observed.into_array(),
            missing: missing.into_array(),
            neyman,
            adjusted: lin_estimate,
            ancova: matches!(fit.adjustment, Adjustment::Ancova).then(|| fit.student(question)).flatten(),
            asymptotic: plain_law.filter(|_| shows_law),
            randomization: None,
            exact_test: None,
            icc: is_clustered.then(|| intracluster_correlation(arms.iter())).flatten(),
            notes: Vec::new(),
            diagnostics: notes,
            risk_ratio: None,
            odds_ratio: None,
            complier: None,
            subgroups: Vec::new(),
            subgroup_difference: None,
            attrition: None,
            by: Vec::new(),
            bounds: None,
            test_suffices: traits.test_suffices(),
        };
        let statements = OtherStatements { unadjusted: effect.statement(&[]), lin: effect.statement(&lin_columns) };
        let further = KINDS.iter().filter_map(|kind| kind(self, &effect)).collect();
        let family = target.outcome.family.clone();
        Ok((effect, Pending { findings, evidence, ticket, exact_test, scale, statements, family, further }))
    }

    fn evidence(
        &mut self,
        fit: &Fit,
        traits: Traits,
        arms: &ByArm<Arm>,
        law: Option<&Asymptotic>,
        question: Question,
    ) -> Evidence {
        // A test between equal arms allows for waves by itself.
        let needs_waves = self.sides.whole.waves().len() > 1 && !(self.is_tested() && traits.has_equal_arms);
        let influences = needs_waves.then(|| fit.influences()).flatten();
        let wave_excess =
            influences.and_then(|influences| self.wave_excess(&[&influences])).map(|excess| excess[[0, 0]]);
        Evidence::new(fit, traits, arms, &LargeSample { law, wave_excess }, question)
    }
}

impl Pending<'_> {
    /// Adds what follows from the tests, once the draws have been made.
    pub fn finish(self, tests: &mut Tests) -> Findings {
        let Self { mut findings, evidence, ticket, exact_test, scale, statements, family, further } = self;
        let result = tests.take(ticket);
        let is_test_alone;
        (findings.recommended, is_test_alone) = evidence.recommend(result.test.as_ref());
        let from_draws = result.test.as_ref().filter(|_| is_test_alone).map(|test| test.adjusted_p_value);
        findings.randomization = result.test;
        findings.diagnostics.splice(..0, evidence.warnings);
        findings.diagnostics.extend(result.notes);
        if let Some(exact_test) = exact_test {
            exact_test.finish(tests, &mut findings);
        }

        scale.report(&mut findings);
        findings.rows = effect_rows(&findings, &statements, Family { name: family, from_draws });
        for finish in further {
            finish(tests, &mut findings);
        }
        findings.notes = Note::messages(&findings.diagnostics);
        findings
    }
}

/// The members on each side that have an outcome, and those that have none.
fn count_rows(target: &Target) -> (ByArm<usize>, ByArm<usize>) {
    let mut observed = ByArm::<usize>::default();
    let mut missing = ByArm::<usize>::default();
    for (row, value) in target.values.iter().enumerate().filter(|&(row, _)| target.has_member(row)) {
        let Some(side) = target.sides.side_of(row) else { continue };
        if value.is_nan() {
            missing[side] += 1;
        } else {
            observed[side] += 1;
        }
    }
    (observed, missing)
}
