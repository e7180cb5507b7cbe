#![doc = include_str!("../README.md")]

mod assign;
mod chances;
mod compare;
mod control;
mod draws;
mod error;
mod infer;
mod inferred;
mod input;
mod load;
mod outlook;
mod plan;
mod rule;
mod settings;
mod summary;
mod trial;
mod verify;

pub use assign::{Assigned, ColumnBalance, assign};
pub use compare::{Compared, ComparedCriterion, Recommendation, compare};
pub use control::Control;
pub use draws::{Drawn, draws};
pub use error::Error;
pub use infer::infer;
pub use inferred::{Inferred, OutcomeResult};
pub use input::{Data, StoredDesign};
pub use plan::{PlanRow, Planned, plan};
pub use qfr_io::Columns;
pub use settings::{
    ArmSettings, AssignSettings, CompareSettings, CriterionName, DesignSettings, DrawsSettings, InferSettings,
    OutcomeSettings, PlanSettings, RuleSettings, TableSettings, UnitSettings, VerifySettings,
};
pub use summary::{Notes, RuleSummary};
pub use verify::{Verified, verify};
