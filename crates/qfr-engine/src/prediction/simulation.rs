//! Predictions from real draws, for the rules that have no large-sample law: calipers, `max-t`, the best
//! of N and waves. The draws depend on the design alone.

use ndarray::{Array2, CowArray, Ix2, s};
use qfr_linalg::product;

use crate::experiment::CHUNK;
use crate::lazy::Lazy;
use crate::mechanism::Contest;
use crate::streams::{FIXED_SEED, Stream};
use crate::{Assignment, Design, Error, Run};

/// A variance from M normal draws has the relative error √(2/M). For these two counts that is 2% and 7%.
const MOST_DRAWS: f64 = 4000.0;
const FEWEST_DRAWS: f64 = 400.0;
/// Counted seconds that the number of draws is chosen to take, and the most that any wave may.
const USUAL_SECONDS: f64 = 2.0;
const MOST_SECONDS: f64 = 10.0;

/// The comparison that [`Design::prediction`] is about: the first arm against the control.
pub(crate) const FIRST_PAIR: [[u8; 2]; 1] = [[0, 1]];

/// What a design keeps of its simulation, each part once it is needed.
#[derive(Debug, Default)]
pub(crate) struct Simulation {
    draws: Lazy<Vec<Vec<u32>>>,
    /// Every acceptable assignment, for a design that is described by them.
    pub(super) listing: Lazy<Option<Vec<Vec<u32>>>>,
    /// The differences for [`FIRST_PAIR`]. Those of other pairs are not kept, since there can be hundreds.
    first_differences: Lazy<Array2<f64>>,
}

impl Design {
    /// For each draw, the mean over `pairs` of the second arm's scores less the first's. Without the rule
    /// each would have variance one. Draws × rank.
    pub(crate) fn simulated_differences(&self, pairs: &[[u8; 2]]) -> CowArray<'_, f64, Ix2> {
        if pairs == FIRST_PAIR {
            self.simulation
                .first_differences
                .get_or_compute(|| self.differences_of(self.typical_draws(), pairs))
                .view()
                .into()
        } else {
            self.differences_of(self.typical_draws(), pairs).into()
        }
    }

    pub(super) fn differences_of(&self, draws: &[Vec<u32>], pairs: &[[u8; 2]]) -> Array2<f64> {
        let experiment = self.experiment();
        let layout = &self.sampler.layout;
        let base = experiment.base();
        let size = experiment.size();
        let mut signs = vec![0.0; base.arms()];
        for (&arm, sign) in pairs.as_flattened().iter().zip([-1.0, 1.0].into_iter().cycle()) {
            if let Some(sign_of_arm) = signs.get_mut(usize::from(arm)) {
                *sign_of_arm += sign;
            }
        }

        // A cluster in arm k of block b has the weight (n_b/n) · sign_k/n_bk in the difference. The sum of the
        // squared weights is the difference's variance for a score of variance one.
        let mut weights = Array2::zeros((base.block_sizes().len(), base.arms()));
        let mut variance = 0.0;
        for block in base.mixed_block_numbers() {
            for (arm, &count) in base.block_counts(block).iter().enumerate() {
                let weight = base.block_sizes()[block] as f64 / size * signs[arm] / count as f64;
                weights[[block, arm]] = weight;
                variance += weight * weight * count as f64;
            }
        }
        // The scores are scaled so that a plain difference between two arms has variance 1/n.
        let deviation = (variance / base.pair_variance() / size).sqrt();

        let scores = experiment.scores();
        let mut differences = Array2::zeros((draws.len(), experiment.rank()));
        for first in (0..base.clusters()).step_by(CHUNK) {
            let end = base.clusters().min(first + CHUNK);
            let weight = |(draw, offset): (usize, usize)| {
                let arm = layout.arm_of_slot(&draws[draw], layout.slot_of_cluster[first + offset]);
                weights[[base.block_of_cluster()[first + offset], arm.into()]]
            };
            let weights_by_draw = Array2::from_shape_fn((draws.len(), end - first), weight);
            differences += &product(weights_by_draw.view(), scores.slice(s![first..end, ..]));
        }
        differences / deviation.max(f64::MIN_POSITIVE)
    }

    fn typical_draws(&self) -> &[Vec<u32>] {
        self.simulation
            .draws
            .get_or_compute(|| {
                let draws = self.affordable_count().and_then(|count| self.quick_draws(count));
                draws.unwrap_or_else(|_| self.plain_draws(FEWEST_DRAWS as usize))
            })
            .as_slice()
    }

    fn affordable_count(&self) -> Result<usize, Error> {
        let experiment = self.experiment();
        let summing = 1e-9 * experiment.size() * (5.0 + 0.2 * experiment.rank() as f64);
        let (_, independent) = self.work(1, &Run::default())?;
        let can_walk = self.mechanism.has_threshold();
        let drawing = if can_walk { independent.min(self.seconds_per_chain_draw()) } else { independent };
        Ok((USUAL_SECONDS / (summing + drawing)).clamp(FEWEST_DRAWS, MOST_DRAWS) as usize)
    }

    fn seconds_per_chain_draw(&self) -> f64 {
        self.chain_seconds(self.sampler.stride(0.2))
    }

    /// Draws from the rule by the quickest way. Where none is quick they come from a weaker rule, which
    /// understates the gain.
    fn quick_draws(&self, count: usize) -> Result<Vec<Vec<u32>>, Error> {
        let run = &Run::default();
        if let Some(contest) = self.mechanism.contest() {
            let earlier = match self.earlier() {
                Some(earlier) => earlier.quick_draws(count)?,
                None => vec![Vec::new(); count],
            };
            let affordable = MOST_SECONDS / (count as f64 * contest.seconds_per_candidate());
            let smaller = Contest { candidates: contest.candidates.min(affordable as u64 + 1), ..contest.clone() };
            let winners = self.contend(&smaller, &earlier, (FIXED_SEED, Stream::Diagnostics), run)?;
            return Ok(winners.into_iter().map(|winner| winner.bits).collect());
        }
        let (_, rejection_seconds) = self.work(count, run)?;
        let chain_seconds = count as f64 * self.seconds_per_chain_draw();
        if rejection_seconds <= USUAL_SECONDS.max(chain_seconds) || self.check_chain().is_err() {
            return Ok(self.bits_of_draws(FIXED_SEED, Stream::Diagnostics, count, run)?.0);
        }
        let descent = self.sampler.descend(self.limit(), MOST_SECONDS, run)?;
        let Some(start) = descent.start else { return Ok(self.plain_draws(count)) };
        let start_arms = Assignment::new(&self.sampler.layout, &start).unit_arms();
        Ok(self.walk(&start_arms, FIXED_SEED, count, descent.steps, run, |drawn| drawn.to_bits())?.into_values())
    }

    /// Draws from the base design, with no rule.
    fn plain_draws(&self, count: usize) -> Vec<Vec<u32>> {
        let source = crate::sampler::Source::Random(FIXED_SEED, Stream::Diagnostics);
        (0..count as u64).map(|number| self.sampler.candidate(source, number)).collect()
    }
}
