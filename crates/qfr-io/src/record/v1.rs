//! Record format 1, as the first release wrote it. **Nothing here may change.**
//!
//! The digest hashes these structs field by field, in this order. The units' own form is frozen with
//! them, apart from the `reading` that format 2 adds and this format must not have.

use serde::{Deserialize, Serialize};

use super::{rule, stored};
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
    /// Text, since JSON readers round large integers.
    seed: String,
    share: f64,
    rule: Rule,
    imbalance: Option<f64>,
    candidates: u64,
    columns: Vec<String>,
    pooled_blocks: Vec<String>,
    block_treated: Vec<usize>,
    arms: Vec<String>,
    /// Indices into `arms`, in the file's order.
    assignment: Vec<u8>,
    units: U,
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
    /// The counts behind `accept`; absent where it is nominal or 1.
    measured: Option<Measured>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Measured {
    accepted: u64,
    candidates: u64,
    enumerated: bool,
}

impl From<Stored<Units>> for stored::Stored {
    fn from(old: Stored<Units>) -> Self {
        let measured = old.rule.measured.map(|Measured { accepted, candidates, enumerated }| rule::Measured {
            accepted,
            candidates,
            enumerated,
        });
        let rule = rule::Rule {
            criterion: old.rule.criterion,
            components: old.rule.components,
            lambda: old.rule.lambda,
            power: old.rule.power,
            weights: old.rule.weights,
            beta: old.rule.beta,
            matrix: old.rule.matrix,
            threshold: old.rule.threshold,
            threshold_method: old.rule.threshold_method,
            accept: old.rule.accept,
            measured,
            ..rule::Rule::default()
        };
        Self {
            format: old.format,
            version: old.version,
            digest: old.digest,
            software: old.software,
            sampler_version: old.sampler_version,
            seed: old.seed,
            share: old.share,
            imbalance: old.imbalance,
            candidates: old.candidates,
            columns: old.columns,
            pooled_blocks: old.pooled_blocks,
            block_treated: old.block_treated,
            arms: old.arms,
            assignment: old.assignment,
            rule,
            ..Self::of_units(old.units)
        }
    }
}

impl<'a> From<&'a stored::Stored> for Stored<&'a Units> {
    fn from(new: &'a stored::Stored) -> Self {
        let measured = new.rule.measured.map(|rule::Measured { accepted, candidates, enumerated }| Measured {
            accepted,
            candidates,
            enumerated,
        });
        let rule = Rule {
            criterion: new.rule.criterion.clone(),
            components: new.rule.components,
            lambda: new.rule.lambda,
            power: new.rule.power,
            weights: new.rule.weights.clone(),
            beta: new.rule.beta.clone(),
            matrix: new.rule.matrix.clone(),
            threshold: new.rule.threshold,
            threshold_method: new.rule.threshold_method.clone(),
            accept: new.rule.accept,
            measured,
        };
        Self {
            format: new.format.clone(),
            version: new.version,
            digest: new.digest.clone(),
            software: new.software.clone(),
            sampler_version: new.sampler_version,
            seed: new.seed.clone(),
            share: new.share,
            imbalance: new.imbalance,
            candidates: new.candidates,
            columns: new.columns.clone(),
            pooled_blocks: new.pooled_blocks.clone(),
            block_treated: new.block_treated.clone(),
            arms: new.arms.clone(),
            assignment: new.assignment.clone(),
            rule,
            units: &new.units,
        }
    }
}
