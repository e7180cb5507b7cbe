//! Tables in, covariate encoding, and the design record.
//!
//! A table is read as its clean version would be, or refused with a message that names the
//! row, the column and the fix. `docs/input.md` gives the rules.
//!
//! ```
//! use qfr_io::{Encoding, ReadOptions, Request, Table};
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("units.csv");
//! std::fs::write(&path, "ID;Age;Site\n007;23,5;north\n7;NA;south\n8;30,5;north\n")?;
//! let request = Request::new().id("id").covariates(["age", "site"]);
//! let mut table = Table::read(&path, &ReadOptions::default(), &request)?;
//! assert_eq!(table.ids(), ["007", "7", "8"]);
//!
//! let covariates = table.take_covariates();
//! let encoding = Encoding::fit(&covariates, &[0, 1, 2])?;
//! assert_eq!(encoding.columns(), ["Age", "Age:missing", "Site=south"]);
//! assert_eq!(encoding.apply(&covariates, &[1])?, ndarray::array![[27.0, 1.0, 1.0]]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod arms;
mod coefficients;
mod column;
mod covariate;
mod encoding;
mod error;
mod formula_guard;
mod join;
mod limits;
mod names;
mod options;
mod output;
mod request;
mod source;
mod table;
mod wording;

pub use coefficients::{read_matrix, read_vector};
pub use covariate::Covariate;
pub use encoding::Encoding;
pub use error::{Error, Place, Result};
pub use join::Join;
pub use options::{Decimal, ReadOptions};
pub use output::{OutputDir, check_file, write_assignments, write_file};
pub use request::{Missing, Request};
pub use table::Table;
