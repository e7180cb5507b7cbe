//! One limit of a rule: the imbalance of a set of comparisons among the arms, and its threshold.

use std::sync::Arc;

use ndarray::{Array2, Axis};
use qfr_linalg::{Eigen, cross_product, product};
use qfr_threshold::Law;

use crate::rule::form::{Form, WEIGHT_CUT};
use crate::sampler::{Contrasts, Sampler, Term};
use crate::{Effects, Error, Experiment};

/// Above this many columns, the law ignores differences between the blocks' shares.
const MOST_STACKED_COLUMNS: usize = 600;

/// A limit on the imbalance of one set of comparisons.
#[derive(Debug, Clone)]
pub struct Constraint {
    pub(crate) effects: Effects,
    pub(crate) threshold: f64,
    pub(crate) tier: Vec<usize>,
    /// Scores its imbalance alone.
    pub(crate) sampler: Arc<Sampler>,
}

impl Constraint {
    /// The comparisons that it balances.
    pub fn effects(&self) -> Effects {
        self.effects
    }

    /// The largest acceptable imbalance; infinite if there is no limit.
    pub fn threshold(&self) -> f64 {
        self.threshold
    }

    /// The columns of its tier, by their place in [`Experiment::columns`]; empty if the rule has no tiers.
    pub fn tier(&self) -> &[usize] {
        &self.tier
    }

    /// The number of directions that it acts on.
    pub fn directions(&self) -> usize {
        self.term().form.weights.len()
    }

    /// The large-sample law in which each direction's weight comes once for each contrast of the arms, and
    /// its threshold. Where blocks differ in their shares, that is the threshold with the same acceptance.
    /// `None` if there is nothing to balance, or the criterion is no quadratic form.
    pub fn plain_law(&self) -> Option<(Law, f64)> {
        let Term { form, contrasts, .. } = self.term();
        let law = self.law()?;
        let Ok(Some(repeated)) = repeated_law(form, contrasts.nrows()) else { return None };
        let threshold =
            if *law == repeated { self.threshold } else { repeated.quantile(law.cdf(self.threshold)).ok()? };
        Some((repeated, threshold))
    }

    pub(crate) fn term(&self) -> &Term {
        &self.sampler.terms[0]
    }

    pub(crate) fn law(&self) -> Option<&Law> {
        if self.sampler.takes_largest() { None } else { self.sampler.law.as_ref() }
    }

    /// Its chance of being met in large samples, or a lower bound on that if it has no law.
    pub(crate) fn chance(&self) -> f64 {
        self.law().map_or_else(|| self.term().least_chance(self.threshold), |law| law.cdf(self.threshold))
    }

    /// The share of its variance that each weight's direction keeps, in every one of the contrasts.
    pub(crate) fn nu(&self) -> Vec<f64> {
        match self.plain_law().and_then(|(law, threshold)| law.nu(threshold).ok()) {
            Some(nu) => nu.into_iter().step_by(self.term().contrasts.nrows()).collect(),
            None => vec![1.0; self.directions()],
        }
    }
}

/// With the same shares in every block, each weight is repeated once for each contrast.
fn repeated_law(form: &Form, contrasts: usize) -> Result<Option<Law>, Error> {
    let weights: Vec<f64> = form.weights.iter().flat_map(|&weight| vec![weight; contrasts]).collect();
    if weights.is_empty() {
        return Ok(None);
    }
    Ok(Some(Law::new(&weights)?))
}

/// The large-sample law of the imbalance of `contrasts`. `None` if there is nothing to balance.
pub(crate) fn law(experiment: &Experiment, form: &Form, contrasts: &Contrasts) -> Result<Option<Law>, Error> {
    let base = experiment.base();
    let mixed: Vec<usize> = base.mixed_block_numbers().collect();
    // Shares are compared by cross-multiplying, which is exact.
    let have_same_shares = |pair: &[usize]| {
        let first_size = base.block_sizes()[pair[0]];
        let second_size = base.block_sizes()[pair[1]];
        let mut counts = base.block_counts(pair[0]).iter().zip(base.block_counts(pair[1]));
        counts.all(|(&first, &second)| first as u64 * second_size as u64 == second as u64 * first_size as u64)
    };
    let columns = form.weights.len() * contrasts.nrows();
    if base.arms() == 2
        || form.takes_largest
        || mixed.windows(2).all(have_same_shares)
        || !(1..=MOST_STACKED_COLUMNS).contains(&columns)
    {
        return repeated_law(form, contrasts.nrows());
    }

    // The weights are the eigenvalues of the covariance of all the contrasts' columns together. Block b adds
    // (C diag(1/n_bk) Cᵀ) ⊗ S_b to it, where C holds the contrasts, n_bk is the count in arm k, and S_b is the
    // covariance of the block's rows. This is the project's own derivation; see "More arms" in `docs/maths.md`.
    let mut members = vec![Vec::new(); base.block_sizes().len()];
    for (cluster, &block) in base.block_of_cluster().iter().enumerate() {
        members[block].push(cluster);
    }
    let folding = form.folding(experiment);
    let mut covariance = Array2::zeros((columns, columns));
    for block in mixed {
        let root_counts: ndarray::Array1<f64> =
            base.block_counts(block).iter().map(|&count| (count as f64).sqrt()).collect();
        let scaled_contrasts = contrasts / &root_counts.insert_axis(Axis(0));
        // The divisor n_b − 1 of S_b is applied here, to the smaller factor.
        let among_arms = cross_product(scaled_contrasts.t()) / (members[block].len() - 1) as f64;
        for chunk in experiment.contributions(&members[block]) {
            let rows = product(chunk.view(), folding.view());
            covariance += &ndarray::linalg::kron(&among_arms, &cross_product(rows.view()));
        }
    }
    let eigen = Eigen::new(covariance.view())?.truncated(WEIGHT_CUT);
    Ok(Some(Law::new(eigen.values())?))
}
