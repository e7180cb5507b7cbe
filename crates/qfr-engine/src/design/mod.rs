mod builder;
mod conditional;

use std::sync::Arc;

pub use builder::{DesignBuilder, Sampling};
use ndarray::ArrayView2;
use qfr_threshold::Law;

use crate::sampler::Sampler;
use crate::{Acceptance, Constraint, Criterion, Effects, Error, Experiment, Pool, ThresholdMethod};

/// A validated rerandomization rule on an experiment. Drawing, predicting and testing all take
/// this one value. Cheap to clone.
///
/// It has the base design's arms, one or more [`Constraint`]s, and a way of searching: rejection, or
/// a [`Pool`]. The methods that take or give `[bool]` are views for two arms, and refuse more.
///
/// ```
/// use qfr_engine::{BaseDesign, Covariates, Design, Experiment, Run};
///
/// let age: Vec<f64> = (0..60).map(|unit| f64::from(20 + unit * 7 % 41)).collect();
/// let base = BaseDesign::builder(60).sizes(vec![30, 20, 10]).build(0)?;
/// let experiment = Experiment::new(Covariates::from_columns([("age", age)])?, base)?;
/// let design = Design::builder(&experiment).accept(0.05).build(&Run::default())?;
///
/// let draw = design.assign_arms(42, &Run::default())?;
/// assert_eq!(draw.arms().iter().filter(|&&arm| arm == 2).count(), 10);
/// assert!(design.assign(42, &Run::default()).is_err());
/// # Ok::<(), qfr_engine::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Design {
    pub(crate) sampler: Arc<Sampler>,
    criterion: Criterion,
    components: Option<usize>,
    constraints: Vec<Constraint>,
    threshold: f64,
    threshold_method: Option<ThresholdMethod>,
    acceptance: Acceptance,
    pool: Option<Arc<Pool>>,
}

impl Design {
    /// Starts a design on `experiment`.
    pub fn builder(experiment: &Experiment) -> DesignBuilder {
        DesignBuilder::new(experiment.clone())
    }

    /// The covariates and base design.
    pub fn experiment(&self) -> &Experiment {
        &self.sampler.experiment
    }

    /// The criterion, with its default parameters filled in.
    pub fn criterion(&self) -> &Criterion {
        &self.criterion
    }

    /// The number of principal components kept, or `None` if all are.
    pub fn components(&self) -> Option<usize> {
        self.components
    }

    /// The threshold a; infinite if every assignment is accepted. An imbalance within 1e-9 of it,
    /// relatively, is accepted too, so that ties are all in.
    ///
    /// With several constraints, Q is the largest ratio of one's imbalance to its own threshold, and this is 1.
    pub fn threshold(&self) -> f64 {
        self.threshold
    }

    /// The method that set the threshold, never `Auto`; `None` if it was given or is infinite.
    pub fn threshold_method(&self) -> Option<ThresholdMethod> {
        self.threshold_method
    }

    /// The share of assignments accepted, and how that is known.
    pub fn acceptance(&self) -> Acceptance {
        self.acceptance
    }

    /// The base-10 logarithm of the number of acceptable assignments, as far as that is known.
    /// For a pool design it counts the pool.
    pub fn log10_acceptable(&self) -> f64 {
        match &self.pool {
            Some(pool) => libm::log10(pool.size() as f64),
            None => {
                (self.experiment().base().log10_assignments() + libm::log10(self.acceptance.probability())).max(0.0)
            }
        }
    }

    /// The large-sample law of Q, whose weights are the positive η, largest first. `None` if there
    /// is nothing to balance. With more arms each η is repeated, and with several constraints it is the first one's.
    pub fn law(&self) -> Option<&Law> {
        self.constraints[0].law.as_ref()
    }

    /// Ω: for each positive η, its direction among the [`Experiment::scores`].
    pub fn directions(&self) -> ArrayView2<'_, f64> {
        self.sampler.form.directions.view()
    }

    /// The limits that an acceptable assignment meets.
    pub fn constraints(&self) -> &[Constraint] {
        &self.constraints
    }

    /// The large-sample law under one of [`Design::constraints`], and its threshold. Each direction's
    /// weight comes once for each contrast of the arms, so that [`Design::directions`] has fewer columns.
    pub fn law_of(&self, constraint: &Constraint) -> Option<(Law, f64)> {
        constraint.plain_law(&self.sampler.form)
    }

    /// The version of the way in which a seed becomes this design's assignment. It is
    /// [`SAMPLER_VERSION`](crate::SAMPLER_VERSION) for two arms drawn by rejection, and 2 for more arms or a pool.
    pub fn sampler_version(&self) -> u32 {
        if self.pool.is_some() || self.experiment().base().arms() > 2 { 2 } else { crate::SAMPLER_VERSION }
    }

    /// The pool from which the assignment is picked, unless it is drawn by rejection.
    pub fn pool(&self) -> Option<&Pool> {
        self.pool.as_deref()
    }

    /// Whether symmetry gives every unit the same chance of each arm, whatever the rule. It needs equal
    /// arms in every block, and a pool keeps it only for two.
    pub fn has_equal_chances(&self) -> bool {
        let base = self.experiment().base();
        base.has_equal_arms() && (self.pool.is_none() || base.arms() == 2)
    }

    /// The threshold on a factorial's main effects and that on its interactions, if it has them apart.
    pub fn effect_thresholds(&self) -> Option<[f64; 2]> {
        let threshold_on = |effects: Effects| {
            let constraint = self.constraints.iter().find(|constraint| constraint.effects == effects);
            constraint.map_or(f64::INFINITY, Constraint::threshold)
        };
        (self.constraints[0].effects != Effects::All).then(|| [Effects::Main, Effects::Interactions].map(threshold_on))
    }

    /// The imbalance Q of `assignment`.
    ///
    /// # Errors
    /// If the base design could not have produced `assignment`.
    pub fn imbalance(&self, assignment: &[bool]) -> Result<f64, Error> {
        self.imbalance_of_arms(&self.experiment().base().two_arms(assignment)?)
    }

    /// The imbalance Q, given each unit's arm.
    ///
    /// # Errors
    /// If the base design could not have produced `arms`.
    pub fn imbalance_of_arms(&self, arms: &[u8]) -> Result<f64, Error> {
        Ok(self.sampler.scorer().score(&self.bits(arms)?, &mut Vec::new()))
    }

    /// Each constraint's own imbalance, given each unit's arm.
    ///
    /// # Errors
    /// If the base design could not have produced `arms`.
    pub fn constraint_imbalances(&self, arms: &[u8]) -> Result<Vec<f64>, Error> {
        if self.constraints.len() == 1 {
            return Ok(vec![self.imbalance_of_arms(arms)?]);
        }
        let mut ratios = Vec::new();
        self.sampler.scorer().each_constraint(&self.bits(arms)?, &mut Vec::new(), |ratio| ratios.push(ratio));
        Ok(ratios.iter().zip(&self.constraints).map(|(ratio, constraint)| ratio * constraint.threshold).collect())
    }

    /// Whether the rule accepts an assignment of this imbalance.
    pub fn accepts(&self, imbalance: f64) -> bool {
        imbalance <= self.limit()
    }

    /// Whether the design could have given these arms: they meet the rule, and are in any pool.
    ///
    /// # Errors
    /// If the base design could not have produced `arms`.
    pub fn admits(&self, arms: &[u8]) -> Result<bool, Error> {
        let bits = self.bits(arms)?;
        Ok(match &self.pool {
            Some(pool) => pool.members().contains(&bits),
            None => self.threshold.is_infinite() || self.accepts(self.sampler.scorer().score(&bits, &mut Vec::new())),
        })
    }

    /// The threshold, with room for ties.
    pub(crate) fn limit(&self) -> f64 {
        self.sampler.with_ties(self.threshold)
    }

    fn bits(&self, arms: &[u8]) -> Result<Vec<u32>, Error> {
        Ok(self.sampler.layout.pack(&self.experiment().base().arms_of_clusters(arms)?))
    }
}
