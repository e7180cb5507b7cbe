use qfr_linalg::Kernel;

use crate::sampler::Source;
use crate::streams::{FIXED_SEED, Stream};
use crate::{Acceptance, Assignment, Design, Error, Run};

const MOST_DRAWS: f64 = 4000.0;
const FEWEST_DRAWS: f64 = 200.0;
const MOST_LISTED: u64 = 50_000;
/// Counted seconds of work.
const BUDGET: f64 = 1.5;
const MOST_PAIRED: usize = 1500;

/// How much randomness a rule leaves, judged from its acceptable assignments. With more than two
/// arms, it tells only the control arm from the rest.
#[derive(Debug, Clone)]
pub struct Diagnostics {
    design: Design,
    /// For each cluster, one bit a draw.
    arms: Vec<Vec<u64>>,
    draws: usize,
    is_exact: bool,
}

/// Two units that the rule nearly always puts together, or nearly always apart.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct LinkedPair {
    /// The units; with clusters, the first unit of each.
    pub units: [usize; 2],
    /// The share of acceptable assignments in which they are in the same arm.
    pub together: f64,
}

impl Design {
    /// Lists the acceptable assignments if they are few, and otherwise draws up to 4,000.
    /// `None` if even 200 would take more than a second or two.
    ///
    /// # Errors
    /// If too few acceptable assignments turn up within the limit of `run`.
    pub fn diagnostics(&self, run: &Run) -> Result<Option<Diagnostics>, Error> {
        let base = self.experiment().base();
        let by_cluster = |drawn: Assignment| {
            let mut arms = vec![0u64; base.clusters().div_ceil(64)];
            for (cluster, arm) in drawn.cluster_arms().into_iter().enumerate() {
                arms[cluster / 64] |= u64::from(arm > 0) << (cluster % 64);
            }
            arms
        };
        let drawing_seconds = match self.contest {
            Some(_) => self.work(1, run)?.1,
            None => self.sampler.seconds(1.0 / self.acceptance().probability()),
        };
        let seconds_a_draw = drawing_seconds + 5e-9 * base.units() as f64;
        let count = (BUDGET / seconds_a_draw).min(MOST_DRAWS);
        let draws = match self.acceptance() {
            _ if self.pool().is_some() => self.list(&run.aside(), by_cluster)?,
            Acceptance::Enumerated(accepted, total) if accepted <= MOST_LISTED && run.allows(total) => {
                self.list(run, by_cluster)?
            }
            _ if count < FEWEST_DRAWS => return Ok(None),
            _ => self.search(FIXED_SEED, Stream::Diagnostics, count as usize, run, by_cluster)?,
        };
        let history = |cluster: usize| {
            let word = |draws: &[Vec<u64>]| {
                draws.iter().fold(0, |word, arms| word << 1 | arms[cluster / 64] >> (cluster % 64) & 1)
            };
            draws.values().chunks(64).map(word).collect()
        };
        let arms = (0..base.clusters()).map(history).collect();
        Ok(Some(Diagnostics {
            design: self.clone(),
            arms,
            draws: draws.values().len(),
            is_exact: draws.is_enumerated(),
        }))
    }

    /// The imbalances of up to 4,000 assignments of the base design, acceptable or not; fewer if
    /// the table is large.
    pub fn base_imbalances(&self) -> Vec<f64> {
        let count = (0.02 * BUDGET / self.sampler.seconds(1.0)).clamp(64.0, MOST_DRAWS);
        let source = Source::Random(FIXED_SEED, Stream::Diagnostics);
        self.measure()
            .imbalances(source, count as u64, f64::INFINITY, &Run::default())
            .expect("nothing can cancel this run")
    }
}

impl Diagnostics {
    /// The number of acceptable assignments examined.
    pub fn draws(&self) -> usize {
        self.draws
    }

    /// Whether those are all that there are.
    pub fn is_exact(&self) -> bool {
        self.is_exact
    }

    /// The least and the greatest of the units' chances of treatment. Sampling widens the range
    /// by up to [`Diagnostics::chance_noise`] at each end.
    pub fn chance_range(&self) -> [f64; 2] {
        self.chances().fold([1.0, 0.0], |[low, high], chance| [chance.min(low), chance.max(high)])
    }

    /// How far the most extreme of the estimated chances could stray by sampling alone.
    pub fn chance_noise(&self) -> f64 {
        let share = self.design.experiment().base().treated_share();
        let extreme = (2.0 * libm::log(self.arms.len() as f64)).sqrt();
        if self.is_exact { 0.0 } else { extreme * (share * (1.0 - share) / self.draws as f64).sqrt() }
    }

    /// Whether the rule moves some unit's chance of its rarer arm by over a quarter, beyond noise.
    /// The difference in means can then be noticeably biased.
    pub fn chances_are_uneven(&self) -> bool {
        let noise = self.chance_noise();
        self.chances().enumerate().any(|(cluster, chance)| {
            let share = self.block_share(cluster);
            (chance - share).abs() > 0.25 * share.min(1.0 - share) + noise
        })
    }

    /// The pairs that share an arm in at least 90% or at most 10% of assignments, other than
    /// through the base design; most extreme first. There are none with more than two arms. Of more than 1,500 units, those that move Q
    /// most are examined.
    pub fn linked_pairs(&self) -> Vec<LinkedPair> {
        let (sampler, base) = (&self.design.sampler, self.design.experiment().base());
        if base.arms() > 2 {
            return Vec::new();
        }
        let mut clusters = sampler.layout.cluster_of_slot[..base.clusters()].to_vec();
        if clusters.len() > MOST_PAIRED {
            let mut ranked: Vec<(f64, usize)> = sampler.scorer().influences().into_iter().zip(clusters).collect();
            ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
            clusters = ranked[..MOST_PAIRED].iter().map(|entry| entry.1).collect();
        }
        clusters.sort_unstable();
        let mut first_unit = vec![0; base.clusters()];
        base.cluster_of_unit().iter().enumerate().rev().for_each(|(unit, &cluster)| first_unit[cluster] = unit);

        let mut pairs = Vec::new();
        for (index, &first) in clusters.iter().enumerate() {
            for &second in &clusters[index + 1..] {
                let apart: u32 = Kernel::current().run(
                    #[inline(always)]
                    || self.arms[first].iter().zip(&self.arms[second]).map(|(a, b)| (a ^ b).count_ones()).sum(),
                );
                let together = 1.0 - f64::from(apart) / self.draws as f64;
                if (together - 0.5).abs() >= 0.4 && (together - self.base_together(first, second)).abs() >= 0.15 {
                    pairs.push(LinkedPair { units: [first_unit[first], first_unit[second]], together });
                }
            }
        }
        pairs.sort_by(|a, b| (b.together - 0.5).abs().total_cmp(&(a.together - 0.5).abs()));
        pairs
    }

    fn chances(&self) -> impl Iterator<Item = f64> {
        self.arms
            .iter()
            .map(|words| f64::from(words.iter().map(|word| word.count_ones()).sum::<u32>()) / self.draws as f64)
    }

    fn block_share(&self, cluster: usize) -> f64 {
        let base = self.design.experiment().base();
        let block = base.block_of_cluster()[cluster];
        base.block_treated()[block] as f64 / base.block_sizes()[block] as f64
    }

    fn base_together(&self, first: usize, second: usize) -> f64 {
        let base = self.design.experiment().base();
        let (one, other) = (self.block_share(first), self.block_share(second));
        let apart = one * (1.0 - other) + other * (1.0 - one);
        let block = base.block_of_cluster()[first];
        let size = base.block_sizes()[block] as f64;
        1.0 - if block == base.block_of_cluster()[second] { apart * size / (size - 1.0) } else { apart }
    }
}
