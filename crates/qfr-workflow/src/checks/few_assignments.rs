//! Warnings, before the trial, that its tests will have too few assignments to work with, or no way to draw them.

use qfr_engine::wording::{count, counted, listed};
use qfr_engine::{Acceptance, Design, Draw, DrawRequest, Pool};
use qfr_io::ArmNames;

use crate::control::Job;
use crate::error::Result;

/// A pool that is worth fewer independent draws than this gets a warning.
const LEAST_POOL_WORTH: f64 = 1000.0;
/// A comparison of more clusters than this has plenty of assignments, unless the rule is stricter than that.
const MOST_CLUSTERS_COUNTED: usize = 60;
const STRICT: f64 = 1e-3;
/// A count of assignments that was not listed is rough, and so is a test that samples them. It needs this margin.
const MARGIN_WITHOUT_LISTING: f64 = 2.5;

/// `seed` is the trial's, and `loosening` names the flag that would loosen the rule, if one would.
pub(crate) fn warn(
    design: &Design,
    (draw, seed): (&Draw, u64),
    names: &ArmNames,
    loosening: Option<&str>,
    job: &mut Job,
) -> Result<()> {
    let looser = loosening.unwrap_or("a looser rule");
    let remedy = loosening.map_or("use more units".to_owned(), |looser| format!("use {looser} or more units"));
    let has_more_arms = names.labels().len() > 2;
    if design.rejects_nothing() {
        job.warn(
            "rule-accepts-all",
            "the rule accepts every assignment, so it improves no balance. That happens when all have the same \
             imbalance, as with one unit in each arm, or when the limit is very loose",
        );
    }
    if let Some(pool) = design.pool() {
        warn_of_pool(pool, has_more_arms, looser, job);
    } else if let Some(shortage) = shortage(design) {
        job.warn("few-assignments", format!("{shortage}; {remedy}"));
    } else if let Some(warning) = lack_of_test(design, looser, job)? {
        job.warn("no-randomization-test", warning);
    } else if has_more_arms && design.waves().len() > 1 {
        let message = "waves give an exact test of all the arms at once, but none between some of them, so each comparison will \
                       have only its asymptotic interval";
        job.notice("no-exact-comparisons", message);
    } else if has_more_arms {
        warn_of_comparisons(design, (draw, seed), names, (looser, &remedy), job)?;
    }
    Ok(())
}

/// Says so, if the acceptable assignments are too few for a two-sided p-value to reach 0.05.
fn shortage(design: &Design) -> Option<String> {
    let acceptable = 10f64.powf(design.log10_acceptable()).round();
    // With equal arms an assignment's mirror image is always as extreme.
    let fewest = if design.has_equal_chances() { 40.0 } else { 20.0 };
    let is_counted = matches!(design.acceptance(), Acceptance::Enumerated(..) | Acceptance::Everything);
    if acceptable < fewest {
        Some(format!(
            "only {acceptable} assignments are acceptable, so no two-sided p-value can reach 0.05 and a 95% randomization \
             interval will be unbounded"
        ))
    } else if acceptable < MARGIN_WITHOUT_LISTING * fewest && !is_counted && design.best_of().is_none() {
        Some(format!(
            "only about {acceptable} assignments are acceptable, so a 95% randomization interval may be unbounded"
        ))
    } else {
        None
    }
}

/// Says so, if the usual analysis will go without its randomization test.
fn lack_of_test(design: &Design, looser: &str, job: &Job) -> Result<Option<String>> {
    // Under a mild rule only a huge table goes without, and the large-sample interval then serves as well.
    if design.acceptance().probability() > STRICT {
        return Ok(None);
    }
    let choice = design.choose_draws(&DrawRequest::usual(design), job.run)?;
    let stuck = if choice.is_chain_stuck { ", and a chain of swaps can hardly move among them" } else { "" };
    Ok(choice.plan.is_none().then(|| {
        format!(
            "the rule's assignments would take too long to draw for a test{stuck}. The usual analysis will have only the \
             large-sample interval; for an exact one, use {looser}"
        )
    }))
}

/// Each comparison's name, and the pairs of arms that its test redraws.
fn comparisons(names: &ArmNames) -> Vec<(&String, Vec<[u8; 2]>)> {
    let arms = names.labels().len() as u8;
    if names.factors().is_empty() {
        return (1..arms).map(|arm| (&names.labels()[usize::from(arm)], vec![[0, arm]])).collect();
    }
    // A factor's main effect compares each arm in which it is off with the one that differs in that alone.
    let pairs = |bit: u8| (0..arms).filter(|arm| arm & bit == 0).map(|off| [off, off | bit]).collect();
    names.factors().iter().enumerate().map(|(place, factor)| (factor, pairs(1 << place))).collect()
}

/// A comparison's test holds the other arms fixed, which leaves it far fewer assignments than the design has.
fn warn_of_comparisons(
    design: &Design,
    (draw, seed): (&Draw, u64),
    names: &ArmNames,
    (looser, remedy): (&str, &str),
    job: &mut Job,
) -> Result<()> {
    let sizes = design.experiment().base().arm_sizes();
    let clusters = |pairs: &[[u8; 2]]| pairs.as_flattened().iter().map(|&arm| sizes[usize::from(arm)]).sum::<usize>();
    let mut at_risk = comparisons(names);
    at_risk
        .retain(|(_, pairs)| clusters(pairs) <= MOST_CLUSTERS_COUNTED || design.acceptance().probability() <= STRICT);
    if at_risk.is_empty() {
        return Ok(());
    }
    let Some(design) = design.uniform_given(draw.arms(), seed, job.run)? else { return Ok(()) };
    let mut thin = Vec::new();
    let mut untested = Vec::new();
    for (name, pairs) in at_risk {
        let comparison = design.holding_others(draw.arms(), &pairs, job.run)?;
        if comparison.enumerable_assignments().is_some() && shortage(&comparison).is_some() {
            thin.push(name);
        } else if lack_of_test(&comparison, looser, job)?.is_some() {
            untested.push(name);
        }
    }
    let subject = |names_of_tests: Vec<&String>| match names.factors() {
        [] => format!("{} against the control", listed(names_of_tests)),
        _ => format!("the effect of {}", listed(names_of_tests)),
    };
    if !thin.is_empty() {
        let message = format!(
            "with the other arms held fixed, too few assignments are acceptable to test {} at 5%, so a 95% interval will \
             be unbounded; {remedy}",
            subject(thin)
        );
        job.warn("few-assignments", message);
    }
    if !untested.is_empty() {
        let message = format!(
            "with the other arms held fixed, acceptable assignments are too rare to test {}. The usual analysis will \
             have only the large-sample interval; for an exact one, use {looser}",
            subject(untested)
        );
        job.warn("no-randomization-test", message);
    }
    Ok(())
}

fn warn_of_pool(pool: &Pool, has_more_arms: bool, looser: &str, job: &mut Job) {
    if pool.effective_size() < LEAST_POOL_WORTH {
        let message = format!(
            "the pool of {} assignments is worth only about {}. Its test is exact, but may have little or no \
             power; use {looser}, or more than its {} --chain-steps",
            count(pool.size() as u64),
            counted(pool.effective_size().round() as usize, "independent draw"),
            count(pool.recipe().steps)
        );
        job.warn("small-pool", message);
    }
    if has_more_arms {
        let message = format!(
            "a pool gives an exact test of all the arms at once, but none between some of them, so each comparison will \
             have only its asymptotic interval. To avoid the pool, leave the sampler to qfr, and if need be use {looser}"
        );
        job.warn("no-exact-comparisons", message);
    }
}
