//! Where each cluster sits among a candidate's bits.

use crate::BaseDesign;

/// A block's slots, and how many of them are treated.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Block {
    pub start: usize,
    pub size: usize,
    pub treated: usize,
}

/// Blocks lie side by side, matched pairs first. Slot `s` is bit `s % 32` of word `s / 32`.
#[derive(Debug)]
pub(crate) struct Layout {
    pub blocks: Vec<Block>,
    pub pairs: usize,
    pub cluster_of_slot: Vec<usize>,
    slot_of_unit: Vec<usize>,
}

impl Layout {
    pub fn new(base: &BaseDesign) -> Self {
        let shapes: Vec<(usize, usize)> = base.blocks().collect();
        let (pairs, others): (Vec<usize>, Vec<usize>) = (0..shapes.len()).partition(|&block| shapes[block] == (2, 1));
        let (mut blocks, mut next_slot, mut start) = (Vec::new(), vec![0; shapes.len()], 0);
        for &block in pairs.iter().chain(&others) {
            let (size, treated) = shapes[block];
            blocks.push(Block { start, size, treated });
            next_slot[block] = start;
            start += size;
        }
        let (mut cluster_of_slot, mut slot_of_cluster) = (vec![0; start], Vec::new());
        for (cluster, &block) in base.block_of_cluster().iter().enumerate() {
            cluster_of_slot[next_slot[block]] = cluster;
            slot_of_cluster.push(next_slot[block]);
            next_slot[block] += 1;
        }
        let slot_of_unit = base.cluster_of_unit().iter().map(|&cluster| slot_of_cluster[cluster]).collect();
        Self { blocks, pairs: pairs.len(), cluster_of_slot, slot_of_unit }
    }

    pub fn slots(&self) -> usize {
        self.cluster_of_slot.len()
    }

    pub fn words(&self) -> usize {
        self.slots().div_ceil(32)
    }

    /// A candidate's bits from each cluster's arm.
    pub fn pack(&self, arms: &[bool]) -> Vec<u32> {
        let word =
            |clusters: &[usize]| clusters.iter().rev().fold(0, |word, &cluster| word << 1 | u32::from(arms[cluster]));
        self.cluster_of_slot.chunks(32).map(word).collect()
    }

    /// Each unit's arm from a candidate's bits.
    pub fn unpack(&self, bits: &[u32]) -> Vec<bool> {
        self.slot_of_unit.iter().map(|&slot| is_set(bits, slot)).collect()
    }
}

pub(crate) fn is_set(bits: &[u32], slot: usize) -> bool {
    bits[slot / 32] >> (slot % 32) & 1 == 1
}
