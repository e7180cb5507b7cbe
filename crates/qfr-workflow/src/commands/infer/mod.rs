//! Analysing a trial.

mod columns;
mod json;
mod observed_arms;
mod outcomes;
mod people;
mod received;
pub(crate) mod result;
mod rows;
mod stated_design;
mod table;
mod text;
mod trial;

use std::io::Write;
use std::path::PathBuf;

use qfr_engine::Stage;
use qfr_engine::wording::{named, quoted};
use qfr_inference::{Analysis, Average, Error as InferenceError, Outcome};
use qfr_io::{ArmNames, check_file, write_file};

use crate::checks::chances;
use crate::commands::infer::result::Found;
use crate::commands::infer::trial::Trial;
use crate::control::Job;
use crate::error::{Error, Result, check_needs, usage};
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
    settings.check(design.is_some())?;
    let tables = [data].into_iter().chain(&settings.randomized_units).filter_map(Data::path);
    let inputs: Vec<&PathBuf> =
        settings.rule.files().chain(design.as_ref().and_then(StoredDesign::path)).chain(tables).collect();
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

    settings.note_limits(job);
    let trial = match design {
        Some(design) => Trial::recorded(data, design.open(job)?, settings, job)?,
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
        let table = if file.is_rounded() {
            inferred.table_for_paper(!settings.adjust.is_empty() && !settings.is_adjusted())
        } else {
            inferred.tidy()
        };
        file.write(&table, job)?;
    }
    Ok(inferred)
}

fn analyse(trial: &Trial, settings: &InferSettings, level: f64, seed: u64, job: &Job) -> Result<Found> {
    check_fits(trial, settings)?;
    let estimands = arms::estimands(&trial.names, settings.compare)?;
    let is_labelled = trial.arm_labels != ArmNames::default().labels() && trial.arm_labels != ["0", "1"];
    let mut analysis = Analysis::of_arms(&trial.design, &trial.arms)?
        .labels(if is_labelled { &trial.arm_labels } else { &[] }, trial.names.factors())
        .method(settings.method)
        .level(level)
        .null(settings.null)
        .alternative(settings.alternative)
        .missing_outcomes(settings.missing_outcomes)
        .block_estimator(settings.over_blocks().unwrap_or_default())
        .average(settings.average.unwrap_or_default())
        .bounds(settings.bounds)
        .seed(seed);
    analysis = trial.columns.apply(analysis, trial.design.experiment().base());
    analysis = settings.sampler.for_test(analysis, trial.is_from_first_release);
    if let Some(draws) = settings.draws {
        analysis = analysis.draws(usize::try_from(draws).unwrap_or(usize::MAX));
    }
    analysis = settings.chosen_statistic().into_iter().fold(analysis, Analysis::statistic);

    let outcomes: Vec<Outcome> = trial.columns.outcomes.iter().map(|outcome| outcome.values.clone()).collect();
    let found = if estimands.is_empty() {
        analysis.run(&outcomes, job.run).map(Found::TwoArms)
    } else {
        analysis.compare(&outcomes, &estimands, job.run).map(Found::MoreArms)
    };
    found.map_err(|error| with_advice(error, trial))
}

/// Refuses a setting that would do nothing in this trial.
fn check_fits(trial: &Trial, settings: &InferSettings) -> Result<()> {
    let experiment = trial.design.experiment();
    let base = experiment.base();
    let flag = if settings.cluster_estimator.is_some() { "--cluster-estimator" } else { "--block-estimator" };
    check_needs((flag, settings.over_blocks().is_some()), ("a design with blocks", base.is_blocked()))?;
    check_needs(
        ("--average clusters", settings.average == Some(Average::Clusters)),
        ("--clusters, or a design with clusters", base.is_clustered() || trial.columns.are_people()),
    )?;
    let has_covariates =
        !(settings.adjust.is_empty() && settings.baseline.is_empty() && experiment.covariates().names().is_empty());
    match settings.chosen_statistic().filter(|statistic| statistic.is_adjusted() && !has_covariates) {
        Some(statistic) => Err(usage(format!(
            "--statistic {} needs covariates, and the design has none; name them with --adjust or --baseline",
            statistic.name()
        ))),
        None => Ok(()),
    }
}

/// Names the units and the flags that an error from the analysis cannot know of.
fn with_advice(error: InferenceError, trial: &Trial) -> Error {
    let columns = &trial.columns;
    match &error {
        InferenceError::TooManyCovariates { .. } => Error::Mismatch(format!("{error}, by naming them with --adjust")),
        InferenceError::MissingOutcomes { outcome, units, .. } => {
            let missing_in = |arm: u8| units.iter().filter(|&&unit| columns.arms[unit] == arm).count();
            let size_of = |arm: u8| columns.arms.iter().filter(|&&own| own == arm).count();
            let empty_arm = (0..trial.arm_labels.len() as u8).find(|&arm| missing_in(arm) == size_of(arm));
            let as_zero = format!("--blank-as-zero {}", quoted(outcome));
            let advice = match (&columns.id_hint, empty_arm) {
                (Some(hint), _) => format!("It seems that {hint}"),
                _ if columns.outcomes.iter().any(|own| own.is_ticked && own.values.name() == outcome) => {
                    format!("Every other unit has a yes, so a blank may mean no. If it does, pass {as_zero}")
                }
                (None, Some(arm)) => format!(
                    "That takes in the whole of the arm {}. Fill it in, or if a blank means zero, pass {as_zero}",
                    named([&trial.arm_labels[usize::from(arm)]])
                ),
                (None, None) => "Fill it in, or pass --missing-outcomes drop to analyse the observed units".into(),
            };
            Error::Mismatch(format!("{error}: ID {}. {advice}", named(units.iter().map(|&unit| &columns.ids[unit]))))
        }
        InferenceError::UnobservedArm { outcome, arm, .. } => {
            let [outcome, arm] = [outcome, &trial.arm_labels[*arm]].map(|name| named([name]));
            Error::Mismatch(format!(
                "outcome {outcome} is missing for every unit of the arm {arm}, so the arms cannot all be compared"
            ))
        }
        _ => error.into(),
    }
}
