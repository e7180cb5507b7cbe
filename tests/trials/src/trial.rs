//! One trial: its units, its structure and an outcome.

use ndarray::Array2;

use crate::{Column, Dice, Values};

/// A table of units, with what is needed to randomize and analyse it.
#[derive(Debug, Clone)]
pub struct Trial {
    /// The seed that gave it.
    pub seed: u64,
    /// The number of units.
    pub units: usize,
    /// The covariates, named `x0`, `x1` and so on.
    pub columns: Vec<Column>,
    /// Each unit's block, if there are any.
    pub blocks: Option<Vec<usize>>,
    /// Each unit's cluster, if there are any.
    pub clusters: Option<Vec<usize>>,
    /// The share to treat. It leaves neither arm empty.
    pub share: f64,
    /// An outcome that treatment does not change. NaN marks a missing one.
    pub outcome: Vec<f64>,
}

impl Trial {
    /// The trial that `seed` gives. Most are small, and about one in fifty has over 600 units.
    pub fn new(seed: u64) -> Self {
        let mut dice = Dice::new(seed);
        let has_clusters = dice.chance(0.25);
        let randomized = match has_clusters {
            true => dice.pick(&[6, 9, 12, 16, 30, 41]),
            false if dice.chance(0.02) => dice.pick(&[600, 720, 901]),
            false => dice.pick(&[8, 12, 15, 20, 30, 36, 44, 60, 90, 101, 120, 200]),
        };

        let largest_cluster = if has_clusters { dice.pick(&[2, 8, 30]) } else { 1 };
        let mut cluster_of_unit = Vec::new();
        for cluster in 0..randomized {
            let size = (dice.uniform().powi(2) * largest_cluster as f64) as usize + 1;
            cluster_of_unit.extend(vec![cluster; size]);
        }
        let units = cluster_of_unit.len();
        let block_of_cluster = dice.chance(0.4).then(|| random_blocks(&mut dice, randomized));
        let blocks = block_of_cluster.map(|blocks| cluster_of_unit.iter().map(|&cluster| blocks[cluster]).collect());

        let mut columns = Vec::new();
        for index in 0..dice.between(1, 6) {
            let values = Values::random(&mut dice, units, &columns);
            columns.push(Column { name: format!("x{index}"), values });
        }
        let share = dice.pick(&[0.5, 0.5, 0.5, 0.2, 0.35, 0.7]);
        let outcome = random_outcome(&mut dice, &columns[0], units);
        Self { seed, units, columns, blocks, clusters: has_clusters.then_some(cluster_of_unit), share, outcome }
    }

    /// The covariates as numbers, units × columns, with an indicator for each level of a category.
    pub fn matrix(&self) -> Array2<f64> {
        let encoded: Vec<Vec<f64>> = self.columns.iter().flat_map(|column| column.values.encoded()).collect();
        Array2::from_shape_fn((self.units, encoded.len()), |(unit, column)| encoded[column][unit])
    }

    /// A name for each column of [`Trial::matrix`].
    pub fn matrix_names(&self) -> Vec<String> {
        (0..self.matrix().ncols()).map(|column| format!("c{column}")).collect()
    }

    /// Each unit's block. Without blocks, all are in one.
    pub fn block_labels(&self) -> Vec<usize> {
        self.blocks.clone().unwrap_or_else(|| vec![0; self.units])
    }

    /// Each unit's cluster. Without clusters, each is its own.
    pub fn cluster_labels(&self) -> Vec<usize> {
        self.clusters.clone().unwrap_or_else(|| (0..self.units).collect())
    }

    /// The table, with the columns `id`, `block`, `cluster`, `y`, the covariates, and arbitrary `group` and `took`.
    pub fn csv(&self) -> String {
        let mut header = vec!["id", "block", "cluster", "y"];
        header.extend(self.columns.iter().map(|column| column.name.as_str()));
        header.extend(["group", "took"]);
        let mut lines = vec![header.join(",")];
        let blocks = self.block_labels();
        let clusters = self.cluster_labels();
        for (unit, outcome) in self.outcome.iter().enumerate() {
            let mut cells = vec![unit.to_string(), blocks[unit].to_string(), clusters[unit].to_string()];
            cells.push(if outcome.is_nan() { String::new() } else { outcome.to_string() });
            cells.extend(self.columns.iter().map(|column| column.values.text(unit)));
            cells.extend([unit * unit % 5, unit / 2 % 2].map(|value| value.to_string()));
            lines.push(cells.join(","));
        }
        lines.join("\n") + "\n"
    }
}

/// The block of each of `count` randomized things: pairs, triples, tiny blocks or very mixed ones.
fn random_blocks(dice: &mut Dice, count: usize) -> Vec<usize> {
    let [smallest, largest] = dice.pick(&[[2, 2], [3, 3], [1, 5], [1, 25], [7, 11]]);
    let mut blocks = Vec::new();
    let mut block = 0;
    while blocks.len() < count {
        blocks.extend(vec![block; dice.between(smallest, largest)]);
        block += 1;
    }
    blocks.truncate(count);
    blocks
}

/// A normal, skewed, rounded or 0/1 outcome that depends on `predictor`.
fn random_outcome(dice: &mut Dice, predictor: &Column, units: usize) -> Vec<f64> {
    let predictor = predictor.values.encoded().into_iter().next().unwrap_or_else(|| vec![0.0; units]);
    let mean = predictor.iter().sum::<f64>() / units as f64;
    let shape = dice.between(0, 4);
    let missing_rate = if units >= 30 { dice.pick(&[0.0, 0.0, 0.1]) } else { 0.0 };
    let mut outcome = Vec::new();
    for value in predictor {
        let score = f64::from(value > mean) + dice.normal();
        let observed = match shape {
            0 => score,
            1 => libm::exp(2.0 * score),
            2 => score.round() + 0.0,
            3 => f64::from(score > 0.5),
            _ => f64::from(score > 2.5),
        };
        outcome.push(if dice.chance(missing_rate) { f64::NAN } else { observed });
    }
    outcome
}
