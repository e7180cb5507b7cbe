//! The criterion and threshold, as stored.

use ndarray::Array2;
use qfr_engine::{Acceptance, Components, Criterion, Design, Experiment, Run};
use serde::{Deserialize, Serialize};

use super::damaged;
use crate::Result;

/// Rules that chose k, λ or β have already been applied: only their results are stored.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Rule {
    criterion: String,
    components: Option<usize>,
    lambda: Option<f64>,
    power: Option<f64>,
    weights: Option<Vec<f64>>,
    beta: Option<Vec<f64>>,
    matrix: Option<Vec<Vec<f64>>>,
    threshold: Option<f64>,
    threshold_method: Option<String>,
    accept: f64,
    /// The counts behind `accept`; absent where it is nominal or 1.
    measured: Option<Measured>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Measured {
    accepted: u64,
    candidates: u64,
    enumerated: bool,
}

impl Rule {
    pub fn of(design: &Design) -> Self {
        let mut rule = Self {
            criterion: design.criterion().name().into(),
            components: design.components(),
            threshold: Some(design.threshold()).filter(|threshold| threshold.is_finite()),
            threshold_method: design.threshold_method().map(|method| method.name().into()),
            accept: design.acceptance().probability(),
            measured: match design.acceptance() {
                Acceptance::Enumerated(accepted, candidates) => {
                    Some(Measured { accepted, candidates, enumerated: true })
                }
                Acceptance::Sampled(accepted, candidates) => Some(Measured { accepted, candidates, enumerated: false }),
                _ => None,
            },
            ..Self::default()
        };
        let rows = |matrix: &Array2<f64>| Some(matrix.rows().into_iter().map(|row| row.to_vec()).collect());
        match design.criterion() {
            Criterion::Ridge(lambda) => rule.lambda = *lambda,
            Criterion::Power(power) => rule.power = Some(*power),
            Criterion::Weighted(weights) => rule.weights = Some(weights.clone()),
            Criterion::Oracle(beta) => rule.beta = Some(beta.clone()),
            Criterion::Bayesian(beta, prior) => (rule.beta, rule.matrix) = (Some(beta.clone()), rows(prior)),
            Criterion::Matrix(matrix) => rule.matrix = rows(matrix),
            _ => {}
        }
        rule
    }

    pub fn restore(&self, experiment: &Experiment) -> Result<Design> {
        let criterion = self.criterion().ok_or_else(|| damaged("its criterion is unknown, or lacks a parameter"))?;
        let all_of_pca = (criterion == Criterion::Pca && experiment.rank() > 0).then(|| experiment.rank());
        let acceptance = match self.measured {
            None if (0.0..=1.0).contains(&self.accept) => Acceptance::Nominal(self.accept),
            Some(Measured { accepted, candidates, enumerated }) if accepted <= candidates && candidates > 0 => {
                if enumerated {
                    Acceptance::Enumerated(accepted, candidates)
                } else {
                    Acceptance::Sampled(accepted, candidates)
                }
            }
            _ => return Err(damaged("its acceptance is not a probability")),
        };
        let mut builder = Design::builder(experiment).criterion(criterion);
        if let Some(kept) = self.components.or(all_of_pca) {
            builder = builder.components(Components::Count(kept));
        }
        Ok(builder
            .threshold(self.threshold.unwrap_or(f64::INFINITY))
            .known_acceptance(acceptance)
            .build(&Run::default())?)
    }

    fn criterion(&self) -> Option<Criterion> {
        let matrix = || {
            let rows = self.matrix.as_ref().filter(|rows| rows.iter().all(|row| row.len() == rows.len()))?;
            Array2::from_shape_vec((rows.len(), rows.len()), rows.concat()).ok()
        };
        Some(match self.criterion.as_str() {
            "euclidean" => Criterion::Euclidean,
            "mahalanobis" => Criterion::Mahalanobis,
            "squared-euclidean" => Criterion::SquaredEuclidean,
            "power" => Criterion::Power(self.power?),
            "ridge" => Criterion::Ridge(Some(self.lambda?)),
            "pca" => Criterion::Pca,
            "weighted" => Criterion::Weighted(self.weights.clone()?),
            "oracle" => Criterion::Oracle(self.beta.clone()?),
            "bayesian" => Criterion::Bayesian(self.beta.clone()?, matrix()?),
            "matrix" => Criterion::Matrix(matrix()?),
            "joint-test" => Criterion::JointTest,
            _ => return None,
        })
    }
}
