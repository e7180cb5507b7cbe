#![doc = include_str!("../README.md")]
// Some kinds of cell and some limits belong to one format.
#![cfg_attr(not(all(feature = "xlsx", feature = "stata", feature = "spss", feature = "parquet")), allow(dead_code))]

mod arm_names;
mod arms;
mod cell;
mod coefficients;
mod column;
mod columns;
mod covariate;
mod encoding;
mod error;
mod formula_guard;
mod join;
mod limits;
mod memory;
mod names;
mod options;
mod output;
mod reading;
mod record;
mod request;
mod side_table;
mod source;
mod table;
mod text_file;
mod units;

pub use arm_names::ArmNames;
#[doc(hidden)]
pub use arms::ArmColumn;
pub use arms::Taken;
pub use coefficients::{read_matrix, read_vector};
#[doc(hidden)]
pub use column::is_ticked_or_blank;
pub use columns::Columns;
pub use covariate::Covariate;
pub use encoding::Encoding;
pub use error::{Error, Place, Result};
#[doc(hidden)]
pub use formula_guard::is_needed as is_escaped;
pub use join::Join;
pub use options::{DateOrder, Decimal, ReadOptions};
pub use output::{OutputDir, check_file, write_arms, write_assignments, write_file, write_rows};
pub use qfr_engine as engine;
use qfr_engine::wording;
pub use record::Record;
pub use request::{MissingCovariates, Request};
pub use table::Table;
#[doc(hidden)]
pub use text_file::read_text;
pub use units::Units;
