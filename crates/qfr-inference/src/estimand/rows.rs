//! The rows of outcomes: the cluster that each belongs to, and what it counts for.

use std::sync::Arc;

use qfr_engine::BaseDesign;

use crate::{Average, MissingOutcomes};

/// The rows of the whole trial. Usually each is one of the design's units.
#[derive(Debug, Clone)]
pub(crate) struct Rows {
    pub cluster_of_row: Vec<usize>,
    /// Whether they are people who belong to the design's clusters, and were not randomized as its units.
    pub are_people: bool,
    pub sampling_weights: Option<Arc<[f64]>>,
    pub average: Average,
    pub missing: MissingOutcomes,
}

/// What each row counts for in an average. Without a list, each counts once.
#[derive(Debug, Clone, Default)]
pub(crate) struct Weights(Option<Arc<[f64]>>);

impl Weights {
    pub fn of(&self, row: usize) -> f64 {
        self.0.as_ref().map_or(1.0, |weights| weights[row])
    }

    pub fn are_given(&self) -> bool {
        self.0.is_some()
    }
}

impl Rows {
    pub fn of_units(base: &BaseDesign) -> Self {
        Self {
            cluster_of_row: base.cluster_of_unit().to_vec(),
            are_people: false,
            sampling_weights: None,
            average: Average::default(),
            missing: MissingOutcomes::default(),
        }
    }

    pub fn len(&self) -> usize {
        self.cluster_of_row.len()
    }

    /// The weights of the rows that have one of these `values`, in a trial of this many `clusters`.
    pub fn weights(&self, values: &[f64], clusters: usize) -> Weights {
        let sampling = Weights(self.sampling_weights.clone());
        if self.average == Average::Units {
            return sampling;
        }
        let sizes = self.totals(values, &Weights::default(), clusters);
        let weight = |(row, &cluster): (usize, &usize)| sampling.of(row) / sizes[cluster].max(1.0);
        Weights(Some(self.cluster_of_row.iter().enumerate().map(weight).collect()))
    }

    /// For each cluster, the total weight of its rows that have one of these `values`.
    pub fn totals(&self, values: &[f64], weights: &Weights, clusters: usize) -> Vec<f64> {
        let mut totals = vec![0.0; clusters];
        for (row, &cluster) in self.cluster_of_row.iter().enumerate() {
            if !values[row].is_nan() {
                totals[cluster] += weights.of(row);
            }
        }
        totals
    }
}
