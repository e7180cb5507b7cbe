//! What the Python and R packages share: a call by argument names goes in, and the parts of a result come out.
//!
//! This crate is no API. Rust programs should use `qfr::workflow`, over which it is a thin layer.
//!
//! A [`Task`] runs on a thread of its own. The host's thread only waits for it in short spells, so it stays free to
//! show progress and to notice Ctrl-C, and no other thread ever calls the host.

mod call;
mod figure;
mod frames;
mod held;
mod language;
mod notes;
mod refusal;
mod reply;
mod status;
mod task;
mod value;

pub use call::Call;
pub use held::HeldRecord;
pub use language::Language;
pub use qfr::workflow::Columns;
pub use task::Task;
pub use value::Value;
