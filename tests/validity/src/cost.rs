//! A rough count of the work in one repeat, so that the search can prefer many quick settings to a few slow ones.

use crate::assignment::WAVE_CANDIDATES;
use crate::setting::{Layout, Rule, Setting, Shape, Statistic, Subgroups};
use crate::truth::Comparison;

/// The draws of a test, and those from which qfr predicts the gain of a rule that has no closed form.
const TEST_DRAWS: f64 = 200.0;
const PREDICTION_DRAWS: f64 = 4000.0;
/// qfr lists up to ten million assignments. This is more, since the count of them here is rough.
const MOST_LISTED: f64 = 1e9;

impl Setting {
    /// About how many milliseconds a repeat takes, apart from the fixed cost of a pool or a strict rule.
    pub(crate) fn cost(&self) -> f64 {
        let randomized = self.randomized as f64;
        let rows = randomized * if self.clusters.is_some() { 6.0 } else { 1.0 };
        let comparisons = Comparison::all(self).len() as f64;
        let has_no_closed_form =
            self.has_waves() || matches!(self.rule, Some(Rule::Calipers | Rule::LeastP | Rule::BestOf));

        let later_candidates = if self.has_waves() { 2.0 * WAVE_CANDIDATES as f64 } else { 0.0 };
        let candidates = later_candidates + if self.is_strict() { 0.0 } else { 1.0 / self.accept };
        let per_draw = candidates * (2e-5 + 3e-7 * randomized) * comparisons.min(3.0);
        let testing = TEST_DRAWS * per_draw * comparisons;
        let predicting =
            f64::from(has_no_closed_form) * PREDICTION_DRAWS * (per_draw + 1.5e-5 * randomized * comparisons);

        let subgroups = match self.subgroups {
            None => 0.0,
            Some(Subgroups::ManySubgroups) => 5.0,
            Some(_) => 2.0 + 2.0 * f64::from(self.second_by),
        };
        let results = comparisons * self.outcomes as f64 * (1.0 + subgroups + f64::from(self.compliance.is_some()));
        let laws = if matches!(self.shape, Shape::Binary | Shape::RareEvents) { 2.0 } else { 1.0 };
        let refitting = f64::from(self.statistic == Some(Statistic::Lin)) * 1e-3 * rows * (self.covariates + 8) as f64;
        let per_result = 0.5 + 2e-3 * rows + laws * if has_no_closed_form { 1.5 } else { 0.3 } + refitting;

        let reading = 1.0 + 6e-4 * rows * (self.covariates + self.outcomes + 4) as f64;
        reading + testing + predicting + results * per_result + 2e-5 * self.listed_assignments()
    }

    /// With more arms, each comparison counts its acceptable assignments if they are few enough to list.
    fn listed_assignments(&self) -> f64 {
        if self.arms() == 2 || self.rule.is_none() {
            return 0.0;
        }
        let sets = (self.randomized / self.set_size()) as f64;
        let blocks = match self.layout {
            Layout::Complete => 1.0,
            Layout::MatchedSets => sets,
            Layout::SmallBlocks | Layout::UnevenBlocks => sets / 2.0,
            _ => 3.0,
        };
        let log_factorial = |share: usize| libm::lgamma(sets / blocks * share as f64 + 1.0);
        let log_count = |arms: [usize; 2]| {
            let [one, other] = arms.map(|arm| self.shares[arm]);
            blocks * (log_factorial(one + other) - log_factorial(one) - log_factorial(other))
        };
        let count = |comparison: &Comparison| libm::exp(comparison.pairs().map(log_count).sum());
        Comparison::all(self).iter().map(count).filter(|&count| count < MOST_LISTED).sum()
    }
}
