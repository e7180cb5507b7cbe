//! Exactly uniform candidates from raw bits. Any change here is a new sampler version.
//!
//! Each candidate has its own xoshiro128++ generator, keyed by 128 bits of the ChaCha stream.
//! A block starts untreated with every slot undecided. Each round fixes the undecided slots of the
//! arm that is short, and flips each of the rest with chance ½, until the count is exact. No step
//! tells slots apart, so every subset of that size is equally likely. It takes about log₂ n
//! rounds for any treated share, with no branch on a single candidate.
//!
//! With more arms, each but the control is drawn in turn in this way, from the slots still free.

use fearless_simd::prelude::*;
use rand::{Rng, rngs::ChaCha8Rng};

use super::batch::{Batch, LANES, Lanes};
use super::layout::{Block, Layout};

/// Fills `batch` with the candidates from the start of tile `first_tile` on.
#[inline(always)]
pub(crate) fn fill<S: Simd>(simd: S, batch: &mut Batch, layout: &Layout, mut keys: ChaCha8Rng, first_tile: u64) {
    keys.set_word_pos(u128::from(first_tile) * 4 * LANES as u128);
    let (mut tile, mut scratch) = (vec![[0; LANES]; batch.words], vec![Word::start(1); batch.words]);
    for place in 0..batch.tiles {
        let mut rng = Generators::new(&mut keys);
        tile.fill([0; LANES]);
        for part in parts::<S>() {
            let mut state = rng.load(simd, part);
            for (index, word) in tile[..layout.pairs.div_ceil(16)].iter_mut().enumerate() {
                let (coins, first_slots) =
                    (next::<S>(&mut state), low_bits(2 * layout.pairs - 32 * index) & 0x5555_5555);
                store::<S>(coins & first_slots | (!coins & first_slots) << 1, word, part);
            }
            rng.store::<S>(state, part);
        }
        if layout.arms > 2 {
            draw_arms(simd, layout, &mut scratch, &mut rng, &mut tile);
        }
        for block in layout.blocks[layout.pairs..].iter().filter(|_| layout.arms == 2) {
            // The same steps either way, but one word needs no loop.
            if block.size <= 32 {
                draw(simd, block.start, block.treated, &mut [Word::start(block.size)], &mut rng, &mut tile);
            } else {
                let words = start_block(block, &mut scratch);
                draw(simd, block.start, block.treated, words, &mut rng, &mut tile);
            }
        }
        batch.write_tile(place, &tile);
    }
}

/// The first lane of each register's worth. Sixteen lanes at once would spill narrow registers.
#[inline(always)]
fn parts<S: Simd>() -> impl Iterator<Item = usize> {
    (0..LANES).step_by(S::u32s::LEN)
}

#[inline(always)]
fn load<S: Simd>(simd: S, lanes: &Lanes, part: usize) -> S::u32s {
    S::u32s::from_slice(simd, &lanes[part..][..S::u32s::LEN])
}

#[inline(always)]
fn store<S: Simd>(vector: S::u32s, lanes: &mut Lanes, part: usize) {
    vector.store_slice(&mut lanes[part..][..S::u32s::LEN]);
}

/// One word of a block, in each of sixteen candidates.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Word {
    treated: Lanes,
    undecided: Lanes,
}

impl Word {
    #[inline(always)]
    fn start(slots: usize) -> Self {
        Self { treated: [0; LANES], undecided: [low_bits(slots); LANES] }
    }
}

/// The words of `block`, with every slot undecided.
#[inline(always)]
fn start_block<'a>(block: &Block, scratch: &'a mut [Word]) -> &'a mut [Word] {
    let words = &mut scratch[..block.size.div_ceil(32)];
    for (index, word) in words.iter_mut().enumerate() {
        *word = Word::start(block.size - 32 * index);
    }
    words
}

#[inline(always)]
fn draw_arms<S: Simd>(simd: S, layout: &Layout, scratch: &mut [Word], rng: &mut Generators, tile: &mut [Lanes]) {
    let mut free = Vec::new();
    for (block, counts) in layout.blocks_with_counts() {
        let words = start_block(block, scratch);
        free.clear();
        free.extend(words.iter().map(|word| word.undecided));
        for (plane, &count) in tile.chunks_mut(layout.plane_words()).zip(&counts[1..]) {
            draw(simd, block.start, count, words, rng, plane);
            for (word, free) in words.iter_mut().zip(&mut free) {
                free.iter_mut().zip(word.treated).for_each(|(free, taken)| *free &= !taken);
                *word = Word { treated: [0; LANES], undecided: *free };
            }
        }
    }
}

/// Chooses `count` of the undecided slots of `words`, and sets them in `tile` from slot `start` on.
#[inline(always)]
fn draw<S: Simd>(simd: S, start: usize, count: usize, words: &mut [Word], rng: &mut Generators, tile: &mut [Lanes]) {
    let (zero, wanted) = (S::u32s::splat(simd, 0), S::u32s::splat(simd, count as u32));
    let (mut all_counts, mut is_any_open) = ([0; LANES], count > 0);
    while is_any_open {
        let mut gaps = zero;
        for part in parts::<S>() {
            let counts = load(simd, &all_counts, part);
            let short = counts.simd_lt(wanted).select(!zero, zero);
            let open = counts.simd_eq(wanted).select(zero, !zero);
            let (mut state, mut counts) = (rng.load(simd, part), zero);
            for word in words.iter_mut() {
                let treated = load(simd, &word.treated, part);
                // Only slots in the arm that has too many stay undecided, and none once the count is exact.
                let in_larger_arm = treated ^ short;
                let undecided = load(simd, &word.undecided, part) & in_larger_arm & open;
                // Each of them changes arms if its random bit is set.
                let treated = treated ^ (undecided & next::<S>(&mut state));
                store::<S>(undecided, &mut word.undecided, part);
                store::<S>(treated, &mut word.treated, part);
                counts += treated.count_ones();
            }
            rng.store::<S>(state, part);
            store::<S>(counts, &mut all_counts, part);
            gaps |= counts ^ wanted;
        }
        is_any_open = !gaps.simd_eq(zero).all_true();
    }
    let shift = start as u32 % 32;
    for part in parts::<S>() {
        let (mut carry, mut targets) = (zero, tile[start / 32..].iter_mut());
        for (word, target) in words.iter().zip(&mut targets) {
            let treated = load(simd, &word.treated, part);
            store::<S>(load(simd, target, part) | carry | treated << shift, target, part);
            carry = treated >> 1 >> (31 - shift);
        }
        if let Some(target) = targets.next() {
            store::<S>(load(simd, target, part) | carry, target, part);
        }
    }
}

#[inline(always)]
fn low_bits(count: usize) -> u32 {
    u32::MAX >> (32 - count.min(32))
}

/// Blackman and Vigna's xoshiro128++, sixteen side by side.
#[repr(align(64))]
struct Generators([Lanes; 4]);

impl Generators {
    #[inline(always)]
    fn new(keys: &mut ChaCha8Rng) -> Self {
        let (mut bytes, mut state) = ([[0; 4]; 4 * LANES], [[0; LANES]; 4]);
        keys.fill_bytes(bytes.as_flattened_mut());
        state.as_flattened_mut().iter_mut().zip(bytes).for_each(|(word, bytes)| *word = u32::from_le_bytes(bytes));
        Self(state)
    }

    #[inline(always)]
    fn load<S: Simd>(&self, simd: S, part: usize) -> [S::u32s; 4] {
        let [a, b, c, d] = &self.0;
        [load(simd, a, part), load(simd, b, part), load(simd, c, part), load(simd, d, part)]
    }

    #[inline(always)]
    fn store<S: Simd>(&mut self, state: [S::u32s; 4], part: usize) {
        for (lanes, vector) in self.0.iter_mut().zip(state) {
            store::<S>(vector, lanes, part);
        }
    }
}

#[inline(always)]
fn next<S: Simd>(state: &mut [S::u32s; 4]) -> S::u32s {
    let [a, b, c, d] = *state;
    let (mixed, sum) = (b ^ d, a + d);
    *state = [a ^ mixed, a ^ b ^ c, a ^ c ^ b << 9, mixed << 11 | mixed >> 21];
    (sum << 7 | sum >> 25) + a
}

#[cfg(test)]
mod tests {
    use super::*;

    fn first_outputs<S: Simd>(simd: S) -> [u32; 4] {
        let mut state = [1, 2, 3, 4].map(|word| S::u32s::splat(simd, word));
        [(); 4].map(|()| next::<S>(&mut state)[3])
    }

    #[test]
    fn the_generator_gives_the_reference_outputs() {
        let outputs = fearless_simd::dispatch!(fearless_simd::Level::new(), simd => first_outputs(simd));
        assert_eq!(outputs, [641, 1_573_767, 3_222_811_527, 3_517_856_514]);
    }
}
