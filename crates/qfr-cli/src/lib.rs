//! What `qfr-design` and `qfr-infer` share. This is no API: programs should use the `qfr` crate.

mod allocator;
mod arms;
mod console;
mod design;
mod failure;
mod flags;
mod help;
mod infer;
mod interrupt;
mod meter;
mod rule;
mod run;

use std::env;
use std::ffi::OsString;
use std::process::ExitCode;

pub use allocator::ExplainingAllocator;

#[doc(hidden)]
pub fn design_main() -> ExitCode {
    run_design(env::args_os()).into()
}

#[doc(hidden)]
pub fn infer_main() -> ExitCode {
    run_infer(env::args_os()).into()
}

/// Runs `qfr-design` on `arguments`, the first of which is its own name, and gives the exit code.
#[doc(hidden)]
pub fn run_design(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    failure::exit_code(|| help::parse::<design::Command>(arguments).run())
}

/// The same for `qfr-infer`.
#[doc(hidden)]
pub fn run_infer(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    failure::exit_code(|| help::parse::<infer::Command>(arguments).run())
}
