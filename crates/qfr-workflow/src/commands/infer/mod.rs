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
pub(crate) mod trial;

use std::io::Write;
use std::path::{Path, PathBuf};

use qfr_engine::wording::{named, quoted};
use qfr_engine::{Experiment, Stage};
use qfr_inference::{Analysis, Average, Error as InferenceError, Outcome};
use qfr_io::{ArmNames, check_file, write_file};

use crate::checks::chances;
use crate::commands::infer::columns::Columns;
use crate::commands::infer::result::Found;
use crate::commands::infer::trial::Trial;
use crate::control::Job;
use crate::error::{Error, Result, check_needs, usage};
use crate::input::arms;
use crate::input::data::check_not_input;
use crate::output::folder::check_not_record;
use crate::output::table_file::TableFile;
use crate::settings::analysis_file::{self, Part};
use crate::settings::meaning;
use crate::{Control, Data, InferSettings, Inferred, StoredDesign};

pub(crate) const USUAL_LEVEL: f64 = 0.95;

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

fn run(data: &Data, design: Option<StoredDesign>, flags: &InferSettings, job: &mut Job) -> Result<Inferred> {
    let parts = analysis_file::parts(flags)?;
    parts.iter().try_for_each(|part| part.check(design.is_some()))?;
    if parts.len() > 1 {
        parts.iter().try_for_each(|part| columns::check_names(&part.settings, &parts))?;
    }
    // The parts differ only in what is about one outcome.
    let settings = &parts[0].settings;
    let tables = [data].into_iter().chain(&settings.randomized_units).filter_map(Data::path);
    let inputs: Vec<&PathBuf> = settings
        .rule
        .files()
        .chain(design.as_ref().and_then(StoredDesign::path))
        .chain(tables)
        .chain(&flags.analysis)
        .collect();
    if let Some(path) = &settings.report {
        check_not_input(path, inputs.iter().copied())?;
        check_not_record(path)?;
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

    parts.iter().for_each(|part| part.settings.note_limits(job));
    let trial = Trial::read(data, design, &parts, job)?;
    let departures = trial
        .prespecified
        .as_ref()
        .map(|stated| Ok::<_, Error>(meaning::departures(stated, &meaning::of(&parts)?)))
        .transpose()?;
    if let Some(departures) = departures.as_ref().filter(|departures| !departures.is_empty()) {
        job.warn(
            "not-prespecified",
            format!("this is not the analysis that the record binds: {}", departures.join("; ")),
        );
    }
    let seed = settings.seed.unwrap_or(trial.seed);
    let findings = job.stage(Stage::Fitting, || analyse(&trial, &parts, job))?;
    if chances::can_be_uneven(&trial.design) {
        let diagnostics = chances::diagnostics(&trial.design, job)?;
        chances::warn_if_uneven(&trial.design, diagnostics.as_ref(), job);
    }

    let inferred = Inferred::new(trial, settings, (level, seed), findings, departures, job.notes());
    if let Some(path) = &settings.report {
        let page = inferred.report();
        job.stage(Stage::Writing, || {
            write_file(path, settings.force, |file| job.cancellable(file).write_all(page.as_bytes()))
        })?;
    }
    if let Some(file) = table_file {
        let table = if file.is_rounded() {
            inferred.table_for_paper(
                parts.iter().any(|part| !part.settings.adjust.is_empty() && !part.settings.is_adjusted()),
            )
        } else {
            inferred.tidy()
        };
        file.write(&table, job)?;
    }
    Ok(inferred)
}

fn analyse(trial: &Trial, parts: &[Part], job: &Job) -> Result<Found> {
    let estimands = arms::estimands(&trial.names, parts[0].settings.compare)?;
    let mut owned = Vec::new();
    for (Part { settings, .. }, columns) in parts.iter().zip(&trial.columns) {
        check_fits(trial.design.experiment(), columns.are_people(), settings)?;
        let outcomes: Vec<Outcome> = columns.outcomes.iter().map(|outcome| outcome.values.clone()).collect();
        owned.push((analysis(trial, columns, settings)?, outcomes));
    }
    let together: Vec<(&Analysis, &[Outcome])> =
        owned.iter().map(|(analysis, outcomes)| (analysis, &outcomes[..])).collect();
    let found = if estimands.is_empty() {
        Analysis::run_together(&together, job.run).map(Found::TwoArms)
    } else {
        Analysis::compare_together(&together, &estimands, job.run).map(Found::MoreArms)
    };
    found.map_err(|error| with_advice(error, trial))
}

/// The analysis of `trial` that `settings` ask for, with these of its `columns`.
pub(crate) fn analysis<'a>(trial: &'a Trial, columns: &'a Columns, settings: &InferSettings) -> Result<Analysis<'a>> {
    let is_labelled = trial.arm_labels != ArmNames::default().labels() && trial.arm_labels != ["0", "1"];
    let mut analysis = Analysis::of_arms(&trial.design, &trial.arms)?
        .labels(if is_labelled { &trial.arm_labels } else { &[] }, trial.names.factors())
        .method(settings.method)
        .level(settings.level.unwrap_or(USUAL_LEVEL))
        .null(settings.null)
        .alternative(settings.alternative)
        .missing_outcomes(settings.missing_outcomes)
        .block_estimator(settings.over_blocks().unwrap_or_default())
        .average(settings.average.unwrap_or_default())
        .bounds(settings.bounds)
        .seed(settings.seed.unwrap_or(trial.seed));
    analysis = columns.apply(analysis, trial.design.experiment().base());
    analysis = settings.sampler.for_test(analysis, trial.is_from_first_release);
    if let Some(draws) = settings.draws {
        analysis = analysis.draws(usize::try_from(draws).unwrap_or(usize::MAX));
    }
    Ok(settings.chosen_statistic().into_iter().fold(analysis, Analysis::statistic))
}

/// The meaning of the analysis in the file at `path`, if it can be run on a record of this `experiment`.
pub(crate) fn prespecified(path: &Path, experiment: &Experiment, names: &ArmNames) -> Result<serde_json::Value> {
    let parts = analysis_file::parts(&InferSettings { analysis: Some(path.into()), ..InferSettings::default() })?;
    for part in &parts {
        part.check(true)?;
        // Whether the rows will be people is not known yet.
        check_fits(experiment, true, &part.settings)?;
        arms::estimands(names, part.settings.compare)?;
        columns::check_names(&part.settings, &parts)?;
    }
    meaning::of(&parts)
}

/// Refuses a setting that would do nothing in this trial.
fn check_fits(experiment: &Experiment, are_people: bool, settings: &InferSettings) -> Result<()> {
    let base = experiment.base();
    let flag = if settings.cluster_estimator.is_some() { "--cluster-estimator" } else { "--block-estimator" };
    check_needs((flag, settings.over_blocks().is_some()), ("a design with blocks", base.is_blocked()))?;
    check_needs(
        ("--average clusters", settings.average == Some(Average::Clusters)),
        ("--clusters, or a design with clusters", base.is_clustered() || are_people),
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
    // Every part has the same rows.
    let columns = &trial.columns[0];
    match &error {
        InferenceError::TooManyCovariates { .. } => Error::Mismatch(format!("{error}, by naming them with --adjust")),
        InferenceError::MissingOutcomes { outcome, units, .. } => {
            let missing_in = |arm: u8| units.iter().filter(|&&unit| columns.arms[unit] == arm).count();
            let size_of = |arm: u8| columns.arms.iter().filter(|&&own| own == arm).count();
            let empty_arm = (0..trial.arm_labels.len() as u8).find(|&arm| missing_in(arm) == size_of(arm));
            let as_zero = format!("--blank-as-zero {}", quoted(outcome));
            let advice = match (&columns.id_hint, empty_arm) {
                (Some(hint), _) => format!("It seems that {hint}"),
                _ if trial
                    .columns
                    .iter()
                    .flat_map(|part| &part.outcomes)
                    .any(|own| own.is_ticked && own.values.name() == outcome) =>
                {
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
