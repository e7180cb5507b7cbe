//! Exactly uniform candidates from raw bits. Any change here is a new sampler version.
//!
//! Each candidate has its own xoshiro128++ generator, keyed by 128 bits of the ChaCha stream.
//! A block starts untreated with every slot undecided. Each round fixes the undecided slots of the
//! arm that is short, and flips each of the rest with chance ½, until the count is exact. No step
//! tells slots apart, so every subset of that size is equally likely. It takes about log₂ n
//! rounds for any treated share, with no branch on a single candidate.

use fearless_simd::{prelude::*, u8x64, u32x16};
use rand::{Rng, rngs::ChaCha8Rng};

use super::batch::{Batch, LANES, Lanes};
use super::layout::{Block, Layout};

/// Fills `batch` with the candidates from the start of tile `first_tile` on.
#[inline(always)]
pub(crate) fn fill<S: Simd>(simd: S, batch: &mut Batch, layout: &Layout, mut keys: ChaCha8Rng, first_tile: u64) {
    keys.set_word_pos(u128::from(first_tile) * 4 * LANES as u128);
    let mut scratch = vec![Word::start(simd, 1); batch.words];
    for tile in batch.tiles.chunks_exact_mut(batch.words) {
        let mut rng = Generators::new(simd, &mut keys);
        for (index, word) in tile[..layout.pairs.div_ceil(16)].iter_mut().enumerate() {
            let (coins, first_slots) = (rng.next(), low_bits(2 * layout.pairs - 32 * index) & 0x5555_5555);
            (coins & first_slots | (!coins & first_slots) << 1).store_array(&mut word.0);
        }
        for block in &layout.blocks[layout.pairs..] {
            // The same steps either way, but one word stays in registers.
            if block.size <= 32 {
                draw(simd, block, &mut [Word::start(simd, 1)], &mut rng, tile);
            } else {
                draw(simd, block, &mut scratch[..block.size.div_ceil(32)], &mut rng, tile);
            }
        }
    }
}

/// One word of a block, in each of sixteen candidates.
#[derive(Clone, Copy)]
struct Word<S: Simd> {
    treated: u32x16<S>,
    undecided: u32x16<S>,
}

impl<S: Simd> Word<S> {
    #[inline(always)]
    fn start(simd: S, slots: usize) -> Self {
        Self { treated: u32x16::splat(simd, 0), undecided: u32x16::splat(simd, low_bits(slots)) }
    }
}

#[inline(always)]
fn draw<S: Simd>(simd: S, block: &Block, words: &mut [Word<S>], rng: &mut Generators<S>, tile: &mut [Lanes]) {
    for (index, word) in words.iter_mut().enumerate() {
        *word = Word::start(simd, block.size - 32 * index);
    }
    let (zero, wanted) = (u32x16::splat(simd, 0), u32x16::splat(simd, block.treated as u32));
    let mut counts = zero;
    loop {
        let is_open = counts.simd_ne(wanted);
        if !is_open.any_true() {
            break;
        }
        let short = ((counts - wanted).cast_signed() >> 31).cast_unsigned();
        let open = is_open.select(!zero, zero);
        counts = zero;
        for word in words.iter_mut() {
            word.undecided &= (word.treated ^ short) & open;
            word.treated ^= word.undecided & rng.next();
            counts += word.treated.count_ones();
        }
    }
    let shift = block.start as u32 % 32;
    let mut carry = zero;
    let mut targets = tile[block.start / 32..].iter_mut();
    for (word, target) in words.iter().zip(&mut targets) {
        (u32x16::load_array_ref(simd, &target.0) | carry | word.treated << shift).store_array(&mut target.0);
        carry = word.treated >> 1 >> (31 - shift);
    }
    if let Some(target) = targets.next() {
        (u32x16::load_array_ref(simd, &target.0) | carry).store_array(&mut target.0);
    }
}

#[inline(always)]
fn low_bits(count: usize) -> u32 {
    u32::MAX >> (32 - count.min(32))
}

/// Blackman and Vigna's xoshiro128++, sixteen side by side.
struct Generators<S: Simd>([u32x16<S>; 4]);

impl<S: Simd> Generators<S> {
    #[inline(always)]
    fn new(simd: S, keys: &mut ChaCha8Rng) -> Self {
        let mut bytes = [[0; 64]; 4];
        keys.fill_bytes(bytes.as_flattened_mut());
        let mut state = [u32x16::splat(simd, 0); 4];
        for (words, bytes) in state.iter_mut().zip(&bytes) {
            let native: u32x16<S> = u8x64::load_array_ref(simd, bytes).bitcast();
            *words = if cfg!(target_endian = "big") { native.swap_bytes() } else { native };
        }
        Self(state)
    }

    #[inline(always)]
    fn next(&mut self) -> u32x16<S> {
        let [a, b, c, d] = self.0;
        let (mixed, sum) = (b ^ d, a + d);
        self.0 = [a ^ mixed, a ^ b ^ c, a ^ c ^ b << 9, mixed << 11 | mixed >> 21];
        (sum << 7 | sum >> 25) + a
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn first_outputs<S: Simd>(simd: S) -> [u32; 4] {
        let mut rng = Generators([1, 2, 3, 4].map(|word| u32x16::splat(simd, word)));
        [(); 4].map(|()| rng.next()[5])
    }

    #[test]
    fn the_generator_gives_the_reference_outputs() {
        let outputs = fearless_simd::dispatch!(fearless_simd::Level::new(), simd => first_outputs(simd));
        assert_eq!(outputs, [641, 1_573_767, 3_222_811_527, 3_517_856_514]);
    }
}
