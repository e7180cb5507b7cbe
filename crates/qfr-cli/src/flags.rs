//! Flags that several commands share.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::{Args, ValueEnum};
use qfr::io::{Decimal, ReadOptions};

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
    /// Only rows with one of these values are units; when repeated, all must hold
    #[arg(long = "where", value_name = "COL=A,B", value_parser = filter)]
    filters: Vec<(String, String)>,
}

fn filter(text: &str) -> Result<(String, String), &'static str> {
    let (column, values) = text.split_once('=').ok_or("expected a column and its values, as in site=north,south")?;
    Ok((column.to_owned(), values.to_owned()))
}

impl FormatFlags {
    /// For the main table.
    pub fn options(&self) -> Result<ReadOptions> {
        let mut options = self.with_sheet(self.sheet.as_ref())?.missing_codes(&self.na).skip_rows(self.skip_rows);
        for (column, values) in &self.filters {
            options = options.only_where(column, values.split(','));
        }
        Ok(options)
    }

    /// For a pilot, which shares the main table's codes for missing.
    pub fn for_pilot(&self, sheet: Option<&String>) -> Result<ReadOptions> {
        Ok(self.with_sheet(sheet)?.missing_codes(&self.na))
    }

    /// For another table, which may be saved alike but is not on the same sheet.
    pub fn with_sheet(&self, sheet: Option<&String>) -> Result<ReadOptions> {
        let options = sheet.into_iter().fold(ReadOptions::default(), ReadOptions::sheet);
        let options = self.delimiter.iter().fold(options, ReadOptions::delimiter);
        let options = self.encoding.iter().fold(options, ReadOptions::encoding);
        let options = self.decimal.into_iter().fold(options, ReadOptions::decimal);
        options.check()?;
        Ok(options)
    }
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Units")]
pub struct UnitFlags {
    /// The column that identifies units [default: row numbers]
    #[arg(long, value_name = "COL")]
    pub id: Option<String>,
    /// The columns to balance: names, or globs such as "x*"
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    pub covariates: Vec<String>,
    /// Covariates that are categories although they hold numbers
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    pub categorical: Vec<String>,
    /// What to do about a missing covariate, not a missing outcome [default: impute]
    #[arg(long, value_name = "HOW")]
    pub missing: Option<Missing>,
    /// Randomization is within each combination of these columns; pairs are blocks of two
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    pub blocks: Vec<String>,
    /// Whole groups with the same values of these columns are randomized
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    pub clusters: Vec<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, ValueEnum)]
pub enum Missing {
    /// The mean and an indicator column, or a level of its own
    Impute,
    /// The mean, with no indicator column
    Mean,
    /// Refuse the table
    Error,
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

/// `--force` replaces earlier results, never data.
pub fn check_not_input<'a>(output: &Path, inputs: impl IntoIterator<Item = &'a PathBuf>) -> Result<()> {
    let Ok(target) = output.canonicalize() else { return Ok(()) };
    let is_input = inputs.into_iter().any(|input| input.canonicalize().is_ok_and(|input| input == target));
    ensure!(
        !is_input,
        "{} is an input of this command, so it cannot be replaced; write somewhere else",
        output.display()
    );
    Ok(())
}

/// A count, which may be written as 1e9.
pub fn whole_number(text: &str) -> Result<u64, String> {
    number_that(text, |value| value.fract() == 0.0 && (1.0..=1e18).contains(&value), "a whole number from 1 to 1e18")
        .map(|value| value as u64)
}

pub fn acceptance(text: &str) -> Result<f64, String> {
    number_that(
        text,
        |value| 0.0 < value && value <= 1.0,
        "an acceptance probability above 0 and at most 1, such as 0.01",
    )
}

pub fn fraction(text: &str) -> Result<f64, String> {
    number_that(text, |value| 0.0 < value && value < 1.0, "a number between 0 and 1")
}

pub fn finite(text: &str) -> Result<f64, String> {
    number_that(text, |_| true, "a finite number")
}

pub fn number_that(text: &str, holds: fn(f64) -> bool, expected: &str) -> Result<f64, String> {
    text.trim()
        .parse()
        .ok()
        .filter(|value: &f64| value.is_finite() && holds(*value))
        .ok_or_else(|| format!("expected {expected}"))
}
