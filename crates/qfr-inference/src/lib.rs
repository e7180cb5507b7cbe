#![doc = include_str!("../README.md")]

mod adjustment;
mod balance;
mod error;
mod estimand;
mod interval;
mod kinds;
mod math;
mod measure;
mod planning;
mod randomization;
mod request;
mod results;
mod route;
mod terms;

pub use balance::{ArmBalance, BalanceTest, CovariateBalance};
pub use error::Error;
pub use estimand::contrast::Estimand;
pub use estimand::statement::{Statement, SubgroupName};
pub use kinds::attrition::Attrition;
pub use kinds::bounds::Bounds;
pub use kinds::complier::Complier;
pub use kinds::ratios::Ratio;
pub use kinds::subgroup_difference::SubgroupDifference;
pub use kinds::subgroups::{Grouping, Subgroup};
pub use measure::Measure;
pub use planning::outlook::Outlook;
#[doc(hidden)]
pub use planning::people::PeopleOutlook;
pub use planning::power::Power;
pub use qfr_engine as engine;
pub use randomization::ReferenceDraws;
pub use request::analysis::Analysis;
pub use request::options::{Alternative, Average, ClusterEstimator, Method, MissingOutcomes, Statistic};
pub use request::outcome::Outcome;
pub use results::findings::{Asymptotic, DrawSource, Estimate, ExactTest, Findings, Randomization, Recommended};
pub use results::row::{ResultRow, RowMethod};
#[doc(hidden)]
pub use results::summary::CurvePoint;
pub use results::summary::{ArmSummary, ClusterSummary};
pub use route::comparisons::{ArmFindings, Comparison};
pub use route::joint::Joint;
