//! A criterion in the whitened principal components: M = Λ^½ΓᵀAΓΛ^½ = Ω diag(η) Ωᵀ.

use ndarray::{Array2, Axis, aview1, s};
use qfr_linalg::{Eigen, cross_product, product};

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
    Dense(Array2<f64>),
}

/// The positive η, falling, and their directions Ω (rank × their number).
#[derive(Debug, Clone)]
pub(crate) struct Form {
    pub weights: Vec<f64>,
    pub directions: Array2<f64>,
    /// Whether the directions are the leading axes, so that a product with them only selects.
    is_diagonal: bool,
}

impl Reduced {
    /// `criterion` has been checked.
    pub fn new(criterion: &Criterion, experiment: &Experiment) -> Result<Self, Error> {
        let spectral = |weight: &dyn Fn(f64) -> f64| {
            Self::Diagonal(experiment.eigenvalues().iter().map(|&value| weight(value)).collect())
        };
        let root = || experiment.spectrum().root();
        let sandwich =
            |matrix: &Array2<f64>, root: Array2<f64>| product(root.t(), product(matrix.view(), root.view()).view());
        Ok(match criterion {
            Criterion::Euclidean => spectral(&|value| value),
            Criterion::Mahalanobis | Criterion::Pca | Criterion::JointTest => spectral(&|_| 1.0),
            Criterion::SquaredEuclidean => spectral(&|value| value * value),
            Criterion::Power(power) => spectral(&|value| libm::pow(value, power + 1.0)),
            Criterion::Ridge(lambda) => spectral(&|value| value / (value + lambda.unwrap_or_default())),
            Criterion::Weighted(weights) => Self::Factor(root() * aview1(weights).sqrt().insert_axis(Axis(1))),
            Criterion::Oracle(beta) => Self::Factor(experiment.whitened_beta(beta)?),
            Criterion::Bayesian(mean, prior) => {
                let spread = sandwich(prior, root() * experiment.own_units().insert_axis(Axis(1)));
                Self::Dense(cross_product(experiment.whitened_beta(mean)?.view()) + spread)
            }
            Criterion::Matrix(matrix) => Self::Dense(sandwich(matrix, root())),
        })
    }

    /// The form restricted to the top `kept` of `rank` components.
    pub fn form(&self, kept: usize, rank: usize) -> Result<Form, Error> {
        let eigen = match self {
            Self::Diagonal(weights) => {
                let mut directions = Array2::zeros((rank, kept));
                directions.diag_mut().fill(1.0);
                return Ok(Form { weights: weights[..kept].to_vec(), directions, is_diagonal: true });
            }
            Self::Factor(factor) => Eigen::of_cross_product(factor.slice(s![.., ..kept]), WEIGHT_CUT)?,
            Self::Dense(matrix) => Eigen::new(matrix.slice(s![..kept, ..kept]))?.truncated(WEIGHT_CUT),
        };
        let mut directions = Array2::zeros((rank, eigen.values().len()));
        directions.slice_mut(s![..kept, ..]).assign(&eigen.vectors());
        Ok(Form { weights: eigen.values().to_vec(), directions, is_diagonal: false })
    }
}

impl Form {
    /// The map F with Q = ‖Fᵀv‖², columns by falling η.
    pub fn folding(&self, experiment: &Experiment) -> Array2<f64> {
        let (inverse_root, lengths) = (experiment.spectrum().inverse_root(), aview1(&self.weights).sqrt());
        if self.is_diagonal {
            return &inverse_root.slice(s![.., ..lengths.len()]) * &lengths;
        }
        product(inverse_root.view(), (&self.directions * &lengths).view())
    }
}
