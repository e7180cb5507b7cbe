//! Every assignment in turn: an odometer over blocks, each in colexicographic order.

use super::batch::Batch;
use super::layout::{Block, Layout};

/// The number of assignments, unless it is above `most`.
pub(crate) fn count(layout: &Layout, most: u64) -> Option<u64> {
    let times_block = |total: u64, block: &Block| {
        Some(total * choose(block.size, rarer(block), most)?).filter(|&total| total <= most)
    };
    layout.blocks.iter().try_fold(1, times_block)
}

/// Writes `count` assignments into `batch`, from number `first` on.
pub(crate) fn fill(batch: &mut Batch, layout: &Layout, mut first: u64, count: usize) {
    let mut bits = vec![0; layout.words()];
    let mut members = Vec::new();
    for block in &layout.blocks {
        let ways = choose(block.size, rarer(block), u64::MAX).unwrap_or(1);
        let positions = unrank(first % ways, rarer(block), block.size);
        first /= ways;
        if rarer(block) < block.treated {
            (0..block.size).for_each(|position| flip(&mut bits, block, position));
        }
        positions.iter().for_each(|&position| flip(&mut bits, block, position));
        members.push(positions);
    }
    for candidate in 0..count {
        batch.write(candidate, &bits);
        for (block, positions) in layout.blocks.iter().zip(&mut members) {
            if advance(positions, block, &mut bits) {
                break;
            }
        }
    }
}

/// The size of the smaller arm, whose members are the ones tracked.
fn rarer(block: &Block) -> usize {
    block.treated.min(block.size - block.treated)
}

fn flip(bits: &mut [u32], block: &Block, position: usize) {
    let slot = block.start + position;
    bits[slot / 32] ^= 1 << (slot % 32);
}

/// Steps to the next subset, or back to the first and returns false.
fn advance(positions: &mut [usize], block: &Block, bits: &mut [u32]) -> bool {
    for index in 0..positions.len() {
        let has_room = positions[index] + 1 < positions.get(index + 1).copied().unwrap_or(block.size);
        flip(bits, block, positions[index]);
        positions[index] = if has_room { positions[index] + 1 } else { index };
        flip(bits, block, positions[index]);
        if has_room {
            return true;
        }
    }
    false
}

fn unrank(mut rank: u64, members: usize, size: usize) -> Vec<usize> {
    let (mut positions, mut position) = (vec![0; members], size);
    for index in (0..members).rev() {
        rank -= loop {
            position -= 1;
            if let Some(skipped) = choose(position, index + 1, u64::MAX).filter(|&skipped| skipped <= rank) {
                break skipped;
            }
        };
        positions[index] = position;
    }
    positions
}

/// The binomial coefficient, unless it is above `most`.
fn choose(size: usize, members: usize, most: u64) -> Option<u64> {
    let Some(rest) = size.checked_sub(members) else { return Some(0) };
    (1..=members as u64)
        .try_fold(1u64, |ways, step| Some(ways.checked_mul(rest as u64 + step)? / step).filter(|&ways| ways <= most))
}
