//! Analysing a trial.

mod columns;
mod json;
pub(crate) mod result;
mod stated_design;
mod table;
mod text;
mod trial;

use std::io::Write;
use std::path::PathBuf;

use qfr_engine::Stage;
use qfr_engine::wording::{named, quoted};
use qfr_inference::{Analysis, Error as InferenceError, Method};
use qfr_io::{check_file, write_file};

use crate::checks::chances;
use crate::commands::infer::result::Found;
use crate::commands::infer::trial::{Trial, check_nothing_stated};
use crate::control::Job;
use crate::error::{Error, Result, check_exclusive, check_needs, usage};
use crate::input::arms;
use crate::input::data::check_not_input;
use crate::output::table_file::TableFile;
use crate::{Control, Data, InferSettings, Inferred, StoredDesign};

const USUAL_LEVEL: f64 = 0.95;

/// Analyses the outcomes in `data`, under a stored `design` or else under the rule in the settings.
///
/// # Errors
/// If the settings, the table or the record are refused, the assignment fails the rule, or the
/// report cannot be written.
pub fn infer(
    data: impl Into<Data>,
    design: Option<StoredDesign>,
    settings: &InferSettings,
    control: &Control,
) -> Result<Inferred> {
    let data = data.into();
    control.perform(|job| run(&data, design, settings, job))
}

fn run(data: &Data, design: Option<StoredDesign>, settings: &InferSettings, job: &mut Job) -> Result<Inferred> {
    if settings.outcome.is_empty() {
        return Err(usage("name the outcome columns with --outcome"));
    }
    check_needs(("--control", settings.control.is_some()), ("--treatment", settings.treatment.is_some()))?;
    settings.check_ranges()?;
    settings.sampler.check()?;
    check_exclusive(
        ("--sampler or --chain-steps", settings.sampler.is_chosen()),
        ("--method asymptotic, which draws no assignments", settings.method == Method::Asymptotic),
    )?;
    let inputs: Vec<&PathBuf> =
        settings.rule.files().chain(design.as_ref().and_then(StoredDesign::path)).chain(data.path()).collect();
    if let Some(path) = &settings.report {
        check_not_input(path, inputs.iter().copied())?;
        check_file(path, settings.force)?;
    }
    let table_file = settings
        .results_table
        .as_ref()
        .map(|path| TableFile::new(path, settings.force, &inputs, settings.report.as_slice()))
        .transpose()?;
    let level = settings.level.unwrap_or(USUAL_LEVEL);
    if level < 0.5 {
        job.warn(
            "low-level",
            format!("--level is the confidence level, such as 0.95; {level} gives a very narrow interval"),
        );
    }

    let trial = match design {
        Some(design) => {
            check_nothing_stated(settings)?;
            Trial::recorded(data, design.open(job)?, settings, job)?
        }
        None => Trial::stated(data, settings, job)?,
    };
    let seed = settings.seed.unwrap_or(trial.seed);
    let findings = job.stage(Stage::Fitting, || analyse(&trial, settings, level, seed, job))?;
    if chances::can_be_uneven(&trial.design) {
        let diagnostics = chances::diagnostics(&trial.design, job)?;
        chances::warn_if_uneven(&trial.design, diagnostics.as_ref(), job);
    }

    let inferred = Inferred::new(trial, settings, level, seed, findings, job.notes());
    if let Some(path) = &settings.report {
        let page = inferred.report();
        job.stage(Stage::Writing, || {
            write_file(path, settings.force, |file| job.cancellable(file).write_all(page.as_bytes()))
        })?;
    }
    if let Some(file) = table_file {
        let table =
            if file.is_rounded() { inferred.table_for_paper(!settings.adjust.is_empty()) } else { inferred.tidy() };
        file.write(&table, job)?;
    }
    Ok(inferred)
}

fn analyse(trial: &Trial, settings: &InferSettings, level: f64, seed: u64, job: &Job) -> Result<Found> {
    let estimands = arms::estimands(&trial.names, settings.compare)?;
    let mut analysis = Analysis::of_arms(&trial.design, &trial.arms)?
        .method(settings.method)
        .level(level)
        .null(settings.null)
        .alternative(settings.alternative)
        .missing_outcomes(settings.missing_outcomes)
        .seed(seed);
    analysis = settings.sampler.for_test(trial.further.apply(analysis), trial.is_from_first_release);
    if let Some(draws) = settings.draws {
        analysis = analysis.draws(usize::try_from(draws).unwrap_or(usize::MAX));
    }
    if let Some(statistic) = settings.statistic {
        analysis = analysis.statistic(statistic);
    }
    if let Some(estimator) = settings.cluster_estimator {
        let base = trial.design.experiment().base();
        check_needs(
            ("--cluster-estimator", true),
            ("clusters within blocks", base.is_clustered() && base.is_blocked()),
        )?;
        analysis = analysis.cluster_estimator(estimator);
    }
    let found = if estimands.is_empty() {
        analysis.run(&trial.outcomes, job.run).map(Found::TwoArms)
    } else {
        analysis.compare(&trial.outcomes, &estimands, job.run).map(Found::MoreArms)
    };
    found.map_err(|error| match &error {
        InferenceError::MissingOutcomes { outcome, units, .. } => {
            let missing_in = |arm: u8| units.iter().filter(|&&unit| trial.arms[unit] == arm).count();
            let size_of = |arm: u8| trial.arms.iter().filter(|&&own| own == arm).count();
            let empty_arm = (0..trial.arm_labels.len() as u8).find(|&arm| missing_in(arm) == size_of(arm));
            let as_zero = format!("--blank-as-zero {}", quoted(outcome));
            let advice = match (&trial.id_hint, empty_arm) {
                (Some(hint), _) => format!("It seems that {hint}"),
                _ if trial.ticked_outcomes.contains(outcome) => {
                    format!("Every other unit has a yes, so a blank may mean no. If it does, pass {as_zero}")
                }
                (None, Some(arm)) => format!(
                    "That takes in the whole of the arm {}. Fill it in, or if a blank means zero, pass {as_zero}",
                    named([&trial.arm_labels[usize::from(arm)]])
                ),
                (None, None) => "Fill it in, or pass --missing-outcomes drop to analyse the observed units".into(),
            };
            Error::Mismatch(format!("{error}: ID {}. {advice}", named(units.iter().map(|&unit| &trial.ids[unit]))))
        }
        InferenceError::UnobservedArm { outcome, arm, .. } => {
            let [outcome, arm] = [outcome, &trial.arm_labels[*arm]].map(|name| named([name]));
            Error::Mismatch(format!(
                "outcome {outcome} is missing for every unit of the arm {arm}, so the arms cannot all be compared"
            ))
        }
        _ => error.into(),
    })
}
