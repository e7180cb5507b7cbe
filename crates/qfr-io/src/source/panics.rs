//! Turns a parser's panic on a damaged file into an error.

use std::{
    cell::Cell,
    panic::{self, AssertUnwindSafe},
    sync::Once,
};

use crate::{Error, Result};

thread_local! {
    static PARSING: Cell<bool> = const { Cell::new(false) };
}

pub(super) fn contain<T>(file: &str, parse: impl FnOnce() -> Result<T>) -> Result<T> {
    // The hook would print the panic before it is caught. Every other panic still reaches it.
    static QUIET_HOOK: Once = Once::new();
    QUIET_HOOK.call_once(|| {
        let earlier = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !PARSING.get() {
                earlier(info);
            }
        }));
    });
    let outer = PARSING.replace(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(parse));
    PARSING.set(outer);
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
