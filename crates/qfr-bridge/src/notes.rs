//! Every note in a result, wherever in its JSON it stands.

use serde_json::Value as Json;

/// A notice or a warning, which the host raises as a warning of its own.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Raised {
    pub code: String,
    pub severity: String,
    pub message: String,
    /// Whether it is about the whole result, and not one outcome.
    pub is_general: bool,
}

/// The notes on the whole result, and then those on each outcome, comparison and subgroup.
pub(crate) fn gather(result: &Json) -> Vec<Raised> {
    let mut notes = Vec::new();
    gather_within(result, "", "", &mut notes);
    notes
}

/// `subject` names the part of the result that holds `part`, as in "score: cash: ". If `part` is a subgroup and
/// there are several columns of them, `column` names its own, as in "sex = ".
fn gather_within(part: &Json, subject: &str, column: &str, notes: &mut Vec<Raised>) {
    let subject = match (part["level"].as_str(), part["name"].as_str()) {
        (Some(level), _) => format!("{subject}subgroup {column}{level}: "),
        (None, Some(name)) => format!("{subject}{name}: "),
        (None, None) => subject.to_owned(),
    };
    let list = |field: &str| part[field].as_array().into_iter().flatten();
    for note in list("diagnostics") {
        let text = |field: &str| note[field].as_str().unwrap_or_default().to_owned();
        let message = subject.clone() + &text("message");
        notes.push(Raised { code: text("code"), severity: text("severity"), message, is_general: subject.is_empty() });
    }
    for inner in ["outcomes", "comparisons"].into_iter().flat_map(list) {
        gather_within(inner, &subject, "", notes);
    }
    // The field `subgroups` only repeats the first of these.
    let has_several = list("by").count() > 1;
    for grouping in list("by") {
        let column = grouping["column"].as_str().filter(|_| has_several);
        let column = column.map(|name| format!("{name} = ")).unwrap_or_default();
        for subgroup in grouping["subgroups"].as_array().into_iter().flatten() {
            gather_within(subgroup, &subject, &column, notes);
        }
    }
}
