#![doc = include_str!("../README.md")]

mod checks;
mod commands;
mod control;
mod error;
mod input;
mod output;
mod settings;

pub use commands::assign::balance::{ArmDifference, ColumnBalance};
pub use commands::assign::same_arm::{FlaggedPair, SameArmTable};
pub use commands::assign::{ArmSize, Assigned, PoolSummary, TierSummary, assign, load};
pub use commands::balance::{Balanced, balance};
pub use commands::compare::{Compared, ComparedCriterion, Recommendation, compare};
pub use commands::draws::{Drawn, draws};
pub use commands::extend::extend;
pub use commands::infer::infer;
pub use commands::infer::result::{ComparisonResult, Inferred, OutcomeResult};
pub use commands::plan::{PlanRow, Planned, PlannedComparison, PlannedTest, Sensitivity, plan};
pub use commands::verify::{Verified, verify};
pub use control::Control;
pub use error::Error;
pub use input::data::{Data, StoredDesign};
#[doc(hidden)]
pub use input::units::{ROW_COLUMN, TREATMENT_COLUMN};
pub use output::folder::save;
pub use output::summary::{CaliperSummary, Notes, RuleSummary};
pub use qfr_io::Columns;
#[doc(hidden)]
pub use settings::arguments;
pub use settings::{
    ArmSettings, AssignSettings, BalanceSettings, CompareSettings, Comparisons, CriterionName, DesignSettings,
    DrawsSettings, ExtendSettings, InferSettings, MeasureName, OutcomeSettings, PlanSettings, RuleSettings,
    SamplerSettings, TableSettings, UnitSettings, VerifySettings,
};
