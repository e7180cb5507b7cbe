//! Errors, sorted into the kinds that each language has a class for.

use qfr::io::Error as IoError;
use qfr::workflow::Error;

#[derive(Debug)]
pub(crate) struct Refusal {
    /// `usage`, `data`, `file`, `design`, `inference` or `system`.
    pub kind: &'static str,
    pub message: String,
    /// The column that was asked for and not found, if that is the cause.
    pub unknown_column: Option<String>,
}

impl Refusal {
    pub fn usage(message: impl Into<String>) -> Self {
        Self { kind: "usage", message: message.into(), unknown_column: None }
    }

    pub fn system(message: impl Into<String>) -> Self {
        Self { kind: "system", ..Self::usage(message) }
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        let kind = match &error {
            Error::Usage(_) => "usage",
            Error::Io(IoError::Read { .. } | IoError::Write { .. } | IoError::Exists { .. }) => "file",
            Error::Io(IoError::Memory { .. }) => "system",
            Error::Io(_) | Error::Mismatch(_) => "data",
            Error::Design(_) => "design",
            Error::Inference(_) => "inference",
            _ => "system",
        };
        let unknown_column = match &error {
            Error::Io(IoError::UnknownColumn { name, .. }) => Some(name.clone()),
            _ => None,
        };
        Self { kind, message: error.to_string(), unknown_column }
    }
}
