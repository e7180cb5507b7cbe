//! Turns a parser's panic on a damaged file into an error.
//!
//! The process's panic hook still sees the panic first. That hook belongs to the host program, so
//! it is left alone.

use std::panic::{self, AssertUnwindSafe};

use crate::{Error, Result};

pub(super) fn contain<T>(file: &str, parse: impl FnOnce() -> Result<T>) -> Result<T> {
    let outcome = panic::catch_unwind(AssertUnwindSafe(parse));
    outcome.unwrap_or_else(|_| Err(Error::file(file, "the file is damaged; save or export it again")))
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_panic_becomes_an_error() {
        let error = super::contain::<()>("units.dta", || panic!("out of bounds")).unwrap_err();
        assert!(error.to_string().starts_with("units.dta: the file is damaged"));
    }
}
