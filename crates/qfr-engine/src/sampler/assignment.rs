//! A drawn assignment as the sampler holds it, which is cheaper to sum over than to unpack.

use crate::Design;
use crate::sampler::{Layout, is_set};

/// Slots looked up at a time by [`ClusterSums`].
const FIELD_BITS: usize = 4;

/// One assignment of a design.
#[derive(Debug, Clone, Copy)]
pub struct Assignment<'a> {
    layout: &'a Layout,
    bits: &'a [u32],
}

/// Two values for each cluster, ready to be added up over the treated of any assignment.
#[derive(Debug, Clone)]
pub struct ClusterSums {
    /// For each field of `FIELD_BITS` neighbouring slots, the sums over every subset of them.
    tables: Vec<[[f64; 2]; 1 << FIELD_BITS]>,
}

impl<'a> Assignment<'a> {
    pub(crate) fn new(layout: &'a Layout, bits: &'a [u32]) -> Self {
        Self { layout, bits }
    }

    /// Each unit's arm.
    pub fn unit_arms(self) -> Vec<u8> {
        self.layout.unit_arms(self.bits)
    }

    /// Each cluster's arm.
    pub fn cluster_arms(self) -> Vec<u8> {
        self.layout.slot_of_cluster.iter().map(|&slot| self.layout.arm_of_slot(self.bits, slot)).collect()
    }

    /// Whether each cluster is in arm 1, which with two arms is the treated one.
    pub fn treated_clusters(self) -> Vec<bool> {
        self.layout.slot_of_cluster.iter().map(|&slot| is_set(self.bits, slot)).collect()
    }

    pub(crate) fn to_bits(self) -> Vec<u32> {
        self.bits.to_vec()
    }

    pub(crate) fn treated_units(self) -> Vec<bool> {
        self.layout.unpack(self.bits)
    }

    /// The two sums over the clusters in arm 1. `sums` must come from this assignment's design.
    pub fn sum(self, sums: &ClusterSums) -> [f64; 2] {
        let mut total = [0.0; 2];
        for (&word, tables) in self.bits.iter().zip(sums.tables.as_chunks::<{ 32 / FIELD_BITS }>().0) {
            let mut part = [0.0; 2];
            for (field, table) in tables.iter().enumerate() {
                let subset = (word >> (FIELD_BITS * field)) as usize % table.len();
                let entry = table[subset];
                part = [part[0] + entry[0], part[1] + entry[1]];
            }
            total = [total[0] + part[0], total[1] + part[1]];
        }
        total
    }
}

impl Design {
    /// Prepares `values`, one pair for each cluster, for [`Assignment::sum`]. Any that are lacking count as zero.
    pub fn cluster_sums(&self, values: &[[f64; 2]]) -> ClusterSums {
        let layout = &self.sampler.layout;
        let value = |slot: usize| {
            layout.cluster_of_slot.get(slot).and_then(|&cluster| values.get(cluster)).unwrap_or(&[0.0; 2])
        };
        let table = |field: usize| {
            let mut sums = [[0.0; 2]; 1 << FIELD_BITS];
            for subset in 1..sums.len() {
                // Each subset is its lowest member added to the rest, whose sums are already known.
                let lowest = value(FIELD_BITS * field + subset.trailing_zeros() as usize);
                let rest = sums[subset & (subset - 1)];
                sums[subset] = [rest[0] + lowest[0], rest[1] + lowest[1]];
            }
            sums
        };
        let fields = (32 / FIELD_BITS) * layout.plane_words();
        ClusterSums { tables: (0..fields).map(table).collect() }
    }
}
