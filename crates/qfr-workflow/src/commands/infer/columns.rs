//! The columns behind `--adjust`, `--by` and `--received`, in design order.

use qfr_engine::Covariates;
use qfr_engine::wording::{counted, named, quoted};
use qfr_inference::{Analysis, MissingOutcomes};
use qfr_io::{ArmNames, Covariate, Encoding, Request, Table, Taken, Units};

use crate::InferSettings;
use crate::control::Job;
use crate::error::{Error, Result};

const MOST_SUBGROUPS: usize = 50;

#[derive(Default)]
pub(crate) struct Further {
    baseline: Option<Covariates>,
    subgroups: Option<(Vec<String>, Vec<Option<usize>>)>,
    received: Option<Vec<Option<u8>>>,
}

/// The analysis's table, and how it lines up with the design.
pub(crate) struct Source<'a> {
    pub table: &'a Table,
    /// The units of a record, which supply the columns that they hold.
    pub recorded: Option<&'a Units>,
    /// For each unit in design order: its row of the table if it has one, its ID and its arm.
    pub rows: &'a [Option<usize>],
    pub ids: &'a [String],
    pub arms: &'a [u8],
    /// The columns that gave the arms of a factorial.
    pub factors: &'a [String],
}

/// `request`, with those of the three settings' columns that the `recorded` units do not hold.
pub(crate) fn request(request: Request, settings: &InferSettings, recorded: Option<&Units>) -> Request {
    let is_new = |name: &&String| recorded.is_none_or(|units| units.column(name).is_none());
    let request = request.baseline(settings.adjust.iter().filter(is_new));
    settings.received.iter().fold(settings.by.iter().filter(is_new).fold(request, Request::subgroups), Request::arms)
}

impl Further {
    pub fn read(
        source: &Source,
        settings: &InferSettings,
        arms: (&ArmNames, &[String]),
        job: &mut Job,
    ) -> Result<Self> {
        Ok(Self {
            baseline: (!settings.adjust.is_empty()).then(|| source.baseline(settings, job)).transpose()?,
            subgroups: settings.by.as_ref().map(|column| source.subgroups(column, settings, job)).transpose()?,
            received: settings
                .received
                .as_ref()
                .map(|column| source.received(column, settings, arms, job))
                .transpose()?,
        })
    }

    pub fn apply<'a>(&'a self, mut analysis: Analysis<'a>) -> Analysis<'a> {
        analysis = self.baseline.iter().fold(analysis, Analysis::adjust_for);
        if let Some((levels, level_of_unit)) = self.subgroups.clone() {
            analysis = analysis.subgroups(levels, level_of_unit);
        }
        self.received.clone().into_iter().fold(analysis, Analysis::received)
    }
}

impl Source<'_> {
    fn recorded_column(&self, name: &str) -> Option<Covariate> {
        let units = self.recorded?;
        Some(units.column(name)?.selected(&units.order().into_iter().map(Some).collect::<Vec<_>>()))
    }

    /// The units that have an outcome and for which `is_missing`.
    fn lacking(&self, is_missing: impl Fn(usize) -> bool) -> Vec<&String> {
        let has_outcome = |row: usize| self.table.numbers().iter().any(|(_, values)| !values[row].is_nan());
        let units = (0..self.rows.len()).filter(|&unit| self.rows[unit].is_some_and(has_outcome) && is_missing(unit));
        units.map(|unit| &self.ids[unit]).collect()
    }

    /// Refuses a column that treatment could have changed.
    fn check_is_baseline(&self, flag: &str, name: &str, settings: &InferSettings) -> Result<()> {
        let is_it = |other: &String| other.to_lowercase() == name.to_lowercase();
        let role = if self.table.numbers().iter().any(|(outcome, _)| is_it(outcome)) {
            "an outcome"
        } else if settings.treatment.iter().chain(&settings.received).chain(self.factors).any(is_it) {
            "the treatment"
        } else {
            return Ok(());
        };
        Err(Error::Mismatch(format!(
            "{} is {role}, so it cannot be in {flag}, which takes only what was measured before treatment",
            named([name])
        )))
    }

    fn baseline(&self, settings: &InferSettings, job: &mut Job) -> Result<Covariates> {
        let mut columns: Vec<Covariate> =
            settings.adjust.iter().filter_map(|name| self.recorded_column(name)).collect();
        columns.extend(self.table.baseline().iter().map(|column| column.selected(self.rows)));
        columns.sort_by(|a, b| a.name().cmp(b.name()));
        columns.dedup_by(|a, b| a.name() == b.name());
        for column in &columns {
            self.check_is_baseline("--adjust", column.name(), settings)?;
        }
        let incomplete = columns.iter().filter(|column| !self.lacking(|unit| column.is_missing(unit)).is_empty());
        let incomplete = named(incomplete.map(Covariate::name));
        if !incomplete.is_empty() {
            let message = format!(
                "for --adjust, missing values of {incomplete} get an indicator column, and numbers are imputed as the mean"
            );
            job.notice("adjusters-imputed", message);
        }
        let order: Vec<usize> = (0..self.rows.len()).collect();
        let encoding = Encoding::fit(&columns, &order)?;
        Ok(Covariates::new(encoding.columns().to_vec(), encoding.apply(&columns, &order)?)?)
    }

    fn subgroups(
        &self,
        name: &str,
        settings: &InferSettings,
        job: &mut Job,
    ) -> Result<(Vec<String>, Vec<Option<usize>>)> {
        let column = self
            .recorded_column(name)
            .map_or_else(|| self.table.category(name).map(|column| column.selected(self.rows)), Ok)?;
        self.check_is_baseline("--by", column.name(), settings)?;
        let ((levels, level_of_unit), name) = (column.groups(), named([name]));
        // The reader refuses these in a table, unless they were declared to differ. A record cannot be respelled.
        if let Some(twins) = column.near_twins().filter(|_| self.recorded_column(column.name()).is_some()) {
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
        Ok((levels, level_of_unit))
    }

    /// How the blanks in what was `taken` lie, if dropping them would leave no complier effect to estimate.
    fn telling_blanks(&self, taken: &[Option<Taken>], labels: &[String]) -> Option<String> {
        let blanks = self.lacking(|unit| taken[unit].is_none()).len();
        if blanks == 0 {
            return None;
        }
        let is_known_in =
            |arm: usize| taken.iter().zip(self.arms).any(|(taken, &own)| usize::from(own) == arm && taken.is_some());
        match (0..labels.len()).find(|&arm| !is_known_in(arm)) {
            Some(arm) => {
                let is_only_there = blanks == self.lacking(|unit| usize::from(self.arms[unit]) == arm).len();
                let extent = if is_only_there { "exactly" } else { "all of" };
                let kind = if arm == 0 { "control arm" } else { "arm" };
                Some(format!("blank for {extent} the {kind}, {}", named([&labels[arm]])))
            }
            None => (!taken.contains(&Some(Taken::Arm(0)))).then(|| "a treatment or a blank for every unit".into()),
        }
    }

    fn received(
        &self,
        name: &str,
        settings: &InferSettings,
        (names, labels): (&ArmNames, &[String]),
        job: &mut Job,
    ) -> Result<Vec<Option<u8>>> {
        let taken = self.table.taken(name, labels)?;
        let taken: Vec<Option<Taken>> = self.rows.iter().map(|row| taken[(*row)?]).collect();
        let as_zero = format!("If a blank means that no treatment was taken, pass --blank-as-zero {}", quoted(name));
        let name = named([name]);
        let unknown = self.lacking(|unit| taken[unit].is_none());
        if let Some(pattern) = self.telling_blanks(&taken, labels) {
            let message =
                format!("--received {name} is missing for ID {}, and is {pattern}. {as_zero}", named(&unknown));
            if settings.missing_outcomes == MissingOutcomes::Error {
                return Err(Error::Mismatch(message));
            }
            job.warn("received-blank", message);
        } else if !unknown.is_empty() && settings.missing_outcomes == MissingOutcomes::Error {
            return Err(Error::Mismatch(format!(
                "--received {name} is missing for ID {}. Fill it in, or pass --missing-outcomes drop to leave them out of the complier effect",
                named(unknown)
            )));
        }
        // A plain yes can only mean the unit's own arm, which says nothing for a control or in a factorial.
        let is_vague = |(taken, &arm): (&Option<Taken>, &u8)| {
            *taken == Some(Taken::Treatment) && (arm == 0 || !names.factors().is_empty())
        };
        if labels.len() > 2 && taken.iter().zip(self.arms).any(is_vague) {
            return Err(Error::Mismatch(format!(
                "--received {name} does not say which arm's treatment each unit took; fill it with the arms' labels, {}",
                named(labels)
            )));
        } else if labels.len() > 2 && taken.contains(&Some(Taken::Treatment)) {
            job.notice(
                "received-own-arm",
                format!("a yes in {name} is read as taking the treatment of the unit's own arm"),
            );
        }
        let arm_of = |(taken, &own): (&Option<Taken>, &u8)| {
            taken.map(|taken| match taken {
                Taken::Arm(arm) => arm,
                Taken::Treatment => own.max(1),
            })
        };
        Ok(taken.iter().zip(self.arms).map(arm_of).collect())
    }
}
