//! The leading apostrophe that keeps a spreadsheet from running a cell as a formula.

/// Whether `text` is written with an apostrophe before it.
///
/// Text that already looks guarded is guarded again, which makes `strip` an exact inverse.
pub fn is_needed(text: &str) -> bool {
    text.trim_start_matches('\'').starts_with(['=', '+', '-', '@', '\t', '\r'])
        && !text.parse().is_ok_and(f64::is_finite)
}

pub(crate) fn strip(text: &str) -> &str {
    text.strip_prefix('\'').filter(|rest| is_needed(rest)).unwrap_or(text)
}
