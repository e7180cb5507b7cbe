//! From a count of extreme draws to a p-value, an interval and their Monte Carlo errors.

use qfr_engine::wording::count;
use qfr_engine::{Note, Walk, variance_inflation};

use super::inversion::Hull;
use crate::{DrawSource, Randomization};

/// A chain whose draws are each worth less than this mixes poorly.
const POOR_WORTH: f64 = 0.15;
/// With fewer extreme draws than this, or fewer others, their correlation cannot be measured.
const FEWEST_TO_MEASURE: usize = 20;

/// The assignments with which the observed one is compared.
#[derive(Debug, Clone)]
pub(crate) struct Reference {
    pub draws: usize,
    /// Whether the draws are a listing of every acceptable assignment.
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
    /// The lengths of the runs of consecutive draws.
    runs: Vec<usize>,
    steps: u64,
    /// Whether far fewer assignments differ than uniform draws would give.
    is_confined: bool,
}

/// The variance of a count of extreme draws, over what it would be for independent draws.
struct Inflation {
    at_null: f64,
    /// At whichever end of the interval has the larger.
    at_ends: f64,
}

impl ChainRuns {
    /// `acceptable` is the number of assignments that the rule accepts.
    pub fn of<T>(walk: &Walk<T>, acceptable: f64) -> Self {
        let (examined, distinct) = walk.distinct();
        // Among m uniform draws from N assignments, about N(1 − exp(−m/N)) are distinct.
        let population = acceptable.min(1e15);
        let expected = -population * libm::expm1(-(examined as f64) / population);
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

    /// (1 + extreme)/(1 + draws), or the plain share for a listing. Counting the observed assignment makes the test
    /// valid for any number of draws (Phipson and Smyth 2010), and for those of the chain (Besag and Clifford 1989).
    pub fn p_value(&self, extreme: usize) -> f64 {
        (extreme + self.added()) as f64 / (self.draws + self.added()) as f64
    }

    /// The binomial standard error of a count of draws whose share is `probability`. A chain's correlation multiplies
    /// the variance by `inflation`.
    fn count_error(&self, probability: f64, inflation: f64) -> f64 {
        if self.enumerated { 0.0 } else { (inflation * self.draws as f64 * probability * (1.0 - probability)).sqrt() }
    }

    /// The fewest extreme draws that give a p-value above 1 − `level`.
    pub fn needed(&self, level: f64) -> usize {
        // The 1e-7 keeps a product that should be whole from being rounded down.
        let most_rejected = ((1.0 - level) * (self.draws + self.added()) as f64 + 1e-7) as usize;
        most_rejected + 1 - self.added()
    }

    /// The test of `null`, at which `extreme` draws are extreme. The caller fills in the statistic and the estimate.
    ///
    /// `invert` gives the effects that have a needed count of extreme draws. `marks` gives 1 for each draw that is
    /// extreme at an effect, and 0 for the others.
    pub fn test(
        &self,
        null: f64,
        extreme: usize,
        level: f64,
        invert: impl Fn(usize) -> Hull,
        marks: impl Fn(f64) -> Vec<f64> + Sync,
    ) -> Randomization {
        let p_value = self.p_value(extreme);
        let Hull { ends: interval, has_gap: is_hull } = invert(self.needed(level));
        let inflation = self.inflation(null, extreme, interval, marks);
        let interval_error = self.interval_error(level, inflation.at_ends, invert);
        Randomization {
            statistic: None,
            estimate: 0.0,
            p_value,
            adjusted_p_value: p_value,
            interval,
            is_hull,
            sampler: self.source,
            draws: self.draws,
            effective_draws: self.most_worth / inflation.at_ends,
            chain_steps: self.chain.as_ref().map(|chain| chain.steps),
            enumerated: self.enumerated,
            candidates: self.candidates,
            p_value_error: self.count_error(p_value, inflation.at_null) / self.draws as f64,
            interval_error,
            std_error: 0.0,
            observed_statistic: 0.0,
            null_statistics: Vec::new(),
            p_value_curve: Vec::new(),
        }
    }

    /// A chain's autocorrelation (Geyer 1992) is measured on the very events that are counted.
    fn inflation(
        &self,
        null: f64,
        extreme: usize,
        [low, high]: [f64; 2],
        marks: impl Fn(f64) -> Vec<f64> + Sync,
    ) -> Inflation {
        let Some(chain) = &self.chain else { return Inflation { at_null: 1.0, at_ends: 1.0 } };
        let measure = |effect: f64| effect.is_finite().then(|| variance_inflation(&marks(effect), &chain.runs));
        let (at_low, at_high) = rayon::join(|| measure(low), || measure(high));
        let at_ends = [at_low, at_high].into_iter().flatten().reduce(f64::max);
        let is_measurable_at_null = extreme.min(self.draws - extreme) >= FEWEST_TO_MEASURE;
        let at_null = match at_ends {
            Some(at_ends) if !is_measurable_at_null => at_ends,
            _ => measure(null).unwrap_or(1.0),
        };
        Inflation { at_null, at_ends: at_ends.unwrap_or(at_null) }
    }

    /// How far each end moves when the needed count moves by its own standard error (docs/maths.md, "The
    /// randomization interval"). The slope is taken between whole counts on either side.
    fn interval_error(&self, level: f64, inflation: f64, invert: impl Fn(usize) -> Hull) -> [f64; 2] {
        if self.enumerated {
            return [0.0; 2];
        }
        let needed = self.needed(level);
        let count_error = self.count_error(level, inflation);
        let step = count_error.ceil();
        let [wide_low, wide_high] = invert(needed.saturating_sub(step as usize)).ends;
        let [narrow_low, narrow_high] = invert(needed + step as usize).ends;
        let error = |wide: f64, narrow: f64| {
            if wide.is_finite() { (wide - narrow).abs() * 0.5 * count_error / step } else { f64::INFINITY }
        };
        [error(wide_low, narrow_low), error(wide_high, narrow_high)]
    }

    pub fn mixing_warning(&self, test: &Randomization) -> Option<Note> {
        let chain = self.chain.as_ref()?;
        let trouble = if test.effective_draws < POOR_WORTH * self.draws as f64 {
            format!(
                "its {} draws are worth about {} independent ones",
                count(self.draws as u64),
                count(test.effective_draws as u64)
            )
        } else if chain.is_confined {
            "it keeps to a small part of the acceptable assignments".to_owned()
        } else {
            return None;
        };
        let message = format!(
            "The chain mixes poorly: {trouble}. The test keeps its level, but may differ from that of independent \
             draws by more than its stated error. Use more --chain-steps, or --sampler rejection."
        );
        Some(Note::warning("poor-mixing", message))
    }
}
