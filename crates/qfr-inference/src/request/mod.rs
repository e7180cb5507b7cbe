//! What the caller asks for.

pub(crate) mod analysis;
pub(crate) mod checks;
pub(crate) mod options;
pub(crate) mod outcome;
pub(crate) mod question;
