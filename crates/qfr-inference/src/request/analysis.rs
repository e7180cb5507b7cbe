//! The trial to analyse, and the choices about it.

use qfr_engine::wording::named;
use qfr_engine::{Covariates, Design, Effects, Sampling};

use crate::estimand::rows::Rows;
use crate::kinds::subgroups::Division;
use crate::randomization::Redraws;
use crate::request::question::Question;
use crate::{Alternative, Average, ClusterEstimator, Error, Method, MissingOutcomes, Statistic};

/// An observed assignment that a design could have drawn, and how to analyse it.
///
/// The defaults are both intervals at 95%, a two-sided test of no effect, and 10,000 draws.
///
/// With no rule, the randomization test is Fisher's. Here the four treated units have the four highest outcomes. Of
/// the 70 ways to treat four of eight, only this one and its mirror image give so large a difference.
///
/// ```
/// use qfr_inference::engine::{BaseDesign, Design, Experiment, Run};
/// use qfr_inference::{Analysis, Method, Outcome};
///
/// let run = Run::default();
/// let experiment = Experiment::without_covariates(BaseDesign::complete(8, 4)?)?;
/// let design = Design::builder(&experiment).accept(1.0).build(&run)?;
///
/// let assignment = [true, false, true, false, true, false, true, false];
/// let outcomes = [Outcome::new("score", vec![7.0, 1.0, 9.0, 4.0, 6.0, 2.0, 8.0, 3.0])];
/// let findings = Analysis::new(&design, &assignment)?.method(Method::Randomization).run(&outcomes, &run)?;
///
/// let test = findings[0].randomization.as_ref().expect("the test was asked for");
/// assert!(test.enumerated);
/// assert_eq!(test.p_value, 2.0 / 70.0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Analysis<'a> {
    /// The design, the observed arms, and how a test redraws them.
    pub(crate) redraws: Redraws<'a>,
    pub(crate) question: Question,
    pub(crate) rows: Rows,
    pub(crate) estimator: Estimator<'a>,
    pub(crate) extras: Extras,
    pub(crate) labels: Labels,
}

/// How an effect is estimated.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Estimator<'a> {
    pub statistic: Option<Statistic>,
    pub over_blocks: ClusterEstimator,
    /// Whether Lin's estimate is given even if it is not the recommended one.
    pub shows_lin: bool,
    /// The covariates to adjust for, in place of the design's.
    pub adjusters: Option<&'a Covariates>,
}

/// What the further kinds of result need.
#[derive(Debug, Clone, Default)]
pub(crate) struct Extras {
    pub divisions: Vec<Division>,
    /// The arm whose treatment each row took, where that is known.
    pub received: Option<Vec<Option<u8>>>,
    pub bounds: bool,
}

/// The names of the arms and of any factors. Either list may be empty.
#[derive(Debug, Clone, Default)]
pub(crate) struct Labels {
    pub arms: Vec<String>,
    pub factors: Vec<String>,
}

impl<'a> Analysis<'a> {
    /// The analysis of a trial of two arms, in which `assignment` says whether each unit was treated.
    ///
    /// # Errors
    /// If the base design could not have produced `assignment`, or the rule rejects it.
    pub fn new(design: &'a Design, assignment: &'a [bool]) -> Result<Self, Error> {
        design.experiment().base().cluster_arms(assignment)?;
        Self::of_arms(design, &assignment.iter().map(|&treated| u8::from(treated)).collect::<Vec<_>>())
    }

    /// As [`Analysis::new`], from each unit's arm among any number. With more than two, analyse it
    /// by [`Analysis::compare`].
    ///
    /// # Errors
    /// As that, or if the design has a pool that does not hold these arms.
    pub fn of_arms(design: &'a Design, arms: &[u8]) -> Result<Self, Error> {
        if !design.admits(arms)? {
            return Err(why_refused(design.waves()[0], arms)?);
        }
        Ok(Self {
            redraws: Redraws::new(design, arms.to_vec()),
            question: Question { level: 0.95, null: 0.0, alternative: Alternative::default() },
            rows: Rows::of_units(design.experiment().base()),
            estimator: Estimator {
                statistic: None,
                over_blocks: ClusterEstimator::default(),
                shows_lin: true,
                adjusters: None,
            },
            extras: Extras::default(),
            labels: Labels::default(),
        })
    }

    /// The design.
    pub fn design(&self) -> &'a Design {
        self.redraws.design
    }

    /// Each unit's arm.
    pub fn arms(&self) -> &[u8] {
        &self.redraws.unit_arms
    }

    /// The names that each [`Statement`](crate::Statement) gives the arms, with the control first, and any factors.
    pub fn labels(mut self, arms: &[String], factors: &[String]) -> Self {
        self.labels = Labels { arms: arms.to_vec(), factors: factors.to_vec() };
        self
    }

    /// Which intervals to compute.
    pub fn method(mut self, method: Method) -> Self {
        self.redraws.method = method;
        self
    }

    /// Whether to fit Lin's estimator too, which is on by default.
    pub fn adjust(mut self, adjust: bool) -> Self {
        self.estimator.shows_lin = adjust;
        self
    }

    /// Adjusts for these baseline covariates, whether or not the design balanced them.
    pub fn adjust_for(mut self, covariates: &'a Covariates) -> Self {
        self.estimator.adjusters = Some(covariates);
        self
    }

    /// Says that the rows of outcomes are people, and not the design's units. Each belongs to one of the design's
    /// clusters, which are its units if it has none. Every other list then has an entry for each person.
    ///
    /// The draws stay the design's own. The results assume that treatment does not change who has a row.
    pub fn people(mut self, cluster_of_person: Vec<usize>) -> Self {
        self.rows.cluster_of_row = cluster_of_person;
        self.rows.are_people = true;
        self
    }

    /// Whom the effect is averaged over.
    pub fn average(mut self, average: Average) -> Self {
        self.rows.average = average;
        self
    }

    /// A positive weight for each row, which treatment cannot change.
    pub fn sampling_weights(mut self, weights: Vec<f64>) -> Self {
        self.rows.sampling_weights = Some(weights.into());
        self
    }

    /// Also gives Lee's bounds, which allow for dropout that treatment may have caused.
    pub fn bounds(mut self, bounds: bool) -> Self {
        self.extras.bounds = bounds;
        self
    }

    /// Also gives the effect in each of `levels`, from each unit's place among them. A unit with none is in no
    /// subgroup.
    pub fn subgroups(mut self, levels: Vec<String>, level_of_unit: Vec<Option<usize>>) -> Self {
        self.extras.divisions.clear();
        if levels.is_empty() { self } else { self.by("", levels, level_of_unit) }
    }

    /// As [`Analysis::subgroups`], for the subgroups of a named `column`. Each call adds a column.
    pub fn by(mut self, column: impl Into<String>, levels: Vec<String>, level_of_unit: Vec<Option<usize>>) -> Self {
        self.extras.divisions.push(Division { column: column.into(), levels, level_of_row: level_of_unit });
        self
    }

    /// Also gives the complier effect, from the arm whose treatment each unit took, where that is known.
    pub fn received(mut self, arms: Vec<Option<u8>>) -> Self {
        self.extras.received = Some(arms);
        self
    }

    /// The statistic of the randomization test.
    pub fn statistic(mut self, statistic: Statistic) -> Self {
        self.estimator.statistic = Some(statistic);
        self
    }

    /// The Monte Carlo size. A design that can be listed quickly is listed instead.
    pub fn draws(mut self, draws: usize) -> Self {
        self.redraws.draws = Some(draws);
        self
    }

    /// How the test's draws are made. [`Sampling::Auto`] takes independent ones up to about ten counted
    /// seconds, and the cheaper sampler beyond; for a huge table it also makes fewer, unless their number
    /// was given. Without this, draws are independent wherever that is within reach, however slow.
    pub fn sampling(mut self, sampling: Sampling) -> Self {
        self.redraws.sampling = Some(sampling);
        self
    }

    /// Uses the chain, with this many steps between draws. The test is exact for any number.
    pub fn chain_steps(mut self, steps: u64) -> Self {
        self.redraws.chain_steps = Some(steps);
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
        self.rows.missing = policy;
        self
    }

    /// The same as [`Analysis::block_estimator`].
    pub fn cluster_estimator(self, estimator: ClusterEstimator) -> Self {
        self.block_estimator(estimator)
    }

    /// How blocks are put together.
    pub fn block_estimator(mut self, estimator: ClusterEstimator) -> Self {
        self.estimator.over_blocks = estimator;
        self
    }

    /// The seed of the draws, which are those of [`Design::draws`]. It may be the trial's own.
    pub fn seed(mut self, seed: u64) -> Self {
        self.redraws.seed = seed;
        self
    }
}

/// Names the limit that `arms` break. `design` is the first wave, so only the arms of its own units count.
fn why_refused(design: &Design, all_arms: &[u8]) -> Result<Error, qfr_engine::Error> {
    let arms = &all_arms[..design.experiment().base().units()];
    let imbalances = design.constraint_imbalances(arms)?;
    let mut constraints = design.constraints().iter().zip(&imbalances);
    if let Some(index) = constraints.position(|(constraint, &found)| found > constraint.threshold()) {
        let constraint = &design.constraints()[index];
        let found = imbalances[index];
        let allowed = constraint.threshold();
        let limit = match constraint.effects() {
            Effects::Main => "the imbalance of the main effects".to_owned(),
            Effects::Interactions => "the imbalance of the interactions".to_owned(),
            _ if !constraint.tier().is_empty() => format!("the imbalance of tier {}", index + 1),
            _ if design.min_p().is_some() => "the max-t imbalance, which the least p-value bounds,".to_owned(),
            _ => return Ok(Error::OutsideRule { imbalance: found, threshold: allowed }),
        };
        return Ok(Error::OutsideLimit { limit, found, allowed });
    }
    let Some((column, found)) = design.broken_caliper(arms)? else {
        return Err(qfr_engine::Error::Unsupported("the observed assignment is not in the design's pool"));
    };
    let name = named([&design.experiment().columns()[column]]);
    let limit = format!("the standardized difference on {name}, which has a caliper,");
    Ok(Error::OutsideLimit { limit, found, allowed: design.calipers()[column] })
}
