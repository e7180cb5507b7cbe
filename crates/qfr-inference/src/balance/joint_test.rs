//! The randomization test that the arms differ on no covariate, beyond what the design allows.
//!
//! Its statistic is the Mahalanobis distance between the arms, on each cluster's totals of the centred covariates. A
//! missing value adds nothing to its total.

use ndarray::Array2;
use qfr_engine::{Assignment, BaseDesign, Covariates, Criterion, Design, Experiment, Note, Run};
use serde::Serialize;

use super::is_missing;
use crate::randomization::Redraws;
use crate::{Analysis, DrawSource, Error, Method};

/// The joint test of a table of balance.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct BalanceTest {
    /// The share of the design's assignments that are at least as unbalanced.
    pub p_value: f64,
    /// Where they came from.
    pub sampler: DrawSource,
    /// Their number.
    pub draws: usize,
    /// Notes on the choice of sampler.
    #[serde(skip)]
    pub diagnostics: Vec<Note>,
}

impl Analysis<'_> {
    /// The joint test of the table that [`Analysis::balance`] gives. `None` if no column varies within blocks.
    ///
    /// # Errors
    /// As that, or if the draws would pass the limit of `run`.
    pub fn balance_test(
        &self,
        covariates: &Covariates,
        missing: &[Vec<bool>],
        run: &Run,
    ) -> Result<Option<BalanceTest>, Error> {
        self.check_settings()?;
        self.check_length("the covariates", covariates.values().nrows())?;
        let base = self.design().experiment().base();
        let observed = base.arms_of_clusters(self.arms())?;
        let of_clusters = BaseDesign::builder(base.clusters())
            .blocks(base.block_of_cluster())
            .observed_arms(&observed, base.arms())?;
        let totals = Covariates::new(covariates.names().to_vec(), self.centred_totals(covariates, missing))?;
        let experiment = Experiment::new(totals, of_clusters)?;
        if experiment.rank() == 0 {
            return Ok(None);
        }
        // With as many dimensions as clusters, every assignment has the same Mahalanobis distance.
        let is_saturated = experiment.rank() + base.block_sizes().len() >= base.clusters();
        let criterion = if is_saturated { Criterion::Euclidean } else { Criterion::Mahalanobis };
        let ruler = Design::builder(&experiment).criterion(criterion).accept(1.0).build(run)?;
        let bar = ruler.imbalance_of_arms(&observed)? * (1.0 - 1e-9) - 1e-18;

        let redraws = Redraws { method: Method::Randomization, ..self.redraws.clone() };
        let mut diagnostics = Vec::new();
        let seconds_per_draw = 1e-9 * (500.0 + (base.clusters() * (4 + experiment.rank())) as f64);
        let Some(plan) = redraws.plan_draws(seconds_per_draw, run, &mut diagnostics)? else { return Ok(None) };
        let is_extreme =
            |drawn: Assignment| ruler.imbalance_of_arms(&drawn.cluster_arms()).is_ok_and(|distance| distance >= bar);
        let drawn = redraws.draw(plan, run, is_extreme)?;
        let extreme = drawn.values.iter().filter(|&&is_extreme| is_extreme).count();
        Ok(Some(BalanceTest {
            p_value: drawn.reference.p_value(extreme),
            sampler: drawn.reference.source,
            draws: drawn.values.len(),
            diagnostics,
        }))
    }

    fn centred_totals(&self, covariates: &Covariates, missing: &[Vec<bool>]) -> Array2<f64> {
        let mut totals = Array2::zeros((self.design().experiment().base().clusters(), covariates.names().len()));
        for (column, values) in covariates.values().columns().into_iter().enumerate() {
            let observed = || values.iter().enumerate().filter(|&(row, _)| !is_missing(missing, row, column));
            let Some((_, &origin)) = observed().next() else { continue };
            let mean = observed().map(|(_, value)| value - origin).sum::<f64>() / observed().count() as f64;
            for (row, value) in observed() {
                totals[[self.rows.cluster_of_row[row], column]] += value - origin - mean;
            }
        }
        totals
    }
}
