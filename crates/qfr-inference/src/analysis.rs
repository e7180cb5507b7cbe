use qfr_engine::Design;

use crate::options::Question;
use crate::{Alternative, ClusterEstimator, Error, Method, MissingOutcomes, Statistic};

/// An observed assignment that a design could have drawn, and how to analyse it.
///
/// The defaults are both intervals at 95%, a two-sided test of no effect, and 10,000 draws.
#[derive(Debug, Clone)]
#[must_use]
pub struct Analysis<'a> {
    pub(crate) design: &'a Design,
    pub(crate) assignment: &'a [bool],
    pub(crate) arms: Vec<bool>,
    pub(crate) question: Question,
    pub(crate) draws: usize,
    pub(crate) seed: u64,
    pub(crate) method: Method,
    pub(crate) adjust: bool,
    pub(crate) statistic: Option<Statistic>,
    pub(crate) missing_outcomes: MissingOutcomes,
    pub(crate) cluster_estimator: ClusterEstimator,
}

impl<'a> Analysis<'a> {
    /// # Errors
    /// If the base design could not have produced `assignment`, or the rule rejects it.
    pub fn new(design: &'a Design, assignment: &'a [bool]) -> Result<Self, Error> {
        let arms = design.experiment().base().cluster_arms(assignment)?;
        if design.threshold().is_finite() {
            let imbalance = design.imbalance(assignment)?;
            if !design.accepts(imbalance) {
                return Err(Error::OutsideRule { imbalance, threshold: design.threshold() });
            }
        }
        Ok(Self {
            design,
            assignment,
            arms,
            question: Question { level: 0.95, null: 0.0, alternative: Alternative::default() },
            draws: 10_000,
            seed: 0,
            method: Method::default(),
            adjust: true,
            statistic: None,
            missing_outcomes: MissingOutcomes::default(),
            cluster_estimator: ClusterEstimator::default(),
        })
    }

    /// Which intervals to compute.
    pub fn method(mut self, method: Method) -> Self {
        self.method = method;
        self
    }

    /// Whether to fit Lin's estimator too, which is on by default.
    pub fn adjust(mut self, adjust: bool) -> Self {
        self.adjust = adjust;
        self
    }

    /// The statistic of the randomization test.
    pub fn statistic(mut self, statistic: Statistic) -> Self {
        self.statistic = Some(statistic);
        self
    }

    /// The Monte Carlo size. A design that can be listed quickly is listed instead.
    pub fn draws(mut self, draws: usize) -> Self {
        self.draws = draws;
        self
    }

    /// The confidence level.
    pub fn level(mut self, level: f64) -> Self {
        self.question.level = level;
        self
    }

    /// The effect under the null hypothesis.
    pub fn null(mut self, effect: f64) -> Self {
        self.question.null = effect;
        self
    }

    /// The alternative hypothesis.
    pub fn alternative(mut self, alternative: Alternative) -> Self {
        self.question.alternative = alternative;
        self
    }

    /// What to do about missing outcomes.
    pub fn missing_outcomes(mut self, policy: MissingOutcomes) -> Self {
        self.missing_outcomes = policy;
        self
    }

    /// How clusters within blocks are averaged.
    pub fn cluster_estimator(mut self, estimator: ClusterEstimator) -> Self {
        self.cluster_estimator = estimator;
        self
    }

    /// The seed of the draws, which are those of [`Design::draws`]. It may be the trial's own.
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }
}
