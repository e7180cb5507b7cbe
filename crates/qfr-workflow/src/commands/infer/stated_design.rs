//! The design of a trial that was randomized elsewhere, wave by wave.

use qfr_engine::wording::{count, named};
use qfr_engine::{Acceptance, Design, DesignBuilder, Error as DesignError, ThresholdMethod};
use qfr_report::words::percent;

use crate::InferSettings;
use crate::control::Job;
use crate::error::{Error, Result, check_needs};
use crate::input::units::Loaded;

/// A design that cannot be listed has its acceptance checked up to this many clusters, and down to this share.
const MOST_CLUSTERS_CHECKED: usize = 200;
const LEAST_SHARE_CHECKED: f64 = 1e-3;
/// Two sampled shares differ if their ratio is beyond this. Each is good to about 2%.
const DIFFERENT_SHARES: f64 = 1.25;

/// The design that the settings state. `arms` are in design order, and `wave_labels` name any waves.
pub(crate) fn build(
    loaded: &Loaded,
    arms: &[u8],
    wave_labels: &[String],
    settings: &InferSettings,
    job: &mut Job,
) -> Result<Design> {
    check_needs(
        ("--waves", settings.rule.waves.is_some()),
        ("--best-of, the candidates that each wave drew", settings.rule.best_of.is_some()),
    )?;
    let rule = settings.rule.bind(loaded, &settings.table, job)?;
    let builder = rule.chosen(ThresholdMethod::Asymptotic)?.measure_acceptance(false);
    let earlier = earlier(loaded, arms, wave_labels, settings, job)?;
    let design = rule.build(earlier.iter().fold(builder.clone(), DesignBuilder::after), job)?;
    if settings.rule.threshold_method.is_none() && design.threshold_method() == Some(ThresholdMethod::Asymptotic) {
        check_stated_share(&design, builder, arms, job)?;
    }
    warn_if_unlikely(&design, arms, wave_labels, job)?;
    Ok(design)
}

/// A stated share becomes a threshold by the large-sample law, as in most other software. A small trial may instead
/// have kept the best share of its own assignments. This says so where the two rules differ, and refuses `arms` that
/// meet only the second.
fn check_stated_share(design: &Design, builder: DesignBuilder, arms: &[u8], job: &mut Job) -> Result<()> {
    let is_small = design.experiment().base().clusters() <= MOST_CLUSTERS_CHECKED
        && design.acceptance().probability() >= LEAST_SHARE_CHECKED;
    if !is_small && design.enumerable_assignments().is_none() {
        return Ok(());
    }
    let measured = |builder: DesignBuilder| match builder.measure_acceptance(true).build(job.run) {
        Err(DesignError::Cancelled) => Err(Error::Cancelled),
        built => Ok(built.ok()),
    };
    let Some(calibrated) = measured(builder.clone().threshold_method(ThresholdMethod::Calibrated))? else {
        return Ok(());
    };
    // The large-sample threshold fails to build only if it accepts nothing.
    let by_law = measured(builder)?.map_or(Acceptance::Enumerated(0, 1), |design| design.acceptance());
    let is_refused = !design.admits(arms)? && calibrated.admits(arms)?;
    let (differ, amounts) = match (by_law, calibrated.acceptance()) {
        (Acceptance::Enumerated(ours, _), Acceptance::Enumerated(best, total)) => {
            (ours != best, [format!("{} of the {} assignments", count(ours), count(total)), count(best)])
        }
        (Acceptance::Sampled(..), best @ Acceptance::Sampled(..)) => {
            let [ours, best] = [by_law, best].map(Acceptance::probability);
            let differ = ours.max(best) > DIFFERENT_SHARES * ours.min(best);
            (differ, [format!("about {} of assignments", percent(ours)), percent(best)])
        }
        _ => return Ok(()),
    };
    let [ours, best] = amounts;
    let message = format!(
        "the threshold comes from the large-sample law, and accepts {ours}; the best share of this design's own \
         assignments is {best}. If the trial kept that share, give --threshold-method calibrated"
    );
    if is_refused {
        return Err(Error::Mismatch(format!("the observed assignment fails the stated rule: {message}")));
    } else if differ {
        let message = format!("{message}; if it used the law, give --threshold-method asymptotic");
        job.warn("stated-share-differs", message);
    }
    Ok(())
}

/// The design of every wave but the last of `whole`, if it has several. `arms` are in design order, and
/// `labels` name the waves.
fn earlier(
    whole: &Loaded,
    arms: &[u8],
    labels: &[String],
    settings: &InferSettings,
    job: &mut Job,
) -> Result<Option<Design>> {
    let mut earlier: Option<Design> = None;
    for (wave, label) in labels.iter().enumerate().take(whole.units.waves() - 1) {
        let in_wave = |error: Error| match error {
            Error::Cancelled | Error::Usage(_) => error,
            _ => Error::Mismatch(format!("among the units up to wave {}: {error}", named([label]))),
        };
        earlier = Some(up_to(wave, whole, arms, earlier.as_ref(), settings, job).map_err(in_wave)?);
    }
    Ok(earlier)
}

fn up_to(
    wave: usize,
    whole: &Loaded,
    arms: &[u8],
    earlier: Option<&Design>,
    settings: &InferSettings,
    job: &mut Job,
) -> Result<Design> {
    let units = whole.units.up_to_wave(wave);
    let base = units.base().observed_arms(&arms[..units.ids().len()], whole.experiment.base().arms())?;
    let loaded = Loaded::quietly(units, base, whole.names.clone())?;
    let builder = settings.rule.bind(&loaded, &settings.table, job)?.chosen(ThresholdMethod::Asymptotic)?;
    Ok(match earlier {
        Some(earlier) => builder.after(earlier).build(job.run)?,
        None => match builder.clone().build(job.run) {
            Err(DesignError::FullRank { .. } | DesignError::NothingToBalance) => {
                let message =
                    "all the first wave's candidates have the same imbalance, so it is taken as the best of one";
                job.notice("first-wave-ties", message);
                builder.best_of(1).build(job.run)?
            }
            built => built?,
        },
    })
}

/// Warns if a stated best of N would almost never have given the observed `arms`.
fn warn_if_unlikely(design: &Design, arms: &[u8], labels: &[String], job: &mut Job) -> Result<()> {
    let unlikely = design.unlikely_waves(arms, job.run)?;
    if unlikely.is_empty() {
        return Ok(());
    }
    let place = if labels.len() > 1 {
        format!(" in wave {}", named(unlikely.iter().map(|&wave| &labels[wave])))
    } else {
        String::new()
    };
    let message = format!(
        "the stated rule would almost never have given an imbalance as large as the one observed{place}: it lost in each of \
         1,000 repeats of the search. Check the covariates, the criterion and --best-of; if the rule is wrong, the intervals are too narrow"
    );
    job.warn("unlikely-imbalance", message);
    Ok(())
}
