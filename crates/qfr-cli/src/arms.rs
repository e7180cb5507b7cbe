//! The flags that name the arms and size them.

use clap::Args;
use qfr::workflow::ArmSettings;

use crate::flags::{choices, finite};

#[derive(Debug, Args)]
#[command(next_help_heading = "Arms")]
pub struct ArmFlags {
    /// How many units to treat, or clusters if there are any [default: half, rounded down]
    #[arg(long, value_name = "N", conflicts_with = "share", value_parser = treated_count)]
    treated: Option<usize>,
    /// The share to treat, in place of --treated
    #[arg(long, value_name = "P", value_parser = finite)]
    share: Option<f64>,
    /// A column with each block's share to treat
    #[arg(long, value_name = "COL")]
    share_column: Option<String>,
    /// The arms' labels; the first is the control
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    arms: Vec<String>,
    /// Up to five two-level factors, fully crossed; in qfr-infer, their columns, as in cash or tone=formal to name the label that is off
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    factors: Vec<String>,
    /// The units or clusters in each arm, with the first factor changing fastest [default: equal]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = arm_size)]
    sizes: Vec<usize>,
    /// The arms' relative sizes, such as 2,1,1, in place of --sizes
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = finite)]
    shares: Vec<f64>,
}

#[derive(Debug, Args)]
pub struct ComparisonFlag {
    /// With three or more arms, compare each with the control, or all pairs [default: control, or a factorial's effects]
    #[arg(long, value_name = "WHICH")]
    compare: Option<Comparisons>,
}

choices! {
    Comparisons for qfr::workflow::Comparisons { Control, All }
}

impl From<ArmFlags> for ArmSettings {
    fn from(flags: ArmFlags) -> Self {
        let mut settings = Self::default();
        settings.treated = flags.treated;
        settings.share = flags.share;
        settings.share_column = flags.share_column;
        settings.arms = flags.arms;
        settings.factors = flags.factors;
        settings.sizes = flags.sizes;
        settings.shares = flags.shares;
        settings
    }
}

impl From<ComparisonFlag> for Option<qfr::workflow::Comparisons> {
    fn from(flag: ComparisonFlag) -> Self {
        flag.compare.map(Into::into)
    }
}

fn treated_count(text: &str) -> Result<usize, &'static str> {
    text.trim().parse().map_err(|_| "expected a whole number; for a fraction of the units, use --share")
}

fn arm_size(text: &str) -> Result<usize, &'static str> {
    text.trim().parse().map_err(|_| "expected a whole number; for fractions of the units, use --shares")
}
