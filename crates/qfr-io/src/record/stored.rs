//! The fields of a record in the newest format. Those that format 1 lacks are left out when absent.
//!
//! A new field must be left out when it has its default, which must mean what earlier releases did. In a rule, the
//! allocation or an earlier wave, it then calls for format 3 by itself. At the top or in the units, the compiler
//! asks for a line in `least_version`.

use serde::{Deserialize, Serialize};

use super::rule::Rule;
use super::v2;
use crate::Units;

/// The order of the fields is part of the digest.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Stored {
    pub format: String,
    pub version: u64,
    pub digest: String,
    pub software: String,
    pub sampler_version: u32,
    /// Text, since JSON readers round large integers.
    pub seed: String,
    pub share: f64,
    pub rule: Rule,
    pub imbalance: Option<f64>,
    pub candidates: u64,
    pub columns: Vec<String>,
    pub pooled_blocks: Vec<String>,
    /// Whether blocks were kept that releases before 0.3.0 would have pooled. With waves, this is of the last.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub keeps_tight_blocks: bool,
    pub block_treated: Vec<usize>,
    pub arms: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub allocation: Option<Allocation>,
    /// With waves, the seed and the rule above are the last one's, and these are the others.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub earlier_waves: Vec<EarlierWave>,
    /// The meaning of the analysis that was stated with the design.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub analysis: Option<serde_json::Value>,
    /// Indices into `arms`, in the file's order.
    pub assignment: Vec<u8>,
    pub units: Units,
}

/// What one treated share and two labels cannot say about the arms.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Allocation {
    /// Whether files show the arms by label, and not as 0 and 1.
    pub is_named: bool,
    pub factors: Vec<String>,
    /// The number in each arm of each block, block by block.
    pub block_counts: Vec<usize>,
    /// The treated share asked for in each unit's block, in the file's order; empty if there was one for all.
    pub block_shares: Vec<f64>,
    /// The relative sizes asked for, if there are more than two arms.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub shares: Vec<f64>,
}

/// A wave that a later one extended.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct EarlierWave {
    /// That of the record which ended with this wave.
    pub digest: String,
    pub seed: String,
    pub rule: Rule,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub keeps_tight_blocks: bool,
}

impl Stored {
    /// These units, with every other field empty.
    pub fn of_units(units: Units) -> Self {
        Self {
            format: String::new(),
            version: 0,
            digest: String::new(),
            software: String::new(),
            sampler_version: 0,
            seed: String::new(),
            share: 0.0,
            rule: Rule::default(),
            imbalance: None,
            candidates: 0,
            columns: Vec::new(),
            pooled_blocks: Vec::new(),
            keeps_tight_blocks: false,
            block_treated: Vec::new(),
            arms: Vec::new(),
            allocation: None,
            earlier_waves: Vec::new(),
            analysis: None,
            assignment: Vec::new(),
            units,
        }
    }

    /// Each wave's seed and rule, in order.
    pub fn waves(&self) -> impl Iterator<Item = (&String, &Rule)> {
        self.earlier_waves.iter().map(|wave| (&wave.seed, &wave.rule)).chain([(&self.seed, &self.rule)])
    }

    /// The oldest format that can express this design.
    pub fn least_version(&self) -> u64 {
        // Every field is named, so that none can be added and then lost in an older format.
        let Self {
            format: _,
            version: _,
            digest: _,
            software: _,
            sampler_version: _,
            seed: _,
            share: _,
            imbalance: _,
            candidates: _,
            columns: _,
            pooled_blocks: _,
            block_treated: _,
            earlier_waves: _,
            assignment: _,
            analysis,
            rule,
            keeps_tight_blocks,
            arms,
            allocation,
            units,
        } = self;
        let needs_format_3 = *keeps_tight_blocks || analysis.is_some() || v2::Stored::try_from(self).is_err();
        let fits_format_1 = rule.fits_format_1() && allocation.is_none() && arms.len() == 2;
        let version = match (needs_format_3, fits_format_1) {
            (true, _) => 3,
            (false, false) => 2,
            (false, true) => 1,
        };
        units.least_version().max(version)
    }

    /// Whether the parts agree with one another, as far as that shows without building the design.
    pub fn is_whole(&self) -> bool {
        let units = self.units.ids().len();
        let allocation_fits = self.allocation.as_ref().map_or(self.arms.len() == 2, |allocation| {
            let has_cells = allocation.factors.is_empty()
                || Some(self.arms.len()) == 1usize.checked_shl(allocation.factors.len() as u32);
            let has_block_shares = !allocation.block_shares.is_empty();
            has_cells
                && [0, self.arms.len()].contains(&allocation.shares.len())
                && (!has_block_shares || (allocation.block_shares.len() == units && self.earlier_waves.is_empty()))
        });
        self.waves().all(|(seed, _)| seed.parse::<u64>().is_ok())
            && self.waves().count() == self.units.waves()
            && self.version >= self.least_version()
            && self.arms.len() >= 2
            && allocation_fits
            && self.assignment.len() == units
            && self.assignment.iter().all(|&arm| usize::from(arm) < self.arms.len())
    }
}
