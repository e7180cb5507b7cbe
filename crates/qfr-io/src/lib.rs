#![doc = include_str!("../README.md")]

mod arms;
mod cell;
mod coefficients;
mod column;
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
mod record;
mod request;
mod source;
mod table;
mod units;
mod wording;

pub use coefficients::{read_matrix, read_vector};
pub use covariate::Covariate;
pub use encoding::Encoding;
pub use error::{Error, Place, Result};
pub use join::Join;
pub use options::{Decimal, ReadOptions};
pub use output::{OutputDir, check_file, write_assignments, write_file};
pub use qfr_engine as engine;
pub use record::Record;
pub use request::{MissingCovariates, Request};
pub use table::Table;
pub use units::Units;
