//! The kinds of covariate that real tables hold.

use crate::Dice;

/// A named covariate.
#[derive(Debug, Clone)]
pub struct Column {
    /// Its header.
    pub name: String,
    /// One value for each unit.
    pub values: Values,
}

/// A covariate's cells. `None` is a missing one.
#[derive(Debug, Clone)]
pub enum Values {
    /// Measurements, counts or 0/1 values.
    Numbers(Vec<Option<f64>>),
    /// The level of a category, counted from zero.
    Levels(Vec<Option<usize>>),
}

impl Values {
    /// A column of a random kind. Some kinds are built from the `earlier` columns.
    pub(crate) fn random(dice: &mut Dice, units: usize, earlier: &[Column]) -> Self {
        let kind = dice.between(0, 10);
        let values = match kind {
            0 => numbers(units, || (400.0 + 120.0 * dice.normal()).round() / 10.0),
            1 => numbers(units, || dice.between(1, 5) as f64),
            2 => {
                let rate = dice.pick(&[0.01, 0.03, 0.1, 0.5]);
                numbers(units, || f64::from(dice.chance(rate)))
            }
            // Earnings: many zeros, and a long tail.
            3 => numbers(units, || if dice.chance(0.4) { 0.0 } else { libm::exp(7.0 + 2.0 * dice.normal()).round() }),
            // A ratio of normals is Cauchy, whose outliers dwarf everything else.
            4 => numbers(units, || dice.normal() / dice.normal()),
            5 | 6 => equal_levels(dice, units),
            7 | 8 => unequal_levels(dice, units),
            9 if !earlier.is_empty() => return earlier[dice.between(0, earlier.len() - 1)].values.clone(),
            _ => total_of(earlier, units).unwrap_or_else(|| numbers(units, || dice.normal())),
        };
        let missing_rate = dice.pick(&[0.0, 0.0, 0.0, 0.01, 0.2]);
        match values {
            Self::Numbers(cells) => Self::Numbers(with_gaps(cells, missing_rate, dice)),
            Self::Levels(cells) => Self::Levels(with_gaps(cells, missing_rate, dice)),
        }
    }

    /// The cell as a CSV file has it.
    pub fn text(&self, unit: usize) -> String {
        match self {
            Self::Numbers(cells) => cells[unit].map(|value| value.to_string()).unwrap_or_default(),
            Self::Levels(cells) => cells[unit].map(|level| format!("g{level}")).unwrap_or_default(),
        }
    }

    /// Numeric columns: an indicator for each level, or the numbers with zero in each gap.
    pub(crate) fn encoded(&self) -> Vec<Vec<f64>> {
        match self {
            Self::Numbers(cells) => vec![cells.iter().map(|cell| cell.unwrap_or(0.0)).collect()],
            Self::Levels(cells) => {
                let levels = cells.iter().flatten().max().map_or(0, |last| last + 1);
                let indicator = |level| cells.iter().map(|&cell| f64::from(cell == Some(level))).collect();
                (0..levels).map(indicator).collect()
            }
        }
    }
}

fn numbers(units: usize, mut next: impl FnMut() -> f64) -> Values {
    Values::Numbers((0..units).map(|_| Some(next())).collect())
}

fn level_count(dice: &mut Dice, units: usize) -> usize {
    let most = dice.pick(&[3, 6, 12, 40, 300]);
    dice.between(2, most.min(units / 2).max(2))
}

/// Levels of one size, such as schools of ten pupils, which give repeated eigenvalues.
fn equal_levels(dice: &mut Dice, units: usize) -> Values {
    let wanted = level_count(dice, units);
    let levels = (2..=wanted).rev().find(|&levels| units.is_multiple_of(levels)).unwrap_or(wanted);
    let is_sorted = dice.chance(0.5);
    let level_of = |unit: usize| if is_sorted { unit * levels / units } else { unit % levels };
    Values::Levels((0..units).map(|unit| Some(level_of(unit))).collect())
}

/// A few large levels, and many with one or two units.
fn unequal_levels(dice: &mut Dice, units: usize) -> Values {
    let levels = level_count(dice, units) as f64;
    Values::Levels((0..units).map(|_| Some((dice.uniform().powi(3) * levels) as usize)).collect())
}

/// A score that adds up the earlier numeric columns, and so is collinear with them.
fn total_of(earlier: &[Column], units: usize) -> Option<Values> {
    let mut parts = Vec::new();
    for column in earlier {
        if let Values::Numbers(cells) = &column.values {
            parts.push(cells);
        }
    }
    let total = |unit: usize| parts.iter().map(|cells| cells[unit]).sum();
    (!parts.is_empty()).then(|| Values::Numbers((0..units).map(total).collect()))
}

fn with_gaps<T>(cells: Vec<Option<T>>, rate: f64, dice: &mut Dice) -> Vec<Option<T>> {
    cells.into_iter().map(|cell| cell.filter(|_| !dice.chance(rate))).collect()
}
