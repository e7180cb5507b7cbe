mod build;
mod builder;
mod conditional;
mod conflicts;

use std::sync::Arc;

pub use builder::{DesignBuilder, Sampling};
pub use conflicts::Choice;
use ndarray::ArrayView2;
use qfr_threshold::Law;

use crate::mechanism::Mechanism;
use crate::prediction::simulation::Simulation;
use crate::sampler::Sampler;
use crate::{Acceptance, Constraint, Criterion, Effects, Error, Experiment, ThresholdMethod};

/// A validated rerandomization rule on an experiment. Drawing, predicting and testing all take
/// this one value. Cheap to clone.
///
/// It has the base design's arms, one or more [`Constraint`]s, any calipers, and a way of searching: rejection,
/// a [`Pool`](crate::Pool), or the best of N, perhaps in waves. The methods that take or give `[bool]` are views for two arms,
/// and refuse more.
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
    /// Scores the whole rule, which accepts up to `bound`.
    pub(crate) sampler: Arc<Sampler>,
    pub(crate) bound: f64,
    criterion: Criterion,
    components: Option<usize>,
    constraints: Vec<Constraint>,
    calipers: Vec<f64>,
    min_p: Option<f64>,
    threshold_method: Option<ThresholdMethod>,
    acceptance: Acceptance,
    pub(crate) mechanism: Mechanism,
    pub(crate) simulation: Arc<Simulation>,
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

    /// The largest acceptable Q; infinite if there is none, as for calipers alone or the best of N. An imbalance
    /// within 1e-9 of it, relatively, is accepted too, so that ties are all in.
    ///
    /// With several constraints, Q is the largest ratio of one's imbalance to its own threshold, and this is 1.
    pub fn threshold(&self) -> f64 {
        if let [only] = &self.constraints[..] { only.threshold } else { self.bound }
    }

    /// Whether some assignments of the base design are made less likely than others.
    pub fn has_rule(&self) -> bool {
        self.bound.is_finite() || !self.mechanism.has_threshold()
    }

    /// Whether there is a threshold, but every assignment that was tried meets it. With one cluster in each arm, for
    /// example, all assignments have the same imbalance.
    #[doc(hidden)]
    pub fn rejects_nothing(&self) -> bool {
        self.bound.is_finite() && !self.acceptance.is_nominal() && self.acceptance.probability() == 1.0
    }

    /// Each column's caliper, which is infinite where it has none; empty if the rule has no calipers.
    pub fn calipers(&self) -> &[f64] {
        &self.calipers
    }

    /// The least p-value that set the threshold, if one did.
    pub fn min_p(&self) -> Option<f64> {
        self.min_p
    }

    /// Whether large-sample theory gives the variance that the rule leaves. If not, predictions are simulated.
    pub fn has_closed_form(&self) -> bool {
        !self.has_rule() || (self.mechanism.has_threshold() && !self.sampler.takes_largest())
    }

    /// The method that set the threshold, never `Auto`; `None` if it was given or is infinite.
    pub fn threshold_method(&self) -> Option<ThresholdMethod> {
        self.threshold_method
    }

    /// The same design, noting the method that once set the threshold with which it was rebuilt.
    #[doc(hidden)]
    pub fn with_recorded_method(self, threshold_method: Option<ThresholdMethod>) -> Self {
        Self { threshold_method, ..self }
    }

    /// The share of assignments accepted, and how that is known. For the best of N it is nominally 1/N.
    pub fn acceptance(&self) -> Acceptance {
        self.acceptance
    }

    /// The large-sample law of Q, whose weights are the positive η, largest first. `None` if there
    /// is nothing to balance, or for `max-t`. With more arms each η is repeated, and with several constraints it is
    /// the first one's.
    pub fn law(&self) -> Option<&Law> {
        self.constraints[0].law()
    }

    /// Ω: for each positive η, its direction among the [`Experiment::scores`]. With tiers, those of the first.
    pub fn directions(&self) -> ArrayView2<'_, f64> {
        self.constraints[0].term().form.directions.view()
    }

    /// The limits that an acceptable assignment meets.
    pub fn constraints(&self) -> &[Constraint] {
        &self.constraints
    }

    /// The version of the way in which a seed becomes this design's assignment. It is
    /// [`SAMPLER_VERSION`](crate::SAMPLER_VERSION) for two arms drawn by rejection on one quadratic form, and
    /// otherwise 2.
    pub fn sampler_version(&self) -> u32 {
        let is_one_form = self.constraints.len() == 1 && self.has_closed_form();
        if is_one_form && self.pool().is_none() && self.experiment().base().arms() == 2 {
            crate::SAMPLER_VERSION
        } else {
            2
        }
    }

    /// Whether symmetry gives every unit the same chance of each arm, whatever the rule. It needs equal
    /// arms in every block, and a pool keeps it only for two.
    pub fn has_equal_chances(&self) -> bool {
        let base = self.experiment().base();
        base.has_equal_arms() && (self.waves()[0].pool().is_none() || base.arms() == 2)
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
        Ok(self.measure().scorer().score(&self.bits(arms)?, &mut Vec::new()))
    }

    /// Each constraint's own imbalance, given each unit's arm.
    ///
    /// # Errors
    /// If the base design could not have produced `arms`.
    pub fn constraint_imbalances(&self, arms: &[u8]) -> Result<Vec<f64>, Error> {
        let bits = self.bits(arms)?;
        Ok(self
            .constraints
            .iter()
            .map(|constraint| constraint.sampler.scorer().score(&bits, &mut Vec::new()))
            .collect())
    }

    /// The first column whose caliper `arms` break, and its largest difference between two arms.
    ///
    /// # Errors
    /// If the base design could not have produced `arms`.
    pub fn broken_caliper(&self, arms: &[u8]) -> Result<Option<(usize, f64)>, Error> {
        let from_control = self.experiment().differences_from_control(arms)?;
        for (column, &caliper) in self.calipers.iter().enumerate() {
            // Each arm's mean is measured from the control's, so the control itself is at zero.
            let means = || from_control.iter().map(|differences| differences[column]);
            let range = means().fold(0.0, f64::max) - means().fold(0.0, f64::min);
            if range > caliper {
                return Ok(Some((column, range)));
            }
        }
        Ok(None)
    }

    /// Whether an assignment of this imbalance is under the threshold. Calipers may still reject it.
    pub fn accepts(&self, imbalance: f64) -> bool {
        imbalance <= self.measure().with_ties(self.threshold())
    }

    /// The bound on the whole rule, with room for ties.
    pub(crate) fn limit(&self) -> f64 {
        self.sampler.with_ties(self.bound)
    }

    /// What scores the Q that is reported. With one constraint it leaves out the calipers.
    pub(crate) fn measure(&self) -> &Sampler {
        if let [only] = &self.constraints[..] { &only.sampler } else { &self.sampler }
    }

    pub(crate) fn bits(&self, arms: &[u8]) -> Result<Vec<u32>, Error> {
        Ok(self.sampler.layout.pack(&self.experiment().base().arms_of_clusters(arms)?))
    }
}
