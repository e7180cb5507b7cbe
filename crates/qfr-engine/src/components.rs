use ndarray::{Array2, aview1};
use qfr_linalg::{dot, product};
use qfr_threshold::Law;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::Experiment;
use crate::error::{Error, check_range};
use crate::form::Reduced;

/// Eigenvalues closer than this, relatively, are equal: a cut between them would be arbitrary.
const TIE: f64 = 1e-8;

/// How many principal components a criterion keeps (the paper's Theorem 7).
///
/// A cut that would fall between equal eigenvalues moves down past them.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Components {
    /// This many.
    Count(usize),
    /// The fewest that explain this share of the variance, in (0, 1].
    Share(f64),
    /// Those whose eigenvalue is above the mean nonzero eigenvalue.
    Kaiser,
    /// The number that most reduces the estimator's variance at the acceptance asked for
    /// (Proposition 2): for this β, or without one for a β equally likely in every direction.
    Weighted(Option<Vec<f64>>),
}

impl Components {
    pub(crate) fn count(
        &self,
        experiment: &Experiment,
        reduced: &Reduced,
        accept: Option<f64>,
    ) -> Result<usize, Error> {
        let (values, rank) = (experiment.eigenvalues(), experiment.rank());
        let total: f64 = values.iter().sum();
        let count = match self {
            &Self::Count(components) if components == 0 || components > rank => {
                return Err(Error::Components { components, rank });
            }
            &Self::Count(count) => count,
            &Self::Share(share) => {
                check_range("the share of variance", share, 0.0 < share && share <= 1.0, "above 0 and at most 1")?;
                let explained_before = values.iter().scan(0.0, |sum, value| Some(std::mem::replace(sum, *sum + value)));
                explained_before.take_while(|&sum| sum < share * total * (1.0 - 1e-12)).count()
            }
            Self::Kaiser => values.iter().filter(|&&value| value > total / rank as f64 * (1.0 + TIE)).count(),
            Self::Weighted(beta) => {
                let accept = accept.ok_or(Error::Unsupported(
                    "the weighted rule needs an acceptance probability; with a threshold, give the number of components",
                ))?;
                best_count(experiment, reduced, beta.as_deref(), accept)?
            }
        };
        Ok((count.max(1)..rank).find(|&kept| is_clean_cut(values, kept)).unwrap_or(rank))
    }
}

fn is_clean_cut(values: &[f64], kept: usize) -> bool {
    values.get(kept).is_none_or(|&next| next < values[kept - 1] * (1.0 - TIE))
}

/// The k with the greatest Σ_j loading_j · (1 − ν_j(k)), the variance that the rule removes.
fn best_count(experiment: &Experiment, reduced: &Reduced, beta: Option<&[f64]>, accept: f64) -> Result<usize, Error> {
    let (values, rank) = (experiment.eigenvalues(), experiment.rank());
    // The loading of a direction ω is ‖target · ω‖².
    let target = match beta {
        Some(beta) => experiment.whitened_beta(beta)?,
        None => Array2::from_diag(&aview1(values).sqrt()),
    };
    let squared_lengths = |matrix: &Array2<f64>| -> Vec<f64> {
        matrix.columns().into_iter().map(|column| column.iter().map(|entry| entry * entry).sum()).collect()
    };
    let axis_loadings = squared_lengths(&target);
    let gain = |kept: usize| -> Result<(usize, f64), Error> {
        let (weights, loadings) = if let Reduced::Diagonal(weights) = reduced {
            (weights[..kept].to_vec(), axis_loadings.clone())
        } else {
            let form = reduced.form(kept, rank)?;
            (form.weights, squared_lengths(&product(target.view(), form.directions.view())))
        };
        if weights.is_empty() {
            return Ok((kept, 0.0));
        }
        let law = Law::new(&weights)?;
        let removed: Vec<f64> = law.nu(law.quantile(accept)?)?.iter().map(|nu| 1.0 - nu).collect();
        Ok((kept, dot(&removed, &loadings)))
    };
    let cuts = (1..=rank).into_par_iter().filter(|&kept| is_clean_cut(values, kept));
    let gains = cuts.map(gain).collect::<Result<Vec<_>, _>>()?;
    // Dropping components must gain more than rounding could.
    let better = |best: (usize, f64), next: (usize, f64)| if next.1 > best.1 * (1.0 + 1e-10) { next } else { best };
    Ok(gains.into_iter().rev().reduce(better).map_or(rank, |best| best.0))
}
