//! The effect in each subgroup.
//!
//! A subgroup's test redraws everyone under the rule, and reads only its own members' outcomes. It is exact
//! whatever the treatment does to the others.

use qfr_engine::wording::named;
use qfr_engine::{Note, Severity};
use serde::Serialize;

use super::Finish;
use super::subgroup_difference::{self, PendingDifference, SubgroupDifference};
use crate::estimand::statement::Phrases;
use crate::estimand::target::Membership;
use crate::route::Route;
use crate::route::effect::{Effect, Pending, statement_of};
use crate::route::shared_draws::Tests;
use crate::{Error, Findings, ResultRow, Statement, SubgroupName};

/// The results in the subgroups of one column.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Grouping {
    /// The column's name.
    pub column: String,
    /// Each of its subgroups.
    pub subgroups: Vec<Subgroup>,
    /// The test that their effects are equal.
    pub subgroup_difference: Option<SubgroupDifference>,
}

/// The results in one subgroup.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Subgroup {
    /// Its name.
    pub level: String,
    /// Its findings, or the note that says why it has none.
    pub findings: Result<Findings, Note>,
}

/// A column that divides the rows into subgroups.
#[derive(Debug, Clone)]
pub(crate) struct Division {
    pub column: String,
    pub levels: Vec<String>,
    pub level_of_row: Vec<Option<usize>>,
}

struct PendingGrouping<'a> {
    division: &'a Division,
    each: Vec<Result<Pending<'a>, Box<(Statement, Note)>>>,
    difference: PendingDifference,
}

pub(super) fn begin<'a>(route: &mut Route<'a>, whole: &Effect<'a>) -> Option<Finish<'a>> {
    let divisions = &route.analysis.extras.divisions;
    if divisions.is_empty() || whole.target.subgroup.is_some() {
        return None;
    }
    let groupings: Vec<PendingGrouping> = divisions.iter().map(|division| prepare(route, whole, division)).collect();
    Some(Box::new(move |tests, findings| {
        for grouping in groupings {
            grouping.finish(tests, findings);
        }
    }))
}

fn prepare<'a>(route: &mut Route<'a>, whole: &Effect<'a>, division: &'a Division) -> PendingGrouping<'a> {
    let mut each = Vec::new();
    let mut estimates = Vec::new();
    for (number, level) in division.levels.iter().enumerate() {
        let name = SubgroupName { column: division.column.clone(), level: level.clone() };
        let is_member = division.level_of_row.iter().map(|&own| own == Some(number)).collect();
        let target = whole.target.among(Membership { name, is_member });
        match route.begin(target.clone()) {
            Ok((effect, pending)) => {
                estimates.push(subgroup_difference::Estimated::new(&effect.fit));
                each.push(Ok(pending));
            }
            Err(cause) => {
                let statement = statement_of(&target, &Phrases::new(&target, &route.analysis.labels), &[]);
                estimates.push(None);
                each.push(Err(Box::new((statement, why_absent(level, &cause)))));
            }
        }
    }
    PendingGrouping { division, each, difference: PendingDifference::new(route, whole, division, estimates) }
}

impl PendingGrouping<'_> {
    fn finish(self, tests: &mut Tests, whole: &mut Findings) {
        let mut subgroups = Vec::new();
        for (level, pending) in self.division.levels.iter().zip(self.each) {
            let findings = match pending {
                Ok(pending) => {
                    let mut own = pending.finish(tests);
                    own.rows[0].remarks = remarks(&own);
                    whole.rows.extend(own.rows.iter().cloned());
                    Ok(own)
                }
                Err(absent) => {
                    let (statement, note) = *absent;
                    let label = statement.subgroup.as_ref().map_or(String::new(), SubgroupName::label);
                    whole.rows.push(ResultRow::new(format!("subgroup {label}"), statement));
                    whole.diagnostics.push(note.clone());
                    Err(note)
                }
            };
            subgroups.push(Subgroup { level: level.clone(), findings });
        }
        let subgroup_difference = self.difference.finish(whole);
        whole.by.push(Grouping { column: self.division.column.clone(), subgroups, subgroup_difference });
    }
}

/// The notes on a subgroup that a reader of its row must see.
fn remarks(findings: &Findings) -> Vec<String> {
    const ALSO: [&str; 4] = ["unbounded-interval", "blocks-left-out", "covariates-left-out", "lin-columns-left-out"];
    let label = named(findings.estimand.subgroup.iter().map(SubgroupName::label));
    let matters = |note: &&Note| note.severity == Severity::Warning || ALSO.contains(&note.code);
    findings
        .diagnostics
        .iter()
        .filter(matters)
        .map(|note| format!("In the subgroup {label}: {}", note.message))
        .collect()
}

fn why_absent(level: &str, cause: &Error) -> Note {
    let reason = match cause {
        Error::EmptyArm { .. } => "one of the arms has none of its observed units".to_owned(),
        Error::Measure { reason, .. } => reason.clone(),
        cause => cause.to_string(),
    };
    Note::notice("subgroup-absent", format!("The subgroup {} has no estimate, because {reason}.", named([level])))
}
