//! Simulated trials with known potential outcomes.

use anyhow::Result;
use qfr::ndarray::{Array1, Array2, Axis};
use qfr::{BaseDesign, Covariates, Experiment, Outcome, fill_standard_normal};
use rand::{Rng, SeedableRng, rngs::ChaCha8Rng};

pub const SHAPES: [&str; 3] = ["normal", "skewed", "binary"];
pub const EFFECTS: [&str; 2] = ["constant", "varying"];

const BLOCK_SIZES: [usize; 20] = [2, 2, 2, 2, 3, 3, 3, 4, 4, 5, 5, 6, 7, 8, 10, 12, 15, 20, 27, 40];
const CLUSTER_SIZES: [usize; 30] =
    [2, 2, 3, 3, 4, 4, 5, 5, 6, 7, 8, 9, 10, 11, 12, 13, 15, 17, 19, 21, 24, 27, 30, 34, 39, 45, 53, 64, 80, 110];
/// The share of each covariate's and the noise's variance that a block or cluster has in common.
const SHARED_IN_BLOCKS: f64 = 0.5;
const SHARED_IN_CLUSTERS: f64 = 0.2;

#[derive(Debug, Clone, Copy)]
pub enum Structure {
    /// Units, and the share treated.
    Complete(usize, f64),
    Pairs,
    Blocks,
    Clusters,
    ClustersInBlocks,
}

#[derive(Debug, Clone, Copy)]
pub struct Setting {
    pub structure: Structure,
    pub columns: usize,
    pub r_squared: f64,
    pub dropped: f64,
}

impl Setting {
    pub fn label(&self) -> String {
        let columns = self.columns;
        match self.structure {
            Structure::Complete(units, share) if self.dropped > 0.0 => {
                format!("{units}, {columns}, {share}; {}% dropped", 100.0 * self.dropped)
            }
            Structure::Complete(units, share) => format!("{units}, {columns}, {share}"),
            Structure::Pairs => "50 pairs".into(),
            Structure::Blocks => "20 blocks".into(),
            Structure::Clusters => "30 clusters".into(),
            Structure::ClustersInBlocks => "30 clusters in 3 blocks".into(),
        }
    }
}

pub struct Population {
    pub experiment: Experiment,
    /// For each shape and then each effect: control and treated outcomes, NaN where dropped.
    potential: Vec<[Array1<f64>; 2]>,
}

impl Population {
    pub fn new(setting: &Setting, seed: u64) -> Result<Self> {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let (sizes, shared) = match setting.structure {
            Structure::Complete(units, _) => (vec![1; units], 0.0),
            Structure::Pairs => (vec![2; 50], SHARED_IN_BLOCKS),
            Structure::Blocks => (BLOCK_SIZES.to_vec(), SHARED_IN_BLOCKS),
            Structure::Clusters | Structure::ClustersInBlocks => (CLUSTER_SIZES.to_vec(), SHARED_IN_CLUSTERS),
        };
        let groups: Vec<usize> = sizes.iter().enumerate().flat_map(|(group, &size)| vec![group; size]).collect();
        let base = BaseDesign::builder(groups.len());
        let base = match setting.structure {
            Structure::Complete(_, share) => base.share(share),
            Structure::Pairs | Structure::Blocks => base.blocks(&groups),
            Structure::Clusters => base.clusters(&groups),
            Structure::ClustersInBlocks => base.clusters(&groups).blocks(groups.iter().map(|cluster| cluster % 3)),
        };

        let mut normals = |rows: usize, columns: usize| {
            let mut values = vec![0.0; rows * columns];
            fill_standard_normal(&mut rng, &mut values);
            Array2::from_shape_vec((rows, columns), values)
        };
        let mut grouped = |columns: usize| -> Result<Array2<f64>> {
            let common = normals(sizes.len(), columns)?.select(Axis(0), &groups);
            Ok(common * f64::sqrt(shared) + normals(groups.len(), columns)? * f64::sqrt(1.0 - shared))
        };
        let (mut values, noise) = (grouped(setting.columns)?, grouped(1)?);
        values.accumulate_axis_inplace(Axis(1), |before, value| *value = 0.5 * before + 0.75f64.sqrt() * *value);
        let signal = values.dot(&normals(1, setting.columns)?.row(0));
        let signal = &signal * (setting.r_squared.sqrt() / signal.std(1.0));
        let latent = &signal + &(&noise.column(0) * (1.0 - setting.r_squared).sqrt());

        let effect = &signal + 0.5;
        let event = |latent: &Array1<f64>| latent.mapv(|value| f64::from(value > 0.5));
        let mut potential = Vec::new();
        for control in [latent.clone(), latent.exp()] {
            potential.extend([[control.clone(), &control + 0.5], [control.clone(), &control + &effect]]);
        }
        potential.extend([[event(&latent), event(&latent)], [event(&latent), event(&(&latent + &effect))]]);
        for unit in (0..groups.len()).filter(|_| f64::from(rng.next_u32()) < setting.dropped * 2f64.powi(32)) {
            potential.iter_mut().flatten().for_each(|outcomes| outcomes[unit] = f64::NAN);
        }
        let covariates = Covariates::new((0..setting.columns).map(|column| format!("x{column}")).collect(), values)?;
        Ok(Self { experiment: Experiment::new(covariates, base.build(seed)?)?, potential })
    }

    /// The average effect among the observed units, for each outcome.
    pub fn effects(&self) -> Vec<f64> {
        let average = |[control, treated]: &[Array1<f64>; 2]| {
            let effects: Vec<f64> = (treated - control).into_iter().filter(|effect| !effect.is_nan()).collect();
            effects.iter().sum::<f64>() / effects.len() as f64
        };
        self.potential.iter().map(average).collect()
    }

    pub fn observe(&self, assignment: &[bool]) -> Vec<Outcome> {
        let values = |arms: &[Array1<f64>; 2]| {
            assignment.iter().enumerate().map(|(unit, &arm)| arms[usize::from(arm)][unit]).collect()
        };
        self.potential.iter().map(|arms| Outcome::new("y", values(arms))).collect()
    }
}
