//! The regression on the covariates that ANCOVA fits once, without the arms that are compared.

use ndarray::{Array1, Array2, Axis, s};
use qfr_engine::Covariates;
use qfr_linalg::{Moments, cross_product, solver_product};

use super::subtract_block_means;

/// A column with less than this share of its sum of squares left is a combination of those before it.
const DEPENDENT: f64 = 1e-8;

/// One row of the regression.
#[derive(Clone, Copy)]
pub(crate) struct Case {
    /// Its place among the whole trial's rows.
    pub row: usize,
    /// Its cluster in the whole trial.
    pub cluster: usize,
    /// Each block has an intercept.
    pub block: usize,
    /// So has each stratum: an arm that is held fixed, or a pair of arms that is redrawn.
    pub stratum: usize,
    pub weight: f64,
}

/// Why a covariate column is not fitted.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Omission {
    Constant,
    /// It is a combination of earlier columns, so nothing is lost.
    Redundant,
    CopiesArms,
    NoRoom,
}

/// The strata and then the covariates, centred in their blocks, and multiplied by the root of each case's weight.
pub(crate) struct Regressors {
    pub cases: Vec<Case>,
    columns: Array2<f64>,
    strata: usize,
    /// `columns` times this is an orthonormal basis of the columns that are fitted, in their order.
    map: Array2<f64>,
    /// How many of the basis's columns, from the first, are the strata's.
    pub fitted_strata: usize,
    pub omitted: Vec<(usize, Omission)>,
    /// The degrees of freedom between clusters that the intercepts and the effect leave.
    pub room: f64,
    /// How many of them the covariates use. One that varies only within clusters uses none.
    pub used: f64,
}

impl Regressors {
    /// Takes the covariates in order, by Gram–Schmidt. They may use up `most_share` of the room, and may not determine
    /// `treatment`, which has a value for each case unless it is empty.
    pub fn new(cases: Vec<Case>, covariates: &Covariates, treatment: &[f64], most_share: f64) -> Self {
        let strata = cases.iter().map(|case| case.stratum).max().unwrap_or(0);
        let columns = centred_columns(&cases, strata, covariates);
        let gram = cross_product(columns.view());
        let between = cross_product(cluster_totals(&cases, &columns).view());
        let treatment = centred(&cases, treatment);
        let with_treatment = if treatment.is_empty() { Array1::zeros(gram.nrows()) } else { treatment.dot(&columns) };
        let treatment_squares = treatment.dot(&treatment);
        let total_weight: f64 = cases.iter().map(|case| case.weight).sum();

        let mut room = distinct(&cases, |case| case.cluster) as f64 - distinct(&cases, |case| case.block) as f64 - 1.0;
        let mut map = Array2::zeros((gram.nrows(), 0));
        let mut fitted_strata = 0;
        let mut omitted = Vec::new();
        let mut used = 0.0;
        let mut treatment_left = treatment_squares;
        for column in 0..gram.nrows() {
            let squares = gram[[column, column]];
            let overlaps = gram.row(column).dot(&map);
            let squares_left = squares - overlaps.dot(&overlaps);
            let mut direction = -map.dot(&overlaps);
            direction[column] += 1.0;
            direction /= squares_left.max(f64::MIN_POSITIVE).sqrt();

            let cost = || direction.dot(&between.dot(&direction));
            let explained = direction.dot(&with_treatment).powi(2);
            let is_covariate = column >= strata;
            let omission = if squares <= 1e-18 * total_weight {
                Some(Omission::Constant)
            } else if squares_left <= DEPENDENT * squares {
                Some(Omission::Redundant)
            } else if is_covariate && used + cost() > most_share * room + 1e-6 {
                Some(Omission::NoRoom)
            } else if is_covariate
                && treatment_squares > 0.0
                && treatment_left - explained <= DEPENDENT * treatment_squares
            {
                Some(Omission::CopiesArms)
            } else {
                None
            };
            if let Some(omission) = omission {
                omitted.extend(is_covariate.then(|| (column - strata, omission)));
                continue;
            }
            if is_covariate {
                used += cost();
            } else {
                fitted_strata += 1;
                room -= 1.0;
            }
            treatment_left -= explained;
            map.push_column(direction.view()).expect("one entry for each column");
        }
        Self { cases, columns, strata, map, fitted_strata, omitted, room, used }
    }

    /// The orthonormal basis, with a row for each case.
    pub fn basis(&self) -> Array2<f64> {
        if self.map.is_empty() {
            Array2::zeros((self.cases.len(), 0))
        } else {
            solver_product(self.columns.view(), self.map.view())
        }
    }

    pub fn has_covariates(&self) -> bool {
        self.map.ncols() > self.fitted_strata
    }

    /// `values`, which has one for each case, less the part that the covariates explain. Their mean is unchanged.
    pub fn residuals(&self, values: &[f64]) -> Vec<f64> {
        let coefficients = self.map.dot(&centred(&self.cases, values).dot(&self.columns).dot(&self.map));
        let explained = self.columns.slice(s![.., self.strata..]).dot(&coefficients.slice(s![self.strata..]));
        let residual = |((value, explained), case): ((&f64, f64), &Case)| value - explained / case.weight.sqrt();
        values.iter().zip(explained).zip(&self.cases).map(residual).collect()
    }
}

fn distinct(cases: &[Case], key: impl Fn(&Case) -> usize) -> usize {
    let mut keys: Vec<usize> = cases.iter().map(key).collect();
    keys.sort_unstable();
    keys.dedup();
    keys.len()
}

/// An indicator of each stratum but the first, and then the standardized covariates.
fn centred_columns(cases: &[Case], strata: usize, covariates: &Covariates) -> Array2<f64> {
    let values = covariates.values();
    let mut columns = Array2::from_shape_fn((cases.len(), strata + values.ncols()), |(case, column)| {
        match column.checked_sub(strata) {
            Some(covariate) => values[[cases[case].row, covariate]],
            None => f64::from(cases[case].stratum == column + 1),
        }
    });
    let moments = Moments::of(columns.view());
    for ((_, column), value) in columns.indexed_iter_mut() {
        *value = moments.standardize(column, *value);
    }
    centre_and_weigh(cases, &mut columns);
    columns
}

/// `values` centred in their blocks, and multiplied by the root of each case's weight.
pub(crate) fn centred(cases: &[Case], values: &[f64]) -> Array1<f64> {
    // Measuring from one of the values keeps the sums small when they have a large offset.
    let mut column = Array2::from_shape_fn((values.len(), 1), |(case, _)| values[case] - values[0]);
    centre_and_weigh(cases, &mut column);
    column.remove_axis(Axis(1))
}

fn centre_and_weigh(cases: &[Case], columns: &mut Array2<f64>) {
    let (blocks, weights): (Vec<usize>, Vec<f64>) = cases.iter().map(|case| (case.block, case.weight)).unzip();
    subtract_block_means(columns, &blocks, &weights);
    for (mut row, weight) in columns.rows_mut().into_iter().zip(weights) {
        row *= weight.sqrt();
    }
}

/// Each cluster's weighted total of the centred columns, over the root of its weight. The squares of these add up to
/// the sum of squares between clusters.
fn cluster_totals(cases: &[Case], columns: &Array2<f64>) -> Array2<f64> {
    let clusters = cases.iter().map(|case| case.cluster + 1).max().unwrap_or(0);
    let mut weights = vec![0.0; clusters];
    for case in cases {
        weights[case.cluster] += case.weight;
    }
    let mut totals = Array2::zeros((clusters, columns.ncols()));
    for (case, row) in cases.iter().zip(columns.rows()) {
        totals.row_mut(case.cluster).scaled_add((case.weight / weights[case.cluster]).sqrt(), &row);
    }
    totals
}
