//! The flags that `assign`, `compare` and `plan` share.

use std::path::PathBuf;

use clap::Args;
use qfr::workflow::{DesignSettings, OutcomeSettings};

use crate::arms::ArmFlags;
use crate::flags::{FormatFlags, UnitFlags, finite};
use crate::rule::RuleFlags;

/// A table of units and the design to apply to it.
#[derive(Debug, Args)]
pub struct Declaration {
    /// The units, one per row: CSV, TSV, .xlsx, .dta, .sav, .parquet, or - for standard input
    table: PathBuf,
    #[command(flatten)]
    units: UnitFlags,
    #[command(flatten)]
    arms: ArmFlags,
    #[command(flatten)]
    rule: RuleFlags,
    #[command(flatten)]
    format: FormatFlags,
}

impl Declaration {
    /// The table, and the settings.
    pub fn split(self) -> (PathBuf, DesignSettings) {
        let mut settings = DesignSettings::default();
        settings.table = self.format.into();
        settings.units = self.units.into();
        settings.arms = self.arms.into();
        settings.rule = self.rule.into();
        (self.table, settings)
    }
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Outcome")]
pub struct OutcomeFlags {
    /// The share of the outcome's variance that the covariates explain [default: from --beta or --pilot, else 0.5]
    #[arg(long, value_name = "R", value_parser = finite)]
    r_squared: Option<f64>,
    /// The outcome's standard deviation, within blocks if there are any; with clusters, give --icc too [default: from --beta or --pilot, else 1]
    #[arg(long, value_name = "S", value_parser = finite)]
    outcome_sd: Option<f64>,
    /// With clusters, the correlation of outcomes within one; --outcome-sd is then that of the units
    #[arg(long, value_name = "R", value_parser = finite)]
    icc: Option<f64>,
}

impl From<OutcomeFlags> for OutcomeSettings {
    fn from(flags: OutcomeFlags) -> Self {
        let mut settings = Self::default();
        settings.r_squared = flags.r_squared;
        settings.outcome_sd = flags.outcome_sd;
        settings.icc = flags.icc;
        settings
    }
}
