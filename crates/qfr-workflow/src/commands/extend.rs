//! Assigning the next wave of a trial that enrols in waves.

use qfr_engine::wording::{count, named};
use qfr_engine::{Components, Criterion, Design, DesignBuilder, Error as DesignError, Experiment, Stage};

use crate::commands::assign::{Outputs, conclude, system_seed};
use crate::control::Job;
use crate::error::{Error, Result, check_needs};
use crate::input::units::Loaded;
use crate::settings::ranges::check_count;
use crate::{Assigned, Control, Data, ExtendSettings, StoredDesign};

const USUAL_CANDIDATES: u64 = 100;

/// Assigns the units in `data` as the next wave of `design`, by the best of N candidates for the balance of
/// everyone so far. Earlier units keep their arms. If the settings name a folder, the files for everyone are written there.
///
/// # Errors
/// If the record or the table is refused, the table repeats a unit or lacks a covariate, the wave cannot
/// have every arm, or the folder cannot be written. Nothing is written then.
pub fn extend(
    design: impl Into<StoredDesign>,
    data: impl Into<Data>,
    settings: &ExtendSettings,
    control: &Control,
) -> Result<Assigned> {
    let design = design.into();
    let data = data.into();
    control.perform(|job| run(design, &data, settings, job))
}

fn run(stored: StoredDesign, data: &Data, settings: &ExtendSettings, job: &mut Job) -> Result<Assigned> {
    check_count("--best-of", settings.best_of)?;
    let inputs: Vec<_> = stored.path().into_iter().chain(data.path()).collect();
    let output = Outputs::new(&settings.out, &settings.balance_table, settings.force, &inputs)?;
    let seed = settings.seed.map_or_else(system_seed, Ok)?;
    let record = stored.open(job)?;
    if record.has_block_shares() {
        return Err(Error::Mismatch("a design made with --share-column cannot be extended".into()));
    }
    // The rows under one file's header say nothing of another's.
    let options = record.units().read_options(settings.table.options()?).skip_rows(settings.table.skip_rows);
    let mut table = data.read(&options, &record.units().request(), job)?;
    let units = record.units().followed_by(&mut table)?;

    let earlier = job.stage(Stage::Preparing, || record.design_with(job.run))?;
    let base = units.base_after(earlier.experiment().base(), units.waves() - 1, seed).map_err(|error| match error {
        qfr_io::Error::Design(DesignError::TooFewForArms { total, what, arms, .. }) => Error::Mismatch(format!(
            "a wave needs at least {arms} {what}, one for each arm, but {} has {total}",
            data.name()
        )),
        error => error.into(),
    })?;
    for names in units.respelled_levels() {
        let [covariate, one, other] = names.map(|name| named([name]));
        let message =
            format!("in {covariate}, {one} and {other} differ only in spelling, but are balanced as two levels");
        job.warn("levels-respelled", message);
    }
    if let Some(wave) = units.wave_that_the_last_repeats() {
        let message = format!(
            "every row has the same covariates as in wave {}; check that this is not the same table again",
            wave + 1
        );
        job.warn("wave-repeated", message);
    }
    let Loaded { units, encoding, experiment, names, .. } = Loaded::new(units, base, record.arm_names(), job)?;
    let has_covariates = experiment.rank() > 0;
    check_needs(("--best-of", settings.best_of > Some(1)), ("a design with covariates that vary", has_covariates))?;
    let candidates = settings.best_of.unwrap_or(if has_covariates { USUAL_CANDIDATES } else { 1 });
    let builder = same_criterion(&earlier, &experiment, job)?.best_of(candidates).after(&earlier);
    let design = job.stage(Stage::Preparing, || builder.build(job.run))?;

    warn_if_predictable(&design, &earlier, candidates, job);

    let earlier_arms = record.units().to_design_order(record.arms());
    let draw = job.stage(Stage::Preparing, || design.assign_last_wave(&earlier_arms, seed, job.run))?;
    let extended = |design: &Design| record.extended(units, design, seed, &draw);
    let loosening = (candidates > 1).then(|| "a smaller --best-of".to_owned());
    let mut assigned = conclude(design, &draw, (&names, &encoding), extended, loosening, output, job)?;
    assigned.rows = table.rows().to_vec();
    Ok(assigned)
}

/// With more candidates than the wave has assignments, the best of them all nearly always wins.
fn warn_if_predictable(design: &Design, earlier: &Design, candidates: u64, job: &mut Job) {
    let [before, after] = [earlier, design].map(|design| design.experiment().base().log10_assignments());
    let assignments = 10f64.powf(after - before).round();
    if candidates as f64 >= 2.0 * assignments {
        let message = format!(
            "this wave has only {} possible assignments, so the best of {} is all but fixed, and anyone with the record could \
             foresee it; a smaller --best-of leaves more to chance",
            count(assignments as u64),
            count(candidates)
        );
        job.warn("predictable-wave", message);
    }
}

/// A design on `experiment` with the criterion of `earlier`, and notes on what the new wave changes.
fn same_criterion(earlier: &Design, experiment: &Experiment, job: &mut Job) -> Result<DesignBuilder> {
    let criterion = earlier.criterion();
    let earlier_columns = earlier.experiment().columns();
    let new_columns = named(experiment.columns().iter().filter(|column| !earlier_columns.contains(column)));
    let has_values_by_column = matches!(
        criterion,
        Criterion::Weighted(_) | Criterion::Oracle(_) | Criterion::Bayesian(..) | Criterion::Matrix(_)
    );
    if *criterion == Criterion::JointTest {
        return Err(Error::Mismatch(
            "a joint-test design cannot be extended, since that criterion takes no blocks".into(),
        ));
    } else if has_values_by_column && experiment.columns() != earlier_columns {
        let name = criterion.name();
        return Err(Error::Mismatch(format!(
            "the {name} criterion has no values for the columns that this wave brings: {new_columns}"
        )));
    } else if !new_columns.is_empty() {
        job.notice("new-columns", format!("this wave brings new columns, which are balanced too: {new_columns}"));
    }
    if earlier.constraints().len() > 1 || !earlier.calipers().is_empty() {
        let message = "tiers, calipers and a factorial's two limits apply to the first wave alone; later waves take the best by \
                       one Q of all the covariates";
        job.warn("first-wave-limits", message);
    }
    let builder = Design::builder(experiment).criterion(criterion.clone());
    let kept = earlier.components().or((*criterion == Criterion::Pca).then(|| experiment.rank()));
    Ok(match kept.map(|kept| kept.min(experiment.rank())) {
        Some(kept @ 1..) => builder.components(Components::Count(kept)),
        _ => builder,
    })
}
