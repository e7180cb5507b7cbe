//! From an acceptance probability to a threshold, and back.

mod calibration;
pub(crate) mod least_p;
pub(crate) mod splitting;

use serde::{Deserialize, Serialize};

use crate::sampler::{Sampler, Source};
use crate::streams::{FIXED_SEED, Stream};
use crate::{Error, Run};
use calibration::{calibrate, count_accepted};

/// The accepted candidates behind a calibrated threshold. The acceptance has the relative error 1/√2000, or 2.2%.
const CALIBRATION_HITS: f64 = 2000.0;
/// Counted seconds of work that `auto` may spend calibrating, and that measuring may spend.
const CALIBRATION_BUDGET: f64 = 20.0;
const MEASUREMENT_BUDGET: f64 = 3.0;
/// Normal values that the Monte Carlo recipe may draw.
const SIMULATION_BUDGET: f64 = 4e8;

/// How an acceptance probability α becomes a threshold. None depends on the assignment's seed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ThresholdMethod {
    /// `Calibrated`, unless the large-sample law is as good or calibration would take too long.
    #[default]
    Auto,
    /// The quantile of Q over the design's own assignments: all of them if they can be listed, else
    /// 2,000/α drawn at random. The threshold lies midway to the next larger Q. Where that would take
    /// too many, the quantile is found by splitting.
    Calibrated,
    /// The exact quantile of the large-sample law. Too strict when d is not small beside n.
    Asymptotic,
    /// The paper's simulated quantile of that law.
    MonteCarlo,
    /// The paper's Gamma approximation to that law. Much too strict with unequal weights.
    Gamma,
}

impl ThresholdMethod {
    /// The name used on the command line and in records.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Calibrated => "calibrated",
            Self::Asymptotic => "asymptotic",
            Self::MonteCarlo => "monte-carlo",
            Self::Gamma => "gamma",
        }
    }
}

/// The share of the base design's assignments that a rule accepts, and how that is known.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Acceptance {
    /// There is no threshold.
    Everything,
    /// Exactly: this many accepted, out of all this many.
    Enumerated(u64, u64),
    /// This many accepted, out of this many drawn at random.
    Sampled(u64, u64),
    /// Not measured: the probability under the large-sample law.
    Nominal(f64),
    /// Estimated by splitting: this share, with this standard error relative to it.
    Split(f64, f64),
}

impl Acceptance {
    /// The share accepted.
    pub fn probability(self) -> f64 {
        match self {
            Self::Everything => 1.0,
            Self::Enumerated(accepted, of) | Self::Sampled(accepted, of) => accepted as f64 / of as f64,
            Self::Nominal(probability) | Self::Split(probability, _) => probability,
        }
    }

    /// Whether the share comes from the large-sample law alone.
    pub fn is_nominal(self) -> bool {
        matches!(self, Self::Nominal(_))
    }
}

/// A threshold, the method that set it, which is never `Auto`, and the acceptance if that was learnt on the way.
type Choice = (f64, ThresholdMethod, Option<Acceptance>);

/// The threshold that accepts the share `accept`.
/// `will_pool` says whether an acceptance leads to a pool design.
pub(crate) fn choose(
    sampler: &Sampler,
    accept: f64,
    method: ThresholdMethod,
    will_pool: &dyn Fn(f64) -> bool,
    run: &Run,
) -> Result<Choice, Error> {
    let law = sampler.law()?;
    let needed = (CALIBRATION_HITS / accept).ceil();
    let is_slow_to_calibrate = sampler.listable.is_none() && sampler.seconds(needed) > CALIBRATION_BUDGET;
    let threshold = match method {
        ThresholdMethod::Auto if sampler.takes_largest() => {
            if is_slow_to_calibrate && splitting::is_affordable(sampler, accept) {
                return split(sampler, accept, run);
            }
            return choose(sampler, accept, ThresholdMethod::Calibrated, will_pool, run);
        }
        _ if sampler.takes_largest() && method != ThresholdMethod::Calibrated => {
            return Err(Error::Unsupported(
                "the max-t criterion has no large-sample law, so its threshold must be calibrated",
            ));
        }
        ThresholdMethod::Auto => {
            let large_sample = law.quantile(accept)?;
            let is_affordable = sampler.seconds(needed) <= CALIBRATION_BUDGET;
            if sampler.listable.is_some() || (is_affordable && !law_is_as_good(sampler, large_sample)) {
                return choose(sampler, accept, ThresholdMethod::Calibrated, will_pool, run);
            }
            // Only a pool design is split here, since a seed must keep giving the same assignment by rejection.
            // Rejection judges its chances by a short trial too, and runs if that finds any.
            let rate = || sampler.probe(large_sample, run).map(|found| found.max(accept));
            if will_pool(accept)
                && splitting::is_affordable(sampler, accept)
                && !law_is_as_good(sampler, large_sample)
                && will_pool(rate()?)
            {
                return split(sampler, accept, run);
            }
            return Ok((large_sample, ThresholdMethod::Asymptotic, Some(Acceptance::Nominal(accept))));
        }
        ThresholdMethod::Calibrated => {
            let (source, total) = population(sampler, needed);
            if is_slow_to_calibrate {
                if (will_pool(accept) || !sampler.is_within_reach(needed, run))
                    && splitting::is_affordable(sampler, accept)
                {
                    return split(sampler, accept, run);
                }
                sampler.check_affordable(needed, run)?;
            }
            let (threshold, accepted) = calibrate(sampler, source, total, accept, run)?;
            return Ok((threshold, method, Some(acceptance(source, accepted, total))));
        }
        ThresholdMethod::Asymptotic => law.quantile(accept)?,
        ThresholdMethod::Gamma => law.gamma_quantile(accept)?,
        ThresholdMethod::MonteCarlo => {
            let draws = needed.max(1e5).min(SIMULATION_BUDGET / law.weights().len() as f64).min(5e7);
            law.monte_carlo_quantile(accept, draws as usize, &mut Stream::MonteCarlo.open(FIXED_SEED))?
        }
    };
    Ok((threshold, method, None))
}

fn split(sampler: &Sampler, accept: f64, run: &Run) -> Result<Choice, Error> {
    let (threshold, error) = splitting::calibrate(sampler, accept, run)?;
    Ok((threshold, ThresholdMethod::Calibrated, Some(Acceptance::Split(accept, error))))
}

/// The acceptance of a threshold that was not calibrated.
pub(crate) fn assess(
    sampler: &Sampler,
    threshold: f64,
    nominal: f64,
    measure: bool,
    run: &Run,
) -> Result<Acceptance, Error> {
    let needed = (CALIBRATION_HITS / nominal).ceil();
    if !measure || (sampler.listable.is_none() && sampler.seconds(needed) > MEASUREMENT_BUDGET) {
        return Ok(Acceptance::Nominal(nominal));
    }
    let (source, total) = population(sampler, needed);
    let accepted = count_accepted(sampler, source, total, threshold, run)?;
    if accepted == 0 && sampler.listable.is_some() {
        return Err(sampler.nothing_accepted(threshold, total, run));
    }
    Ok(acceptance(source, accepted, total))
}

/// The acceptance of a rule that has no law, but a rough `guess`. `None` if a few seconds find no assignment.
pub(crate) fn survey(sampler: &Sampler, threshold: f64, guess: f64, run: &Run) -> Result<Option<Acceptance>, Error> {
    let affordable = (MEASUREMENT_BUDGET / sampler.seconds(1.0)).max(256.0);
    let needs_no_trial = guess > 1e-2 || sampler.listable.is_some();
    let share = if needs_no_trial { guess } else { sampler.probe(threshold, run)?.max(guess) };
    let (source, total) = population(sampler, (CALIBRATION_HITS / share).ceil().min(affordable));
    match count_accepted(sampler, source, total, threshold, run)? {
        0 if sampler.listable.is_some() => Err(sampler.nothing_accepted(threshold, total, run)),
        0 => Ok(None),
        accepted => Ok(Some(acceptance(source, accepted, total))),
    }
}

/// The acceptance of a threshold, from a listing or from about `seconds` of counted work.
pub(crate) fn measure(sampler: &Sampler, threshold: f64, seconds: f64, run: &Run) -> Result<Acceptance, Error> {
    let (source, total) = population(sampler, (seconds / sampler.seconds(1.0)).clamp(256.0, 20_000.0));
    Ok(acceptance(source, count_accepted(sampler, source, total, threshold, &run.aside())?, total))
}

/// The candidates to count over: every assignment if they can be listed, or else `needed` random ones.
fn population(sampler: &Sampler, needed: f64) -> (Source, u64) {
    match sampler.listable {
        Some(total) => (Source::Listed, total),
        None => (Source::Random(FIXED_SEED, Stream::Calibration), needed as u64),
    }
}

fn acceptance(source: Source, accepted: u64, total: u64) -> Acceptance {
    match source {
        Source::Listed => Acceptance::Enumerated(accepted, total),
        Source::Random(..) => Acceptance::Sampled(accepted, total),
    }
}

/// Whether the large-sample law is as accurate as calibration would be, by the project's own rule of thumb.
///
/// With d columns and n clusters, the law's relative error in α is about 3d/n at α = 1%. The law also fails when
/// single units move Q by a good part of the threshold, as outliers and rare categories do.
fn law_is_as_good(sampler: &Sampler, threshold: f64) -> bool {
    sampler.experiment.size() >= (200.0 * sampler.columns() as f64).max(1e4)
        && sampler.scorer().influences().iter().all(|&influence| influence <= 0.01 * threshold)
}
