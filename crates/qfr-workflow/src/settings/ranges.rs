//! The values that each numeric setting may take.

use crate::error::{Result, usage};
use crate::{ArmSettings, InferSettings, OutcomeSettings, RuleSettings};

struct Range {
    holds: fn(f64) -> bool,
    expected: &'static str,
}

const ACCEPTANCE: Range = Range {
    holds: |value| 0.0 < value && value <= 1.0,
    expected: "an acceptance probability above 0 and at most 1, such as 0.01",
};
const FRACTION: Range = Range { holds: |value| 0.0 < value && value < 1.0, expected: "a number between 0 and 1" };
const ZERO_TO_ONE: Range = Range { holds: |value| (0.0..=1.0).contains(&value), expected: "a number from 0 to 1" };
const POSITIVE: Range = Range { holds: |value| value > 0.0, expected: "a number above 0" };
const ARM_SHARE: Range = Range { expected: "a number above 0, since no arm may be left empty", ..POSITIVE };

impl Range {
    fn check<'a>(&self, flag: &str, values: impl IntoIterator<Item = &'a f64>) -> Result<()> {
        match values.into_iter().find(|&&value| !(self.holds)(value)) {
            Some(value) => Err(usage(format!("{flag} {value}: expected {}", self.expected))),
            None => Ok(()),
        }
    }
}

pub(crate) fn check_count(flag: &str, count: Option<u64>) -> Result<()> {
    if count == Some(0) { Err(usage(format!("{flag} must be at least 1"))) } else { Ok(()) }
}

impl ArmSettings {
    pub(crate) fn check_ranges(&self) -> Result<()> {
        FRACTION.check("--share", &self.share)?;
        ARM_SHARE.check("--shares", &self.shares)
    }
}

impl RuleSettings {
    pub(crate) fn check_ranges(&self) -> Result<()> {
        ACCEPTANCE.check("--accept", &self.accept)?;
        ACCEPTANCE.check("--effect-accept", &self.effect_accept)?;
        ACCEPTANCE.check("--tier-accept", &self.tier_accept)?;
        FRACTION.check("--min-p", &self.min_p)?;
        check_count("--best-of", self.best_of)
    }
}

impl OutcomeSettings {
    pub(crate) fn check_ranges(&self) -> Result<()> {
        ZERO_TO_ONE.check("--r-squared", &self.r_squared)?;
        POSITIVE.check("--outcome-sd", &self.outcome_sd)?;
        ZERO_TO_ONE.check("--icc", &self.icc)
    }
}

impl InferSettings {
    pub(crate) fn check_ranges(&self) -> Result<()> {
        FRACTION.check("--level", &self.level)?;
        FRACTION.check("--quantile", &self.quantile)?;
        POSITIVE.check("--horizon", &self.horizon)?;
        check_count("--draws", self.draws)
    }
}
