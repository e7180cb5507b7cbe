//! A criterion in the whitened principal components.
//!
//! Write Σ = Cov(v) as ΓΛΓᵀ, with the eigenvectors Γ and the nonzero eigenvalues Λ. The *whitened components*
//! z = Λ^−½Γᵀv are uncorrelated with variance one, and Q = vᵀAv = zᵀMz for M = Λ^½ΓᵀAΓΛ^½. Decomposing
//! M = Ω diag(η) Ωᵀ gives Q = Σ η_j (ω_jᵀz)², with the *weights* η_j and the *directions* ω_j, the columns of Ω
//! (Schindl and Branson 2024). In this shape both the law of Q and a quick way to score it can be read off.

use ndarray::{Array2, Axis, aview1, s};
use qfr_linalg::{Eigen, RANK_CUT, cross_product, product};

use crate::{Criterion, Error, Experiment};

/// Weights under this share of the largest are rounding noise.
pub(crate) const WEIGHT_CUT: f64 = 1e-14;

/// M in the cheapest shape that the criterion allows. Keeping the top k components keeps M's
/// leading k × k block.
#[derive(Debug)]
pub(crate) enum Reduced {
    /// A is a function of Σ, so M is this falling diagonal.
    Diagonal(Vec<f64>),
    /// M is this matrix's cross product.
    Factor(Array2<f64>),
    /// M itself.
    Dense(Array2<f64>),
    /// There is no one M, but a form for each row of this root of Σ.
    EachColumn(Array2<f64>),
}

/// The positive η, falling, and their directions Ω (rank × their number).
#[derive(Debug, Clone)]
pub(crate) struct Form {
    pub weights: Vec<f64>,
    pub directions: Array2<f64>,
    /// Whether the directions are the leading axes, so that a product with them only selects.
    is_diagonal: bool,
    /// Whether Q is the largest of the directions' terms, and not their sum. They need not be orthogonal then.
    pub takes_largest: bool,
}

impl Reduced {
    /// `criterion` has been checked.
    pub fn new(criterion: &Criterion, experiment: &Experiment) -> Result<Self, Error> {
        Self::with_spectrum(criterion, experiment, experiment.eigenvalues(), &|| experiment.spectrum().root())
    }

    /// The criterion built from another Σ on the same columns, which has these `eigenvalues` and this `root` ΓΛ^½.
    pub fn with_spectrum(
        criterion: &Criterion,
        experiment: &Experiment,
        eigenvalues: &[f64],
        root: &dyn Fn() -> Array2<f64>,
    ) -> Result<Self, Error> {
        // If A = f(Σ), then M is diagonal with the entries λ·f(λ).
        let spectral =
            |weight: &dyn Fn(f64) -> f64| Self::Diagonal(eigenvalues.iter().map(|&value| weight(value)).collect());
        let whitened =
            |beta: &[f64]| experiment.standardized_beta(beta).map(|beta| product(beta.view(), root().view()));
        // For any other A, M = RᵀAR with the root R = ΓΛ^½.
        let sandwich =
            |matrix: &Array2<f64>, root: Array2<f64>| product(root.t(), product(matrix.view(), root.view()).view());
        Ok(match criterion {
            Criterion::Euclidean => spectral(&|value| value),
            Criterion::Mahalanobis | Criterion::Pca | Criterion::JointTest => spectral(&|_| 1.0),
            Criterion::SquaredEuclidean => spectral(&|value| value * value),
            Criterion::Power(power) => spectral(&|value| libm::pow(value, power + 1.0)),
            Criterion::Ridge(lambda) => spectral(&|value| value / (value + lambda.unwrap_or_default())),
            Criterion::Weighted(weights) => Self::Factor(root() * aview1(weights).sqrt().insert_axis(Axis(1))),
            Criterion::Oracle(beta) => Self::Factor(whitened(beta)?),
            Criterion::Bayesian(mean, prior) => {
                // A = μμᵀ + the prior covariance, and both are first put on the standardized scale.
                let spread = sandwich(prior, root() * experiment.own_units().insert_axis(Axis(1)));
                Self::Dense(cross_product(whitened(mean)?.view()) + spread)
            }
            Criterion::Matrix(matrix) => Self::Dense(sandwich(matrix, root())),
            Criterion::MaxT => Self::EachColumn(root()),
        })
    }

    /// The form restricted to the top `kept` of `rank` components.
    pub fn form(&self, kept: usize, rank: usize) -> Result<Form, Error> {
        let eigen = match self {
            Self::Diagonal(weights) => {
                let mut directions = Array2::zeros((rank, kept));
                directions.diag_mut().fill(1.0);
                return Ok(Form {
                    weights: weights[..kept].to_vec(),
                    directions,
                    is_diagonal: true,
                    takes_largest: false,
                });
            }
            Self::EachColumn(root) => return Ok(Form::of_each_column(root, |_, _| 1.0)),
            Self::Factor(factor) => Eigen::of_cross_product(factor.slice(s![.., ..kept]), WEIGHT_CUT)?,
            Self::Dense(matrix) => Eigen::new(matrix.slice(s![..kept, ..kept]))?.truncated(WEIGHT_CUT),
        };
        let mut directions = Array2::zeros((rank, eigen.values().len()));
        directions.slice_mut(s![..kept, ..]).assign(&eigen.vectors());
        Ok(Form { weights: eigen.values().to_vec(), directions, is_diagonal: false, takes_largest: false })
    }
}

impl Form {
    /// A direction for each column that varies, with the weight `weight(column, its variance)` if that is positive.
    /// It is the column's row of `root` scaled to length one, so its term is the weight times v²/Var(v) for that
    /// column.
    fn of_each_column(root: &Array2<f64>, weight: impl Fn(usize, f64) -> f64) -> Self {
        let variances = root.pow2().sum_axis(Axis(1));
        let negligible = RANK_CUT * variances.fold(0.0, |top, variance| variance.max(top));
        let has_weight = |&column: &usize| variances[column] > negligible && weight(column, variances[column]) > 0.0;
        let columns: Vec<usize> = (0..root.nrows()).filter(has_weight).collect();
        let entry =
            |(component, index): (usize, usize)| root[[columns[index], component]] / variances[columns[index]].sqrt();
        Self {
            weights: columns.iter().map(|&column| weight(column, variances[column])).collect(),
            directions: Array2::from_shape_fn((root.ncols(), columns.len()), entry),
            is_diagonal: false,
            takes_largest: true,
        }
    }

    /// The form that is at most 1 when each column's difference in means, |v|/√n, is within its limit.
    /// A column's term is v²/(n · limit²), so its weight is Var(v)/(n · limit²).
    pub fn of_calipers(experiment: &Experiment, limits: &[f64]) -> Self {
        let weight = |column: usize, variance: f64| variance / (limits[column] * limits[column] * experiment.size());
        Self::of_each_column(&experiment.spectrum().root(), weight)
    }

    /// This form of a subspace, in the coordinates that its orthonormal `basis` has.
    pub fn lifted(self, basis: ndarray::ArrayView2<f64>) -> Self {
        Self { directions: product(basis, self.directions.view()), is_diagonal: false, ..self }
    }

    /// The map F = ΓΛ^−½Ω diag(η)^½, for which Q = ‖Fᵀv‖². Its columns are in order of falling η.
    pub fn folding(&self, experiment: &Experiment) -> Array2<f64> {
        let inverse_root = experiment.spectrum().inverse_root();
        let lengths = aview1(&self.weights).sqrt();
        if self.is_diagonal {
            return &inverse_root.slice(s![.., ..lengths.len()]) * &lengths;
        }
        product(inverse_root.view(), (&self.directions * &lengths).view())
    }
}
