//! Simulated trials with known potential outcomes.

use anyhow::Result;
use qfr::ndarray::{Array1, Array2, Axis};
use qfr::{BaseDesign, Covariates, Experiment};
use qfr_trials::Dice;

use super::setting::{Arms, Dropout, Rule, Setting, Shape, Structure, Target};

const BLOCK_SIZES: [usize; 12] = [2, 3, 4, 4, 5, 6, 7, 8, 10, 12, 20, 40];
const UNEQUAL_CLUSTER_SIZES: [usize; 3] = [4, 8, 32];
const EQUAL_CLUSTER_SIZE: usize = 8;
/// The share of each covariate's and the noise's variance that a block or cluster has in common.
const SHARED_IN_BLOCKS: f64 = 0.3;
const SHARED_IN_CLUSTERS: f64 = 0.2;
/// The effect on the mean in standard deviations: for everyone, or else for the largest clusters alone.
const EFFECT: f64 = 0.3;
const EFFECT_IN_LARGE_CLUSTERS: f64 = 1.0;
/// Odd arms are like the treated and even ones like the controls. From arm 2 on, each adds this much more.
const EFFECT_OF_LATER_ARMS: f64 = 2.0;

pub struct Population {
    pub experiment: Experiment,
    /// Each unit's outcome under each arm; NaN if it drops out of every one.
    potential: Vec<Vec<f64>>,
    dropout: Dropout,
    target: Target,
    /// Whether each unit is in the subgroup, or complies. For any other target, all are.
    pub members: Vec<bool>,
}

impl Population {
    pub fn new(setting: &Setting, seed: u64) -> Result<Self> {
        let mut dice = Dice::new(seed);
        let cluster_size = |dice: &mut Dice| match (setting.structure.has_clusters(), setting.has_unequal_clusters) {
            (false, _) => 1,
            (true, false) => EQUAL_CLUSTER_SIZE,
            (true, true) => dice.pick(&UNEQUAL_CLUSTER_SIZES),
        };
        let sizes: Vec<usize> = (0..setting.randomized).map(|_| cluster_size(&mut dice)).collect();
        let clusters: Vec<usize> = sizes.iter().enumerate().flat_map(|(cluster, &size)| vec![cluster; size]).collect();
        let block_of_cluster = blocks(setting, &mut dice);
        let blocks: Vec<usize> = clusters.iter().map(|&cluster| block_of_cluster[cluster]).collect();

        let (groups, shared) = match setting.structure {
            Structure::Complete => (&clusters, 0.0),
            structure if structure.has_clusters() => (&clusters, SHARED_IN_CLUSTERS),
            _ => (&blocks, SHARED_IN_BLOCKS),
        };
        let mut grouped_normals = |columns: usize| {
            let common = Array2::from_shape_simple_fn((setting.randomized, columns), || dice.normal());
            let own = Array2::from_shape_simple_fn((groups.len(), columns), || dice.normal());
            common.select(Axis(0), groups) * f64::sqrt(shared) + own * f64::sqrt(1.0 - shared)
        };
        let mut values = grouped_normals(setting.columns);
        let mut noise = grouped_normals(1).column(0).to_owned();
        // Neighbouring covariates correlate at a half.
        values.accumulate_axis_inplace(Axis(1), |before, value| *value = 0.5 * before + 0.75f64.sqrt() * *value);
        let signal = values.dot(&Array1::from_shape_simple_fn(setting.columns, || dice.normal()));
        let signal = &signal / signal.std(1.0);
        if setting.shape == Shape::HeavyTailed {
            // A normal over the root of half a χ² on four degrees of freedom is Student's t with variance one.
            noise.mapv_inplace(|value| value / (-(dice.uniform() * dice.uniform()).ln()).sqrt());
        }

        let mut potential = vec![Vec::new(); setting.arms.count()];
        for (unit, &cluster) in clusters.iter().enumerate() {
            let is_lost = match setting.dropout {
                Dropout::Random => dice.chance(0.2),
                Dropout::ByCovariate => signal[unit] < -0.84,
                Dropout::None | Dropout::ByArm => false,
            };
            for (arm, outcomes) in potential.iter_mut().enumerate() {
                let is_large = sizes[cluster] > EQUAL_CLUSTER_SIZE;
                // Where shares are opposite, the arm that is treated at the share has the treated arm's spread.
                let is_mirrored = setting.structure == Structure::OppositeShares && blocks[unit] % 2 == 1;
                let mut value = outcome(setting, [signal[unit], noise[unit]], arm % 2 == 1, is_large, is_mirrored);
                if arm >= 2 && setting.shape != Shape::Binary {
                    value += EFFECT_OF_LATER_ARMS * (arm - 1) as f64;
                }
                outcomes.push(if is_lost { f64::NAN } else { value });
            }
        }
        let covariates = Covariates::new((0..setting.columns).map(|column| format!("x{column}")).collect(), values)?;
        let experiment = Experiment::new(covariates, base_design(setting, &blocks, &clusters, seed)?)?;

        // The normal deviates above which lie a third, 30% and 70%.
        let least = match setting.target {
            Target::Subgroup => 0.43,
            Target::Complier30 => 0.524,
            Target::Complier70 => -0.524,
            _ => f64::NEG_INFINITY,
        };
        let members: Vec<bool> = signal.iter().map(|signal| 0.6 * signal + 0.8 * dice.normal() > least).collect();
        if setting.target != Target::Subgroup {
            // Those who never take the treatment have the control outcome in both arms.
            (0..members.len()).filter(|&unit| !members[unit]).for_each(|unit| potential[1][unit] = potential[0][unit]);
        }
        Ok(Self { experiment, potential, dropout: setting.dropout, target: setting.target, members })
    }

    /// The outcomes that `arms` shows.
    pub fn observe(&self, arms: &[u8], seed: u64) -> Vec<f64> {
        let mut dice = Dice::new(!seed);
        let shown = |(unit, &arm): (usize, &u8)| {
            let is_lost = self.dropout == Dropout::ByArm && dice.chance(if arm == 1 { 0.5 } else { 0.05 });
            if is_lost { f64::NAN } else { self.potential[usize::from(arm)][unit] }
        };
        arms.iter().enumerate().map(shown).collect()
    }

    /// The average effect that is estimated: the arms' potential outcomes, each times its weight, or their ratio.
    pub fn effect(&self, arms: &[u8], weights: &[f64], is_pooled: bool) -> f64 {
        let mut units = self.counted_units(arms, weights, is_pooled);
        units.retain(|&unit| self.members[unit]);
        let mean = |outcomes: &Vec<f64>| units.iter().map(|&unit| outcomes[unit]).sum::<f64>() / units.len() as f64;
        let means: Vec<f64> = self.potential.iter().map(mean).collect();
        match self.target {
            Target::RiskRatio => means[1] / means[0],
            Target::OddsRatio => means[1] * (1.0 - means[0]) / (means[0] * (1.0 - means[1])),
            _ => weights.iter().zip(means).map(|(weight, mean)| weight * mean).sum(),
        }
    }

    /// The units whose effect is estimated: those that stay, less any whose block lost an arm that is compared.
    fn counted_units(&self, arms: &[u8], weights: &[f64], is_pooled: bool) -> Vec<usize> {
        let base = self.experiment.base();
        let block_of = |unit: usize| base.block_of_cluster()[base.cluster_of_unit()[unit]];
        let is_read = |unit: usize| self.target != Target::Subgroup || self.members[unit];
        let present = || (0..arms.len()).filter(|&unit| is_read(unit) && !self.potential[0][unit].is_nan());
        let is_needless: Vec<bool> =
            weights.iter().map(|&weight| weight == 0.0 || is_pooled || base.is_clustered()).collect();
        let mut has_arm = vec![is_needless; base.block_sizes().len()];
        present().for_each(|unit| has_arm[block_of(unit)][usize::from(arms[unit])] = true);
        present().filter(|&unit| !has_arm[block_of(unit)].contains(&false)).collect()
    }
}

/// Both arms share one noise, which leaves a variance estimate the least room to spare.
fn outcome(setting: &Setting, [signal, noise]: [f64; 2], treated: bool, is_large: bool, is_mirrored: bool) -> f64 {
    let correlation = if treated { setting.treated_correlation } else { setting.control_correlation };
    let score = correlation * signal + (1.0 - correlation * correlation).sqrt() * noise;
    let has_effect = treated && (is_large || !setting.effect_follows_size);
    if setting.shape == Shape::Binary {
        let risk = setting.risk * if has_effect { setting.ratio } else { 1.0 };
        return f64::from(0.5 * libm::erfc(score / std::f64::consts::SQRT_2) < risk);
    }
    let spread = if treated != is_mirrored { setting.ratio } else { 1.0 };
    let effect = if setting.effect_follows_size { EFFECT_IN_LARGE_CLUSTERS } else { EFFECT };
    let value = if setting.shape == Shape::Skewed { (0.8 * score).exp() } else { score };
    spread * value + effect * f64::from(has_effect)
}

/// The block of each unit, or of each cluster.
fn blocks(setting: &Setting, dice: &mut Dice) -> Vec<usize> {
    let count = setting.randomized;
    match setting.structure {
        Structure::Complete | Structure::Clusters => vec![0; count],
        Structure::Pairs | Structure::PairedClusters => (0..count).map(|index| index / 2).collect(),
        Structure::OppositeShares => (0..count).map(|index| index % 4).collect(),
        Structure::BlockedClusters => (0..count).map(|index| index % 3).collect(),
        Structure::Blocks => (0..).flat_map(|block| vec![block; dice.pick(&BLOCK_SIZES)]).take(count).collect(),
    }
}

/// The base design after each of three waves.
pub fn wave_bases(setting: &Setting, clusters: &[usize], seed: u64) -> Result<Vec<BaseDesign>> {
    let mut bases: Vec<BaseDesign> = Vec::new();
    for wave in 0..3 {
        let own: Vec<usize> =
            clusters.iter().copied().filter(|cluster| 3 * cluster / setting.randomized == wave).collect();
        let base = base_design(&Setting { rule: Rule::BestOf, ..*setting }, &vec![0; own.len()], &own, seed)?;
        bases.push(bases.last().map_or(Ok(base.clone()), |earlier| earlier.followed_by(&base))?);
    }
    Ok(bases)
}

fn base_design(setting: &Setting, blocks: &[usize], clusters: &[usize], seed: u64) -> Result<BaseDesign> {
    if setting.rule == Rule::Waves {
        return Ok(wave_bases(setting, clusters, seed)?.pop().expect("there are waves"));
    }
    let builder = BaseDesign::builder(blocks.len()).blocks(blocks).clusters(clusters);
    if setting.arms != Arms::Two {
        let mut shares = vec![(1.0 - setting.share) / (setting.arms.count() - 1) as f64; setting.arms.count()];
        shares[1] = setting.share;
        return Ok(builder.shares(shares).build(seed)?);
    }
    if setting.structure != Structure::OppositeShares {
        return Ok(builder.share(setting.share).build(seed)?);
    }
    // Any assignment with the right count in each block fixes the base design.
    let smaller = (setting.share * (blocks.len() / 4) as f64).round() as usize;
    let example: Vec<bool> =
        (0..blocks.len()).map(|unit| (unit / 4 < smaller) == blocks[unit].is_multiple_of(2)).collect();
    Ok(builder.observed(&example)?)
}
