//! From a declaration to a design: its checks, its thresholds and its way of searching.

use std::sync::Arc;

use qfr_threshold::Law;

use super::builder::Strictness;
use super::{Choice, Design, DesignBuilder, Sampling};
use crate::error::{Error, check_length, check_range};
use crate::mechanism::{Contest, Mechanism};
use crate::rule::form::{Form, Reduced};
use crate::rule::{constraint, contrasts, tiers};
use crate::sampler::{Sampler, Term};
use crate::threshold::{self, Acceptance, ThresholdMethod, least_p};
use crate::{Components, Constraint, Criterion, Effects, Experiment, Pool, PoolRecipe, Run};

/// A rule of which a survey accepts nothing is taken to accept no more than this.
const UNSEEN_SHARE: f64 = 1e-8;

/// One constraint with its threshold set, and what was learnt in setting it.
struct Limit {
    constraint: Constraint,
    method: Option<ThresholdMethod>,
    acceptance: Option<Acceptance>,
}

impl DesignBuilder {
    /// Checks the declaration, sets the thresholds, and grows any pool.
    ///
    /// # Errors
    /// If a parameter is out of range or does not fit the experiment, if two choices do not go together,
    /// if the criterion cannot tell assignments apart, if calibration would pass the limit of `run`, or if
    /// a pool finds no start.
    pub fn build(mut self, run: &Run) -> Result<Design, Error> {
        self.check()?;
        self.settle_limits()?;
        self.criterion = std::mem::take(&mut self.criterion).checked(&self.experiment)?;
        let (forms, kept) = self.forms()?;
        let set = |(index, form): (usize, Arc<Form>)| self.set(index, form, run);
        let limits = forms.into_iter().enumerate().map(set).collect::<Result<Vec<_>, _>>()?;
        let constraints: Vec<Constraint> = limits.iter().map(|limit| limit.constraint.clone()).collect();

        let caliper = self.caliper_term();
        let (sampler, bound, found) = match (&limits[..], &caliper) {
            ([only], None) => (only.constraint.sampler.clone(), only.constraint.threshold, only.acceptance),
            _ => (Arc::new(self.joint_sampler(&constraints, caliper.clone())?), 1.0, None),
        };
        // Orthogonal sets of comparisons, and tiers, are independent in large samples, so their chances multiply.
        let nominal = || {
            let of_constraints: f64 = constraints.iter().map(Constraint::chance).product();
            let of_calipers = caliper.as_ref().map_or(1.0, |term| term.least_chance(1.0));
            of_constraints * of_calipers
        };
        let was_given = self
            .limits
            .iter()
            .all(|(_, strictness)| matches!(strictness, Strictness::Threshold(_) | Strictness::LeastP(_)));
        let acceptance = match found.or(self.known.filter(|_| was_given)) {
            Some(acceptance) => Some(acceptance),
            None if sampler.takes_largest() => threshold::survey(&sampler, bound, nominal(), run)?,
            None => Some(threshold::assess(&sampler, bound, nominal(), self.measure, run)?),
        };
        let mut design = Design {
            acceptance: acceptance.unwrap_or_else(|| Acceptance::Nominal(nominal().clamp(1e-300, UNSEEN_SHARE))),
            sampler,
            bound,
            criterion: self.criterion.clone(),
            components: (kept < self.experiment.rank()).then_some(kept),
            constraints,
            calipers: self.calipers.clone(),
            min_p: None,
            threshold_method: limits.iter().find_map(|limit| limit.method),
            mechanism: Mechanism::Rejection,
            simulation: Arc::default(),
        };
        match self.limits[0].1 {
            Strictness::LeastP(p_value) => design.min_p = Some(p_value),
            Strictness::BestOf(candidates) => {
                design.mechanism = Mechanism::BestOf(Contest::new(&design.sampler, candidates, self.earlier.take())?);
                design.acceptance = Acceptance::Nominal(1.0 / candidates as f64);
            }
            _ => {}
        }
        if let Some(pool) = self.grow_pool(&design, acceptance.is_none(), run)? {
            design.mechanism = Mechanism::Pool(Arc::new(pool));
        }
        Ok(design)
    }

    /// Refuses values out of range, and choices that do not go together.
    fn check(&self) -> Result<(), Error> {
        self.limits.iter().try_for_each(|(_, strictness)| strictness.check())?;
        if let Some((_, reason)) = Choice::conflict(|choice| self.has(choice)) {
            return Err(Error::Unsupported(reason));
        }
        if self.earlier.is_some() && !self.has(Choice::BestOf) {
            return Err(Error::Unsupported("a later wave must take the best of N"));
        }
        let columns = self.experiment.columns();
        if self.has(Choice::Calipers) {
            check_length("calipers", columns.len(), self.calipers.len())?;
        }
        for (name, &limit) in columns.iter().zip(&self.calipers).filter(|(_, limit)| **limit != f64::INFINITY) {
            check_range(format_args!("the caliper on '{name}'"), limit, limit >= 1e-6, "at least 0.000001")?;
        }
        if self.has(Choice::Tiers) { tiers::check(&self.tiers, &self.experiment) } else { Ok(()) }
    }

    fn has(&self, choice: Choice) -> bool {
        let mut limits = self.limits.iter();
        match choice {
            Choice::BestOf => limits.any(|(_, strictness)| matches!(strictness, Strictness::BestOf(_))),
            Choice::Calipers => !self.calipers.is_empty(),
            Choice::Components => self.components.is_some() || self.criterion == Criterion::Pca,
            Choice::JointTest => self.criterion == Criterion::JointTest,
            Choice::LeastP => limits.any(|(_, strictness)| matches!(strictness, Strictness::LeastP(_))),
            Choice::NotMaxT => self.criterion != Criterion::MaxT,
            Choice::SplitEffects => limits.any(|(effects, _)| *effects != Effects::All),
            Choice::Tiers => !self.tiers.is_empty(),
        }
    }

    /// Leaves one limit for each tier, or else those limits that reject something, or else one that does not.
    fn settle_limits(&mut self) -> Result<(), Error> {
        let tiers = self.tiers.len().max(1);
        if let [(effects, Strictness::Accept(accept))] = self.limits[..]
            && tiers > 1
        {
            // The tiers are independent in large samples, so the product of their shares is the one asked for.
            let share_per_tier = libm::pow(accept, 1.0 / tiers as f64);
            self.limits = vec![(effects, Strictness::Accept(share_per_tier)); tiers];
        }
        if self.limits.iter().all(|(effects, _)| *effects == Effects::All) {
            check_length("limits, one for each tier", tiers, self.limits.len())?;
        }
        if self.limits.iter().all(|(_, strictness)| strictness.is_open()) {
            // Effects that the arms do not have are refused, even though nothing limits them.
            for (effects, _) in &self.limits {
                effects.contrasts(self.experiment.base())?;
            }
            self.tiers.clear();
            if !matches!(self.limits[0].1, Strictness::BestOf(_)) {
                self.limits = vec![(Effects::All, Strictness::Threshold(f64::INFINITY))];
            }
        } else if self.tiers.is_empty() {
            self.limits.retain(|(_, strictness)| !strictness.is_open());
        }
        Ok(())
    }

    /// The form of each limit, and the number of components kept.
    fn forms(&self) -> Result<(Vec<Arc<Form>>, usize), Error> {
        let (forms, kept) = if self.tiers.is_empty() {
            let (form, kept) = self.form()?;
            let shared = Arc::new(form);
            (vec![shared; self.limits.len()], kept)
        } else {
            let forms = tiers::forms(&self.criterion, &self.experiment, &self.tiers)?;
            (forms.into_iter().map(Arc::new).collect(), self.experiment.rank())
        };
        for (form, (_, strictness)) in forms.iter().zip(&self.limits) {
            // A later wave must be assigned even if all its candidates tie.
            let chooses = matches!(strictness, Strictness::BestOf(2..)) && self.earlier.is_none();
            if chooses || !strictness.is_open() {
                check_discriminates(form, &self.criterion, &self.experiment)?;
            }
        }
        Ok((forms, kept))
    }

    /// The criterion on the components that are kept, and how many those are.
    fn form(&self) -> Result<(Form, usize), Error> {
        let experiment = &self.experiment;
        let accept = match self.limits[0].1 {
            Strictness::Accept(accept) => Some(accept),
            Strictness::Threshold(f64::INFINITY) => Some(1.0),
            Strictness::BestOf(candidates) => Some(1.0 / candidates as f64),
            Strictness::Threshold(_) | Strictness::LeastP(_) => None,
        };
        let reduced = Reduced::new(&self.criterion, experiment)?;
        let kept = match (&self.components, &self.criterion) {
            (Some(_), Criterion::JointTest) => {
                return Err(Error::Unsupported("the joint-test criterion cannot be restricted to components"));
            }
            (Some(_), Criterion::MaxT) => {
                return Err(Error::Unsupported("the max-t criterion cannot be restricted to components"));
            }
            (Some(components), _) => components.count(experiment, &reduced, accept)?,
            (None, Criterion::Pca) => Components::Kaiser.count(experiment, &reduced, accept)?,
            (None, _) => experiment.rank(),
        };
        Ok((reduced.form(kept, experiment.rank())?, kept))
    }

    /// Sets the threshold of the limit at `index`.
    fn set(&self, index: usize, form: Arc<Form>, run: &Run) -> Result<Limit, Error> {
        let (effects, strictness) = self.limits[index];
        let contrasts = effects.contrasts(self.experiment.base())?;
        let law = constraint::law(&self.experiment, &form, &contrasts)?;
        let term = Term { form, contrasts, divisor: 1.0, limits_each_contrast: false };
        let sampler = Sampler::new(self.experiment.clone(), vec![term], law, self.criterion == Criterion::JointTest);
        let (threshold, method, acceptance) = match strictness {
            Strictness::Threshold(threshold) if !strictness.is_open() => (threshold, None, None),
            Strictness::LeastP(p_value) => (least_p::threshold(self.experiment.base(), p_value)?, None, None),
            Strictness::Accept(accept) if !strictness.is_open() => {
                let will_pool = |rate: f64| self.will_pool(&sampler, rate, run);
                let (threshold, method, acceptance) =
                    threshold::choose(&sampler, accept, self.method, &will_pool, run)?;
                (threshold, Some(method), acceptance)
            }
            _ => (f64::INFINITY, None, Some(Acceptance::Everything)),
        };
        let tier = self.tiers.get(index).cloned().unwrap_or_default();
        Ok(Limit {
            constraint: Constraint { effects, threshold, tier, sampler: Arc::new(sampler) },
            method,
            acceptance,
        })
    }

    /// The calipers as a term with the limit 1, unless no assignment can break them.
    fn caliper_term(&self) -> Option<Term> {
        if self.calipers.is_empty() {
            return None;
        }
        let form = Form::of_calipers(&self.experiment, &self.calipers);
        if form.weights.is_empty() {
            return None;
        }
        let contrasts = contrasts::each_pair(self.experiment.base().arms());
        Some(Term { form: Arc::new(form), contrasts, divisor: 1.0, limits_each_contrast: true })
    }

    /// Each constraint's columns are divided by the root of its threshold, so that all have the limit 1.
    fn joint_sampler(&self, constraints: &[Constraint], caliper: Option<Term>) -> Result<Sampler, Error> {
        let mut terms = Vec::new();
        for constraint in constraints.iter().filter(|constraint| constraint.threshold.is_finite()) {
            let threshold = constraint.threshold;
            check_range("one of several thresholds", threshold, threshold > 1e-100, "above zero")?;
            terms.push(Term { divisor: threshold.sqrt(), ..constraint.term().clone() });
        }
        terms.extend(caliper);
        let variances: Vec<f64> = terms.iter().flat_map(Term::variances).collect();
        Ok(Sampler::new(self.experiment.clone(), terms, Some(Law::new(&variances)?), false))
    }

    /// Whether a rule that accepts this `rate` of candidates leads to a pool.
    fn will_pool(&self, sampler: &Sampler, rate: f64, run: &Run) -> bool {
        match self.sampling {
            Sampling::Auto => !sampler.is_joint_test && !sampler.is_within_reach(1.0 / rate, run),
            Sampling::Rejection => false,
            Sampling::Chain => true,
        }
    }

    /// `found_none` says that a survey of the rule met no acceptable assignment.
    fn grow_pool(self, design: &Design, found_none: bool, run: &Run) -> Result<Option<Pool>, Error> {
        if !design.mechanism.has_threshold() && self.sampling != Sampling::Chain {
            return Ok(None);
        }
        let sampler = &*design.sampler;
        let limit = design.limit();
        let is_wanted = if found_none {
            self.will_pool(sampler, 0.0, run)
        } else {
            // Judging the rate takes a short trial, which is needless unless the nominal one is out of reach.
            self.will_pool(sampler, design.acceptance.probability(), run)
                && self.will_pool(sampler, design.rate(run)?, run)
        };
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
        check_length("clusters in the start of a pool", base.clusters(), recipe.start.len())?;
        let start: Vec<u8> = base.cluster_of_unit().iter().map(|&cluster| recipe.start[cluster]).collect();
        Pool::grow(sampler, limit, recipe, &design.bits(&start)?, run).map(Some)
    }
}

/// Refuses a form that gives every assignment the same Q. With equal weights on all the degrees of freedom within
/// blocks, Q is a multiple of the squared length of the centred assignment, which never changes.
fn check_discriminates(form: &Form, criterion: &Criterion, experiment: &Experiment) -> Result<(), Error> {
    let largest = form.weights.first().ok_or(Error::NothingToBalance)?;
    let least = form.weights.last().ok_or(Error::NothingToBalance)?;
    let freedom = experiment.base().freedom_within_blocks();
    if !form.takes_largest && form.weights.len() >= freedom && largest - least <= 1e-8 * largest {
        return Err(Error::FullRank { criterion: criterion.name(), rank: experiment.rank() });
    }
    Ok(())
}
