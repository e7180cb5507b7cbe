//! Quantiles of Q over a design's own assignments.
//!
//! These hold at any sample size, whereas the large-sample law is too strict when there are many covariates per unit.

use crate::sampler::{Sampler, Source};
use crate::streams::{FIXED_SEED, Stream};
use crate::{Error, Run, Stage};

/// The threshold that admits the ⌈α·total⌉ smallest Q with their ties, and how many it admits.
///
/// Only values under a bound are kept, so that the screen does most of the work. The bound is
/// widened until it is high enough, and has no effect on the answer.
pub(crate) fn calibrate(
    sampler: &Sampler,
    source: Source,
    total: u64,
    accept: f64,
    run: &Run,
) -> Result<(f64, u64), Error> {
    // The factor just under one keeps rounding from raising a product that is really whole.
    let wanted = ((accept * total as f64 * (1.0 - 1e-12)).ceil() as usize).max(1);
    let mut bound = first_bound(sampler, total, accept, &run.aside())?;
    loop {
        let values = sorted_below(sampler, source, total, bound, run)?;
        let mut admitted = wanted;
        while admitted < values.len() && values[admitted] <= end_of_ties(sampler, values[admitted - 1]) {
            admitted += 1;
        }
        match (values.get(admitted - 1), values.get(admitted)) {
            // Midway between two values, the threshold admits the same assignments however they are rounded.
            (Some(last), Some(next)) if next.is_finite() => return Ok((0.5 * (last + next), admitted as u64)),
            (Some(&last), _) if bound == f64::INFINITY && last.is_finite() => return Ok((last, admitted as u64)),
            _ if bound == f64::INFINITY => {
                return Err(Error::Unsupported(
                    "the joint test's robust covariance is singular for nearly every assignment, as happens with \
                     very rare categories; use the mahalanobis criterion",
                ));
            }
            _ => bound = widen(sampler, bound)?,
        }
    }
}

/// The largest Q that is treated as a tie with `value`. The allowance is applied twice, so that a threshold midway
/// to any larger Q still excludes it.
fn end_of_ties(sampler: &Sampler, value: f64) -> f64 {
    sampler.with_ties(sampler.with_ties(value))
}

pub(crate) fn count_accepted(
    sampler: &Sampler,
    source: Source,
    total: u64,
    threshold: f64,
    run: &Run,
) -> Result<u64, Error> {
    Ok(sampler.scan(source, total, sampler.with_ties(threshold), (run, Stage::Calibrating), |_, _| ())?.len() as u64)
}

/// A bound a little above the quantile, from a trial a sixteenth the size.
fn first_bound(sampler: &Sampler, total: u64, accept: f64, run: &Run) -> Result<f64, Error> {
    let trial = total / 16;
    let expected = accept * trial as f64;
    // The trial's count under the quantile is nearly Poisson, so this is over three standard deviations above it.
    let position = (expected + 3.0 * expected.sqrt() + 3.0) as usize;
    let mut bound = sampler.law()?.quantile((2.0 * position as f64 / trial as f64).min(1.0))?;
    loop {
        let values = sorted_below(sampler, Source::Random(FIXED_SEED, Stream::Diagnostics), trial, bound, run)?;
        // The bound goes past any ties, so that the next larger value is under it too.
        let beyond_ties = |&&value: &&f64| value > end_of_ties(sampler, values[position - 1]);
        match values.iter().skip(position).find(beyond_ties) {
            Some(&value) => return Ok(sampler.with_ties(value)),
            None if bound == f64::INFINITY => return Ok(bound),
            None => bound = widen(sampler, bound)?,
        }
    }
}

/// The bound that has five times the probability of this one under the large-sample law.
fn widen(sampler: &Sampler, bound: f64) -> Result<f64, Error> {
    let law = sampler.law()?;
    Ok(law.quantile((5.0 * law.cdf(bound)).clamp(1e-9, 1.0))?)
}

fn sorted_below(sampler: &Sampler, source: Source, total: u64, bound: f64, run: &Run) -> Result<Vec<f64>, Error> {
    let mut values = sampler.imbalances(source, total, bound, run)?;
    values.sort_unstable_by(f64::total_cmp);
    Ok(values)
}
