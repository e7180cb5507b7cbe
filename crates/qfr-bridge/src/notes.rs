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
    gather_within(result, "", &mut notes);
    notes
}

/// `subject` names the part of the result that holds `part`, as in "score: cash: ".
fn gather_within(part: &Json, subject: &str, notes: &mut Vec<Raised>) {
    let subject = match (part["level"].as_str(), part["name"].as_str()) {
        (Some(level), _) => format!("{subject}subgroup {level}: "),
        (None, Some(name)) => format!("{subject}{name}: "),
        (None, None) => subject.to_owned(),
    };
    let list = |field: &str| part[field].as_array().into_iter().flatten();
    for note in list("diagnostics") {
        let text = |field: &str| note[field].as_str().unwrap_or_default().to_owned();
        let message = subject.clone() + &text("message");
        notes.push(Raised { code: text("code"), severity: text("severity"), message, is_general: subject.is_empty() });
    }
    // The first column's subgroups stand both by themselves and under `by`.
    for inner in ["outcomes", "comparisons", "subgroups"].into_iter().flat_map(list).chain(list("by").skip(1)) {
        gather_within(inner, &subject, notes);
    }
}
