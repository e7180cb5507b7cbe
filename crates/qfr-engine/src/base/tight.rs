//! Tight blocks: those that are due a whole cluster in every arm, but for the rounding of the arms' totals.
//!
//! Nine triplets and a set of four make arms of 11, 10 and 10, so a triplet is due 30/31 of a unit in the last
//! two. Such a block is kept, and is given that unit.

/// Whether a block of `size` would be due a cluster in every arm, were each arm less than one cluster larger.
///
/// If this holds for every block, there are no more blocks than the smallest arm has clusters. So each can have every arm.
pub(super) fn can_have_every_arm(size: usize, arm_sizes: &[usize]) -> bool {
    let total = arm_sizes.iter().sum::<usize>() as u64;
    size >= arm_sizes.len() && arm_sizes.iter().all(|&arm| size as u64 * (arm as u64 + 1) > total)
}

/// Gives a cluster to each arm that rounding left empty in some block. `counts` has the arms of each block in turn.
///
/// The block gives up the arm in which it is furthest over its due. The block that is furthest over in the
/// empty arm makes the opposite exchange, so every block and every arm keeps its total.
pub(super) fn fill_empty_arms(counts: &mut [usize], block_sizes: &[usize], arm_sizes: &[usize]) {
    let arms = arm_sizes.len();
    let total = arm_sizes.iter().sum::<usize>() as i64;
    for empty in 0..counts.len() {
        if counts[empty] > 0 {
            continue;
        }
        let can_spare = |cell: &usize| counts[*cell] >= 2;
        // The count less its due, times the total to keep it whole.
        let excess = |&cell: &usize| {
            counts[cell] as i64 * total - block_sizes[cell / arms] as i64 * arm_sizes[cell % arms] as i64
        };
        let first_of_block = empty - empty % arms;
        let in_block = (first_of_block..first_of_block + arms).filter(can_spare).max_by_key(excess);
        let in_arm = (empty % arms..counts.len()).step_by(arms).filter(can_spare).max_by_key(excess);
        let Some((in_block, in_arm)) = in_block.zip(in_arm) else { continue };
        let opposite = in_arm - in_arm % arms + in_block % arms;
        counts[empty] += 1;
        counts[in_block] -= 1;
        counts[in_arm] -= 1;
        counts[opposite] += 1;
    }
}

#[cfg(test)]
mod tests {
    use crate::BaseDesign;

    fn labels(sizes: &[usize]) -> Vec<usize> {
        sizes.iter().enumerate().flat_map(|(block, &size)| std::iter::repeat_n(block, size)).collect()
    }

    #[test]
    fn matched_sets_stay_whole_beside_one_larger_set() {
        let all_shares: [&[f64]; 5] = [&[1.0; 2], &[2.0, 1.0], &[1.0; 3], &[2.0, 1.0, 1.0], &[1.0; 8]];
        for shares in all_shares {
            let set = shares.iter().sum::<f64>() as usize;
            for (extra, seed) in (1..3 * set).flat_map(|extra| (0..20).map(move |seed| (extra, seed))) {
                let blocks = labels(&[vec![set; 9], vec![set + extra]].concat());
                let whole = BaseDesign::builder(blocks.len()).shares(shares.to_vec()).build(seed).unwrap();
                let base = BaseDesign::builder(blocks.len()).blocks(blocks).sizes(whole.arm_sizes());
                let base = base.build(seed).unwrap();
                assert_eq!((base.block_sizes().len(), base.arm_sizes()), (10, whole.arm_sizes()));
                for block in 0..10 {
                    let counts = base.block_counts(block);
                    assert!(!counts.contains(&0) && counts.iter().sum::<usize>() == base.block_sizes()[block]);
                }
            }
        }
    }

    #[test]
    fn blocks_that_are_too_small_for_the_share_are_still_pooled() {
        let blocks = labels(&[2, 2, 2, 2, 2, 40]);
        let base = BaseDesign::builder(50).blocks(blocks).share(0.1).build(1).unwrap();
        assert_eq!((base.block_sizes(), base.block_treated()), (&[10, 40][..], &[1, 4][..]));
    }
}
