//! Every assignment in turn: an odometer over blocks, each in colexicographic order.

use super::batch::Batch;
use super::layout::{Block, Layout};

/// The number of assignments, unless it is above `most`.
pub(crate) fn count(layout: &Layout, most: u64) -> Option<u64> {
    let times_block =
        |total: u64, (_, counts)| total.checked_mul(multinomial(counts, most)?).filter(|&total| total <= most);
    layout.blocks_with_counts().try_fold(1, times_block)
}

/// The ways to fill arms of these sizes, unless there are over `most`.
fn multinomial(counts: &[usize], most: u64) -> Option<u64> {
    let mut size = 0;
    counts.iter().try_fold(1u64, |ways, &count| {
        size += count;
        ways.checked_mul(choose(size, count.min(size - count), most)?).filter(|&ways| ways <= most)
    })
}

/// The assignment of this `number` among more than two arms, each block in lexicographic order.
fn unrank_arms(layout: &Layout, mut number: u64, bits: &mut [u32], left: &mut Vec<usize>) {
    bits.fill(0);
    for (block, counts) in layout.blocks_with_counts() {
        let mut ways = multinomial(counts, u64::MAX).unwrap_or(1);
        let mut rank = number % ways;
        number /= ways;
        counts.clone_into(left);
        for position in 0..block.size {
            // Of the ways that remain, an arm comes next in proportion to the places that it has left.
            for (arm, places) in left.iter_mut().enumerate() {
                let with_arm_next = ways * *places as u64 / (block.size - position) as u64;
                if rank >= with_arm_next {
                    rank -= with_arm_next;
                    continue;
                }
                (ways, *places) = (with_arm_next, *places - 1);
                if arm > 0 {
                    super::layout::flip(bits, layout.place(block.start + position, arm));
                }
                break;
            }
        }
    }
}

/// Writes `count` assignments into `batch`, from number `first` on.
pub(crate) fn fill(batch: &mut Batch, layout: &Layout, mut first: u64, count: usize) {
    let mut bits = vec![0; layout.words()];
    if layout.arms > 2 {
        let mut left = Vec::new();
        for candidate in 0..count {
            unrank_arms(layout, first + candidate as u64, &mut bits, &mut left);
            batch.write(candidate, &bits);
        }
        return;
    }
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
    super::layout::flip(bits, block.start + position);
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
