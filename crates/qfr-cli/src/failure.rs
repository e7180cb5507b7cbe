//! From an error to a message and an exit code.

use std::fmt;
use std::io::{self, Write};
use std::panic;
use std::process::ExitCode;
use std::sync::{Mutex, PoisonError};

use qfr::{DesignError, InferenceError};

/// Flags that do not go together, or one that is lacking. Exits with 2.
#[derive(Debug)]
pub struct Usage(pub String);

impl fmt::Display for Usage {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for Usage {}

pub fn usage(message: impl Into<String>) -> anyhow::Error {
    Usage(message.into()).into()
}

pub fn exit_code(command: fn() -> anyhow::Result<()>) -> ExitCode {
    // The readers turn a parser's panic into an error, so a panic is shown only if it gets this far.
    static LAST_PANIC: Mutex<String> = Mutex::new(String::new());
    panic::set_hook(Box::new(|fault| *LAST_PANIC.lock().unwrap_or_else(PoisonError::into_inner) = fault.to_string()));
    let error = match panic::catch_unwind(command) {
        Ok(Ok(())) => return ExitCode::SUCCESS,
        Ok(Err(error)) => error,
        Err(_) => {
            let fault = LAST_PANIC.lock().unwrap_or_else(PoisonError::into_inner);
            anyhow::anyhow!("qfr met a fault of its own; please report it with the command ({fault})")
        }
    };
    let _ = writeln!(io::stderr(), "error: {error:#}{}", hint(&error));
    let is_usage = error.is::<Usage>() || matches!(error.downcast_ref(), Some(qfr::io::Error::Option { .. }));
    ExitCode::from(if is_usage { 2 } else { 1 })
}

/// The flag that bears on an error from the libraries, which know no flags.
fn hint(error: &anyhow::Error) -> &'static str {
    let design_error = match (error.downcast_ref(), error.downcast_ref()) {
        (Some(InferenceError::Engine(cause)), _) | (_, Some(qfr::io::Error::Design(cause))) => Some(cause),
        _ => error.downcast_ref(),
    };
    match design_error {
        Some(DesignError::TooManyCandidates { .. } | DesignError::TooFewFound { .. }) => {
            "; raise --max-candidates, ask for fewer draws, or use a looser rule. qfr-infer --method asymptotic needs no draws"
        }
        Some(DesignError::NoneFound { .. }) => "; use a larger --threshold or --accept, or raise --max-candidates",
        Some(DesignError::NoneAcceptable { .. }) => "; use a larger --threshold, or let --accept choose one",
        Some(DesignError::NothingToBalance) => "; choose other --covariates, or use --accept 1",
        Some(DesignError::ClusterSpansBlocks { .. } | DesignError::ClusterSpansArms { .. }) => {
            "; if clusters are numbered afresh within each block or site, name both columns, as in --clusters school,class"
        }
        _ => "",
    }
}
