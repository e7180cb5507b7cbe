//! One unit or cluster that dwarfs the rest on a covariate.
//!
//! No rule can balance such a covariate, since the giant is in one arm or the other. If the outcome follows it, the
//! plain difference in means then mostly shows where the giant fell.

use ndarray::{Array2, ArrayView1, ArrayView2, Axis};
use qfr_engine::Experiment;
use qfr_engine::wording::named;

use crate::control::Job;

/// A giant holds over this share of a column's sum of squares, and lies this many of the others' standard deviations
/// from their mean. The second test keeps normal values in a small trial from passing the first by chance.
const DOMINANT_SHARE: f64 = 0.5;
const DOMINANT_DISTANCE: f64 = 6.0;
const FEWEST_CLUSTERS: usize = 8;

/// `name` gives the name of the unit or the cluster of a unit, and `noun` says which.
pub(crate) fn warn(experiment: &Experiment, noun: &str, name: impl Fn(usize) -> String, job: &mut Job) {
    let base = experiment.base();
    if base.clusters() < FEWEST_CLUSTERS {
        return;
    }
    let totals = base.is_clustered().then(|| cluster_totals(experiment));
    let values = totals.as_ref().map_or(experiment.covariates().values(), |totals| totals.view());
    let constant = experiment.constant_columns();
    let mut giants = giants(values);
    giants.retain(|giant| !constant.contains(&experiment.columns()[giant.column].as_str()));
    let Some(worst) = giants.iter().max_by(|one, other| one.share.total_cmp(&other.share)) else { return };

    let unit = base.cluster_of_unit().iter().position(|&cluster| cluster == worst.row).unwrap_or_default();
    let column_name = |giant: &Giant| &experiment.columns()[giant.column];
    let others: Vec<&String> = giants.iter().filter(|giant| giant.column != worst.column).map(column_name).collect();
    let likewise =
        if others.is_empty() { String::new() } else { format!(", and one also dominates {}", named(others)) };
    let message = format!(
        "{noun} {} alone makes up {:.0}% of the variance of {}{likewise}. No rule can balance that, and an outcome that \
         follows it will mostly show which arm has the giant. Plan to adjust for it, with qfr-infer --statistic ancova",
        named([name(unit)]),
        100.0 * worst.share,
        named([column_name(worst)]),
    );
    job.warn("dominant-unit", message);
}

struct Giant {
    column: usize,
    row: usize,
    /// Its share of the column's sum of squares about the mean.
    share: f64,
}

fn giants(values: ArrayView2<f64>) -> Vec<Giant> {
    let Some(means) = values.mean_axis(Axis(0)) else { return Vec::new() };
    let mut sums_of_squares = vec![0.0; values.ncols()];
    let mut largest = vec![(0, 0.0); values.ncols()];
    for (row, cells) in values.rows().into_iter().enumerate() {
        for (column, (value, mean)) in cells.iter().zip(&means).enumerate() {
            let square = (value - mean) * (value - mean);
            sums_of_squares[column] += square;
            if square > largest[column].1 {
                largest[column] = (row, square);
            }
        }
    }
    let count = values.nrows() as f64;
    let giant = |(column, (row, square)): (usize, (usize, f64))| {
        // Leaving a value out moves the mean away from it, so its distance grows by the factor n/(n − 1).
        let stretch = count / (count - 1.0);
        let others_variance = (sums_of_squares[column] - stretch * square) / (count - 2.0);
        let is_far = stretch * stretch * square > DOMINANT_DISTANCE * DOMINANT_DISTANCE * others_variance;
        let share = square / sums_of_squares[column];
        (share > DOMINANT_SHARE && is_far && !is_indicator(values.column(column))).then_some(Giant {
            column,
            row,
            share,
        })
    };
    largest.into_iter().enumerate().filter_map(giant).collect()
}

/// A category with one member is no giant.
fn is_indicator(values: ArrayView1<f64>) -> bool {
    values.iter().all(|&value| value == 0.0 || value == 1.0)
}

/// What the rule balances: each cluster's totals of the centred covariates, and its size if that is a column.
/// The totals of an indicator are left at zero, since a large cluster shows in its size.
fn cluster_totals(experiment: &Experiment) -> Array2<f64> {
    let base = experiment.base();
    let values = experiment.covariates().values();
    let mut totals = Array2::zeros((base.clusters(), experiment.columns().len()));
    for (column, mut own_totals) in totals.columns_mut().into_iter().enumerate() {
        if column == values.ncols() {
            base.cluster_of_unit().iter().for_each(|&cluster| own_totals[cluster] += 1.0);
        } else if !is_indicator(values.column(column)) {
            let mean = values.column(column).sum() / base.units() as f64;
            for (&cluster, value) in base.cluster_of_unit().iter().zip(values.column(column)) {
                own_totals[cluster] += value - mean;
            }
        }
    }
    totals
}
