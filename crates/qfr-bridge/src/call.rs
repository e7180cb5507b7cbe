//! One call of a package's function, and the workflow function that answers it.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock, mpsc};

use qfr::workflow::{
    self, AssignSettings, BalanceSettings, Columns, CompareSettings, Control, Data, ExtendSettings, InferSettings,
    PlanSettings, RuleSettings, StoredDesign, TableSettings, VerifySettings,
};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value as Json};

use crate::refusal::Refusal;
use crate::reply::Reply;
use crate::{HeldRecord, Language, Value};
use qfr::workflow::arguments::{Arguments, flag};

const MOST_THREADS: usize = 1024;

/// A function's name and its arguments.
#[derive(Debug)]
pub struct Call {
    /// The language, in whose terms messages are given.
    pub language: Language,
    /// `compare`, `plan`, `assign`, `extend`, `verify`, `draws`, `balance`, `infer`, `load` or `save`.
    pub function: String,
    /// The arguments, under the flags' names with underscores. A file is given by its path.
    pub arguments: Map<String, Json>,
    /// The arguments that are data frames.
    pub tables: HashMap<String, Columns>,
    /// A design in memory, in place of the argument `design`.
    pub record: Option<HeldRecord>,
    /// Whether progress goes to a console or a notebook, where one line can be rewritten.
    pub is_interactive: bool,
}

/// The arguments that say how to run, and what on. All others belong to the workflow's settings.
#[derive(Default, Serialize, Deserialize)]
struct Common {
    data: Option<PathBuf>,
    design: Option<PathBuf>,
    assignment: Option<PathBuf>,
    threads: Option<usize>,
    max_candidates: Option<u64>,
    quiet: bool,
}

#[derive(Default, Serialize, Deserialize)]
struct SaveSettings {
    folder: Option<PathBuf>,
    /// The HTML of the design's report.
    page: String,
    force: bool,
}

#[derive(Default, Serialize, Deserialize)]
struct NoSettings {}

impl Call {
    pub(crate) fn is_quiet(&self) -> bool {
        self.arguments.get("quiet") == Some(&Json::Bool(true))
    }

    /// Does the work, and gives the reply.
    pub(crate) fn answer(&mut self, control: Control) -> Result<Value, Refusal> {
        let mut arguments = Arguments::new(self.arguments.clone());
        let common: Common = arguments.take()?;
        let control = common.limit(control)?;
        // Records are also read and written in parallel outside the workflow's functions.
        let reply = control.on_own_threads(|| self.dispatch(common, arguments, control.clone()))??;
        Ok(reply.into_value(self.language, self.is_quiet()))
    }

    fn dispatch(&mut self, common: Common, arguments: Arguments, control: Control) -> Result<Reply, Refusal> {
        let account = Arc::new(OnceLock::<String>::new());
        let kept = Arc::clone(&account);
        let control = &control.on_account(move |text| drop(kept.set(text.to_owned())));
        let data = self.table("data").or(common.data.map(Data::File));
        let assignment = self.table("assignment").or(common.assignment.map(Data::File));
        let design = match self.record.take() {
            Some(record) => Some(record.open()?.into()),
            None => common.design.map(StoredDesign::File),
        };

        let reply = match self.function.as_str() {
            "compare" => {
                let mut settings: CompareSettings = arguments.take_all()?;
                let data = self.with_rule(data, &settings.design.table, &mut settings.design.rule)?;
                Reply::compared(&workflow::compare(data, &settings, control)?)
            }
            "plan" => {
                let mut settings: PlanSettings = arguments.take_all()?;
                let data = self.with_rule(data, &settings.design.table, &mut settings.design.rule)?;
                Reply::planned(&workflow::plan(data, &settings, control)?)
            }
            "assign" => {
                let mut settings: AssignSettings = arguments.take_all()?;
                let data = self.with_rule(data, &settings.design.table, &mut settings.design.rule)?;
                Reply::assigned(workflow::assign(data, &settings, control)?, self.language)
            }
            "infer" => {
                let mut settings: InferSettings = arguments.take_all()?;
                settings.given =
                    self.arguments.iter().filter(|(_, value)| !value.is_null()).map(|(name, _)| name.clone()).collect();
                settings.randomized_units = self.table("units").or(settings.randomized_units);
                let data = self.with_rule(data, &settings.table, &mut settings.rule)?;
                Reply::inferred(&workflow::infer(data, design, &settings, control)?)
            }
            "balance" => {
                let mut settings: BalanceSettings = arguments.take_all()?;
                settings.randomized_units = self.table("units").or(settings.randomized_units);
                let data = self.with_rule(data, &settings.table, &mut settings.rule)?;
                Reply::balanced(&workflow::balance(data, design, &settings, control)?)
            }
            "extend" => {
                let settings: ExtendSettings = arguments.take_all()?;
                check_format(&settings.table, [&data])?;
                let assigned = workflow::extend(needed("design", design)?, needed("data", data)?, &settings, control)?;
                Reply::assigned(assigned, self.language)
            }
            "verify" => {
                let settings: VerifySettings = arguments.take_all()?;
                check_format(&settings.table, [&data, &assignment])?;
                Reply::verified(&workflow::verify(needed("design", design)?, data, assignment, &settings, control)?)
            }
            "draws" => {
                let drawn = workflow::draws(needed("design", design)?, &arguments.take_all()?, control)?;
                Reply::drawn(&drawn, self.language)?
            }
            "load" => {
                let NoSettings {} = arguments.take_all()?;
                Reply::assigned(workflow::load(needed("design", design)?, control)?, self.language).without_warnings()
            }
            "save" => {
                let settings: SaveSettings = arguments.take_all()?;
                let Some(StoredDesign::Record(record)) = design else {
                    return Err(Refusal::usage("--design must be a design that was assigned, extended or loaded"));
                };
                let (sender, notes) = mpsc::channel();
                let control = control.clone().on_note(move |note| drop(sender.send(note.clone())));
                workflow::save(&record, &settings.page, needed("folder", settings.folder)?, settings.force, &control)?;
                Reply::saved(&Vec::from_iter(notes.try_iter()))
            }
            other => return Err(Refusal::usage(format!("qfr has no function {other}"))),
        };
        Ok(reply.with_account(account.get()))
    }

    fn table(&mut self, name: &str) -> Option<Data> {
        let columns = self.tables.remove(name)?;
        Some(if name == "data" { columns } else { columns.titled(format!("the {name} table")) }.into())
    }

    /// `data`, once the rule has any of its tables that are data frames.
    fn with_rule(
        &mut self,
        data: Option<Data>,
        format: &TableSettings,
        rule: &mut RuleSettings,
    ) -> Result<Data, Refusal> {
        for (name, setting) in [
            ("weights", &mut rule.weights),
            ("beta", &mut rule.beta),
            ("prior_covariance", &mut rule.prior_covariance),
            ("matrix", &mut rule.matrix),
            ("pilot", &mut rule.pilot),
        ] {
            if let Some(table) = self.table(name) {
                *setting = Some(table);
            }
        }
        if format.sheet.is_some() {
            check_format(format, [&data])?;
        }
        if rule.pilot_sheet.is_some() && matches!(rule.pilot, Some(Data::Columns(_))) {
            return Err(Refusal::usage("--pilot-sheet is for a file, and would have no effect on a data frame"));
        }
        check_format(format, [&data, &rule.weights, &rule.beta, &rule.prior_covariance, &rule.matrix, &rule.pilot])?;
        needed("data", data)
    }
}

impl Common {
    fn limit(&self, mut control: Control) -> Result<Control, Refusal> {
        match self.threads {
            Some(threads @ 1..=MOST_THREADS) => control = control.threads(threads),
            Some(_) => return Err(Refusal::usage(format!("--threads must be from 1 to {MOST_THREADS}"))),
            None => {}
        }
        match self.max_candidates {
            Some(0) => Err(Refusal::usage("--max-candidates must be at least 1")),
            Some(limit) => Ok(control.max_candidates(limit)),
            None => Ok(control),
        }
    }
}

fn needed<T>(name: &str, value: Option<T>) -> Result<T, Refusal> {
    value.ok_or_else(|| Refusal::usage(format!("{} must be given", flag(name))))
}

/// Refuses a setting of a file's format when none of `tables` is a file.
fn check_format<const N: usize>(format: &TableSettings, tables: [&Option<Data>; N]) -> Result<(), Refusal> {
    let has_file = tables.iter().any(|table| matches!(table, Some(Data::File(_))));
    for (name, setting) in [("sheet", &format.sheet), ("delimiter", &format.delimiter), ("encoding", &format.encoding)]
    {
        if setting.is_some() && !has_file {
            return Err(Refusal::usage(format!("--{name} is for a file, and would have no effect on a data frame")));
        }
    }
    Ok(())
}
