use crate::wording::named;

/// Why a design cannot be declared or drawn from.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its fields hold")]
pub enum Error {
    /// Two inputs that must line up do not.
    #[error("{what}: expected {expected}, found {found}")]
    #[non_exhaustive]
    Length { what: &'static str, expected: usize, found: usize },
    /// A number is outside its range.
    #[error("{what} is {value}, but must be {allowed}")]
    #[non_exhaustive]
    OutOfRange { what: String, value: f64, allowed: &'static str },
    /// One arm would have no unit.
    #[error("treating {treated} of {total} {what} leaves an arm empty")]
    #[non_exhaustive]
    EmptyArm { treated: usize, total: usize, what: &'static str },
    /// There are more arms than things to put in them.
    #[error("{total} {what} are too few for {arms} arms")]
    #[non_exhaustive]
    TooFewForArms { total: usize, what: &'static str, arms: usize },
    /// The arms' sizes are not the number to be randomized.
    #[error("the sizes of the arms add up to {sum}, but there are {total} {what}")]
    #[non_exhaustive]
    SizesDoNotAddUp { sum: usize, total: usize, what: &'static str },
    /// One of several arms, counted from zero, would have no unit.
    #[error("arm {} would be left empty, with none of the {total} {what}", arm + 1)]
    #[non_exhaustive]
    ArmLeftEmpty { arm: usize, total: usize, what: &'static str },
    /// A block cannot have the treated share that it was given.
    #[error("block {} {problem}", named([block]))]
    #[non_exhaustive]
    BlockShare { block: String, problem: &'static str },
    /// Something that knows only treated and control was given more arms.
    #[error("the design has {arms} arms, but this works with two; use the functions that number the arms")]
    #[non_exhaustive]
    ManyArms { arms: usize },
    /// Lowering the threshold in stages did not reach it.
    #[error(
        "no assignment this well balanced could be found by swapping; the least imbalance reached was Q = {least:.6e}"
    )]
    #[non_exhaustive]
    OutOfReach {
        least: f64,
        /// Words in the caller's own terms, which the workflow shows in place of this message.
        #[doc(hidden)]
        rewording: Option<String>,
    },
    /// A cluster has units in two blocks.
    #[error("cluster {} spans two blocks, {} and {}", named([cluster]), named([first]), named([second]))]
    #[non_exhaustive]
    ClusterSpansBlocks { cluster: String, first: String, second: String },
    /// A cluster has units in both arms.
    #[error("cluster {} has units in both arms", named([cluster]))]
    #[non_exhaustive]
    ClusterSpansArms { cluster: String },
    /// An assignment could not have come from the base design.
    #[error("the assignment treats {found} in a block where the design treats {expected}")]
    #[non_exhaustive]
    WrongCount { expected: usize, found: usize },
    /// Every block lies wholly in one arm.
    #[error(
        "no block has units in both arms, so treatment cannot be told apart from the blocks; with more arms, \
         some block needs all"
    )]
    NoMixedBlock,
    /// No assignment changes the criterion.
    #[error("there is nothing to balance: no covariate that the criterion weighs varies between assignments")]
    NothingToBalance,
    /// The criterion whitens as many dimensions as the assignment has.
    #[error(
        "the covariates have rank {rank}, all that this design allows, so every assignment has the same \
         {criterion} imbalance; balance fewer covariates{}",
        if *criterion == "euclidean" { "" } else { ", or use the euclidean criterion" }
    )]
    #[non_exhaustive]
    FullRank { criterion: &'static str, rank: usize },
    /// A matrix differs from its transpose.
    #[error("{what} is not symmetric: ({row}, {column}) is {value} but ({column}, {row}) is {mirror}")]
    #[non_exhaustive]
    NotSymmetric { what: &'static str, row: String, column: String, value: f64, mirror: f64 },
    /// A matrix has a negative eigenvalue.
    #[error("{what} is not positive semi-definite: it has the eigenvalue {eigenvalue}")]
    #[non_exhaustive]
    NotSemiDefinite { what: &'static str, eigenvalue: f64 },
    /// The number of components is zero or above the rank.
    #[error("cannot keep {components} components: the covariates have rank {rank}")]
    #[non_exhaustive]
    Components { components: usize, rank: usize },
    /// Two choices do not go together.
    #[error("{0}")]
    Unsupported(&'static str),
    /// A pilot leaves no residual.
    #[error("the pilot has {units} units with an outcome, too few to fit covariates of rank {rank}")]
    #[non_exhaustive]
    PilotTooSmall { units: usize, rank: usize },
    /// Listing every assignment found none acceptable.
    #[error("no assignment meets the threshold {threshold}: the least imbalance of all {assignments} is {least:.6}")]
    #[non_exhaustive]
    NoneAcceptable {
        threshold: f64,
        assignments: u64,
        least: f64,
        /// Words in the caller's own terms, which the workflow shows in place of this message.
        #[doc(hidden)]
        rewording: Option<String>,
    },
    /// A search found no acceptable assignment.
    #[error(
        "no assignment met the threshold {threshold} in {candidates} candidates; the least imbalance in a \
         further sample was {least:.6}"
    )]
    #[non_exhaustive]
    NoneFound {
        threshold: f64,
        candidates: u64,
        least: f64,
        /// Words in the caller's own terms, which the workflow shows in place of this message.
        #[doc(hidden)]
        rewording: Option<String>,
    },
    /// A search found some acceptable assignments, but too few.
    #[error("only {found} of {wanted} acceptable assignments turned up in the {limit} candidates allowed")]
    #[non_exhaustive]
    TooFewFound { found: usize, wanted: usize, limit: u64 },
    /// The work was not started, because it could not finish within the limit.
    #[error("this would take about {needed:.1e} candidate assignments, and the limit is {limit}")]
    #[non_exhaustive]
    TooManyCandidates { needed: f64, limit: u64 },
    /// The flag of [`Run::cancel_when`](crate::Run::cancel_when) was set.
    #[error("the run was cancelled")]
    Cancelled,
    /// A decomposition failed.
    #[error(transparent)]
    Linalg(#[from] qfr_linalg::Error),
    /// The large-sample law was given a bad argument.
    #[error(transparent)]
    Law(#[from] qfr_threshold::Error),
    /// A column is in two tiers, or in none.
    #[error("{} {problem}", named([column]))]
    #[non_exhaustive]
    TierColumn { column: String, problem: &'static str },
    /// A tier, counted from zero, has nothing left once the earlier tiers are allowed for.
    #[error(
        "tier {} has nothing to balance: its columns are constant, or follow from those of earlier tiers",
        tier + 1
    )]
    #[non_exhaustive]
    EmptyTier { tier: usize },
}

pub(crate) fn check_length(what: &'static str, expected: usize, found: usize) -> Result<(), Error> {
    if expected == found { Ok(()) } else { Err(Error::Length { what, expected, found }) }
}

/// Refuses `value` unless it is finite and `holds`.
pub(crate) fn check_range(what: impl ToString, value: f64, holds: bool, allowed: &'static str) -> Result<(), Error> {
    if holds && value.is_finite() { Ok(()) } else { Err(Error::OutOfRange { what: what.to_string(), value, allowed }) }
}
