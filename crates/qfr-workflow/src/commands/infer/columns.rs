//! The columns of an analysis beside its outcomes: covariates, subgroups, weights and the treatment received.

use qfr_engine::wording::{counted, named};
use qfr_engine::{BaseDesign, Covariates};
use qfr_inference::{Analysis, Outcome};
use qfr_io::{ArmNames, Covariate, Encoding, Request};

use super::outcomes::{self, ReadOutcome};
use super::rows::{Rows, same_name};
use crate::InferSettings;
use crate::control::Job;
use crate::error::{Error, Result, usage};
use crate::input::units::{TREATMENT_COLUMN, encoded_suffix, missing_marks};
use crate::settings::analysis_file::Part;

const MOST_SUBGROUPS: usize = 50;

/// Everything that is read about the rows. Each list has an entry for each of them.
pub(crate) struct Columns {
    pub outcomes: Vec<ReadOutcome>,
    pub ids: Vec<String>,
    pub arms: Vec<u8>,
    /// Why some IDs may not have matched.
    pub id_hint: Option<String>,
    unit_of_person: Option<Vec<usize>>,
    /// The columns of `--adjust`.
    pub adjusters: Option<Adjusters>,
    /// Whether each row is in the table.
    pub has_row: Vec<bool>,
    subgroups: Vec<Subgroups>,
    received: Option<Vec<Option<u8>>>,
    sampling_weights: Option<Vec<f64>>,
}

/// Encoded covariates, with what was known before any were imputed.
pub(crate) struct Adjusters {
    pub covariates: Covariates,
    /// For each column, the rows that lack it, or an empty list if none does.
    pub missing: Vec<Vec<bool>>,
    /// For each column, its name with any variable label in place of the variable's name.
    pub titles: Vec<String>,
}

struct Subgroups {
    column: String,
    levels: Vec<String>,
    level_of_unit: Vec<Option<usize>>,
}

/// The rows, with what is needed to read a further column for them.
pub(super) struct Source<'a> {
    pub rows: &'a Rows,
    pub settings: &'a InferSettings,
    outcomes: &'a [ReadOutcome],
    /// The columns that give the arms of a factorial.
    factors: &'a [String],
}

/// The columns of `--by`. A part that opens with a space is the rest of a name such as "Age, in years".
fn subgroup_names(settings: &InferSettings) -> Vec<String> {
    let mut names: Vec<String> = Vec::new();
    for part in settings.by.iter().flat_map(|list| list.split(',')) {
        let is_repeated = names.iter().any(|name| same_name(name, part));
        match names.last_mut() {
            Some(last) if part.starts_with(' ') => *last += &format!(",{part}"),
            _ if is_repeated => {}
            _ => names.push(part.to_owned()),
        }
    }
    names
}

/// Each outcome that `--baseline` names, with its column.
fn baselines(settings: &InferSettings) -> Result<Vec<(&str, &str)>> {
    let split = |item| match (str::split_once(item, '='), &settings.outcome[..]) {
        (Some((outcome, column)), _) if !outcome.is_empty() && !column.is_empty() => Ok((outcome, column)),
        (None, [only]) if settings.index.is_empty() && !only.contains(['*', '?']) => Ok((&only[..], item)),
        _ => Err(usage(format!(
            "--baseline {item} needs an outcome and the column of its baseline, as in income=income_0"
        ))),
    };
    settings.baseline.iter().map(String::as_str).map(split).collect()
}

/// The columns that were measured before treatment, and so may be in the design's own table.
pub(super) fn baseline_names(settings: &InferSettings) -> Result<Vec<String>> {
    let own = baselines(settings)?.into_iter().map(|(_, column)| column.to_owned());
    Ok(settings.adjust.iter().cloned().chain(own).chain(subgroup_names(settings)).collect())
}

/// Refuses what is wrong in the names of `settings` whatever the table: a malformed list, a baseline for no outcome, or
/// a covariate that is an outcome of any of `parts`.
pub(super) fn check_names(settings: &InferSettings, parts: &[Part]) -> Result<()> {
    let index_names = outcomes::index_names(settings)?;
    let is_own = |name: &str| {
        settings.outcome.iter().any(|pattern| outcomes::matches(pattern, name))
            || index_names.iter().any(|own| same_name(own, name))
    };
    if let Some((stranger, _)) = baselines(settings)?.into_iter().find(|(outcome, _)| !is_own(outcome)) {
        return Err(usage(format!("--baseline names {}, which is not one of its outcomes", named([stranger]))));
    }
    let is_outcome =
        |name: &&String| parts.iter().flat_map(|part| &part.settings.outcome).any(|outcome| same_name(outcome, name));
    match baseline_names(settings)?.iter().find(is_outcome) {
        Some(name) => Err(Error::Mismatch(format!(
            "{} is an outcome, so it cannot be in --adjust, --baseline or --by, which take only what was measured before treatment",
            named([name])
        ))),
        None => Ok(()),
    }
}

/// The request for every column of the analysis that the design's table has not `supplied`.
pub(super) fn request(settings: &InferSettings, supplied: &[Covariate]) -> Request {
    let is_new = |name: &str| supplied.iter().all(|column| !same_name(column.name(), name));
    let own = baselines(settings).unwrap_or_default().into_iter().map(|(_, column)| column);
    let adjusters = settings.adjust.iter().map(String::as_str).chain(own).filter(|name| is_new(name));
    let request = outcomes::request(settings).baseline(adjusters);
    let request = subgroup_names(settings).into_iter().filter(|name| is_new(name)).fold(request, Request::subgroups);
    settings.received.iter().fold(request, Request::arms)
}

impl Columns {
    pub(super) fn read(rows: Rows, part: &Part, arms: (&ArmNames, &[String]), job: &mut Job) -> Result<Self> {
        let settings = &part.settings;
        let mut outcomes = outcomes::read(&rows, settings, job)?;
        let source = Source { rows: &rows, settings, outcomes: &outcomes, factors: arms.0.factors() };
        let (adjusters, own_adjusters) = source.adjusters(job)?;
        let subgroups =
            subgroup_names(settings).iter().map(|name| source.subgroups(name, job)).collect::<Result<_>>()?;
        let received = settings.received.as_ref().map(|column| source.received(column, arms, job)).transpose()?;
        let sampling_weights =
            settings.sampling_weights.as_ref().map(|column| source.sampling_weights(column)).transpose()?;
        for (outcome, covariates) in outcomes.iter_mut().zip(own_adjusters) {
            outcome.values =
                covariates.into_iter().fold(outcome.values.clone().in_family(&part.family), Outcome::adjusted_for);
            outcome.label = part.label.clone().or(rows.table.variable_label(outcome.values.name()).map(str::to_owned));
        }
        let has_row = rows.in_table.iter().map(Option::is_some).collect();
        let Rows { ids, arms, id_hint, unit_of_person, .. } = rows;
        Ok(Self {
            outcomes,
            ids,
            arms,
            id_hint,
            unit_of_person,
            adjusters,
            has_row,
            subgroups,
            received,
            sampling_weights,
        })
    }

    pub fn are_people(&self) -> bool {
        self.unit_of_person.is_some()
    }

    /// `analysis`, which is under `base`, with these columns.
    pub fn apply<'a>(&'a self, mut analysis: Analysis<'a>, base: &BaseDesign) -> Analysis<'a> {
        if let Some(units) = &self.unit_of_person {
            analysis = analysis.people(units.iter().map(|&unit| base.cluster_of_unit()[unit]).collect());
        }
        for Subgroups { column, levels, level_of_unit } in &self.subgroups {
            analysis = analysis.by(column, levels.clone(), level_of_unit.clone());
        }
        analysis = self.adjusters.iter().map(|adjusters| &adjusters.covariates).fold(analysis, Analysis::adjust_for);
        analysis = self.sampling_weights.clone().into_iter().fold(analysis, Analysis::sampling_weights);
        self.received.clone().into_iter().fold(analysis, Analysis::received)
    }
}

impl Source<'_> {
    /// The IDs of the rows that have an outcome and for which `is_missing`.
    pub fn lacking(&self, is_missing: impl Fn(usize) -> bool) -> Vec<&String> {
        let has_outcome = |row: usize| self.outcomes.iter().any(|outcome| outcome.is_observed[row]);
        (0..self.rows.ids.len())
            .filter(|&row| has_outcome(row) && is_missing(row))
            .map(|row| &self.rows.ids[row])
            .collect()
    }

    /// Refuses a column that treatment could have changed.
    fn check_is_baseline(&self, flag: &str, name: &str) -> Result<()> {
        let settings = self.settings;
        let is_it = |other: &str| same_name(other, name);
        let arm_columns = settings.treatment.iter().chain(&settings.received).chain(self.factors);
        let is_recorded_arm =
            settings.treatment.is_none() && settings.arms.factors.is_empty() && is_it(TREATMENT_COLUMN);
        let role = if self.outcomes.iter().flat_map(|outcome| &outcome.columns).any(|column| is_it(column)) {
            "an outcome"
        } else if arm_columns.map(String::as_str).any(is_it) || is_recorded_arm {
            "the treatment"
        } else {
            return Ok(());
        };
        Err(Error::Mismatch(format!(
            "{} is {role}, so it cannot be in {flag}, which takes only what was measured before treatment",
            named([name])
        )))
    }

    /// The covariates of `--adjust`, and those of each outcome that has a baseline of its own.
    fn adjusters(&self, job: &mut Job) -> Result<(Option<Adjusters>, Vec<Option<Covariates>>)> {
        let Self { rows, settings, .. } = self;
        let baselines = baselines(settings)?;
        let is_baseline = |column: &Covariate| baselines.iter().any(|(_, name)| same_name(name, column.name()));
        let is_named =
            |column: &Covariate| settings.adjust.iter().any(|pattern| outcomes::matches(pattern, column.name()));

        let from_design = rows.from_design.iter().filter(|column| is_named(column) || is_baseline(column)).cloned();
        let mut columns: Vec<Covariate> = from_design.collect();
        columns.extend(rows.table.baseline().iter().map(|column| column.selected(&rows.in_table)));
        columns.sort_by(|a, b| a.name().cmp(b.name()));
        columns.dedup_by(|a, b| a.name() == b.name());
        for column in &columns {
            self.check_is_baseline(if is_baseline(column) { "--baseline" } else { "--adjust" }, column.name())?;
        }
        let incomplete = columns.iter().filter(|column| !self.lacking(|row| column.is_missing(row)).is_empty());
        let incomplete = named(incomplete.map(Covariate::name));
        if !incomplete.is_empty() {
            let message = format!(
                "for the adjustment, missing values of {incomplete} get an indicator column, and numbers are imputed as the mean"
            );
            job.notice("adjusters-imputed", message);
        }

        let names = || self.outcomes.iter().map(|outcome| outcome.values.name());
        if let Some((stranger, _)) = baselines.iter().find(|(outcome, _)| !names().any(|name| same_name(name, outcome)))
        {
            return Err(usage(format!(
                "--baseline names {}, but the outcomes are {}",
                named([stranger]),
                named(names())
            )));
        }
        let shared: Vec<Covariate> =
            columns.iter().filter(|column| is_named(column) || !is_baseline(column)).cloned().collect();
        let mut own_adjusters = Vec::new();
        for name in names() {
            let is_own = |column: &&Covariate| {
                baselines.iter().any(|(outcome, own)| same_name(outcome, name) && same_name(own, column.name()))
            };
            // The baseline comes first, so that it is the last to be left out of a small subgroup.
            let own: Vec<Covariate> = columns.iter().filter(is_own).cloned().collect();
            let all = own.iter().chain(shared.iter().filter(|column| !is_own(column))).cloned().collect::<Vec<_>>();
            own_adjusters
                .push((!own.is_empty()).then(|| self.encode(&all, job)).transpose()?.map(|own| own.covariates));
        }
        Ok(((!settings.adjust.is_empty()).then(|| self.encode(&shared, job)).transpose()?, own_adjusters))
    }

    fn encode(&self, columns: &[Covariate], job: &mut Job) -> Result<Adjusters> {
        let order: Vec<usize> = (0..self.rows.ids.len()).collect();
        let encoding = Encoding::fit(columns, &order)?;
        let is_encoded = |name: &str| encoding.columns().iter().any(|own| encoded_suffix(own, name).is_some());
        let dropped = named(columns.iter().map(Covariate::name).filter(|name| !is_encoded(name)));
        if !dropped.is_empty() {
            job.notice(
                "covariates-left-out",
                format!("these columns are constant or repeat another, and are left out: {dropped}"),
            );
        }
        let title = |encoded: &String| {
            let labelled = |column: &Covariate| {
                Some(
                    self.rows.table.variable_label(column.name())?.to_owned() + encoded_suffix(encoded, column.name())?,
                )
            };
            columns.iter().find_map(labelled).unwrap_or(encoded.clone())
        };
        Ok(Adjusters {
            covariates: Covariates::new(encoding.columns().to_vec(), encoding.apply(columns, &order)?)?,
            missing: missing_marks(encoding.columns(), columns, &order),
            titles: encoding.columns().iter().map(title).collect(),
        })
    }

    fn sampling_weights(&self, name: &str) -> Result<Vec<f64>> {
        let mut weights = outcomes::amounts(self.rows, "--sampling-weights", name)?;
        let faults: [(&str, fn(f64) -> bool); 3] =
            [("missing", f64::is_nan), ("zero", |weight| weight == 0.0), ("negative", |weight| weight < 0.0)];
        for (fault, has_fault) in faults {
            let ids = self.lacking(|row| has_fault(weights[row]));
            if !ids.is_empty() {
                return Err(Error::Mismatch(format!(
                    "--sampling-weights {} is {fault} for ID {}, but every row with an outcome needs a weight above zero",
                    named([name]),
                    named(ids)
                )));
            }
        }
        // A row with no outcome counts only in the test of attrition and in bounds, where it takes the mean weight.
        let known = || weights.iter().filter(|&&weight| weight > 0.0);
        let mean = known().sum::<f64>() / known().count() as f64;
        weights.iter_mut().filter(|weight| weight.is_nan() || **weight <= 0.0).for_each(|weight| *weight = mean);
        Ok(weights)
    }

    fn subgroups(&self, name: &str, job: &mut Job) -> Result<Subgroups> {
        let column = match self.rows.design_column(name) {
            Some(column) => column.clone(),
            None => self.rows.table.category(name)?.selected(&self.rows.in_table),
        };
        self.check_is_baseline("--by", column.name())?;
        let ((levels, level_of_unit), name) = (column.groups(), named([name]));
        // The reader refuses these in a table, unless they were declared to differ. A record cannot be respelled.
        if let Some(twins) = column.near_twins().filter(|_| self.rows.design_column(column.name()).is_some()) {
            let message = format!(
                "the design's {name} has {}, which differ only in spelling but are two subgroups",
                named(twins)
            );
            job.warn("subgroups-respelled", message);
        }
        if !(2..=MOST_SUBGROUPS).contains(&levels.len()) {
            let values = counted(levels.len(), "value");
            return Err(Error::Mismatch(format!(
                "--by {name} has {values}, but needs from 2 to {MOST_SUBGROUPS}; make a column of groups"
            )));
        }
        let ungrouped = self.lacking(|unit| level_of_unit[unit].is_none());
        if !ungrouped.is_empty() {
            let message = format!(
                "{name} is missing for {}, which no subgroup includes: ID {}",
                counted(ungrouped.len(), "unit"),
                named(&ungrouped)
            );
            job.warn("subgroup-unknown", message);
        }
        Ok(Subgroups { column: column.name().to_owned(), levels, level_of_unit })
    }
}
