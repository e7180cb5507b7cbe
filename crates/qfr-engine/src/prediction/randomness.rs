use qfr_linalg::Kernel;

use crate::sampler::Source;
use crate::streams::{FIXED_SEED, Stream};
use crate::threshold::splitting;
use crate::{Acceptance, Assignment, Design, Error, Run};

const MOST_DRAWS: f64 = 4000.0;
const FEWEST_DRAWS: f64 = 200.0;
const MOST_LISTED: u64 = 50_000;
/// Counted seconds of work.
const BUDGET: f64 = 1.5;
const MOST_PAIRED: usize = 1500;
const MOST_TABULATED: usize = 50;
/// Where independent draws are costly, islands of chains make them. An island's draws fill one word.
const ISLAND_SIZE: usize = 64;
const MOST_ISLANDS: f64 = 64.0;
const FEWEST_ISLANDS: usize = 16;

/// How much randomness a rule leaves, judged from its acceptable assignments. With more than two
/// arms, it tells only the control arm from the rest.
///
/// ```
/// use qfr_engine::{BaseDesign, Covariates, Design, Experiment, Run};
///
/// // Equal means need the doses 1 and 4 in one arm, and 2 and 3 in the other.
/// let covariates = Covariates::from_columns([("dose", vec![1.0, 2.0, 3.0, 4.0])])?;
/// let experiment = Experiment::new(covariates, BaseDesign::complete(4, 2)?)?;
/// let design = Design::builder(&experiment).threshold(0.1).build(&Run::default())?;
///
/// let diagnostics = design.diagnostics(&Run::default())?.expect("six assignments can be listed");
/// assert_eq!(diagnostics.draws(), 2);
/// assert_eq!(diagnostics.chance_range(), [0.5, 0.5]);
/// assert!(diagnostics.linked_pairs().iter().any(|pair| pair.units == [0, 3] && pair.together == 1.0));
/// # Ok::<(), qfr_engine::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Diagnostics {
    design: Design,
    /// For each cluster, one bit per draw, which is set if the cluster is outside the control arm.
    arms: Vec<Vec<u64>>,
    draws: usize,
    is_exact: bool,
    /// Whether splitting made the draws, so that those in one word are correlated.
    is_from_islands: bool,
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

/// How often each two clusters share an arm, among a design's acceptable assignments.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct SameArm {
    /// The first unit of each cluster.
    pub units: Vec<usize>,
    /// A row and a column for each of them.
    pub shares: Vec<Vec<f64>>,
}

impl SameArm {
    /// Whether a pair's `share` is outside 25% to 75%.
    pub fn is_flagged(share: f64) -> bool {
        (share - 0.5).abs() > 0.25 + 1e-12
    }

    /// The places of the two clusters of each such pair.
    pub fn flagged(&self) -> Vec<[usize; 2]> {
        let count = self.units.len();
        let pairs = (0..count).flat_map(|first| (first + 1..count).map(move |second| [first, second]));
        pairs.filter(|&[first, second]| Self::is_flagged(self.shares[first][second])).collect()
    }
}

impl Design {
    /// Lists the acceptable assignments if they are few, and otherwise draws about 4,000. Where independent draws are
    /// costly, chains make them by splitting. `None` if either way would take more than a second or two.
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
        let drawing_seconds = if self.mechanism.has_threshold() {
            self.sampler.seconds(1.0 / self.acceptance().probability())
        } else {
            self.work(1, run)?.1
        };
        let seconds_per_draw = drawing_seconds + 5e-9 * base.units() as f64;
        let count = (BUDGET / seconds_per_draw).min(MOST_DRAWS);
        let draws = match self.acceptance() {
            _ if self.pool().is_some() => self.list(&run.aside(), by_cluster)?,
            Acceptance::Enumerated(accepted, total) if accepted <= MOST_LISTED && run.allows(total) => {
                self.list(run, by_cluster)?
            }
            _ if count < FEWEST_DRAWS => {
                let draws = self.draws_by_splitting(run, by_cluster)?;
                return Ok(draws.map(|draws| Diagnostics { is_from_islands: true, ..Diagnostics::of(self, &draws) }));
            }
            _ => self.search(FIXED_SEED, Stream::Diagnostics, count as usize, run, by_cluster)?,
        };
        Ok(Some(Diagnostics { is_exact: draws.is_enumerated(), ..Diagnostics::of(self, draws.values()) }))
    }

    /// The draws of several islands, one after another. `None` if too few islands can reach the threshold in time.
    fn draws_by_splitting<T>(&self, run: &Run, summarize: impl Fn(Assignment) -> T) -> Result<Option<Vec<T>>, Error> {
        let sampler = &*self.sampler;
        // Each stage halves the share of assignments, and moves every walker by a stride. The early ones are shorter.
        let stages = 1.0 - libm::log2(self.acceptance().probability());
        let affordable = |last_stride: u64| {
            let per_walker = 0.5 * stages * self.chain_seconds(last_stride) + 5e-9 * sampler.layout.slots() as f64;
            (BUDGET / (ISLAND_SIZE as f64 * per_walker)).min(MOST_ISLANDS) as usize
        };
        if self.check_chain().is_err() || affordable(sampler.stride(1.0)) < FEWEST_ISLANDS {
            return Ok(None);
        }
        let islands = affordable(self.chain_steps(run)?);
        if islands < FEWEST_ISLANDS {
            return Ok(None);
        }
        let arrived = splitting::populations(sampler, self.limit(), (islands, ISLAND_SIZE), 3 * stages as usize, run)?;
        let draws = arrived.iter().flatten().map(|bits| summarize(Assignment::new(&sampler.layout, bits)));
        Ok((arrived.len() >= FEWEST_ISLANDS).then(|| draws.collect()))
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
    /// Each of `draws` has a bit for each cluster. They are regrouped by cluster, so that two clusters can be compared
    /// over 64 draws at a time.
    fn of(design: &Design, draws: &[Vec<u64>]) -> Self {
        let history = |cluster: usize| {
            let word_of = |group: &[Vec<u64>]| {
                let mut word = 0;
                for arms in group {
                    let is_treated = (arms[cluster / 64] >> (cluster % 64)) & 1;
                    word = (word << 1) | is_treated;
                }
                word
            };
            draws.chunks(64).map(word_of).collect()
        };
        let arms = (0..design.experiment().base().clusters()).map(history).collect();
        Self { design: design.clone(), arms, draws: draws.len(), is_exact: false, is_from_islands: false }
    }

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
        self.noises().fold(0.0, f64::max)
    }

    /// How far each cluster's estimated chance could stray, if it were the most extreme.
    fn noises(&self) -> impl Iterator<Item = f64> {
        // Each estimate has the binomial standard error, and the largest of n normal values is about √(2 ln n)
        // standard errors (Leadbetter, Lindgren and Rootzén 1983).
        let share = self.design.experiment().base().treated_share();
        let binomial = if self.is_exact { 0.0 } else { (share * (1.0 - share) / self.draws as f64).sqrt() };
        let extreme = (2.0 * libm::log(self.arms.len() as f64)).sqrt();
        self.arms.iter().zip(self.chances()).map(move |(words, chance)| {
            extreme * if self.is_from_islands { binomial.max(error_between_islands(words, chance)) } else { binomial }
        })
    }

    /// Whether the rule moves some unit's chance of its rarer arm by over a quarter, beyond noise.
    /// The difference in means can then be noticeably biased.
    pub fn chances_are_uneven(&self) -> bool {
        self.chances().zip(self.noises()).enumerate().any(|(cluster, (chance, noise))| {
            let share = self.block_share(cluster);
            (chance - share).abs() > 0.25 * share.min(1.0 - share) + noise
        })
    }

    /// The pairs that share an arm in at least 90% or at most 10% of assignments, other than
    /// through the base design; most extreme first. There are none with more than two arms. Of more than 1,500
    /// units, those that move Q most are examined.
    pub fn linked_pairs(&self) -> Vec<LinkedPair> {
        let sampler = &self.design.sampler;
        let base = self.design.experiment().base();
        if base.arms() > 2 {
            return Vec::new();
        }
        let mut clusters = sampler.layout.cluster_of_slot[..base.clusters()].to_vec();
        if clusters.len() > MOST_PAIRED {
            let mut ranked: Vec<(f64, usize)> = sampler.scorer().influences().into_iter().zip(clusters).collect();
            ranked.sort_by(|(one, _), (other, _)| other.total_cmp(one));
            clusters = ranked[..MOST_PAIRED].iter().map(|&(_, cluster)| cluster).collect();
        }
        clusters.sort_unstable();
        let mut first_unit = vec![0; base.clusters()];
        for (unit, &cluster) in base.cluster_of_unit().iter().enumerate().rev() {
            first_unit[cluster] = unit;
        }

        let mut pairs = Vec::new();
        for (index, &first) in clusters.iter().enumerate() {
            for &second in &clusters[index + 1..] {
                let together = 1.0 - f64::from(self.draws_apart(first, second)) / self.draws as f64;
                let is_extreme = (together - 0.5).abs() >= 0.4;
                if is_extreme && (together - self.base_together(first, second)).abs() >= 0.15 {
                    pairs.push(LinkedPair { units: [first_unit[first], first_unit[second]], together });
                }
            }
        }
        let extremity = |pair: &LinkedPair| (pair.together - 0.5).abs();
        pairs.sort_by(|one, other| extremity(other).total_cmp(&extremity(one)));
        pairs
    }

    /// How often each two clusters share an arm, for a design of two arms with at most 50 clusters.
    pub fn same_arm(&self) -> Option<SameArm> {
        let base = self.design.experiment().base();
        if base.arms() > 2 || base.clusters() > MOST_TABULATED {
            return None;
        }
        let first_unit = |cluster: usize| base.cluster_of_unit().iter().position(|&own| own == cluster).unwrap_or(0);
        let clusters = || 0..base.clusters();
        let share = |first: usize, second: usize| 1.0 - f64::from(self.draws_apart(first, second)) / self.draws as f64;
        Some(SameArm {
            units: clusters().map(first_unit).collect(),
            shares: clusters().map(|first| clusters().map(|second| share(first, second)).collect()).collect(),
        })
    }

    /// The number of draws in which two clusters are in different arms.
    fn draws_apart(&self, first: usize, second: usize) -> u32 {
        let words = self.arms[first].iter().zip(&self.arms[second]);
        Kernel::current().run(
            #[inline(always)]
            || words.map(|(one, other)| (one ^ other).count_ones()).sum(),
        )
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

    /// The chance that two clusters share an arm under the base design.
    fn base_together(&self, first: usize, second: usize) -> f64 {
        let base = self.design.experiment().base();
        let first_share = self.block_share(first);
        let second_share = self.block_share(second);
        let apart_if_independent = first_share * (1.0 - second_share) + second_share * (1.0 - first_share);
        let block = base.block_of_cluster()[first];
        if block != base.block_of_cluster()[second] {
            return 1.0 - apart_if_independent;
        }
        // Within a block of n, arms are drawn without replacement, which makes the chance n/(n − 1) times as large.
        let size = base.block_sizes()[block] as f64;
        1.0 - apart_if_independent * size / (size - 1.0)
    }
}

/// The standard error of a `chance` by the method of batch means, with an island's draws in each of `words`.
fn error_between_islands(words: &[u64], chance: f64) -> f64 {
    let islands = words.len() as f64;
    let square = |word: &u64| (f64::from(word.count_ones()) / ISLAND_SIZE as f64 - chance).powi(2);
    (words.iter().map(square).sum::<f64>() / (islands * (islands - 1.0))).sqrt()
}
