//! How long a design's usual randomization test would take on this machine.

use std::hint::black_box;
use std::time::{Duration, Instant};

use qfr_engine::{Assignment, Design, DesignBuilder, DrawPlan, Run, Sampling, ThresholdMethod};

const TRIAL: Duration = Duration::from_millis(15);

/// Times a short run of the sampler that `plan` names, and scales it to the work that the test will need.
pub(crate) fn inference_seconds(design: &Design, builder: DesignBuilder, plan: DrawPlan) -> Option<f64> {
    let accept = design.acceptance().probability();
    let run = Run::default();
    // A strict rule costs no more a candidate, or a step, than one that is quick to time.
    let looser = || {
        let method = if design.law().is_some() { ThresholdMethod::Asymptotic } else { ThresholdMethod::Auto };
        let builder = builder.accept(0.01).calipers(Vec::new()).threshold_method(method).measure_acceptance(false);
        builder.sampling(Sampling::Rejection).build(&run).ok()
    };
    let timed = if accept >= 0.005 && design.pool().is_none() { design.clone() } else { looser()? };
    let summarize = |drawn: Assignment| black_box(drawn.cluster_arms().len());
    let chain = |draws: f64, steps: u64| {
        let start = timed.assign_arms(0, &run).ok()?;
        let walk = |count: usize| timed.walk(start.arms(), 0, 128, count as u64, &run, summarize).ok();
        Some(draws * steps as f64 * seconds_for_each(|count| walk(count).map(|_| 128 * count as u64))?)
    };
    let independent = |candidates: f64| {
        let sample = |count: usize| timed.sample(0, count, &run, summarize).ok().map(|draws| draws.candidates());
        Some(candidates * seconds_for_each(sample)?)
    };
    match (design.pool(), plan) {
        // The pool is grown again from its recipe.
        (Some(pool), _) => chain(pool.recipe().size as f64, pool.recipe().steps),
        (None, DrawPlan::List) => independent(design.enumerable_assignments()? as f64),
        (None, DrawPlan::Independent { count }) => independent(count as f64 / accept),
        (None, DrawPlan::Chain { count, steps }) => chain(count as f64, steps),
    }
}

/// Gives `work` a growing size until it lasts long enough to time. It returns the pieces that it did.
fn seconds_for_each(work: impl Fn(usize) -> Option<u64>) -> Option<f64> {
    let mut size = 2;
    loop {
        let start = Instant::now();
        let pieces = work(size)?;
        if size > 2 && start.elapsed() > TRIAL {
            return Some(start.elapsed().as_secs_f64() / pieces as f64);
        }
        size *= 3;
    }
}
