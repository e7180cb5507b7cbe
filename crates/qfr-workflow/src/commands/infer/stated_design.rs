//! The design of a trial that was randomized elsewhere, wave by wave.

use qfr_engine::wording::named;
use qfr_engine::{Design, DesignBuilder, Error as DesignError, ThresholdMethod};

use crate::InferSettings;
use crate::control::Job;
use crate::error::{Error, Result};
use crate::input::units::Loaded;

/// The design that the settings state. `arms` are in design order, and `wave_labels` name any waves.
pub(crate) fn build(
    loaded: &Loaded,
    arms: &[u8],
    wave_labels: &[String],
    settings: &InferSettings,
    job: &mut Job,
) -> Result<Design> {
    let rule = settings.rule.bind(loaded, &settings.table, job)?;
    let builder = rule.chosen(ThresholdMethod::Asymptotic)?.measure_acceptance(false);
    let earlier = earlier(loaded, arms, wave_labels, settings, job)?;
    let design = rule.build(earlier.iter().fold(builder, DesignBuilder::after), job)?;
    warn_if_unlikely(&design, arms, wave_labels, job)?;
    Ok(design)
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
