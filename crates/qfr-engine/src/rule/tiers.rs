//! Tiers of covariates, in order of importance (Morgan and Rubin 2015).
//!
//! Each tier is replaced by its residuals on the earlier ones. Among the whitened components that is
//! an orthogonal projection, so the tiers' imbalances are independent in large samples.

use ndarray::{Array2, Axis, concatenate};
use qfr_linalg::{Eigen, RANK_CUT, product};

use crate::rule::form::{Form, Reduced};
use crate::{Criterion, Error, Experiment};

/// Refuses tiers that do not hold every column exactly once.
pub(crate) fn check(tiers: &[Vec<usize>], experiment: &Experiment) -> Result<(), Error> {
    let mut counts = vec![0; experiment.columns().len()];
    for &column in tiers.iter().flatten() {
        let count =
            counts.get_mut(column).ok_or(Error::Unsupported("a tier names a column that the experiment lacks"))?;
        *count += 1;
    }
    let Some(column) = counts.iter().position(|&count| count != 1) else { return Ok(()) };
    let problem = if counts[column] == 0 { "is in no tier" } else { "is in more than one tier" };
    Err(Error::TierColumn { column: experiment.columns()[column].clone(), problem })
}

/// For each tier, the criterion built from the Σ of its residuals.
pub(crate) fn forms(criterion: &Criterion, experiment: &Experiment, tiers: &[Vec<usize>]) -> Result<Vec<Form>, Error> {
    // Row j of the root ΓΛ^½ writes column j in the whitened components, so the rows' inner products are covariances.
    let root = experiment.spectrum().root();
    let mut earlier_basis = Array2::zeros((experiment.rank(), 0));
    let mut forms = Vec::new();
    for (tier, columns) in tiers.iter().enumerate() {
        let mut residuals = Array2::zeros(root.dim());
        for &column in columns {
            residuals.row_mut(column).assign(&root.row(column));
        }
        let negligible = RANK_CUT * residuals.pow2().sum().max(RANK_CUT);
        // The earlier tiers' basis is orthonormal, so regressing on them is projecting on it.
        let coefficients = product(residuals.view(), earlier_basis.view());
        residuals -= &product(coefficients.view(), earlier_basis.t());

        let spectrum = Eigen::of_cross_product(residuals.view(), RANK_CUT)?;
        let Some(&largest) = spectrum.values().first().filter(|&&largest| largest > negligible) else {
            return Err(Error::EmptyTier { tier });
        };
        let spectrum = spectrum.truncated(negligible / largest);
        let basis = spectrum.vectors();
        let rank = spectrum.values().len();
        let own_root = || product(residuals.view(), basis);
        let reduced = Reduced::with_spectrum(criterion, experiment, spectrum.values(), &own_root)?;
        forms.push(reduced.form(rank, rank)?.lifted(basis));
        earlier_basis = concatenate![Axis(1), earlier_basis, basis];
    }
    Ok(forms)
}
