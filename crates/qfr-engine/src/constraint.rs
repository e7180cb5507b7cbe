//! One limit of a rule: the imbalance of a set of comparisons among the arms, and its threshold.

use std::sync::Arc;

use ndarray::{Array2, Axis};
use qfr_linalg::{Eigen, cross_product, product};
use qfr_threshold::Law;

use crate::form::{Form, WEIGHT_CUT};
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
        let (law, repeated) = (self.law()?, repeated_law(form, contrasts.nrows()).ok()??);
        let threshold =
            if *law == repeated { self.threshold } else { repeated.quantile(law.cdf(self.threshold)).ok()? };
        Some((repeated, threshold))
    }

    pub(crate) fn term(&self) -> &Term {
        &self.sampler.terms[0]
    }

    pub(crate) fn law(&self) -> Option<&Law> {
        self.sampler.law.as_ref().filter(|_| !self.sampler.takes_largest())
    }

    /// Its chance of being met in large samples, or a lower bound on that if it has no law.
    pub(crate) fn chance(&self) -> f64 {
        self.law().map_or_else(|| self.term().least_chance(self.threshold), |law| law.cdf(self.threshold))
    }

    /// The share of its variance that each weight's direction keeps, in every one of the contrasts.
    pub(crate) fn nu(&self) -> Vec<f64> {
        let nu = self.plain_law().and_then(|(law, threshold)| law.nu(threshold).ok());
        nu.map_or_else(
            || vec![1.0; self.directions()],
            |nu| nu.into_iter().step_by(self.term().contrasts.nrows()).collect(),
        )
    }
}

/// With the same shares in every block, each weight is repeated once for each contrast.
fn repeated_law(form: &Form, contrasts: usize) -> Result<Option<Law>, Error> {
    let weights: Vec<f64> = form.weights.iter().flat_map(|&weight| vec![weight; contrasts]).collect();
    Ok((!weights.is_empty()).then(|| Law::new(&weights)).transpose()?)
}

/// The large-sample law of the imbalance of `contrasts`. `None` if there is nothing to balance.
pub(crate) fn law(experiment: &Experiment, form: &Form, contrasts: &Contrasts) -> Result<Option<Law>, Error> {
    let base = experiment.base();
    let mixed: Vec<usize> = (0..base.block_sizes().len()).filter(|&block| base.is_mixed(block)).collect();
    let are_alike = |pair: &[usize]| {
        let counts = base.block_counts(pair[0]).iter().zip(base.block_counts(pair[1]));
        counts.into_iter().all(|(one, other)| one * base.block_sizes()[pair[1]] == other * base.block_sizes()[pair[0]])
    };
    let columns = form.weights.len() * contrasts.nrows();
    if base.arms() == 2
        || form.takes_largest
        || mixed.windows(2).all(are_alike)
        || !(1..=MOST_STACKED_COLUMNS).contains(&columns)
    {
        return repeated_law(form, contrasts.nrows());
    }

    // Block b adds (C diag(1/n_bk) Cᵀ) ⊗ S_b to the covariance of the stacked contrasts.
    let mut members = vec![Vec::new(); base.block_sizes().len()];
    base.block_of_cluster().iter().enumerate().for_each(|(cluster, &block)| members[block].push(cluster));
    let folding = form.folding(experiment);
    let mut covariance = Array2::zeros((columns, columns));
    for block in mixed {
        let root_counts: ndarray::Array1<f64> =
            base.block_counts(block).iter().map(|&count| (count as f64).sqrt()).collect();
        let among_arms =
            cross_product((contrasts / &root_counts.insert_axis(Axis(0))).t()) / (members[block].len() - 1) as f64;
        for chunk in experiment.contributions(&members[block]) {
            covariance +=
                &ndarray::linalg::kron(&among_arms, &cross_product(product(chunk.view(), folding.view()).view()));
        }
    }
    Ok(Some(Law::new(Eigen::new(covariance.view())?.truncated(WEIGHT_CUT).values())?))
}
