//! Flags that several commands share.

use clap::Args;
use qfr::io::Decimal;
use qfr::workflow::{SamplerSettings, TableSettings, UnitSettings};

/// Declares a flag's values, and their conversion to the library's enum with the same variants.
macro_rules! choices {
    ($($name:ident for $target:ty { $($(#[$help:meta])* $variant:ident),+ $(,)? })+) => {$(
        #[derive(Debug, Clone, Copy, clap::ValueEnum)]
        enum $name { $($(#[$help])* $variant),+ }

        impl From<$name> for $target {
            fn from(choice: $name) -> Self {
                match choice { $($name::$variant => Self::$variant),+ }
            }
        }
    )+};
}
pub(crate) use choices;

choices! {
    Missing for qfr::io::MissingCovariates {
        /// The mean and an indicator column, or a level of its own
        Impute,
        /// The mean, with no indicator column
        Mean,
        /// Refuse the table
        Error,
    }
    DateOrder for qfr::io::DateOrder {
        /// The day comes first, so 9/6/2018 is 9 June
        Dmy,
        /// The month comes first, so 9/6/2018 is 6 September
        Mdy,
    }
    Sampler for qfr::Sampling {
        /// Independent draws where they are within reach, and otherwise the chain
        Auto,
        /// Independent draws
        Rejection,
        /// Swaps within the rule; assign then picks from a pool
        Chain,
    }
}

#[derive(Debug, Args)]
#[command(next_help_heading = "File format")]
pub struct FormatFlags {
    /// The sheet of an .xlsx workbook
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
    /// The separator of a text file, such as ';' or tab [default: detected]
    #[arg(long, value_name = "CHAR")]
    delimiter: Option<String>,
    /// The decimal mark, '.' or ',' [default: detected]
    #[arg(long, value_name = "MARK")]
    decimal: Option<Decimal>,
    /// The text encoding, such as windows-1252 [default: detected]
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// Further codes that mean missing, such as -99,-999,UNK; income=-99 is for that column alone
    #[arg(long, value_name = "LIST", value_delimiter = ',', allow_hyphen_values = true)]
    na: Vec<String>,
    /// The number of rows under the header that are not units
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    skip_rows: u32,
    /// Only rows that meet this are units: COL=A,B, COL!=A,B, or a bound such as "age>=18"; when repeated, all must hold
    #[arg(long = "where", value_name = "CONDITION")]
    filters: Vec<String>,
    /// Columns to read as numbers, whatever their labels
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    numeric: Vec<String>,
    /// Columns in which a blank means 0 or no, and not a missing value
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    blank_as_zero: Vec<String>,
    /// Which comes first in dates such as 9/6/2018 [default: detected]
    #[arg(long, value_name = "ORDER")]
    date_order: Option<DateOrder>,
}

impl From<FormatFlags> for TableSettings {
    fn from(flags: FormatFlags) -> Self {
        let mut settings = Self::default();
        settings.sheet = flags.sheet;
        settings.delimiter = flags.delimiter;
        settings.decimal = flags.decimal;
        settings.encoding = flags.encoding;
        settings.na = flags.na;
        settings.skip_rows = flags.skip_rows;
        settings.filters = flags.filters;
        settings.numeric = flags.numeric;
        settings.blank_as_zero = flags.blank_as_zero;
        settings.date_order = flags.date_order.map(Into::into);
        settings
    }
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Units")]
pub struct UnitFlags {
    /// The column that identifies units [default: row numbers]
    #[arg(long, value_name = "COL")]
    id: Option<String>,
    /// The columns to balance: names, or globs such as "x*"
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    covariates: Vec<String>,
    /// Covariates that are categories although they hold numbers
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    categorical: Vec<String>,
    /// What to do about a missing covariate, not a missing outcome [default: impute]
    #[arg(long, value_name = "HOW")]
    missing: Option<Missing>,
    /// Randomization is within each combination of these columns; pairs are blocks of two
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    blocks: Vec<String>,
    /// Whole groups with the same values of these columns are randomized
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    clusters: Vec<String>,
}

impl From<UnitFlags> for UnitSettings {
    fn from(flags: UnitFlags) -> Self {
        let mut settings = Self::default();
        settings.id = flags.id;
        settings.covariates = flags.covariates;
        settings.categorical = flags.categorical;
        settings.missing = flags.missing.map(Into::into);
        settings.blocks = flags.blocks;
        settings.clusters = flags.clusters;
        settings
    }
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Sampler")]
pub struct SamplerFlags {
    /// How acceptable assignments are found [default: auto]
    #[arg(long, value_name = "HOW")]
    sampler: Option<Sampler>,
    /// Use the chain, with this many proposed swaps between draws [default: chosen from the design]
    #[arg(long, value_name = "N", value_parser = whole_number)]
    chain_steps: Option<u64>,
}

impl From<SamplerFlags> for SamplerSettings {
    fn from(flags: SamplerFlags) -> Self {
        let mut settings = Self::default();
        settings.sampler = flags.sampler.map(Into::into);
        settings.chain_steps = flags.chain_steps;
        settings
    }
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Run")]
pub struct RunFlags {
    /// The number of threads, which changes no result [default: all]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// Give up after this many candidate assignments [default: about half an hour's work]
    #[arg(long, value_name = "N", value_parser = whole_number)]
    pub max_candidates: Option<u64>,
    /// Print the result as JSON
    #[arg(long)]
    pub json: bool,
    /// Show no notices or progress; warnings and errors still appear
    #[arg(long)]
    pub quiet: bool,
}

/// A count, which may be written as 1e9.
pub fn whole_number(text: &str) -> Result<u64, String> {
    number_that(text, |value| value.fract() == 0.0 && (1.0..=1e18).contains(&value), "a whole number from 1 to 1e18")
        .map(|value| value as u64)
}

/// The workflow checks each number's range.
pub fn finite(text: &str) -> Result<f64, String> {
    number_that(text, |_| true, "a finite number")
}

fn number_that(text: &str, holds: fn(f64) -> bool, expected: &str) -> Result<f64, String> {
    text.trim()
        .parse()
        .ok()
        .filter(|value: &f64| value.is_finite() && holds(*value))
        .ok_or_else(|| format!("expected {expected}"))
}
