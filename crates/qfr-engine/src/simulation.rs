//! Predictions from real draws, for the rules that have no large-sample law: calipers, `max-t`, the best
//! of N and waves. The draws depend on the design alone.

use ndarray::{Array2, s};
use qfr_linalg::product;

use crate::contest::Contest;
use crate::experiment::CHUNK;
use crate::streams::{FIXED_SEED, Stream};
use crate::{Assignment, Design, Error, Run};

/// With these many draws, a variance has a relative error of 2% and of 7%.
const MOST_DRAWS: f64 = 4000.0;
const FEWEST_DRAWS: f64 = 400.0;
/// Counted seconds that the number of draws is chosen to take, and the most that any wave may.
const USUAL_SECONDS: f64 = 2.0;
const MOST_SECONDS: f64 = 10.0;

impl Design {
    /// For each draw, the mean over `pairs` of the second arm's scores less the first's. Without the rule
    /// each would have variance one. Draws × rank.
    pub(crate) fn simulated_differences(&self, pairs: &[[u8; 2]]) -> Array2<f64> {
        let (experiment, layout) = (self.experiment(), &self.sampler.layout);
        let (base, size) = (experiment.base(), experiment.size());
        let mut signs = vec![0.0; base.arms()];
        for (&arm, sign) in pairs.as_flattened().iter().zip([-1.0, 1.0].into_iter().cycle()) {
            if let Some(own) = signs.get_mut(usize::from(arm)) {
                *own += sign;
            }
        }

        // What a cluster weighs in the difference, by block and arm.
        let mut weights = Array2::zeros((base.block_sizes().len(), base.arms()));
        let mut variance = 0.0;
        for block in (0..weights.nrows()).filter(|&block| base.is_mixed(block)) {
            for (arm, &count) in base.block_counts(block).iter().enumerate() {
                let weight = base.block_sizes()[block] as f64 / size * signs[arm] / count as f64;
                weights[[block, arm]] = weight;
                variance += weight * weight * count as f64;
            }
        }
        let deviation = (variance / base.pair_variance() / size).sqrt();

        let (draws, scores) = (self.typical_draws(), experiment.scores());
        let mut differences = Array2::zeros((draws.len(), experiment.rank()));
        for first in (0..base.clusters()).step_by(CHUNK) {
            let end = base.clusters().min(first + CHUNK);
            let weight = |(draw, offset): (usize, usize)| {
                let arm = layout.arm_of_slot(&draws[draw], layout.slot_of_cluster[first + offset]);
                weights[[base.block_of_cluster()[first + offset], arm.into()]]
            };
            differences += &product(
                Array2::from_shape_fn((draws.len(), end - first), weight).view(),
                scores.slice(s![first..end, ..]),
            );
        }
        differences / deviation.max(f64::MIN_POSITIVE)
    }

    fn typical_draws(&self) -> &[Vec<u32>] {
        // The draws are made outside the lock, since they share out work to threads that may ask for them too.
        if self.typical.get().is_none() {
            let draws = self.affordable_count().and_then(|count| self.quick_draws(count));
            self.typical.get_or_init(|| draws.unwrap_or_else(|_| self.plain_draws(FEWEST_DRAWS as usize)));
        }
        self.typical.get().map_or(&[], Vec::as_slice)
    }

    fn affordable_count(&self) -> Result<usize, Error> {
        let experiment = self.experiment();
        let summing = 1e-9 * experiment.size() * (5.0 + 0.2 * experiment.rank() as f64);
        let drawing = self.work(1, &Run::default())?.1;
        let drawing = if self.contest.is_some() { drawing } else { drawing.min(self.seconds_per_chain_draw()) };
        Ok((USUAL_SECONDS / (summing + drawing)).clamp(FEWEST_DRAWS, MOST_DRAWS) as usize)
    }

    fn seconds_per_chain_draw(&self) -> f64 {
        self.chain_seconds(self.sampler.stride(0.2))
    }

    /// Draws from the rule by the quickest way. Where none is quick they come from a weaker rule, which
    /// understates the gain.
    fn quick_draws(&self, count: usize) -> Result<Vec<Vec<u32>>, Error> {
        let run = &Run::default();
        if let Some(contest) = &self.contest {
            let earlier =
                self.earlier().map_or_else(|| Ok(vec![Vec::new(); count]), |earlier| earlier.quick_draws(count))?;
            let affordable = MOST_SECONDS / (count as f64 * contest.seconds_per_candidate());
            let smaller = Contest { candidates: contest.candidates.min(affordable as u64 + 1), ..contest.clone() };
            let winners = self.contend(&smaller, &earlier, (FIXED_SEED, Stream::Diagnostics), run)?;
            return Ok(winners.into_iter().map(|winner| winner.bits).collect());
        }
        let seconds = self.work(count, run)?.1;
        if seconds <= USUAL_SECONDS.max(count as f64 * self.seconds_per_chain_draw()) || self.check_chain().is_err() {
            return Ok(self.bits_of_draws(FIXED_SEED, Stream::Diagnostics, count, run)?.0);
        }
        let descent = self.sampler.descend(self.limit(), MOST_SECONDS, run)?;
        let Some(start) = descent.start else { return Ok(self.plain_draws(count)) };
        let start = Assignment::new(&self.sampler.layout, &start).unit_arms();
        Ok(self.walk(&start, FIXED_SEED, count, descent.steps, run, |drawn| drawn.to_bits())?.into_values())
    }

    fn plain_draws(&self, count: usize) -> Vec<Vec<u32>> {
        let source = crate::sampler::Source::Random(FIXED_SEED, Stream::Diagnostics);
        (0..count as u64).map(|number| self.sampler.candidate(source, number)).collect()
    }
}
