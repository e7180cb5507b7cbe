//! What a design will do, before any outcome is seen: the variance that it leaves, and the randomness.

mod listing;
mod precision;
mod randomness;
pub(crate) mod simulation;

use ndarray::{Array2, ArrayView2, Axis, CowArray, Ix2, aview1, concatenate};
use qfr_linalg::{Eigen, cross_product, eigenvalues, product};
use qfr_threshold::Law;

use crate::error::check_length;
use crate::{Constraint, Design, Effects, Error};
pub use precision::Precision;
pub use randomness::{Diagnostics, LinkedPair, SameArm};
use simulation::FIRST_PAIR;

/// What a design does to the covariance of v in large samples, at the threshold in use.
///
/// Variances are those of √n times a difference in means, so dividing by [`Experiment::size`]
/// gives a squared standard error. The numbered results are those of Schindl and Branson (2024), and α is the share
/// of assignments that the rule accepts.
///
/// ```
/// use qfr_engine::{BaseDesign, Covariates, Criterion, Design, Experiment, Run};
///
/// let age: Vec<f64> = (0..60).map(|unit| f64::from(20 + unit * 7 % 41)).collect();
/// let score: Vec<f64> = (0..60).map(|unit| f64::from(unit * 13 % 29)).collect();
/// let covariates = Covariates::from_columns([("age", age), ("score", score)])?;
/// let experiment = Experiment::new(covariates, BaseDesign::complete(60, 30)?)?;
/// let design = Design::builder(&experiment).criterion(Criterion::Mahalanobis).threshold(2.0).build(&Run::default())?;
///
/// // Mahalanobis leaves both covariates P(χ²₄ ≤ 2)/P(χ²₂ ≤ 2) of their variance (Morgan and Rubin 2012).
/// let expected = (1.0 - 2.0 * f64::exp(-1.0)) / (1.0 - f64::exp(-1.0));
/// for ratio in design.prediction().variance_ratios() {
///     assert!((ratio - expected).abs() < 1e-9);
/// }
/// # Ok::<(), qfr_engine::Error>(())
/// ```
///
/// [`Experiment::size`]: crate::Experiment::size
#[derive(Debug, Clone)]
pub struct Prediction<'a> {
    pub(crate) design: &'a Design,
    nu: Vec<f64>,
    directions: CowArray<'a, f64, Ix2>,
    constraints: Vec<&'a Constraint>,
    simulated: Option<Array2<f64>>,
}

impl Design {
    /// The large-sample theory of this design. With more than two arms it is for the first arm against
    /// the control, or for a factorial's main effects if they have their own limit.
    pub fn prediction(&self) -> Prediction<'_> {
        self.prediction_for(&FIRST_PAIR, self.constraints()[0].effects())
    }

    /// The theory for the mean difference within `pairs` of arms, which is one of `effects`. A rule with a
    /// closed form treats all of those alike. Any other is simulated, which can take a few seconds.
    pub fn prediction_for(&self, pairs: &[[u8; 2]], effects: Effects) -> Prediction<'_> {
        let mut prediction = if self.has_closed_form() { self.closed_form(effects) } else { self.simulated(pairs) };
        prediction.nu.resize(self.experiment().rank(), 1.0);
        prediction
    }

    /// Tiers act on orthogonal directions, so their results stand side by side.
    fn closed_form(&self, effects: Effects) -> Prediction<'_> {
        let applies = |constraint: &&Constraint| {
            let has_directions = !constraint.term().form.takes_largest;
            let is_idle_tier = !constraint.tier().is_empty() && constraint.threshold().is_infinite();
            let is_idle = is_idle_tier || self.rejects_nothing();
            has_directions && !is_idle && [Effects::All, effects].contains(&constraint.effects())
        };
        let constraints: Vec<&Constraint> = self.constraints().iter().filter(applies).collect();
        let parts: Vec<ArrayView2<f64>> =
            constraints.iter().map(|constraint| constraint.term().form.directions.view()).collect();
        let directions = match parts[..] {
            [only] => only.into(),
            _ => concatenate(Axis(1), &parts).unwrap_or_else(|_| Array2::zeros((self.experiment().rank(), 0))).into(),
        };
        let nu = constraints.iter().flat_map(|constraint| constraint.nu()).collect();
        Prediction { design: self, nu, directions, constraints, simulated: None }
    }

    fn simulated(&self, pairs: &[[u8; 2]]) -> Prediction<'_> {
        let differences = self.simulated_differences(pairs);
        // One quadratic form keeps its own directions. Estimating those too would only add noise.
        let is_one_form = self.earlier().is_none() && !self.sampler.takes_largest();
        let directions: CowArray<f64, Ix2> = if is_one_form {
            self.directions().into()
        } else {
            // The principal axes of the draws are reversed, so that the most constrained comes first.
            match Eigen::new(cross_product(differences.view()).view()) {
                Ok(spread) => spread.vectors().slice(ndarray::s![.., ..;-1]).to_owned().into(),
                Err(_) => Array2::eye(differences.ncols()).into(),
            }
        };
        let coordinates = product(differences.view(), directions.view());
        // Each ν is estimated by the mean square of the draws along its direction.
        let nu = (coordinates.pow2().sum_axis(Axis(0)) / coordinates.nrows() as f64).to_vec();
        Prediction { design: self, nu, directions, constraints: Vec::new(), simulated: Some(coordinates) }
    }
}

impl Prediction<'_> {
    /// The share ν_j = E[Z_j² | Q ≤ threshold] of its variance that each dimension of Σ's range keeps, largest η
    /// first and tier by tier. These are also the generalized eigenvalues of the covariance against Σ (Corollary 1).
    pub fn nu(&self) -> &[f64] {
        &self.nu
    }

    /// The orthonormal directions among the [`Experiment::scores`](crate::Experiment::scores) that the
    /// first values of ν belong to. The rule leaves any others alone.
    pub fn directions(&self) -> ArrayView2<'_, f64> {
        self.directions.view()
    }

    /// The constraints whose directions those are, in order; none if the prediction is simulated.
    pub fn constraints(&self) -> &[&Constraint] {
        &self.constraints
    }

    /// If the prediction is simulated, each draw's coordinate on each direction.
    pub fn simulated(&self) -> Option<ArrayView2<'_, f64>> {
        self.simulated.as_ref().map(|draws| draws.view())
    }

    /// The covariance of v after rerandomization, columns × columns (Theorems 1 and 7).
    pub fn covariance(&self) -> Array2<f64> {
        let vectors = self.design.experiment().eigenvectors();
        product(product(vectors, self.component_covariance().view()).view(), vectors.t())
    }

    /// Each column's variance over its variance without rerandomization; 1 where that is zero.
    pub fn variance_ratios(&self) -> Vec<f64> {
        let (before, after) = self.variances(&self.design.experiment().spectrum().root());
        before.iter().zip(after).map(|(&before, after)| if before > 1e-20 { after / before } else { 1.0 }).collect()
    }

    /// The standard deviation of each column's standardized difference without rerandomization.
    pub fn base_deviations(&self) -> Vec<f64> {
        let experiment = self.design.experiment();
        let diagonal_of_sigma = experiment.spectrum().root().pow2().sum_axis(Axis(1));
        (diagonal_of_sigma / experiment.size()).sqrt().to_vec()
    }

    /// The Frobenius norm of the covariance, which Euclidean minimizes as α → 0 (Theorem 2).
    pub fn frobenius_norm(&self) -> f64 {
        self.component_covariance().pow2().sum().sqrt()
    }

    /// Σ (1 − ν_j), which Mahalanobis maximizes (Theorem 3).
    pub fn total_reduction(&self) -> f64 {
        self.nu.iter().map(|nu| 1.0 - nu).sum()
    }

    /// The top eigenvalue of the covariance: the most that a standardized β of length one can add.
    ///
    /// # Errors
    /// If the solver fails.
    pub fn worst_case_variance(&self) -> Result<f64, Error> {
        top_eigenvalue(&self.component_covariance())
    }

    /// βᵀ Cov(v) β, for β in the covariates' own units. The estimator's variance is this plus a
    /// residual that no rule changes (Proposition 1).
    ///
    /// # Errors
    /// If `beta` is not one finite number per column.
    pub fn explained_variance(&self, beta: &[f64]) -> Result<f64, Error> {
        let (_, after) = self.variances_for(beta)?;
        Ok(after)
    }

    /// The mean of [`Prediction::explained_variance`] over a prior on β, which the Bayesian
    /// criterion aims to lower. It is that at the `mean`, plus the trace of Cov(v) · `covariance`.
    ///
    /// # Errors
    /// If `mean` and `covariance` do not have one entry and one row for each column.
    pub fn expected_explained_variance(&self, mean: &[f64], covariance: ArrayView2<f64>) -> Result<f64, Error> {
        let at_mean = self.explained_variance(mean)?;
        check_length("rows in a matrix", mean.len(), covariance.nrows())?;
        check_length("columns in a matrix", mean.len(), covariance.ncols())?;
        let scales = self.design.experiment().own_units();
        let standardized = &covariance * &scales * scales.view().insert_axis(Axis(1));
        // Cov(v) is symmetric, so the trace of the product is the sum of the entries' products.
        Ok(at_mean + (standardized * self.covariance()).sum())
    }

    /// How much lower the estimator's variance is than without rerandomization (Theorem 4).
    ///
    /// # Errors
    /// If `beta` is not one finite number per column.
    pub fn variance_reduction(&self, beta: &[f64]) -> Result<f64, Error> {
        let (before, after) = self.variances_for(beta)?;
        Ok(before - after)
    }

    /// The estimator's variance here less that under `other`. Against the same criterion on fewer
    /// components, a positive gap says to drop the rest (Proposition 2, for any A).
    ///
    /// # Errors
    /// If `beta` is not one finite number per column.
    pub fn variance_gap(&self, other: &Prediction, beta: &[f64]) -> Result<f64, Error> {
        Ok(self.explained_variance(beta)? - other.explained_variance(beta)?)
    }

    /// The explained variance under A = ββᵀ at the same large-sample acceptance, which no rule
    /// beats (Theorem 5).
    ///
    /// # Errors
    /// If `beta` is not one finite number per column.
    pub fn oracle_variance(&self, beta: &[f64]) -> Result<f64, Error> {
        let oracle_nu = self.oracle_nu()?;
        let (before, _) = self.variances_for(beta)?;
        Ok(oracle_nu * before)
    }

    /// The largest excess over the oracle's variance for a standardized β of length one, which
    /// Euclidean minimizes as α → 0 (Theorem 6).
    ///
    /// # Errors
    /// If the solver fails.
    pub fn worst_case_regret(&self) -> Result<f64, Error> {
        // The excess is βᵀ(Cov(v) − νΣ)β for the oracle's ν, so its maximum is that matrix's top eigenvalue.
        let oracle = Array2::from_diag(&aview1(self.design.experiment().eigenvalues())) * self.oracle_nu()?;
        top_eigenvalue(&(self.component_covariance() - oracle))
    }

    /// The explained variance without and with rerandomization.
    pub(crate) fn variances_for(&self, beta: &[f64]) -> Result<(f64, f64), Error> {
        let (before, after) = self.variances(&self.design.experiment().whitened_beta(beta)?);
        Ok((before[0], after[0]))
    }

    /// The ν of a rule that spends the whole acceptance on one direction, as A = ββᵀ does (Theorem 5).
    fn oracle_nu(&self) -> Result<f64, Error> {
        let accept = match self.simulated {
            Some(_) => self.design.acceptance().probability(),
            None => self.constraints.iter().map(|constraint| constraint.chance()).product(),
        };
        let law = Law::new(&[1.0])?;
        let threshold = law.quantile(accept.max(f64::MIN_POSITIVE))?;
        Ok(law.nu(threshold)?[0])
    }

    /// The variance, without and with the rule, of each row's combination of whitened components.
    ///
    /// A combination c has the variance ‖c‖² without the rule. Its *loading* on the direction ω_j is (ω_jᵀc)², of
    /// which the rule leaves the share ν_j (Theorem 1). What lies outside every direction is left whole.
    fn variances(&self, combinations: &Array2<f64>) -> (Vec<f64>, Vec<f64>) {
        let before = combinations.pow2().sum_axis(Axis(1)).to_vec();
        let loadings = product(combinations.view(), self.directions()).pow2();
        let has_free_directions = loadings.ncols() < self.nu.len();
        let mut after = Vec::with_capacity(before.len());
        for (row, variance) in loadings.rows().into_iter().zip(&before) {
            let free = if has_free_directions { (variance - row.sum()).max(0.0) } else { 0.0 };
            let constrained: f64 = row.iter().zip(&self.nu).map(|(loading, nu)| loading * nu).sum();
            after.push(free + constrained);
        }
        (before, after)
    }

    /// The covariance of the principal components, rank × rank.
    ///
    /// With the directions Ω it is Λ^½Ω diag(ν) ΩᵀΛ^½ + Λ^½(I − ΩΩᵀ)Λ^½ (Theorems 1 and 7). The second part belongs
    /// to the directions that the rule leaves alone.
    fn component_covariance(&self) -> Array2<f64> {
        let values = aview1(self.design.experiment().eigenvalues());
        let constrained = &self.directions().t() * &values.sqrt();
        let root_nu = aview1(&self.nu[..constrained.nrows()]).sqrt().insert_axis(Axis(1));
        let mut covariance = cross_product((&constrained * &root_nu).view());
        if constrained.nrows() < values.len() {
            covariance += &(Array2::from_diag(&values) - cross_product(constrained.view()));
        }
        covariance
    }
}

fn top_eigenvalue(matrix: &Array2<f64>) -> Result<f64, Error> {
    Ok(eigenvalues(matrix.view())?.first().copied().unwrap_or(0.0))
}
