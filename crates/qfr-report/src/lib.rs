#![doc = include_str!("../README.md")]

mod analysis;
#[doc(hidden)]
pub mod balance_table;
mod design;
mod names;
mod page;
#[doc(hidden)]
pub mod plot;
#[doc(hidden)]
pub mod results;
mod rule_words;
mod table;
pub mod words;

pub use analysis::AnalysisReport;
pub use design::DesignReport;
pub use qfr_engine as engine;
pub use qfr_inference as inference;
pub use table::Table;
