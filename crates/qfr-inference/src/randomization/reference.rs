//! From a count of extreme draws to a p-value, an interval and their Monte Carlo errors.

use qfr_engine::wording::count;
use qfr_engine::{Note, Walk, variance_inflation};

use crate::{DrawSource, Randomization};

/// A chain whose draws are each worth less than this mixes poorly.
const POOR_WORTH: f64 = 0.15;
/// With fewer extreme draws than this, or fewer others, their correlation cannot be measured.
const FEWEST_TO_MEASURE: usize = 20;

/// The assignments with which the observed one is compared.
#[derive(Debug, Clone)]
pub(crate) struct Reference {
    pub draws: usize,
    pub enumerated: bool,
    pub candidates: u64,
    pub source: DrawSource,
    /// The number of independent draws that they are worth at best.
    pub most_worth: f64,
    chain: Option<ChainRuns>,
}

/// What is needed to judge how well a chain mixed.
#[derive(Debug, Clone)]
pub(crate) struct ChainRuns {
    runs: Vec<usize>,
    steps: u64,
    /// Whether far fewer assignments differ than uniform draws would give.
    is_confined: bool,
}

impl ChainRuns {
    pub fn of<T>(walk: &Walk<T>, acceptable: f64) -> Self {
        let (examined, distinct) = walk.distinct();
        let expected = -acceptable.min(1e15) * libm::expm1(-(examined as f64) / acceptable.min(1e15));
        Self { runs: walk.runs().to_vec(), steps: walk.steps(), is_confined: (distinct as f64) < 0.6 * expected }
    }
}

impl Reference {
    pub fn independent(draws: usize, enumerated: bool) -> Self {
        let source = if enumerated { DrawSource::Listing } else { DrawSource::Rejection };
        Self { draws, enumerated, candidates: 0, source, most_worth: draws as f64, chain: None }
    }

    pub fn of_chain(draws: usize, chain: ChainRuns) -> Self {
        let candidates = chain.steps.saturating_mul(draws as u64);
        Self { candidates, source: DrawSource::Chain, chain: Some(chain), ..Self::independent(draws, false) }
    }

    /// A sample of draws lacks the observed assignment, which a listing includes.
    fn added(&self) -> usize {
        usize::from(!self.enumerated)
    }

    pub fn p_value(&self, extreme: usize) -> f64 {
        (extreme + self.added()) as f64 / (self.draws + self.added()) as f64
    }

    /// The Monte Carlo error of a count whose share is `probability`, with its variance inflated.
    fn count_error(&self, probability: f64, inflation: f64) -> f64 {
        if self.enumerated { 0.0 } else { (inflation * self.draws as f64 * probability * (1.0 - probability)).sqrt() }
    }

    /// The fewest extreme draws that give a p-value above 1 − `level`.
    pub fn needed(&self, level: f64) -> usize {
        ((1.0 - level) * (self.draws + self.added()) as f64 + 1e-7) as usize + 1 - self.added()
    }

    /// The test of `null`, which has `extreme` draws. `invert` gives the interval at a needed count,
    /// and whether it is a hull. `marks` gives 1 for each draw that is extreme at an effect, else 0.
    pub fn test(
        &self,
        (null, extreme): (f64, usize),
        level: f64,
        invert: impl Fn(usize) -> ([f64; 2], bool),
        marks: impl Fn(f64) -> Vec<f64> + Sync,
    ) -> Randomization {
        let (p_value, needed) = (self.p_value(extreme), self.needed(level));
        let (interval, is_hull) = invert(needed);

        // A chain's correlation is measured on the very events that are counted.
        let inflation_at = |effect: f64| {
            self.chain
                .as_ref()
                .filter(|_| effect.is_finite())
                .map(|chain| variance_inflation(&marks(effect), &chain.runs))
        };
        let (at_low, at_high) = rayon::join(|| inflation_at(interval[0]), || inflation_at(interval[1]));
        let at_ends = [at_low, at_high].into_iter().flatten().reduce(f64::max);
        let is_measurable = extreme.min(self.draws - extreme) >= FEWEST_TO_MEASURE;
        let at_null = at_ends.filter(|_| !is_measurable).or_else(|| inflation_at(null)).unwrap_or(1.0);
        let at_ends = at_ends.unwrap_or(at_null);

        // The ends at a count about one standard error either way.
        let count_error = self.count_error(level, at_ends);
        let step = count_error.ceil();
        let interval_error = if self.enumerated {
            [0.0; 2]
        } else {
            let (wide, narrow) = (invert(needed.saturating_sub(step as usize)).0, invert(needed + step as usize).0);
            let error = |end: usize| (wide[end] - narrow[end]).abs() * 0.5 * count_error / step;
            [0, 1].map(|end| if wide[end].is_finite() { error(end) } else { f64::INFINITY })
        };
        Randomization {
            statistic: None,
            estimate: 0.0,
            p_value,
            adjusted_p_value: p_value,
            interval,
            is_hull,
            sampler: self.source,
            draws: self.draws,
            effective_draws: self.most_worth / at_ends,
            chain_steps: self.chain.as_ref().map(|chain| chain.steps),
            enumerated: self.enumerated,
            candidates: self.candidates,
            p_value_error: self.count_error(p_value, at_null) / self.draws as f64,
            interval_error,
            observed_statistic: 0.0,
            null_statistics: Vec::new(),
            p_value_curve: Vec::new(),
        }
    }

    pub fn mixing_warning(&self, test: &Randomization) -> Option<Note> {
        let trouble = if test.effective_draws < POOR_WORTH * self.draws as f64 && self.chain.is_some() {
            format!(
                "its {} draws are worth about {} independent ones",
                count(self.draws as u64),
                count(test.effective_draws as u64)
            )
        } else {
            self.chain.as_ref().filter(|chain| chain.is_confined)?;
            "it keeps to a small part of the acceptable assignments".to_owned()
        };
        let message = format!(
            "The chain mixes poorly: {trouble}. The test keeps its level, but may differ from that of independent draws by \
             more than its stated error. Use more --chain-steps, or --sampler rejection."
        );
        Some(Note::warning("poor-mixing", message))
    }
}
