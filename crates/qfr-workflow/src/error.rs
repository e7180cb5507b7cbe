use qfr_engine::Error as DesignError;
use qfr_inference::Error as InferenceError;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a command was refused. Each message names the cause and, where there is one, the flag.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Settings that do not go together, or one that is lacking or means nothing.
    #[error("{0}")]
    Usage(String),
    /// The tables, the record and the settings are each sound, but do not fit one another.
    #[error("{0}")]
    Mismatch(String),
    /// A table or a record cannot be read, or output cannot be written.
    #[error(transparent)]
    Io(qfr_io::Error),
    /// The design cannot be declared or drawn from.
    #[error("{}", worded(.0))]
    Design(DesignError),
    /// The outcomes cannot be analysed as asked.
    #[error(transparent)]
    Inference(InferenceError),
    /// The system could not give threads or a random seed.
    #[error("{0}")]
    System(String),
    /// The run was cancelled, and wrote nothing.
    #[error("the run was cancelled")]
    Cancelled,
}

impl From<DesignError> for Error {
    fn from(error: DesignError) -> Self {
        match error {
            DesignError::Cancelled => Self::Cancelled,
            error => Self::Design(error),
        }
    }
}

impl From<InferenceError> for Error {
    fn from(error: InferenceError) -> Self {
        match error {
            InferenceError::Engine(cause) => cause.into(),
            error => Self::Inference(error),
        }
    }
}

impl From<qfr_io::Error> for Error {
    fn from(error: qfr_io::Error) -> Self {
        match error {
            qfr_io::Error::Design(cause) => cause.into(),
            qfr_io::Error::Option { .. } => Self::Usage(error.to_string()),
            error => Self::Io(error),
        }
    }
}

pub(crate) fn usage(message: impl Into<String>) -> Error {
    Error::Usage(message.into())
}

/// Refuses two settings that were both given.
pub(crate) fn check_exclusive((first, has_first): (&str, bool), (second, has_second): (&str, bool)) -> Result<()> {
    if has_first && has_second { Err(usage(format!("{first} cannot be used with {second}"))) } else { Ok(()) }
}

/// Refuses any two of `settings` that were both given.
pub(crate) fn check_at_most_one(settings: &[(&str, bool)]) -> Result<()> {
    let mut given = settings.iter().filter(|(_, is_given)| *is_given);
    given.next().zip(given.next()).map_or(Ok(()), |(&first, &second)| check_exclusive(first, second))
}

/// Refuses a setting that was given without the one that it needs.
pub(crate) fn check_needs((setting, is_given): (&str, bool), (needed, has_needed): (&str, bool)) -> Result<()> {
    if is_given && !has_needed {
        Err(usage(format!("{setting} would have no effect; it needs {needed}")))
    } else {
        Ok(())
    }
}

fn worded(error: &DesignError) -> String {
    match error {
        DesignError::NoneAcceptable { rewording: Some(words), .. }
        | DesignError::NoneFound { rewording: Some(words), .. }
        | DesignError::OutOfReach { rewording: Some(words), .. } => words.clone(),
        _ => format!("{error}{}", hint(error)),
    }
}

/// The flags that bear on an error from the engine, which knows no flags. This advice holds whatever the settings are,
/// or else for `--threshold`; a rule that was stated in another way rewords it.
fn hint(error: &DesignError) -> &'static str {
    match error {
        DesignError::TooManyCandidates { .. } | DesignError::TooFewFound { .. } => {
            "; raise --max-candidates. A new design can instead take a looser rule, and a test fewer draws; \
             qfr-infer --method asymptotic needs no draws"
        }
        DesignError::NoneFound { .. } => "; use a larger --threshold, or raise --max-candidates",
        DesignError::OutOfReach { .. } => "; use a larger --threshold",
        DesignError::NoneAcceptable { .. } => "; use a larger --threshold, or --accept in its place",
        DesignError::SizesDoNotAddUp { .. } => "; correct --sizes, or give --shares in its place",
        DesignError::NothingToBalance => "; balance other columns, or give --accept 1 in place of the whole rule",
        DesignError::ClusterSpansBlocks { .. } | DesignError::ClusterSpansArms { .. } => {
            "; if clusters are numbered afresh within each block or site, name both columns, as in --clusters school,class"
        }
        _ => "",
    }
}
