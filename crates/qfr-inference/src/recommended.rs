//! The one interval to report, and the warnings that bear on it.
//!
//! The randomization interval is exact for a constant effect, but is read as one for the average
//! effect. With a share p treated and slopes β₁ and β₀ on the covariates, the test sees the slope
//! pβ₁ + (1 − p)β₀, while the estimate's true variance follows (1 − p)β₁ + pβ₀. The two agree only
//! for equal arms. So for unequal ones the interval is widened to hold the asymptotic interval too.
//! A wider interval is still exact for a constant effect.

use qfr_engine::Note;

use crate::arms::Arm;
use crate::distributions::{normal_deviate, student_deviate, student_tail};
use crate::neyman::Neyman;
use crate::options::Question;
use crate::score::{FEW_EVENTS, Score};
use crate::skew::Skew;
use crate::{Asymptotic, Randomization, Recommended, Statistic};

const FEW_CLUSTER_DEGREES: f64 = 25.0;
const FEW_DEGREES: f64 = 12.0;
/// A bias of this many standard errors costs a 95% interval under a point of coverage.
const NEGLIGIBLE_SHIFT: f64 = 0.25;

/// What is known of one outcome, apart from its randomization test.
pub(crate) struct Evidence {
    pub estimate: f64,
    pub arms: [Arm; 2],
    pub is_binary: bool,
    pub is_clustered: bool,
    pub has_equal_arms: bool,
    /// How far weights from the randomized sizes move the estimate, after uneven dropout.
    pub reweighting_shift: Option<f64>,
    pub neyman: Option<Neyman>,
    pub asymptotic: Option<Asymptotic>,
}

/// An interval and a p-value that the recommended result must hold.
struct Part {
    name: &'static str,
    interval: [f64; 2],
    p_value: f64,
}

impl Evidence {
    pub fn recommend(&self, test: Option<&Randomization>, question: Question) -> Recommended {
        let mut parts = Vec::new();
        parts.extend(test.map(|test| Part { name: "randomization", interval: test.interval, p_value: test.p_value }));
        // Lin's statistic removes each arm's own slope, and so holds for any arms.
        let is_adjusted = test.is_some_and(|test| test.statistic == Some(Statistic::Lin));
        let test_suffices = test.is_some() && (self.has_equal_arms || is_adjusted);
        if let Some(law) = self.asymptotic.as_ref().filter(|_| !test_suffices) {
            parts.push(Part { name: "asymptotic", interval: law.interval, p_value: law.p_value });
            if !self.has_equal_arms {
                let stretch = self.skew().stretch(normal_deviate(question.tail())).map(|errors| errors * law.std_error);
                let reweighting = self.reweighting_shift.filter(|shift| shift.abs() > NEGLIGIBLE_SHIFT * law.std_error);
                for (name, shift) in [("skew-corrected", stretch), ("reweighted", reweighting)] {
                    parts.extend(shift.and_then(|shift| self.moved(name, shift, law, question)));
                }
            }
        }
        if self.is_binary && (!is_adjusted || self.few_events().is_some()) {
            let score = Score::new(&self.arms, self.variance_for_score(self.asymptotic.as_ref(), question));
            parts.push(Part {
                name: "Newcombe score",
                interval: score.interval(question),
                p_value: score.p_value(question),
            });
        }

        let low = parts.iter().map(|part| part.interval[0]).reduce(f64::min);
        let high = parts.iter().map(|part| part.interval[1]).reduce(f64::max);
        Recommended {
            estimate: test.map_or(self.estimate, |test| test.estimate),
            interval: [low.unwrap_or(f64::NEG_INFINITY), high.unwrap_or(f64::INFINITY)],
            p_value: parts.iter().map(|part| part.p_value).reduce(f64::max).unwrap_or(1.0),
            basis: self.basis(&parts, test.is_some()),
        }
    }

    /// Student's interval on the asymptotic standard error, about the estimate plus `shift`.
    fn moved(&self, name: &'static str, shift: f64, law: &Asymptotic, question: Question) -> Option<Part> {
        let freedom = self.neyman.filter(|_| law.std_error > 0.0)?.freedom;
        let centre = self.estimate + shift;
        Some(Part {
            name,
            interval: question.interval(centre, law.std_error * student_deviate(question.tail(), freedom)),
            p_value: question.p_value(centre, |error| student_tail(error / law.std_error, freedom)),
        })
    }

    /// The score interval already allows for the skew of a 0/1 outcome, and that of clusters is not estimated.
    fn skew(&self) -> Skew {
        if self.is_binary || self.is_clustered { Skew::default() } else { Skew::new(&self.arms) }
    }

    /// With clusters, the variance is raised as Student's t would widen an interval (Korn and Graubard 1998).
    pub fn variance_for_score(&self, law: Option<&Asymptotic>, question: Question) -> Option<f64> {
        let (std_error, freedom) = (law?.std_error, self.neyman?.freedom);
        let tail = question.tail().min(0.25);
        let widening = if self.is_clustered { student_deviate(tail, freedom) / normal_deviate(tail) } else { 1.0 };
        Some((widening * std_error).powi(2))
    }

    fn basis(&self, parts: &[Part], has_test: bool) -> String {
        let names: Vec<&str> = parts.iter().map(|part| part.name).collect();
        let source = match names.split_last() {
            None => return "No interval could be computed, so no effect is ruled out.".into(),
            Some((only, [])) => format!("This is the {only} interval"),
            Some((last, others)) => {
                let cause = match (has_test && !self.has_equal_arms, self.is_binary) {
                    (true, true) => "The arms are unequal and the outcome is 0 or 1",
                    (true, false) => "The arms are unequal",
                    (false, _) => "The outcome is 0 or 1",
                };
                let others = others.join(", ");
                format!("{cause}, so this spans the {others} and {last} intervals, with the largest of their p-values")
            }
        };
        let claim = match (has_test, self.neyman) {
            (true, Some(_)) => "it is exact for a constant effect, and holds for the average effect in large samples",
            (true, None) => "it holds only if the effect is the same for every unit",
            (false, _) => "it holds for the average effect in large samples, but is not exact",
        };
        format!("{source}; {claim}.")
    }

    /// Notes on why the recommended interval may miss the average effect more often than it says.
    pub fn warnings(&self) -> Vec<Note> {
        let mut warnings = Vec::from_iter(self.few_events());
        let Some(neyman) = self.neyman.filter(|neyman| neyman.variance >= 1e-24) else { return warnings };
        let freedom = format!("{:.0} degrees of freedom", neyman.freedom);
        if self.is_clustered && neyman.freedom < FEW_CLUSTER_DEGREES {
            let message = format!(
                "The clusters are few or very unequal ({freedom}). If the effect varies between them, every interval \
                 can be too narrow, and Lin's most of all."
            );
            warnings.push(Note::warning("few-clusters", message));
        } else if self.skew().is_troubling() {
            let message = "The outcome has a long tail for a trial of this size. If treatment changes that tail, every \
                           interval for the mean can be too narrow; the test of no effect at all is still exact.";
            warnings.push(Note::warning("skewed-outcome", message));
        } else if neyman.freedom < FEW_DEGREES && !self.is_binary {
            let message = format!(
                "The trial, or one of its arms, is small ({freedom}), so intervals that rest on a standard error are \
                 only rough."
            );
            warnings.push(Note::notice("small-trial", message));
        }
        warnings
    }

    /// Events in one cluster tell little more than one event does, so clusters with any are counted.
    fn few_events(&self) -> Option<Note> {
        let is_few = |arm: &Arm, value: f64| {
            let with_value = arm.clusters_with(|other| other == value);
            arm.count(value) < FEW_EVENTS || (with_value < FEW_EVENTS && 2 * with_value < arm.clusters_with(|_| true))
        };
        if !self.is_binary {
            return None;
        }
        let rare = [1.0, 0.0].into_iter().find(|&value| self.arms.iter().any(|arm| is_few(arm, value)))?;
        let [control, treated] = [0, 1].map(|arm| self.arms[arm].count(rare));
        let kind = if rare == 1.0 { "events" } else { "units without the event" };
        let mut message = format!("There are few {kind}: {treated} among the treated and {control} among the controls");
        if self.is_clustered {
            let [control, treated] = [0, 1].map(|arm| self.arms[arm].clusters_with(|value| value == rare));
            message += &format!(", in {treated} and {control} clusters");
        }
        message += ". The recommended interval allows for that, but is rough; do not rely on the others.";
        Some(Note::warning("few-events", message))
    }
}
