use ndarray::{Array2, ArrayView2};

use crate::Experiment;
use crate::error::{Error, check_length, check_range};

/// The matrix A in the imbalance Q = vᵀAv.
///
/// Vectors and matrices follow [`Experiment::columns`]. β and its prior are in the covariates' own
/// units, as a regression prints them. Weights and matrices apply to the standardized columns.
///
/// Σ is the covariance of v without rerandomization, and β holds the slopes of the outcome on the covariates.
/// Schindl and Branson (2024) compare the choices.
///
/// ```
/// use qfr_engine::{BaseDesign, Covariates, Criterion, Design, Experiment, Run};
///
/// // The covariate has variance 2.5. Treating the last two of five units makes the means differ by 2.5.
/// let covariates = Covariates::from_columns([("dose", vec![1.0, 2.0, 3.0, 4.0, 5.0])])?;
/// let experiment = Experiment::new(covariates, BaseDesign::complete(5, 2)?)?;
/// let imbalance = |criterion| {
///     let design = Design::builder(&experiment).criterion(criterion).accept(1.0).build(&Run::default())?;
///     design.imbalance(&[false, false, false, true, true])
/// };
///
/// // Euclidean gives n · 2.5²/2.5, and Mahalanobis multiplies that by p(1 − p) for the treated share p.
/// assert!((imbalance(Criterion::Euclidean)? - 12.5).abs() < 1e-10);
/// assert!((imbalance(Criterion::Mahalanobis)? - 12.5 * 0.4 * 0.6).abs() < 1e-10);
/// # Ok::<(), qfr_engine::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Default)]
#[non_exhaustive]
pub enum Criterion {
    /// A = I. Best in the worst case when nothing is known about the outcome.
    #[default]
    Euclidean,
    /// A = Σ⁺, the pseudo-inverse (Morgan and Rubin 2012). Cuts every direction's variance by the same share.
    Mahalanobis,
    /// A = Σ.
    SquaredEuclidean,
    /// A = Σ^c for this c ≥ 0.
    Power(f64),
    /// A = (Σ + λI)⁻¹ (Branson and Shao 2021). Without a λ, the mean nonzero eigenvalue of Σ is used.
    Ridge(Option<f64>),
    /// Mahalanobis on the top principal components (Zhang, Yin and Rubin 2023). By default they are those of the Kaiser
    /// rule.
    Pca,
    /// A diagonal A with these weights (Lu, Liu, Liu and Ding 2023).
    Weighted(Vec<f64>),
    /// A = ββᵀ. Best when β is right.
    Oracle(Vec<f64>),
    /// A = μμᵀ + Σ_prior, from the prior mean and covariance of β (Liu, Han, Rubin and Deng 2023).
    Bayesian(Vec<f64>, Array2<f64>),
    /// Any symmetric positive semi-definite A.
    Matrix(Array2<f64>),
    /// The Huber–White (HC0) Wald statistic of the regression of treatment on the covariates (Zhao and Ding 2021).
    /// Its A changes with the assignment, so it is slow, and takes no blocks, clusters or components.
    JointTest,
    /// The largest Mahalanobis Q of any one column. It is no single quadratic form, and takes no components.
    MaxT,
}

impl Criterion {
    /// The name used on the command line and in records.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Euclidean => "euclidean",
            Self::Mahalanobis => "mahalanobis",
            Self::SquaredEuclidean => "squared-euclidean",
            Self::Power(_) => "power",
            Self::Ridge(_) => "ridge",
            Self::Pca => "pca",
            Self::Weighted(_) => "weighted",
            Self::Oracle(_) => "oracle",
            Self::Bayesian(..) => "bayesian",
            Self::Matrix(_) => "matrix",
            Self::JointTest => "joint-test",
            Self::MaxT => "max-t",
        }
    }

    /// Checks the parameters against the experiment, and fills in the default ones.
    pub(crate) fn checked(mut self, experiment: &Experiment) -> Result<Self, Error> {
        let columns = experiment.columns();
        match &mut self {
            Self::Power(power) => check_range("the power", *power, (0.0..=20.0).contains(power), "from 0 to 20")?,
            Self::Ridge(lambda) => {
                let mean = experiment.eigenvalues().iter().sum::<f64>() / experiment.rank().max(1) as f64;
                let lambda = *lambda.get_or_insert(mean);
                check_range("the ridge λ", lambda, lambda >= 0.0, "zero or more")?;
            }
            Self::Weighted(weights) => {
                check_length("weights", columns.len(), weights.len())?;
                for (name, &weight) in columns.iter().zip(&*weights) {
                    check_range(format_args!("the weight of '{name}'"), weight, weight >= 0.0, "zero or more")?;
                }
            }
            Self::Bayesian(_, prior) => check_matrix("the prior covariance", prior.view(), columns)?,
            Self::Matrix(matrix) => check_matrix("the matrix", matrix.view(), columns)?,
            Self::JointTest if experiment.base().arms() > 2 => {
                return Err(Error::Unsupported("the joint-test criterion cannot be used with more than two arms"));
            }
            Self::JointTest if experiment.base().is_blocked() || experiment.base().is_clustered() => {
                return Err(Error::Unsupported("the joint-test criterion cannot be used with blocks or clusters"));
            }
            _ => {}
        }
        Ok(self)
    }
}

fn check_matrix(what: &'static str, matrix: ArrayView2<f64>, columns: &[String]) -> Result<(), Error> {
    check_length("rows in a matrix", columns.len(), matrix.nrows())?;
    check_length("columns in a matrix", columns.len(), matrix.ncols())?;
    // The matrix is scaled to a diagonal of ones, since entries on the covariates' own scales span many magnitudes.
    let scales = matrix.diag().mapv(|entry| if entry == 0.0 { 1.0 } else { entry.abs().sqrt() });
    let scaled = Array2::from_shape_fn(matrix.dim(), |(i, j)| matrix[[i, j]] / scales[i] / scales[j]);
    for ((i, j), &value) in matrix.indexed_iter() {
        check_range(format_args!("entry ({}, {}) of {what}", columns[i], columns[j]), value, true, "finite")?;
        if (scaled[[i, j]] - scaled[[j, i]]).abs() > 1e-8 {
            let row = columns[i].clone();
            let column = columns[j].clone();
            return Err(Error::NotSymmetric { what, row, column, value, mirror: matrix[[j, i]] });
        }
    }
    let least = |matrix| Ok::<_, Error>(qfr_linalg::eigenvalues(matrix)?.last().copied().unwrap_or(0.0));
    if least(scaled.view())? < -1e-8 * columns.len() as f64 {
        return Err(Error::NotSemiDefinite { what, eigenvalue: least(matrix.view())? });
    }
    Ok(())
}
