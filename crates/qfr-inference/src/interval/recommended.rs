//! The one interval to report.
//!
//! The randomization interval is exact for a constant effect, but is read as one for the average
//! effect. With a share p treated and slopes β₁ and β₀ on the covariates, the test sees the slope
//! pβ₁ + (1 − p)β₀, while the estimate's true variance follows (1 − p)β₁ + pβ₀. The two agree only
//! for equal arms. So for unequal ones the interval is widened to hold the asymptotic interval too.
//! A wider interval is still exact for a constant effect. The recipe is the project's own (docs/maths.md, "The
//! recommended interval").

use qfr_engine::Note;

use crate::adjustment::{Adjustment, Fit};
use crate::interval::answer::Answer;
use crate::interval::dominance::Dominance;
use crate::interval::score::{Score, rates, variance_for_score};
use crate::interval::skew::Skew;
use crate::interval::warnings;
use crate::math::distributions::normal_deviate;
use crate::request::question::Question;
use crate::terms::arm::{Arm, are_equal, reweighting_shift};
use crate::terms::by_arm::ByArm;
use crate::terms::neyman::student_estimate;
use crate::{Asymptotic, Randomization, Recommended};

/// A bias of this many standard errors costs a 95% interval under a point of coverage.
const NEGLIGIBLE_SHIFT: f64 = 0.25;
/// A standard error from a wave design's draws counts if it is this many times the large-sample one. Less may be noise.
const NOTABLE_WIDENING: f64 = 1.1;

/// The traits of a trial and an outcome that decide which methods the recommended result needs.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Traits {
    pub is_binary: bool,
    pub has_equal_arms: bool,
    pub dominance: Option<Dominance>,
}

impl Traits {
    /// `plain` is the unadjusted fit.
    pub fn of(plain: &Fit) -> Self {
        let is_binary = plain.target.is_binary;
        // A rare event is no outlier, and has the score interval.
        let dominance = if is_binary { None } else { Dominance::of(plain) };
        Self { is_binary, has_equal_arms: are_equal(&plain.sample), dominance }
    }

    /// Whether a randomization test, though built for a constant effect, also holds for the average effect.
    pub fn test_suffices(self) -> bool {
        self.has_equal_arms && self.dominance.is_none()
    }
}

/// What is known of one effect, apart from its randomization test.
pub(crate) struct Evidence {
    pub traits: Traits,
    pub warnings: Vec<Note>,
    estimate: f64,
    std_error: Option<f64>,
    has_variance: bool,
    /// Whether a randomization test of this effect is exact. That of a measure's pseudo-outcomes is not.
    is_exact: bool,
    parts: Vec<Part>,
}

/// A method's result that the recommended one must hold.
struct Part {
    name: &'static str,
    answer: Answer,
    /// Whether it is needed even beside a test between equal arms.
    is_always_needed: bool,
}

impl Part {
    fn new(name: &'static str, interval: [f64; 2], p_value: f64) -> Self {
        Self { name, answer: Answer { interval, p_value }, is_always_needed: false }
    }
}

/// The large-sample results of the fit that is recommended.
pub(crate) struct LargeSample<'l> {
    pub law: Option<&'l Asymptotic>,
    /// The variance that enrolment in waves adds to Neyman's, if that was measured.
    pub wave_excess: Option<f64>,
}

impl Evidence {
    /// `arms` have the unadjusted outcomes.
    pub fn new(fit: &Fit, traits: Traits, arms: &ByArm<Arm>, large_sample: &LargeSample, question: Question) -> Self {
        // The score interval already allows for the skew of a 0/1 outcome.
        let skew = if traits.is_binary { Skew::default() } else { Skew::new(&fit.sample) };
        let few_events = traits.is_binary.then(|| warnings::few_events(arms, fit.target.sides.is_clustered)).flatten();

        let mut parts = large_sample_parts(fit, traits, skew, large_sample, question);
        if traits.dominance.is_some()
            && let Some(plain) = fit.student(question)
        {
            let name = if fit.is_adjusted() { "regression" } else { "Neyman" };
            parts.push(Part { is_always_needed: true, ..Part::new(name, plain.interval, plain.p_value) });
        }
        if traits.is_binary {
            let variance = variance_for_score(fit, large_sample.law, question);
            let score = Score::new(arms, rates(arms, fit), ByArm { control: 1.0, treated: 1.0 }, variance);
            // Lin's statistic is studentized in each arm, and serves alone unless events are few.
            let is_always_needed = !matches!(fit.adjustment, Adjustment::Lin(_)) || few_events.is_some();
            parts.push(Part {
                is_always_needed,
                ..Part::new("Newcombe score", score.interval(question), score.p_value(question))
            });
        }

        let mut notes = Vec::from_iter(few_events);
        notes.extend(traits.dominance.map(|dominance| warnings::dominant_value(dominance, fit)));
        notes.extend(warnings::rough_variance(fit, skew, traits.is_binary));
        Self {
            traits,
            warnings: notes,
            estimate: fit.estimate(),
            std_error: large_sample.law.map(|law| law.std_error),
            has_variance: fit.neyman.is_some(),
            is_exact: fit.target.outcome.is_plain_mean(),
            parts,
        }
    }

    /// The result to report, and whether it is the `test`'s own.
    pub fn recommend(&self, test: Option<&Randomization>) -> (Recommended, bool) {
        let of_test = test.map(|test| Part::new("randomization", test.interval, test.p_value));
        let is_needed = |part: &&Part| part.is_always_needed || test.is_none() || !self.traits.has_equal_arms;
        let parts: Vec<&Part> = of_test.iter().chain(self.parts.iter().filter(is_needed)).collect();
        let hull = Answer::hull(parts.iter().map(|part| part.answer)).unwrap_or(Answer::UNINFORMATIVE);
        let recommended = Recommended {
            estimate: self.estimate,
            std_error: self.std_error.or(test.filter(|_| self.has_variance).map(|test| test.std_error)),
            interval: hull.interval,
            p_value: hull.p_value,
            adjusted_p_value: hull.p_value,
            basis: self.basis(&parts, test.is_some()),
        };
        (recommended, test.is_some() && parts.len() == 1 && self.is_exact)
    }

    /// The sentence that says which `parts` the interval holds, and why.
    fn basis(&self, parts: &[&Part], has_test: bool) -> String {
        let names: Vec<&str> = parts.iter().map(|part| part.name).collect();
        let source = match names.split_last() {
            None => return "No interval could be computed, so no effect is ruled out.".into(),
            Some((only, [])) => format!("This is the {only} interval"),
            Some((last, others)) => {
                let Traits { is_binary, has_equal_arms, dominance } = self.traits;
                let cause = match (!has_equal_arms && (has_test || !is_binary), is_binary) {
                    (true, true) => "The arms are unequal and the outcome is 0 or 1",
                    (true, false) => "The arms are unequal",
                    (false, true) => "The outcome is 0 or 1",
                    (false, false) if dominance.is_some() => "One value dwarfs the rest",
                    (false, false) => "The trial enrolled in waves",
                };
                let others = others.join(", ");
                format!("{cause}, so this spans the {others} and {last} intervals, with the largest of their p-values")
            }
        };
        let claim = match (has_test && self.is_exact, self.has_variance) {
            (true, true) => "it is exact for a constant effect, and holds for the average effect in large samples",
            (true, false) => "it holds only if the effect is the same for every unit",
            (false, _) if self.is_exact => "it holds for the average effect in large samples, but is not exact",
            (false, _) => "it holds in large samples, but is not exact",
        };
        format!("{source}; {claim}.")
    }
}

/// The large-sample interval, and those that allow for what it overlooks.
fn large_sample_parts(
    fit: &Fit,
    traits: Traits,
    skew: Skew,
    large_sample: &LargeSample,
    question: Question,
) -> Vec<Part> {
    let (Some(law), Some(neyman)) = (large_sample.law, fit.neyman) else { return Vec::new() };
    let name = if fit.is_adjusted() { "adjusted large-sample" } else { "asymptotic" };
    let mut parts = vec![Part::new(name, law.interval, law.p_value)];
    if law.std_error == 0.0 {
        return parts;
    }
    let student = |name, shift: f64, std_error: f64| {
        let moved = student_estimate(fit.estimate() + shift, std_error, neyman.freedom, question);
        Part::new(name, moved.interval, moved.p_value)
    };
    let under_waves =
        large_sample.wave_excess.map(|excess| (neyman.std_error(&fit.sample).powi(2) + excess).max(0.0).sqrt());
    if let Some(std_error) = under_waves.filter(|&std_error| std_error > NOTABLE_WIDENING * law.std_error) {
        parts.push(student("wave-adjusted", 0.0, std_error));
    }
    if !traits.has_equal_arms {
        // One is moved towards the long tail, and one to the estimate that weighs blocks as they were randomized.
        let stretch = skew.stretch(normal_deviate(question.tail()));
        parts.extend(stretch.map(|std_errors| student("skew-corrected", std_errors * law.std_error, law.std_error)));
        let shift =
            reweighting_shift(&fit.target, &fit.sample).filter(|shift| shift.abs() > NEGLIGIBLE_SHIFT * law.std_error);
        parts.extend(shift.map(|shift| student("reweighted", shift, law.std_error)));
    }
    parts
}
