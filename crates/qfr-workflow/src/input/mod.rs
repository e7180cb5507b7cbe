//! From tables and settings to units, arms and a rule.

pub(crate) mod arms;
pub(crate) mod assumed_outcome;
pub(crate) mod data;
pub(crate) mod rule;
pub(crate) mod tiers_and_calipers;
pub(crate) mod units;
