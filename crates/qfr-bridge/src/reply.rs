//! Each of the workflow's results, as the parts that a package's result object holds, and each refusal.

use std::fmt::Display;

use qfr::Note;
use qfr::report::words;
use qfr::workflow::{Assigned, Balanced, Compared, Drawn, Inferred, Planned, Verified};
use serde::Serialize;
use serde_json::{Map, Value as Json};

use crate::figure::Figure;
use crate::notes::{self, Raised};
use crate::refusal::Refusal;
use crate::{HeldRecord, Language, Value, frames};
use qfr::workflow::arguments::{flag, written};

/// R cannot index a longer matrix by its integers, and this one already takes 8 GB there.
const MOST_DRAWN_CELLS: usize = i32::MAX as usize;

#[derive(Default)]
pub(crate) struct Reply {
    /// What the command prints with `--json`.
    json: String,
    /// What it prints without.
    summary: String,
    /// The few lines that stand for the result at a prompt.
    headline: String,
    notes: Vec<Raised>,
    /// The tidy table, and whatever else this kind of result has.
    parts: Vec<(&'static str, Value)>,
}

impl Reply {
    fn of(result: &(impl Serialize + Display), tidy: Value) -> Self {
        let json = serde_json::to_value(result).expect("a result serializes");
        let summary = result.to_string();
        let parts = vec![("tidy", tidy)];
        Self { notes: notes::gather(&json), json: json.to_string(), headline: summary.clone(), summary, parts }
    }

    fn with(mut self, name: &'static str, part: Value) -> Self {
        self.parts.push((name, part));
        self
    }

    /// Saving gives no result, but may have something to say.
    pub fn saved(notes: &[Note]) -> Self {
        Self { notes: notes::gather(&serde_json::json!({ "diagnostics": notes })), ..Self::default() }
    }

    pub fn compared(compared: &Compared) -> Self {
        Self::of(compared, frames::criteria(compared)).with("figure", Figure::of_criteria(compared).into_value())
    }

    pub fn planned(planned: &Planned) -> Self {
        Self::of(planned, frames::plan(planned)).with("figure", Figure::of_plan(planned).into_value())
    }

    pub fn assigned(assigned: Assigned, language: Language) -> Self {
        let id_column = assigned.record.units().id_column().map_or(Value::Nothing, Value::text);
        let rows = assigned.rows.iter().map(|&row| i64::from(row)).collect();

        let mut reply = Self::of(&assigned, frames::from_table(assigned.tidy()));
        // The table of balance follows the first empty line.
        reply.headline.truncate(reply.headline.find("\n\n").unwrap_or(reply.headline.len()));
        reply
            .with("figure", Figure::of_balance(&assigned).into_value())
            .with("assignment", frames::assignment(&assigned.record, language))
            .with("id_column", id_column)
            .with("rows", Value::Integers(rows))
            .with("record", Value::Record(HeldRecord::new(assigned.record, language)))
            .with("report", Value::Text(assigned.report))
    }

    pub fn inferred(inferred: &Inferred) -> Self {
        let mut reply = Self::of(inferred, frames::from_table(inferred.tidy()));
        reply.headline = inferred.headline();
        reply.with("figure", Figure::of_effects(inferred).into_value())
    }

    pub fn balanced(balanced: &Balanced) -> Self {
        Self::of(balanced, frames::from_table(balanced.tidy()))
            .with("figure", Figure::of_covariates(&balanced.balance).into_value())
    }

    pub fn verified(verified: &Verified) -> Self {
        let mut reply = Self::of(verified, Value::fields([("difference", Value::texts(&verified.differences))]));
        if !verified.matches {
            // The command ends with a failure here, which a script cannot overlook.
            let message = format!("the record does not match; differences found: {}", verified.differences.len());
            reply.notes.push(Raised {
                code: "record-differs".into(),
                severity: "warning".into(),
                message,
                is_general: true,
            });
        }
        reply
    }

    /// `arms` has one byte for each unit, draw after draw.
    pub fn drawn(drawn: &Drawn, language: Language) -> Result<Self, Refusal> {
        let units = drawn.ids().len();
        if units * drawn.draws > MOST_DRAWN_CELLS {
            let most = words::count((MOST_DRAWN_CELLS / units) as u64);
            return Err(Refusal::usage(format!("--count may be at most {most} for a matrix of this many units")));
        }
        let arms = (0..drawn.draws).flat_map(|draw| (0..units).map(move |row| drawn.arm(row, draw) as u8));
        Ok(Self::of(drawn, Value::Nothing)
            .with("ids", Value::fields([(drawn.id_column(), frames::ids(drawn.ids(), language))]))
            .with("cells", frames::arm_cells(drawn.cells(), 0..drawn.cells().len()))
            .with("arms", Value::Bytes(arms.collect())))
    }

    /// Opening a design does not repeat the warnings that it gave when it was drawn. Its summary still has them.
    pub fn without_warnings(mut self) -> Self {
        self.list_notes();
        self.notes.clear();
        self
    }

    /// Puts the account of how each column was understood at the top of the summary.
    pub fn with_account(mut self, account: Option<&String>) -> Self {
        if let Some(account) = account {
            self.summary = format!("{account}\n\n{}", self.summary);
        }
        self
    }

    /// Adds the notes on the whole result to the summary, which has those on each outcome already.
    fn list_notes(&mut self) {
        for note in self.notes.iter().filter(|note| note.is_general) {
            let label = if note.severity == "warning" { "Warning" } else { "Note" };
            self.summary += &format!("\n{label}: {}", note.message);
        }
    }

    pub fn into_value(mut self, language: Language, is_quiet: bool) -> Value {
        self.list_notes();
        let spelled = |text: &str| Value::Text(language.spell(text).text);
        let raised = self.notes.iter().filter(|note| note.severity == "warning" || !is_quiet).map(|note| {
            Value::fields([
                ("code", Value::text(&note.code)),
                ("severity", Value::text(&note.severity)),
                ("message", spelled(&note.message)),
            ])
        });
        let common = [
            ("notes", Value::List(raised.collect())),
            ("summary", spelled(&self.summary)),
            ("headline", spelled(&self.headline)),
            ("json", Value::Text(self.json)),
        ];
        Value::fields(common.into_iter().chain(self.parts))
    }
}

impl Refusal {
    /// The reply for a call that was made with `arguments`.
    pub fn reply(mut self, arguments: &Map<String, Json>, language: Language) -> Value {
        if let Some(column) = &self.unknown_column
            && let Some((name, _)) = arguments.iter().find(|(_, value)| mentions(value, column))
        {
            self.message = format!("{}: {}", flag(name), self.message);
        }
        let spelled = language.spell(&self.message);
        let refusal = Value::fields([
            ("kind", Value::text(self.kind)),
            ("message", Value::Text(spelled.text)),
            ("arguments", Value::texts(spelled.arguments)),
        ]);
        Value::fields([("refusal", refusal)])
    }
}

fn mentions(argument: &Json, column: &str) -> bool {
    match argument {
        Json::Array(items) => items.iter().any(|item| mentions(item, column)),
        Json::Object(items) => items.iter().any(|(key, item)| key == column || mentions(item, column)),
        scalar => written(scalar) == column,
    }
}
