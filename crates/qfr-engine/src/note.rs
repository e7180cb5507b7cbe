use serde::Serialize;

/// Something that the user should know about a result, with a code for programs to test.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Note {
    /// A short name such as `few-events`, which stays the same in later releases.
    pub code: &'static str,
    /// How much it matters.
    pub severity: Severity,
    /// The explanation, whose wording may change.
    pub message: String,
}

/// How much a [`Note`] matters.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Severity {
    /// It says what was done or assumed.
    Notice,
    /// A result may be wrong or misleading.
    Warning,
}

impl Note {
    /// A note that says what was done or assumed.
    pub fn notice(code: &'static str, message: impl Into<String>) -> Self {
        Self { code, severity: Severity::Notice, message: message.into() }
    }

    /// A note that a result may be wrong or misleading.
    pub fn warning(code: &'static str, message: impl Into<String>) -> Self {
        Self { code, severity: Severity::Warning, message: message.into() }
    }

    /// The messages of `notes`, in order.
    pub fn messages(notes: &[Self]) -> Vec<String> {
        notes.iter().map(|note| note.message.clone()).collect()
    }
}
