//! A trial's people, and everything about them that treatment cannot change.

use qfr_trials::Dice;

use crate::setting::{Clusters, Compliance, Dropout, Layout, Rows, Setting, Subgroups, Tie};

const EQUAL_CLUSTER_SIZE: usize = 5;
const UNEQUAL_CLUSTER_SIZES: [usize; 4] = [2, 3, 4, 15];
/// The share of a variable's variance that a cluster, or else a block, has in common.
const SHARED: f64 = 0.25;

/// Which treatment a person takes.
#[derive(Clone, Copy, PartialEq)]
pub enum Taker {
    Complier,
    Never,
    Always,
}

pub struct Person {
    /// The randomized unit, which is the person where there are no clusters.
    pub cluster: usize,
    /// The block or the wave.
    pub block: usize,
    /// The cluster, or else the block, or else the person.
    pub group: usize,
    /// Whether the person was known when the trial was randomized.
    pub is_in_record: bool,
    /// Whether the table of outcomes has a row for the person, and whether that has an outcome.
    pub is_recruited: bool,
    pub is_observed: bool,
    /// The level in each of two columns of subgroups.
    pub levels: [usize; 2],
    pub taker: Taker,
    pub sampling_weight: f64,
    pub exposure: f64,
    /// What the effect is tied to. Over all the people it has mean zero and variance one.
    pub nuisance: f64,
}

/// The people are in the order of their clusters, and those in the order of their blocks.
pub struct Population {
    pub people: Vec<Person>,
    /// The columns that the rule balances, and one that it does not.
    pub covariates: Vec<Vec<f64>>,
    pub extra: Vec<f64>,
}

impl Population {
    pub fn new(setting: &Setting, dice: &mut Dice) -> Self {
        let block_sizes = block_sizes(setting, dice);
        let mut population =
            Self { people: enrol(setting, &block_sizes, dice), covariates: Vec::new(), extra: Vec::new() };
        population.extra = population.grouped_normals(dice);
        let mut column = population.grouped_normals(dice);
        let first = column.clone();
        for _ in 0..setting.covariates {
            let shown = |&value: &f64| if setting.lognormal_covariates { libm::exp(value) } else { value };
            population.covariates.push(column.iter().map(shown).collect());
            // Neighbouring covariates correlate at a half.
            let fresh = population.grouped_normals(dice);
            column.iter_mut().zip(fresh).for_each(|(value, fresh)| *value = 0.5 * *value + 0.75f64.sqrt() * fresh);
        }
        population.add_traits(setting, &block_sizes, &first, dice);
        population
    }

    /// A standard normal value for each person, which is correlated within groups.
    pub fn grouped_normals(&self, dice: &mut Dice) -> Vec<f64> {
        let mut values = Vec::with_capacity(self.people.len());
        for members in self.people.chunk_by(|one, other| one.group == other.group) {
            if members.len() == 1 {
                values.push(dice.normal());
                continue;
            }
            let common = SHARED.sqrt() * dice.normal();
            values.extend(members.iter().map(|_| common + (1.0 - SHARED).sqrt() * dice.normal()));
        }
        values
    }

    /// The mean of `values` in each person's group.
    pub fn group_means(&self, values: &[f64]) -> Vec<f64> {
        let mut means = Vec::with_capacity(values.len());
        for members in self.people.chunk_by(|one, other| one.group == other.group) {
            let own = &values[means.len()..][..members.len()];
            means.extend(vec![own.iter().sum::<f64>() / own.len() as f64; own.len()]);
        }
        means
    }

    pub fn clusters(&self) -> usize {
        self.people.last().map_or(0, |person| person.cluster + 1)
    }

    /// `first` is the normal score behind the first covariate.
    fn add_traits(&mut self, setting: &Setting, block_sizes: &[usize], first: &[f64], dice: &mut Dice) {
        let mut cluster_sizes = vec![0.0; self.clusters()];
        self.people.iter().for_each(|person| cluster_sizes[person.cluster] += 1.0);
        // Places are the blocks if there are any, and otherwise the clusters or the people.
        let kind_of_place: Vec<[bool; 2]> =
            (0..self.clusters()).map(|_| [dice.chance(0.5), dice.chance(0.6)]).collect();

        for (person, &first) in self.people.iter_mut().zip(first) {
            let place = if setting.has_blocks() { person.block } else { person.cluster };
            let [loses_many, has_few_members] = kind_of_place[place];
            let chance_of_dropout = match setting.dropout {
                None => 0.0,
                Some(Dropout::RandomDropout) => 0.2,
                Some(Dropout::DropoutByCovariate) if first < -0.4 => 0.5,
                Some(Dropout::DropoutByPlace) if loses_many => 0.5,
                Some(_) => 0.05,
            };
            person.is_observed = person.is_recruited && !dice.chance(chance_of_dropout);

            let local_share = if has_few_members { 0.2 } else { 0.75 };
            let level = match setting.subgroups {
                None => 0,
                Some(Subgroups::ByCovariate) => usize::from(0.6 * first + 0.8 * dice.normal() > 0.43),
                Some(Subgroups::ByLocalShare) => usize::from(dice.chance(local_share)),
                Some(Subgroups::ByCluster) => person.cluster % 3,
                Some(Subgroups::ByWave) => person.block,
                Some(Subgroups::ManySubgroups) => dice.between(0, 9),
            };
            person.levels = [level, dice.between(0, 1)];

            // Those who are high on the first covariate are likelier to take the treatment.
            let keenness = 0.6 * first + 0.8 * dice.normal();
            person.taker = match setting.compliance {
                Some(Compliance::NeverTakers) if keenness < -0.524 => Taker::Never,
                Some(Compliance::AlwaysTakers) if keenness < 0.0 => Taker::Never,
                Some(Compliance::AlwaysTakers) if keenness > 1.036 => Taker::Always,
                _ => Taker::Complier,
            };
            if setting.sampling_weights {
                person.sampling_weight = libm::exp(0.3 * first + 0.4 * dice.normal());
            }
            if setting.per {
                person.exposure = 0.25 + 1.5 * dice.uniform();
            }
            person.nuisance = match setting.tie {
                None => 0.0,
                Some(Tie::BlockSize) => block_sizes[person.block] as f64,
                Some(Tie::BlockShares) => setting.shares_in(person.block)[setting.arms() - 1] as f64,
                Some(Tie::ClusterSize) => cluster_sizes[person.cluster],
                Some(Tie::ChanceOfDropout) => chance_of_dropout,
                Some(Tie::LocalShare) => -local_share,
                Some(Tie::Wave) => person.block as f64,
                Some(Tie::Weight) => libm::log(person.sampling_weight),
            };
        }
        let nuisances = standardized(self.people.iter().map(|person| person.nuisance).collect());
        self.people.iter_mut().zip(nuisances).for_each(|(person, nuisance)| person.nuisance = nuisance);
    }
}

/// `values` with mean zero and variance one, or all zero if they do not vary.
pub fn standardized(mut values: Vec<f64>) -> Vec<f64> {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let sd = (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / count).sqrt();
    values.iter_mut().for_each(|value| *value = if sd > 1e-9 { (*value - mean) / sd } else { 0.0 });
    values
}

/// The number of randomized units in each block or wave.
fn block_sizes(setting: &Setting, dice: &mut Dice) -> Vec<usize> {
    let set = setting.set_size();
    let sets = setting.randomized / set;
    let in_shares = |shares: &[usize]| -> Vec<usize> {
        let total: usize = shares.iter().sum();
        shares.iter().map(|share| set * ((sets * share + total / 2) / total).max(1)).collect()
    };
    let mut fill_with = |choices: &[usize]| {
        let (mut sizes, mut total) = (Vec::new(), 0);
        while total < setting.randomized {
            sizes.push(dice.pick(choices));
            total += sizes[sizes.len() - 1];
        }
        sizes
    };
    match setting.layout {
        Layout::Complete => in_shares(&[1]),
        Layout::MatchedSets => vec![set; sets],
        Layout::SmallBlocks => fill_with(&[set, set, 2 * set, 2 * set, 3 * set, 5 * set]),
        Layout::UnevenBlocks => fill_with(&[set + 1, 2 * set, 2 * set + 1, 3 * set - 1, 4 * set + 1]),
        Layout::LargeBlocks => in_shares(&[1, 2, 3]),
        Layout::SharesBySite => in_shares(&vec![1; if setting.arms() == 3 { 3 } else { 4 }]),
        Layout::TwoWaves => in_shares(&[4, 1]),
        Layout::ThreeWaves => in_shares(&[1, 1, 1]),
    }
}

/// The people, each in a cluster and a block, and with every other trait plain.
fn enrol(setting: &Setting, block_sizes: &[usize], dice: &mut Dice) -> Vec<Person> {
    let mut people = Vec::new();
    let blocks = block_sizes.iter().enumerate().flat_map(|(block, &size)| vec![block; size]);
    for (cluster, block) in blocks.enumerate() {
        let size = match setting.clusters {
            None => 1,
            Some(Clusters::EqualClusters) => EQUAL_CLUSTER_SIZE,
            Some(Clusters::UnequalClusters) => dice.pick(&UNEQUAL_CLUSTER_SIZES),
        };
        let is_recruited = setting.rows != Some(Rows::Recruited) || !dice.chance(0.1);
        people.extend((0..size).map(|place| Person {
            cluster,
            block,
            group: if setting.clusters.is_none() && setting.has_blocks() { block } else { cluster },
            is_in_record: match setting.rows {
                None => true,
                Some(Rows::Recruited) => place == 0,
                Some(Rows::Joined) => 2 * place < size,
            },
            is_recruited,
            is_observed: is_recruited,
            levels: [0; 2],
            taker: Taker::Complier,
            sampling_weight: 1.0,
            exposure: 1.0,
            nuisance: 0.0,
        }));
    }
    people
}
