//! Record format 2, as release 0.2.0 wrote it. **Nothing here may change.**
//!
//! The digest hashes these structs field by field, in this order. The units' own form is frozen with
//! them, apart from what format 3 adds to their `reading` and this format must not have.

use serde::{Deserialize, Serialize, de::DeserializeOwned};

use super::stored;
use crate::Units;

/// `U` is the units when reading, and a reference to them when writing.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Stored<U> {
    format: String,
    version: u64,
    digest: String,
    software: String,
    sampler_version: u32,
    seed: String,
    share: f64,
    rule: Rule,
    imbalance: Option<f64>,
    candidates: u64,
    columns: Vec<String>,
    pooled_blocks: Vec<String>,
    block_treated: Vec<usize>,
    arms: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    allocation: Option<Allocation>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    earlier_waves: Vec<EarlierWave>,
    assignment: Vec<u8>,
    units: U,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Allocation {
    is_named: bool,
    factors: Vec<String>,
    block_counts: Vec<usize>,
    block_shares: Vec<f64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    shares: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct EarlierWave {
    digest: String,
    seed: String,
    rule: Rule,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Rule {
    criterion: String,
    components: Option<usize>,
    lambda: Option<f64>,
    power: Option<f64>,
    weights: Option<Vec<f64>>,
    beta: Option<Vec<f64>>,
    matrix: Option<Vec<Vec<f64>>>,
    threshold: Option<f64>,
    threshold_method: Option<String>,
    accept: f64,
    measured: Option<Measured>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    splitting_error: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    effect_thresholds: Option<[Option<f64>; 2]>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pool: Option<Pool>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    tiers: Vec<Tier>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    calipers: Vec<Caliper>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    min_p: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    best_of: Option<u64>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Measured {
    accepted: u64,
    candidates: u64,
    enumerated: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Pool {
    size: usize,
    steps: u64,
    start: Vec<u8>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Tier {
    columns: Vec<String>,
    threshold: Option<f64>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Caliper {
    column: String,
    limit: f64,
}

/// The same fields in another struct, which refuses any that it does not know.
fn recast<To: DeserializeOwned>(from: &impl Serialize) -> serde_json::Result<To> {
    serde_json::from_value(serde_json::to_value(from)?)
}

impl TryFrom<Stored<Units>> for stored::Stored {
    type Error = serde_json::Error;

    fn try_from(old: Stored<Units>) -> serde_json::Result<Self> {
        Ok(Self {
            format: old.format,
            version: old.version,
            digest: old.digest,
            software: old.software,
            sampler_version: old.sampler_version,
            seed: old.seed,
            share: old.share,
            rule: recast(&old.rule)?,
            imbalance: old.imbalance,
            candidates: old.candidates,
            columns: old.columns,
            pooled_blocks: old.pooled_blocks,
            block_treated: old.block_treated,
            arms: old.arms,
            allocation: recast(&old.allocation)?,
            earlier_waves: recast(&old.earlier_waves)?,
            assignment: old.assignment,
            ..Self::of_units(old.units)
        })
    }
}

/// This fails if a rule, the allocation or an earlier wave has a field of a later format.
impl<'a> TryFrom<&'a stored::Stored> for Stored<&'a Units> {
    type Error = serde_json::Error;

    fn try_from(new: &'a stored::Stored) -> serde_json::Result<Self> {
        Ok(Self {
            format: new.format.clone(),
            version: new.version,
            digest: new.digest.clone(),
            software: new.software.clone(),
            sampler_version: new.sampler_version,
            seed: new.seed.clone(),
            share: new.share,
            rule: recast(&new.rule)?,
            imbalance: new.imbalance,
            candidates: new.candidates,
            columns: new.columns.clone(),
            pooled_blocks: new.pooled_blocks.clone(),
            block_treated: new.block_treated.clone(),
            arms: new.arms.clone(),
            allocation: recast(&new.allocation)?,
            earlier_waves: recast(&new.earlier_waves)?,
            assignment: new.assignment.clone(),
            units: &new.units,
        })
    }
}
