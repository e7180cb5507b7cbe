//! Warnings, before the trial, that its tests will have too few assignments to work with.

use qfr_engine::wording::{count, counted, listed};
use qfr_engine::{Design, Draw, Pool};
use qfr_io::ArmNames;

use crate::control::Job;
use crate::error::Result;

/// A pool that is worth fewer independent draws than this gets a warning.
const LEAST_POOL_WORTH: f64 = 1000.0;
/// With more clusters than this in an arm and the control, their comparison has plenty of assignments.
const MOST_CLUSTERS_COUNTED: usize = 60;

pub(crate) fn warn(design: &Design, draw: &Draw, names: &ArmNames, job: &mut Job) -> Result<()> {
    if let Some(pool) = design.pool() {
        warn_of_pool(pool, names, job);
    } else if let Some(acceptable) = too_few(design) {
        let message = format!(
            "only {acceptable} assignments are acceptable, so no two-sided p-value can reach 0.05 and a 95% randomization \
             interval will be unbounded; use a larger --accept or more units"
        );
        job.warn("few-assignments", message);
    } else if names.labels().len() > 2 && design.waves().len() > 1 {
        let message = "waves give an exact test of all the arms at once, but none between some of them, so each comparison will \
                       have only its asymptotic interval";
        job.notice("no-exact-comparisons", message);
    } else if names.labels().len() > 2 && names.factors().is_empty() {
        warn_of_comparisons(design, draw, names, job)?;
    }
    Ok(())
}

/// The number of acceptable assignments, if no two-sided p-value can reach 0.05.
fn too_few(design: &Design) -> Option<f64> {
    let acceptable = 10f64.powf(design.log10_acceptable()).round();
    // With equal arms an assignment's mirror image is always as extreme.
    let always_extreme = if design.has_equal_chances() { 2.0 } else { 1.0 };
    (acceptable < 20.0 * always_extreme).then_some(acceptable)
}

/// A comparison's test holds the other arms fixed, which leaves it far fewer assignments than the design has.
fn warn_of_comparisons(design: &Design, draw: &Draw, names: &ArmNames, job: &mut Job) -> Result<()> {
    let sizes = design.experiment().base().arm_sizes();
    if sizes[1..].iter().all(|size| sizes[0] + size > MOST_CLUSTERS_COUNTED) {
        return Ok(());
    }
    let Some(design) = design.uniform_given(draw.arms(), 0, job.run)? else { return Ok(()) };
    let mut thin = Vec::new();
    for arm in (1..sizes.len()).filter(|&arm| sizes[0] + sizes[arm] <= MOST_CLUSTERS_COUNTED) {
        let comparison = design.holding_others(draw.arms(), &[[0, arm as u8]], job.run)?;
        if comparison.enumerable_assignments().is_some() && too_few(&comparison).is_some() {
            thin.push(&names.labels()[arm]);
        }
    }
    if !thin.is_empty() {
        let message = format!(
            "with the other arms held fixed, too few assignments are acceptable to test {} against the control at 5%, so a \
             95% interval will be unbounded; use a larger --accept or more units",
            listed(thin)
        );
        job.warn("few-assignments", message);
    }
    Ok(())
}

fn warn_of_pool(pool: &Pool, names: &ArmNames, job: &mut Job) {
    if pool.effective_size() < LEAST_POOL_WORTH {
        let message = format!(
            "the pool of {} assignments is worth only about {}. Its test is exact, but may have little or no \
             power; use more --chain-steps or a larger --accept",
            count(pool.size() as u64),
            counted(pool.effective_size().round() as usize, "independent draw")
        );
        job.warn("small-pool", message);
    }
    if names.labels().len() > 2 {
        let message = "a pool gives an exact test of all the arms at once, but none between some of them, so each comparison \
                       will have only its asymptotic interval; a larger --accept avoids the pool";
        job.warn("no-exact-comparisons", message);
    }
}
