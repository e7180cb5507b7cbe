//! The power of the recommended test.
//!
//! A normal approximation flatters a small trial, and more so under a rule that leaves few
//! assignments. So a small trial is simulated. Adding an effect to the treated moves the interval by
//! just that much, so one simulation with no effect gives the power at every effect.

use qfr_engine::{Design, Precision, Run};
use rand::{SeedableRng, rngs::ChaCha8Rng};
use rayon::prelude::*;

use crate::adjustment::Fit;
use crate::math::distributions::{normal_deviate, student_deviate};
use crate::planning::outlook::{Model, residual_freedom};
use crate::randomization::Role;
use crate::route::Route;
use crate::terms::arm::are_equal;
use crate::{Analysis, Error, Estimand, Outcome, Outlook};

const LEVEL: f64 = 0.95;
const WANTED_POWER: f64 = 0.8;
/// Above this many units or clusters in the smaller arm, the normal approximation is used.
const LARGEST_SIMULATED_ARM: usize = 100;
const MOST_SIMULATED_CLUSTERS: usize = 2000;
/// Each repeat gives two values, one from each end of its interval, so a simulated power has an error of about 0.015.
const REPEATS: usize = 400;
const REPEATS_PER_TASK: usize = 50;
/// One is the observed assignment, and with the other 399 the test's level is exactly 5%.
const DRAWS: usize = 400;
/// A design with no more acceptable assignments than this is listed, and not drawn from.
const MOST_LISTED: f64 = 1000.0;
/// An adjusted analysis is simulated only if one fit takes under about this many multiplications.
const MOST_FITTING_WORK: f64 = 1e6;
/// Under this acceptance, the draws would take too long.
const LEAST_ACCEPTANCE: f64 = 5e-6;

/// The chance that the recommended two-sided test at 5% detects an effect.
///
/// ```
/// use qfr_inference::engine::{BaseDesign, Design, Experiment, Run};
/// use qfr_inference::{Outlook, Power};
///
/// let run = Run::default();
/// let experiment = Experiment::without_covariates(BaseDesign::complete(400, 200)?)?;
/// let design = Design::builder(&experiment).accept(1.0).build(&run)?;
/// let [power, _worst] = Power::range(&design, &Outlook::new(10.0, 0.0), &run)?;
///
/// // The standard error is 10·√(1/200 + 1/200) = 1, and 80% power needs 1.96 + 0.84 standard errors.
/// assert!((power.std_error() - 1.0).abs() < 1e-9);
/// assert!((power.detectable_effect() - 2.80).abs() < 0.01);
/// assert!((power.at(0.0) - 0.05).abs() < 1e-6);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Power {
    precision: Precision,
    /// How much larger an effect Student's test needs than the normal one, where that is allowed for.
    widening: f64,
    /// The least effect that each simulated trial would have detected, in rising order.
    detected_from: Vec<f64>,
}

impl Power {
    /// The power of `design` in the best and the worst case. The same arguments give the same figures.
    ///
    /// # Errors
    /// As [`Outlook::precision`], or if the assignments to simulate with pass the limit of `run`.
    pub fn range(design: &Design, outlook: &Outlook, run: &Run) -> Result<[Self; 2], Error> {
        let [best, worst] = outlook.precision(design)?;
        let base = design.experiment().base();
        let fitting_work = base.units() as f64 * (design.experiment().rank() as f64 + 4.0).powi(2);
        let is_costly = outlook.fitted().is_some() && fitting_work > MOST_FITTING_WORK;
        let assignments = if is_costly { None } else { Assignments::for_small_trial(design, run)? };
        let Some(assignments) = assignments else {
            let widening = outlook.fitted().map_or(1.0, |fitted| widening(residual_freedom(base, fitted)));
            return Ok([best, worst].map(|precision| Self { precision, widening, detected_from: Vec::new() }));
        };
        let simulated = |precision, is_worst| -> Result<Self, Error> {
            let detected_from = assignments.simulate(design, &outlook.model(design, is_worst), run)?;
            Ok(Self { precision, widening: 1.0, detected_from })
        };
        let worst_case = simulated(worst, true)?;
        let cases_agree = worst.std_error() <= best.std_error() * (1.0 + 1e-9);
        let best_case = if cases_agree {
            Self { precision: best, ..worst_case.clone() }
        } else if outlook.fitted().is_some() {
            // After adjustment, the two cases differ only in the size of the residuals.
            let ratio = best.std_error() / worst.std_error();
            let scaled = |least: &f64| if least.is_finite() { least * ratio } else { *least };
            Self {
                precision: best,
                widening: 1.0,
                detected_from: worst_case.detected_from.iter().map(scaled).collect(),
            }
        } else {
            simulated(best, false)?
        };
        Ok([best_case, worst_case])
    }

    /// The same for one comparison among more arms. It is a normal approximation, with Student's
    /// critical value in place of the normal one.
    ///
    /// # Errors
    /// As [`Outlook::precision`].
    pub fn of_comparison(design: &Design, outlook: &Outlook, estimand: Estimand) -> Result<[Self; 2], Error> {
        let base = design.experiment().base();
        if !estimand.fits(base.arms()) {
            return Err(
                qfr_engine::Error::Unsupported("a comparison names an arm that the design does not have").into()
            );
        }
        let cases = outlook.precision_of(&estimand.prediction(design), design)?;
        let pairs = estimand.pairs(base.arms());
        let sizes = base.arm_sizes();
        let compared: usize = pairs.as_flattened().iter().map(|&arm| sizes[usize::from(arm)]).sum();
        // Each pair of arms uses one degree of freedom for each block's mean, and one for its difference.
        let fitted = pairs.len() * (base.block_sizes().len() + 1);
        let widening = widening(compared as f64 - fitted as f64 - outlook.fitted().unwrap_or(0.0));

        Ok(cases.map(|case| Self {
            precision: case.scaled(estimand.relative_error(base)),
            widening,
            detected_from: Vec::new(),
        }))
    }

    /// The large-sample standard error of the estimate.
    pub fn std_error(&self) -> f64 {
        self.precision.std_error()
    }

    /// Whether the test was simulated. If not, the power is a normal approximation.
    pub fn is_simulated(&self) -> bool {
        !self.detected_from.is_empty()
    }

    /// The chance of detecting `effect`.
    pub fn at(&self, effect: f64) -> f64 {
        if !self.is_simulated() {
            return self.precision.scaled(self.widening).power(effect);
        }
        // The second count is of trials that find an effect of the wrong sign.
        let below = |effect: f64| self.detected_from.partition_point(|&least| least < effect);
        (below(effect.abs()) + below(-effect.abs())) as f64 / self.detected_from.len() as f64
    }

    /// The smallest effect that is detected 80% of the time. It is infinite if the design has too
    /// few assignments for any to be.
    pub fn detectable_effect(&self) -> f64 {
        if !self.is_simulated() {
            return self.precision.scaled(self.widening).detectable_effect();
        }
        let position = (WANTED_POWER * self.detected_from.len() as f64) as usize;
        self.detected_from[position]
    }
}

/// How much larger an effect Student's test needs than the normal one. The detectable effect, in standard errors, is
/// the critical value plus the deviate of the wanted power (Bloom 1995).
fn widening(freedom: f64) -> f64 {
    let tails = [0.5 * (1.0 - LEVEL), 1.0 - WANTED_POWER];
    let by_student: f64 = tails.iter().map(|&tail| student_deviate(tail, freedom.max(1.0))).sum();
    by_student / tails.iter().map(|&tail| normal_deviate(tail)).sum::<f64>()
}

/// The acceptable assignments that the simulated trials are given, and are tested against.
struct Assignments {
    assignments: Vec<Treated>,
    is_listed: bool,
}

/// Whether each unit, and each cluster, is treated.
struct Treated {
    units: Vec<bool>,
    clusters: Vec<bool>,
}

impl Assignments {
    /// `None` if the trial is large enough for the normal approximation, or its draws would take too long.
    fn for_small_trial(design: &Design, run: &Run) -> Result<Option<Self>, Error> {
        let base = design.experiment().base();
        let treated: usize = base.block_treated().iter().sum();
        if base.arms() > 2
            || treated.min(base.clusters() - treated) > LARGEST_SIMULATED_ARM
            || base.clusters() > MOST_SIMULATED_CLUSTERS
        {
            return Ok(None);
        }
        let acceptable = libm::exp10(design.log10_acceptable());
        let is_listed =
            acceptable <= MOST_LISTED && design.enumerable_assignments().is_some_and(|total| run.allows(total));
        let accept = design.waves().iter().map(|wave| wave.acceptance().probability()).fold(1.0, f64::min);
        let draws = if is_listed {
            design.enumerate(run, <[bool]>::to_vec)?
        } else if design.pool().is_some()
            || (accept >= LEAST_ACCEPTANCE && run.allows((2.0 * DRAWS as f64 / accept) as u64))
        {
            design.draws(0, DRAWS, run, <[bool]>::to_vec)?
        } else {
            return Ok(None);
        };
        let mut assignments = Vec::new();
        for units in draws.into_values() {
            assignments.push(Treated { clusters: base.cluster_arms(&units)?, units });
        }
        Ok(Some(Self { assignments, is_listed }))
    }

    fn simulate(&self, design: &Design, model: &Model, run: &Run) -> Result<Vec<f64>, Error> {
        let task = |number: usize| {
            if run.is_cancelled() {
                return Err(qfr_engine::Error::Cancelled.into());
            }
            self.repeats(design, model, number * REPEATS_PER_TASK, run)
        };
        let tasks = (0..REPEATS / REPEATS_PER_TASK).into_par_iter().map(task).collect::<Result<Vec<_>, _>>()?;
        let mut detected_from = tasks.concat();
        detected_from.sort_by(f64::total_cmp);
        Ok(detected_from)
    }

    /// Simulates trials with no effect, from repeat number `first` on. Each gives two values: the least positive
    /// effect that would lift the recommended interval above zero, and the size of the least negative one that would
    /// drop it below. The outcome is symmetric, so both have one law.
    fn repeats(&self, design: &Design, model: &Model, first: usize, run: &Run) -> Result<Vec<f64>, Error> {
        let base = design.experiment().base();
        let mut rng = ChaCha8Rng::seed_from_u64(first as u64);
        let mut normals = vec![0.0; base.clusters()];
        let mut theory = None;

        let mut ends = Vec::new();
        for repeat in first..first + REPEATS_PER_TASK {
            qfr_threshold::fill_standard_normal(&mut rng, &mut normals);
            let outcome = Outcome::new("simulated", model.outcome(base, &normals));
            let observed = repeat * self.assignments.len() / REPEATS;
            let analysis =
                model.analysis(Analysis::new(design, &self.assignments[observed].units)?.draws(DRAWS).level(LEVEL));
            let sides = analysis.two_sides()?;
            let mut route = Route::new(&analysis, &sides, run);
            route.theory = theory.take();
            let plain = Fit::unadjusted(analysis.target(&sides, &outcome, design.experiment().covariates()))?;
            let has_equal_arms = are_equal(&plain.sample);
            let fit = route.leading_fit(plain)?;
            let law = if has_equal_arms { None } else { route.large_sample(&fit, analysis.question, &mut Vec::new()) };
            let asymptotic_reach = law.map_or(0.0, |law| law.interval[1] - fit.estimate());
            let tested = route.statistic_for(&fit, has_equal_arms, Role::Outcome, analysis.question)?;
            theory = route.theory;

            // A listing includes the observed assignment, and a sample does not.
            let others = self.assignments.iter().enumerate().filter(|&(index, _)| self.is_listed || index != observed);
            let [below, above] = tested.reaches(others.map(|(_, other)| &other.clusters[..]), self.is_listed, LEVEL);
            ends.push(below.max(asymptotic_reach) - fit.estimate());
            ends.push(above.max(asymptotic_reach) + fit.estimate());
        }
        Ok(ends)
    }
}
