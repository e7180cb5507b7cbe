use std::str::FromStr;

use ndarray::{Array2, aview1};
use qfr_linalg::{dot, product};
use qfr_threshold::Law;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::Experiment;
use crate::error::{Error, check_range};
use crate::rule::form::Reduced;

/// Eigenvalues closer than this, relatively, are equal: a cut between them would be arbitrary.
const TIE: f64 = 1e-8;

/// How many principal components a criterion keeps (Schindl and Branson 2024, Theorem 7).
///
/// A cut that would fall between equal eigenvalues moves down past them.
///
/// ```
/// use qfr_engine::Components;
///
/// assert_eq!("3".parse(), Ok(Components::Count(3)));
/// assert_eq!("90%".parse(), Ok(Components::Share(0.9)));
/// ```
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

impl FromStr for Components {
    type Err = &'static str;

    /// Reads a count, a percentage, `kaiser` or `weighted`.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const EXPECTED: &str = "expected a whole number, a share such as 90%, kaiser or weighted";
        match (text, text.strip_suffix('%')) {
            ("kaiser", _) => Ok(Self::Kaiser),
            ("weighted", _) => Ok(Self::Weighted(None)),
            (_, Some(percent)) => match percent.parse::<f64>() {
                Ok(percent) if 0.0 < percent && percent <= 100.0 => Ok(Self::Share(percent / 100.0)),
                _ => Err(EXPECTED),
            },
            _ => text.parse().map(Self::Count).map_err(|_| EXPECTED),
        }
    }
}

impl Components {
    pub(crate) fn count(
        &self,
        experiment: &Experiment,
        reduced: &Reduced,
        accept: Option<f64>,
    ) -> Result<usize, Error> {
        let eigenvalues = experiment.eigenvalues();
        let rank = experiment.rank();
        let total: f64 = eigenvalues.iter().sum();
        let count = match self {
            &Self::Count(components) if components == 0 || components > rank => {
                return Err(Error::Components { components, rank });
            }
            &Self::Count(count) => count,
            &Self::Share(share) => {
                check_range("the share of variance", share, 0.0 < share && share <= 1.0, "above 0 and at most 1")?;
                // The allowance keeps rounding from adding a component when the share is met exactly.
                fewest_that_explain(eigenvalues, share * total * (1.0 - 1e-12))
            }
            Self::Kaiser => {
                // Kaiser's (1960) rule: keep each component that explains more than an average one does.
                let mean = total / rank as f64;
                eigenvalues.iter().filter(|&&eigenvalue| eigenvalue > mean * (1.0 + TIE)).count()
            }
            Self::Weighted(beta) => {
                let reason = "the weighted rule needs an acceptance probability; with a threshold, give the number of \
                              components";
                let accept = accept.ok_or(Error::Unsupported(reason))?;
                best_count(experiment, reduced, beta.as_deref(), accept)?
            }
        };
        Ok((count.max(1)..rank).find(|&kept| is_clean_cut(eigenvalues, kept)).unwrap_or(rank))
    }
}

/// The fewest leading eigenvalues that add up to `variance`.
fn fewest_that_explain(eigenvalues: &[f64], variance: f64) -> usize {
    let mut explained = 0.0;
    let mut count = 0;
    while count < eigenvalues.len() && explained < variance {
        explained += eigenvalues[count];
        count += 1;
    }
    count
}

/// Whether the first eigenvalue that is dropped is clearly below the last that is kept.
fn is_clean_cut(eigenvalues: &[f64], kept: usize) -> bool {
    eigenvalues.get(kept).is_none_or(|&next| next < eigenvalues[kept - 1] * (1.0 - TIE))
}

/// The weighted eigenvalue rule (Schindl and Branson 2024, Proposition 2): the k with the greatest
/// Σ_j loading_j · (1 − ν_j(k)), which is the variance that the rule removes from the estimate.
///
/// Fewer components are each balanced more tightly, but those that are dropped gain nothing.
fn best_count(experiment: &Experiment, reduced: &Reduced, beta: Option<&[f64]>, accept: f64) -> Result<usize, Error> {
    let eigenvalues = experiment.eigenvalues();
    let rank = experiment.rank();
    // The loading of a direction ω is ‖target · ω‖²: the part of the outcome's variance that lies along it.
    let target = match beta {
        Some(beta) => experiment.whitened_beta(beta)?,
        None => Array2::from_diag(&aview1(eigenvalues).sqrt()),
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
        let threshold = law.quantile(accept)?;
        let shares_removed: Vec<f64> = law.nu(threshold)?.iter().map(|nu| 1.0 - nu).collect();
        Ok((kept, dot(&shares_removed, &loadings)))
    };
    let cuts = (1..=rank).into_par_iter().filter(|&kept| is_clean_cut(eigenvalues, kept));
    let mut gains = cuts.map(gain).collect::<Result<Vec<_>, _>>()?;

    // Starting from the most components, dropping some must gain more than rounding could.
    let Some((mut best_kept, mut best_gain)) = gains.pop() else { return Ok(rank) };
    for (kept, gain) in gains.into_iter().rev() {
        if gain > best_gain * (1.0 + 1e-10) {
            best_kept = kept;
            best_gain = gain;
        }
    }
    Ok(best_kept)
}
