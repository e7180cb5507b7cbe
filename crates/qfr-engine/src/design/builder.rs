//! Declaring a design, and setting its thresholds and its way of searching.

use std::sync::Arc;

use qfr_threshold::Law;
use serde::{Deserialize, Serialize};

use super::Design;
use crate::error::{Error, check_range};
use crate::form::{Form, Reduced};
use crate::sampler::Sampler;
use crate::threshold::{self, Acceptance, ThresholdMethod};
use crate::{Components, Constraint, Criterion, Effects, Experiment, Pool, PoolRecipe, Run, constraint};

/// How acceptable assignments are found.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Sampling {
    /// By rejection where that is within reach, and otherwise by the chain.
    Auto,
    /// Independent candidates are drawn until one is acceptable.
    Rejection,
    /// Swaps lead from one acceptable assignment to the next. A design then picks from a [`Pool`].
    Chain,
}

/// Declares a [`Design`]. The default is the Euclidean criterion accepting 1% of assignments, found by rejection.
#[derive(Debug, Clone)]
#[must_use]
pub struct DesignBuilder {
    experiment: Experiment,
    criterion: Criterion,
    components: Option<Components>,
    limits: Vec<(Effects, Strictness)>,
    method: ThresholdMethod,
    measure: bool,
    known: Option<Acceptance>,
    sampling: Sampling,
    chain_steps: Option<u64>,
    known_pool: Option<PoolRecipe>,
}

#[derive(Debug, Clone, Copy)]
enum Strictness {
    Accept(f64),
    Threshold(f64),
}

/// One constraint with its threshold set, and a sampler for it alone.
struct Limit {
    constraint: Constraint,
    sampler: Sampler,
    method: Option<ThresholdMethod>,
    acceptance: Option<Acceptance>,
}

impl Strictness {
    /// Whether every assignment is accepted.
    fn is_open(self) -> bool {
        matches!(self, Self::Accept(1.0) | Self::Threshold(f64::INFINITY))
    }

    fn check(self) -> Result<(), Error> {
        match self {
            _ if self.is_open() => Ok(()),
            Self::Accept(accept) => check_range(
                "the acceptance probability",
                accept,
                0.0 < accept && accept <= 1.0,
                "above 0 and at most 1",
            ),
            Self::Threshold(threshold) => check_range("the threshold", threshold, threshold >= 0.0, "zero or more"),
        }
    }
}

impl DesignBuilder {
    pub(super) fn new(experiment: Experiment) -> Self {
        Self {
            experiment,
            criterion: Criterion::default(),
            components: None,
            limits: vec![(Effects::All, Strictness::Accept(0.01))],
            method: ThresholdMethod::default(),
            measure: true,
            known: None,
            sampling: Sampling::Rejection,
            chain_steps: None,
            known_pool: None,
        }
    }

    /// The matrix A.
    pub fn criterion(mut self, criterion: Criterion) -> Self {
        self.criterion = criterion;
        self
    }

    /// Restricts the criterion to the top principal components.
    pub fn components(mut self, components: Components) -> Self {
        self.components = Some(components);
        self
    }

    /// Sets the threshold so that this share of assignments is accepted. 1 accepts all.
    pub fn accept(mut self, probability: f64) -> Self {
        self.limits = vec![(Effects::All, Strictness::Accept(probability))];
        self
    }

    /// Gives the threshold itself, in place of an acceptance probability.
    pub fn threshold(mut self, threshold: f64) -> Self {
        self.limits = vec![(Effects::All, Strictness::Threshold(threshold))];
        self
    }

    /// How an acceptance probability becomes a threshold.
    pub fn threshold_method(mut self, method: ThresholdMethod) -> Self {
        self.method = method;
        self
    }

    /// Whether to score assignments to learn the acceptance of a threshold that was not calibrated.
    /// On by default, and skipped where it would take more than a few seconds.
    pub fn measure_acceptance(mut self, measure: bool) -> Self {
        self.measure = measure;
        self
    }

    /// Restores the acceptance that an earlier build found for the given threshold.
    pub fn known_acceptance(mut self, acceptance: Acceptance) -> Self {
        self.known = Some(acceptance);
        self
    }

    /// For a factorial: the share accepted on its main effects, and the share on its interactions.
    pub fn effect_accept(mut self, main: f64, interactions: f64) -> Self {
        self.limits =
            vec![(Effects::Main, Strictness::Accept(main)), (Effects::Interactions, Strictness::Accept(interactions))];
        self
    }

    /// Gives those two thresholds themselves.
    pub fn effect_thresholds(mut self, main: f64, interactions: f64) -> Self {
        self.limits = vec![
            (Effects::Main, Strictness::Threshold(main)),
            (Effects::Interactions, Strictness::Threshold(interactions)),
        ];
        self
    }

    /// How the trial's assignment is found.
    pub fn sampling(mut self, sampling: Sampling) -> Self {
        self.sampling = sampling;
        self
    }

    /// The steps between a pool's draws, in place of the number that the design suggests.
    pub fn chain_steps(mut self, steps: u64) -> Self {
        self.chain_steps = Some(steps);
        self
    }

    /// Restores the pool that an earlier build grew for the given threshold.
    pub fn known_pool(mut self, recipe: PoolRecipe) -> Self {
        self.known_pool = Some(recipe);
        self
    }

    /// Checks the declaration, sets the thresholds, and grows any pool.
    ///
    /// # Errors
    /// If a parameter is out of range or does not fit the experiment, if the criterion cannot tell
    /// assignments apart, if calibration would pass the limit of `run`, or if a pool finds no start.
    pub fn build(mut self, run: &Run) -> Result<Design, Error> {
        self.limits.iter().try_for_each(|(_, strictness)| strictness.check())?;
        // A limit that accepts everything needs no columns, unless it is the only one.
        let is_open = self.limits.iter().all(|(_, strictness)| strictness.is_open());
        if is_open {
            self.limits.iter().try_for_each(|(effects, _)| effects.contrasts(self.experiment.base()).map(drop))?;
            self.limits = vec![(Effects::All, Strictness::Threshold(f64::INFINITY))];
        } else {
            self.limits.retain(|(_, strictness)| !strictness.is_open());
        }
        self.criterion = std::mem::take(&mut self.criterion).checked(&self.experiment)?;
        let (form, kept) = self.form()?;
        if !is_open {
            check_discriminates(&form, &self.criterion, &self.experiment)?;
        }

        let mut limits = self.limits.iter().map(|&limit| self.set(limit, &form, run)).collect::<Result<Vec<_>, _>>()?;
        let constraints: Vec<Constraint> = limits.iter().map(|limit| limit.constraint.clone()).collect();
        let threshold_method = limits[0].method;
        let (sampler, threshold, found) = match limits.len() {
            1 => limits
                .pop()
                .map(|only| (only.sampler, only.constraint.threshold, only.acceptance))
                .expect("there is one"),
            _ => (self.joint_sampler(&constraints, form)?, 1.0, None),
        };
        let was_given = self.limits.iter().all(|(_, strictness)| matches!(strictness, Strictness::Threshold(_)));
        let acceptance = match found.or(self.known.filter(|_| was_given)) {
            Some(acceptance) => acceptance,
            // Orthogonal sets of comparisons are independent in large samples.
            None => {
                let chance =
                    |constraint: &Constraint| constraint.law.as_ref().map_or(1.0, |law| law.cdf(constraint.threshold));
                threshold::assess(&sampler, threshold, constraints.iter().map(chance).product(), self.measure, run)?
            }
        };
        let mut design = Design {
            sampler: Arc::new(sampler),
            criterion: self.criterion.clone(),
            components: (kept < self.experiment.rank()).then_some(kept),
            constraints,
            threshold,
            threshold_method,
            acceptance,
            pool: None,
        };
        design.pool = self.grow_pool(&design, run)?.map(Arc::new);
        Ok(design)
    }

    /// The criterion on the components that are kept, and how many those are.
    fn form(&self) -> Result<(Form, usize), Error> {
        let experiment = &self.experiment;
        let accept = match self.limits[0].1 {
            Strictness::Accept(accept) => Some(accept),
            Strictness::Threshold(f64::INFINITY) => Some(1.0),
            Strictness::Threshold(_) => None,
        };
        let reduced = Reduced::new(&self.criterion, experiment)?;
        let kept = match (&self.components, &self.criterion) {
            (Some(_), Criterion::JointTest) => {
                return Err(Error::Unsupported("the joint-test criterion cannot be restricted to components"));
            }
            (Some(components), _) => components.count(experiment, &reduced, accept)?,
            (None, Criterion::Pca) => Components::Kaiser.count(experiment, &reduced, accept)?,
            (None, _) => experiment.rank(),
        };
        Ok((reduced.form(kept, experiment.rank())?, kept))
    }

    fn set(&self, (effects, strictness): (Effects, Strictness), form: &Form, run: &Run) -> Result<Limit, Error> {
        let contrasts = effects.contrasts(self.experiment.base())?;
        let law = constraint::law(&self.experiment, form, &contrasts)?;
        let mut constraint =
            Constraint { effects, threshold: f64::INFINITY, law: law.clone(), contrasts: contrasts.nrows() };
        let is_joint_test = self.criterion == Criterion::JointTest;
        let sampler = Sampler::new(self.experiment.clone(), form.clone(), vec![contrasts], law, is_joint_test);
        let (mut method, mut acceptance) = (None, None);
        match strictness {
            _ if strictness.is_open() => acceptance = Some(Acceptance::Everything),
            Strictness::Threshold(threshold) => constraint.threshold = threshold,
            Strictness::Accept(accept) => {
                let will_pool = |rate: f64| self.will_pool(&sampler, rate, run);
                let chosen = threshold::choose(&sampler, accept, self.method, &will_pool, run)?;
                (constraint.threshold, method, acceptance) = (chosen.0, Some(chosen.1), chosen.2);
            }
        }
        Ok(Limit { constraint, sampler, method, acceptance })
    }

    /// Each constraint's columns are divided by the root of its threshold, so that all have the limit 1.
    fn joint_sampler(&self, constraints: &[Constraint], form: Form) -> Result<Sampler, Error> {
        let (mut contrasts, mut weights) = (Vec::new(), Vec::new());
        for Constraint { effects, threshold, law, .. } in constraints {
            check_range("one of several thresholds", *threshold, *threshold > 1e-100, "above zero")?;
            contrasts.push(effects.contrasts(self.experiment.base())? / threshold.sqrt());
            weights.extend(law.iter().flat_map(Law::weights).map(|weight| weight / threshold));
        }
        Ok(Sampler::new(self.experiment.clone(), form, contrasts, Some(Law::new(&weights)?), false))
    }

    /// Whether a rule that accepts this `rate` of candidates leads to a pool.
    fn will_pool(&self, sampler: &Sampler, rate: f64, run: &Run) -> bool {
        match self.sampling {
            Sampling::Auto => !sampler.is_joint_test && !sampler.is_within_reach(1.0 / rate, run),
            Sampling::Rejection => false,
            Sampling::Chain => true,
        }
    }

    fn grow_pool(self, design: &Design, run: &Run) -> Result<Option<Pool>, Error> {
        let (sampler, limit) = (&*design.sampler, design.limit());
        // Judging the rate takes a short trial, which is needless unless the nominal one is out of reach.
        let is_wanted = self.will_pool(sampler, design.acceptance.probability(), run)
            && self.will_pool(sampler, design.rate(run)?, run);
        if !is_wanted && self.known_pool.is_none() {
            return Ok(None);
        }
        design.check_chain()?;
        if limit.is_infinite() {
            return Err(Error::Unsupported("a pool cannot be used where every assignment is accepted"));
        }
        let recipe = match self.known_pool {
            Some(recipe) => recipe,
            None => PoolRecipe::find(sampler, limit, self.chain_steps, run)?,
        };
        let base = self.experiment.base();
        crate::error::check_length("clusters in the start of a pool", base.clusters(), recipe.start.len())?;
        let start: Vec<u8> = base.cluster_of_unit().iter().map(|&cluster| recipe.start[cluster]).collect();
        Pool::grow(sampler, limit, recipe, &design.bits(&start)?, run).map(Some)
    }
}

fn check_discriminates(form: &Form, criterion: &Criterion, experiment: &Experiment) -> Result<(), Error> {
    let (Some(largest), Some(least)) = (form.weights.first(), form.weights.last()) else {
        return Err(Error::NothingToBalance);
    };
    let freedom: usize = experiment.base().mixed_blocks().map(|(size, _)| size - 1).sum();
    if form.weights.len() >= freedom && largest - least <= 1e-8 * largest {
        return Err(Error::FullRank { criterion: criterion.name(), rank: experiment.rank() });
    }
    Ok(())
}
