//! Rejects most candidates by table look-ups, and never one that `f64` scoring would accept.
//!
//! For a band of columns, let s be a candidate's exact scaled sum and t the sum of its table
//! entries. Then ‖t‖ ≤ ‖s‖ + e, where e adds up each table's worst rounding error. Wrapping only
//! moves a coordinate of t nearer zero. So over the bands seen so far, an acceptable candidate has
//! √Σ‖t‖² ≤ scale·√limit + √Σe², whatever the scale.

use fearless_simd::prelude::*;
use qfr_linalg::Kernel;

use super::batch::{Batch, LANES};
use super::scorer::Scorer;
use super::tables::{Cell, FIELDS, Line, TABLE_LINES, Table, round_sums, sum_rounded};

/// Words whose tables are used together: 256 KiB, which stays in the L2 cache.
const PASS_WORDS: usize = 4;
/// Past this many slots, 16-bit rounding errors add up to a margin that lets too much through.
const MOST_NARROW_SLOTS: usize = 16_384;
const MOST_STORED_TABLES: usize = 8192;

#[derive(Debug)]
pub(crate) struct Screen {
    scale: f64,
    /// √Σe² up to and including each band.
    margins: Vec<f64>,
    /// 16-bit tables by band and word, or `None` to build 32-bit ones for each pass.
    stored: Option<Vec<Table<i16, 32>>>,
}

/// One thread's working memory.
#[derive(Debug, Default)]
pub(crate) struct Scratch {
    narrow: Vec<Line<i16, 32>>,
    wide: Vec<Line<i32, 16>>,
    wide_tables: Vec<Table<i32, 16>>,
    lengths: Vec<f32>,
}

impl Screen {
    pub fn is_stored(scorer: &Scorer) -> bool {
        scorer.slots <= MOST_NARROW_SLOTS
            && scorer.slots.div_ceil(32) * scorer.columns.div_ceil(32) <= MOST_STORED_TABLES
    }

    /// `top_weight` and `limit` only tune the scale; the screen is right for any limit.
    pub fn new(scorer: &Scorer, kernel: Kernel, top_weight: f64, limit: f64, is_stored: bool) -> Self {
        // A finer scale narrows the margin, until sums wrap often enough to look small.
        let deviation = top_weight.sqrt();
        let reach = (40.0 * limit.sqrt()).clamp(1e-2 * deviation, 3.3 * deviation);
        let (scale, width) = if is_stored { (i16::RANGE / reach, 32) } else { (i32::RANGE / reach, 16) };
        let (bands, words) = (scorer.columns.div_ceil(width), scorer.slots.div_ceil(32));

        let mut errors = vec![0.5 * scorer.slots as f64 * (width as f64).sqrt(); bands];
        let stored = is_stored.then(|| {
            let mut tables = vec![[Line::zero(); TABLE_LINES]; bands * words];
            errors.fill(0.0);
            for (index, table) in tables.iter_mut().enumerate() {
                errors[index / words] += kernel.run(
                    #[inline(always)]
                    || round_sums(table, scorer, index % words, index / words, scale),
                );
            }
            tables
        });
        // The `f64` sums, here and in the scorer, are rounded too.
        let total_length: f64 = scorer.influences().iter().map(|square| square.sqrt()).sum();
        let slack = (scorer.slots + 8) as f64 * f64::EPSILON * total_length * scale;
        let margins = errors.iter().scan(0.0, |sum, error| {
            *sum += error * error;
            Some(f64::sqrt(*sum) + slack)
        });
        Self { scale, margins: margins.collect(), stored }
    }

    /// Removes from `live` candidates of `batch` whose Q is surely above `limit`.
    #[inline(always)]
    pub fn filter<S: Simd>(
        &self,
        simd: S,
        scorer: &Scorer,
        batch: &Batch,
        limit: f64,
        live: &mut Vec<u32>,
        scratch: &mut Scratch,
    ) {
        let Scratch { narrow, wide, wide_tables, lengths } = scratch;
        lengths.clear();
        lengths.resize(live.len(), 0.0);
        let words = batch.words;
        for (band, margin) in self.margins.iter().enumerate() {
            let radius = self.scale * limit.sqrt() + margin;
            // Covers `f32` rounding: a few roundings in a band's length, and one more a band.
            let ceiling = (radius * radius * (1.0 + f64::from(f32::EPSILON) * (16 + band) as f64)) as f32;
            if let Some(stored) = &self.stored {
                narrow.resize(narrow.len().max(live.len()), Line::zero());
                for (pass, tables) in stored[band * words..][..words].chunks(PASS_WORDS).enumerate() {
                    look_up(simd, tables, batch, pass * PASS_WORDS, live, narrow);
                }
                drop_long(simd, narrow, lengths, live, ceiling);
            } else {
                wide.resize(wide.len().max(live.len()), Line::zero());
                wide_tables.resize(PASS_WORDS, [Line::zero(); TABLE_LINES]);
                for first in (0..words).step_by(PASS_WORDS) {
                    let tables = &mut wide_tables[..PASS_WORDS.min(words - first)];
                    for (index, table) in tables.iter_mut().enumerate() {
                        sum_rounded(simd, table, scorer, first + index, band, self.scale);
                    }
                    look_up(simd, tables, batch, first, live, wide);
                }
                drop_long(simd, wide, lengths, live, ceiling);
            }
            if live.is_empty() {
                return;
            }
        }
    }
}

/// Adds one pass's entries to each live candidate's sum, which the first pass starts afresh.
#[inline(always)]
fn look_up<S: Simd, C: Cell, const WIDTH: usize>(
    simd: S,
    tables: &[Table<C, WIDTH>],
    batch: &Batch,
    first_word: usize,
    live: &[u32],
    sums: &mut [Line<C, WIDTH>],
) {
    let by_word = tables;
    // A full pass has a fixed length, so its loop unrolls.
    match by_word.first_chunk::<PASS_WORDS>() {
        Some(full) => look_up_words(simd, full, batch, first_word, live, sums),
        None => look_up_words(simd, by_word, batch, first_word, live, sums),
    }
}

#[inline(always)]
fn look_up_words<S: Simd, C: Cell, const WIDTH: usize>(
    simd: S,
    by_word: &[Table<C, WIDTH>],
    batch: &Batch,
    first_word: usize,
    live: &[u32],
    sums: &mut [Line<C, WIDTH>],
) {
    let (tiles, words) = (&batch.tiles[first_word..], batch.words);
    for (&candidate, stored) in live.iter().zip(sums) {
        let candidate = candidate as usize;
        let mut sum = if first_word == 0 { Line::<C, WIDTH>::zero().load(simd) } else { stored.load(simd) };
        for (table, lanes) in by_word.iter().zip(&tiles[candidate / LANES * words..][..by_word.len()]) {
            let bits = lanes.0[candidate % LANES] as usize;
            for (first_bit, first_line, lines) in FIELDS {
                sum += table[first_line + (bits >> first_bit) % lines].load(simd);
            }
        }
        sum.store_slice(&mut stored.0);
    }
}

/// Adds this band to each length, and keeps the candidates still under `ceiling`, without a branch.
#[inline(always)]
fn drop_long<S: Simd, C: Cell, const WIDTH: usize>(
    simd: S,
    sums: &[Line<C, WIDTH>],
    lengths: &mut [f32],
    live: &mut Vec<u32>,
    ceiling: f32,
) {
    for (length, sum) in lengths[..live.len()].iter_mut().zip(sums) {
        *length += C::squares(sum.load(simd)).reduce_sum();
    }
    let (candidates, mut kept) = (live.as_mut_slice(), 0);
    for index in 0..candidates.len() {
        let length = lengths[index];
        (lengths[kept], candidates[kept]) = (length, candidates[index]);
        kept += usize::from(length <= ceiling);
    }
    live.truncate(kept);
}
