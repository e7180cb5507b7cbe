//! Simulated trials with known potential outcomes.

use anyhow::Result;
use qfr::ndarray::{Array1, Array2, Axis};
use qfr::{BaseDesign, Covariates, Experiment};
use qfr_trials::Dice;

use super::setting::{Dropout, Setting, Shape, Structure};

const BLOCK_SIZES: [usize; 12] = [2, 3, 4, 4, 5, 6, 7, 8, 10, 12, 20, 40];
const UNEQUAL_CLUSTER_SIZES: [usize; 3] = [4, 8, 32];
const EQUAL_CLUSTER_SIZE: usize = 8;
/// The share of each covariate's and the noise's variance that a block or cluster has in common.
const SHARED_IN_BLOCKS: f64 = 0.3;
const SHARED_IN_CLUSTERS: f64 = 0.2;
/// The effect on the mean in standard deviations: for everyone, or else for the largest clusters alone.
const EFFECT: f64 = 0.3;
const EFFECT_IN_LARGE_CLUSTERS: f64 = 1.0;

pub struct Population {
    pub experiment: Experiment,
    /// Each unit's outcome under control and under treatment; NaN if it drops out of either arm.
    potential: [Vec<f64>; 2],
    dropout: Dropout,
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

        let mut potential = [Vec::new(), Vec::new()];
        for (unit, &cluster) in clusters.iter().enumerate() {
            let is_lost = match setting.dropout {
                Dropout::Random => dice.chance(0.2),
                Dropout::ByCovariate => signal[unit] < -0.84,
                Dropout::None | Dropout::ByArm => false,
            };
            for (treated, outcomes) in [false, true].into_iter().zip(&mut potential) {
                let is_large = sizes[cluster] > EQUAL_CLUSTER_SIZE;
                // Where shares are opposite, the arm that is treated at the share has the treated arm's spread.
                let is_mirrored = setting.structure == Structure::OppositeShares && blocks[unit] % 2 == 1;
                let value = outcome(setting, [signal[unit], noise[unit]], treated, is_large, is_mirrored);
                outcomes.push(if is_lost { f64::NAN } else { value });
            }
        }
        let covariates = Covariates::new((0..setting.columns).map(|column| format!("x{column}")).collect(), values)?;
        let experiment = Experiment::new(covariates, base_design(setting, &blocks, &clusters, seed)?)?;
        Ok(Self { experiment, potential, dropout: setting.dropout })
    }

    /// The outcomes that `assignment` shows, and the average effect that they estimate.
    pub fn observe(&self, assignment: &[bool], seed: u64) -> (Vec<f64>, f64) {
        let mut observed: Vec<f64> =
            (0..assignment.len()).map(|unit| self.potential[usize::from(assignment[unit])][unit]).collect();
        let counts = self.counted_units(assignment, &observed);
        let effects: Vec<f64> = counts.iter().map(|&unit| self.potential[1][unit] - self.potential[0][unit]).collect();
        if self.dropout == Dropout::ByArm {
            let mut dice = Dice::new(!seed);
            for (value, &treated) in observed.iter_mut().zip(assignment) {
                *value = if dice.chance(if treated { 0.5 } else { 0.05 }) { f64::NAN } else { *value };
            }
        }
        (observed, effects.iter().sum::<f64>() / effects.len() as f64)
    }

    /// The units whose effect is estimated: those observed, less any whose block lost its other arm.
    fn counted_units(&self, assignment: &[bool], observed: &[f64]) -> Vec<usize> {
        let base = self.experiment.base();
        let block_of = |unit: usize| base.block_of_cluster()[base.cluster_of_unit()[unit]];
        let present = || (0..observed.len()).filter(|&unit| !observed[unit].is_nan());
        let mut has_arm = vec![[base.is_clustered(); 2]; base.block_sizes().len()];
        present().for_each(|unit| has_arm[block_of(unit)][usize::from(assignment[unit])] = true);
        present().filter(|&unit| has_arm[block_of(unit)] == [true; 2]).collect()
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

fn base_design(setting: &Setting, blocks: &[usize], clusters: &[usize], seed: u64) -> Result<BaseDesign> {
    let builder = BaseDesign::builder(blocks.len()).blocks(blocks).clusters(clusters);
    if setting.structure != Structure::OppositeShares {
        return Ok(builder.share(setting.share).build(seed)?);
    }
    // Any assignment with the right count in each block fixes the base design.
    let smaller = (setting.share * (blocks.len() / 4) as f64).round() as usize;
    let example: Vec<bool> = (0..blocks.len()).map(|unit| (unit / 4 < smaller) == (blocks[unit] % 2 == 0)).collect();
    Ok(builder.observed(&example)?)
}
