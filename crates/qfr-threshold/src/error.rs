/// An argument for which the law is not defined.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A weight is negative or not finite.
    #[error("the weight {0} is not a finite number of zero or more")]
    Weight(f64),
    /// No weight is positive.
    #[error("no weight is above zero")]
    NoWeights,
    /// A probability is outside (0, 1].
    #[error("the probability {0} is not above 0 and at most 1")]
    Probability(f64),
    /// A threshold is negative or NaN.
    #[error("the threshold {0} is not a number of zero or more")]
    Threshold(f64),
    /// The simulation would have no draw below the quantile.
    #[error("{draws} simulated values are too few for the {probability} quantile")]
    #[non_exhaustive]
    TooFewDraws {
        /// The number of values asked for.
        draws: usize,
        /// The probability whose quantile was asked for.
        probability: f64,
    },
}
