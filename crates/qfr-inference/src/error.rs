/// Why an experiment cannot be analysed as asked.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its fields hold")]
pub enum Error {
    /// The assignment could not have been drawn under the rule.
    #[error(
        "the observed assignment fails the stated rule: its imbalance is Q = {imbalance:.6}, above the threshold \
         {threshold:.6}. Check the covariates, the criterion and the threshold's scale. A threshold chosen from this Q \
         would not be the trial's rule, and its intervals would not be valid"
    )]
    #[non_exhaustive]
    OutsideRule { imbalance: f64, threshold: f64 },
    /// The confidence level is not a probability.
    #[error("the level is {0}, but must be between 0 and 1, as in 0.95")]
    Level(f64),
    /// The null effect is not finite.
    #[error("the null effect is {0}, but must be a finite number")]
    Null(f64),
    /// The number of draws is out of range.
    #[error("the number of draws is {0}, but must be from 1 to 100,000,000")]
    Draws(usize),
    /// An outcome does not have one value per unit.
    #[error("outcome '{outcome}' has {found} values for {expected} units")]
    #[non_exhaustive]
    Length { outcome: String, expected: usize, found: usize },
    /// An outcome is infinite, or too large or too small to square.
    #[error("outcome '{outcome}' holds the value {value:e}; rescale it to a size between 1e-100 and 1e100")]
    #[non_exhaustive]
    Size { outcome: String, value: f64 },
    /// Outcomes are missing, and dropping them was not asked for. `units` are their indices.
    #[error("outcome '{outcome}' is missing for {} of the units", units.len())]
    #[non_exhaustive]
    MissingOutcomes { outcome: String, units: Vec<usize> },
    /// Missing outcomes leave nothing to compare.
    #[error("outcome '{outcome}' is not observed in both arms of any block, so there is nothing to compare")]
    #[non_exhaustive]
    EmptyArm { outcome: String },
    /// The statistic cannot be computed on the observed data.
    #[error("the {statistic} statistic cannot be used for outcome '{outcome}': {reason}")]
    #[non_exhaustive]
    Statistic { statistic: &'static str, outcome: String, reason: &'static str },
    /// The design refused the assignment, or could not be drawn from.
    #[error(transparent)]
    Engine(#[from] qfr_engine::Error),
    /// A regression failed.
    #[error(transparent)]
    Linalg(#[from] qfr_linalg::Error),
    /// One of more than two arms, counted from zero, has no outcome at all.
    #[error("outcome '{outcome}' is missing for every unit of arm {}", arm + 1)]
    #[non_exhaustive]
    UnobservedArm { outcome: String, arm: usize },
    /// The assignment is over one of a rule's several limits.
    #[error(
        "the observed assignment fails the stated rule: {limit} is {found:.6}, above its limit of {allowed:.6}. \
         Check the covariates and the limit's scale. A limit chosen from this assignment would not be the trial's rule"
    )]
    #[non_exhaustive]
    OutsideLimit { limit: String, found: f64, allowed: f64 },
    /// A sampling weight is not a positive number. `row` counts from zero.
    #[error("the sampling weight of row {} is {value}, but must be from 1e-50 to 1e50", row + 1)]
    #[non_exhaustive]
    Weight { row: usize, value: f64 },
    /// The outcome does not suit its measure.
    #[error("outcome '{outcome}' cannot be analysed by its {measure}: {reason}")]
    #[non_exhaustive]
    Measure { outcome: String, measure: &'static str, reason: String },
    /// The regression would leave too little to measure uncertainty by.
    #[error(
        "outcome '{outcome}' cannot be adjusted for {columns} covariate columns, since its {clusters} randomized \
         {what} leave room for only {room}; adjust for fewer"
    )]
    #[non_exhaustive]
    TooManyCovariates { outcome: String, columns: usize, clusters: usize, what: &'static str, room: usize },
}
