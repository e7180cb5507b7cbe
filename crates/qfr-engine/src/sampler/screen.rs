//! Rejects most candidates by table look-ups, and never one that `f64` scoring would accept.
//!
//! For a band of columns, let s be a candidate's exact scaled sum and t the sum of its table
//! entries. Then ‖t‖ ≤ ‖s‖ + e, where e adds up each table's worst rounding error. Wrapping only
//! moves a coordinate of t nearer zero. So over the bands seen so far, an acceptable candidate has
//! √Σ‖t‖² ≤ scale·√limit + √Σe², whatever the scale. Where a term takes the largest of its
//! columns, the same bound holds for each coordinate of t alone.
//!
//! The margin grows with the number of tables. So a coarse 16-bit stage serves small tables, a fine
//! 32-bit stage serves large ones, and in between the fine stage takes what the coarse one passes.

use std::ops::Range;

use fearless_simd::{i16x16, i16x32, i32x16, prelude::*};
use qfr_linalg::Kernel;

use super::batch::Batch;
use super::scorer::Scorer;
use super::tables::{Cell, FIELDS, Line, TABLE_LINES, Table, round_sums, sum_rounded};

/// Words whose tables are used together: 32 KiB, the size of an L1 cache.
const PASS_WORDS: usize = 2;
const MOST_COARSE_SLOTS: usize = 10_000;
const MOST_STORED_TABLES: usize = 8192;
const FEWEST_FINE_SLOTS: usize = 2000;
/// The octets of a row that one line of each stage holds.
const COARSE_OCTETS: usize = 4;
const FINE_OCTETS: usize = 2;

/// Which stages a screen has.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Stages {
    pub coarse: bool,
    pub fine: bool,
}

impl Stages {
    pub fn suiting(scorer: &Scorer) -> Self {
        let tables = scorer.slots.div_ceil(32) * Band::all(scorer, COARSE_OCTETS).len();
        let coarse = scorer.slots <= MOST_COARSE_SLOTS && tables <= MOST_STORED_TABLES;
        Self { coarse, fine: scorer.slots >= FEWEST_FINE_SLOTS }
    }
}

#[derive(Debug)]
pub(crate) struct Screen {
    /// With its tables, by band and word.
    coarse: Option<(Bounds, Vec<Table<i16, 32>>)>,
    /// Its tables are built for each pass, since they would not fit in memory.
    fine: Option<Bounds>,
}

/// Columns that are looked up together. They all belong to one term.
#[derive(Debug)]
struct Band {
    octets: Range<usize>,
    starts_term: bool,
    takes_largest: bool,
}

impl Band {
    fn all(scorer: &Scorer, width: usize) -> Vec<Self> {
        let mut bands = Vec::new();
        for span in &scorer.spans {
            bands.extend(span.octets.clone().step_by(width).map(|first| Self {
                octets: first..span.octets.end.min(first + width),
                starts_term: first == span.octets.start,
                takes_largest: span.run.is_some(),
            }));
        }
        bands
    }
}

#[derive(Debug)]
struct Bounds {
    bands: Vec<Band>,
    scale: f64,
    /// √Σe² up to and including each band.
    margins: Vec<f64>,
}

/// One thread's working memory.
#[derive(Debug, Default)]
pub(crate) struct Scratch {
    coarse_sums: Vec<Line<i16, 32>>,
    fine_sums: Vec<Line<i32, 16>>,
    fine_tables: Vec<Table<i32, 16>>,
    lengths: Vec<f32>,
}

impl Bounds {
    fn new(bands: Vec<Band>, scale: f64, errors: &[f64], slack: f64) -> Self {
        let margins = errors.iter().scan(0.0, |sum, error| {
            *sum += error * error;
            Some(f64::sqrt(*sum) + slack * scale)
        });
        Self { bands, scale, margins: margins.collect() }
    }

    /// The most that an acceptable candidate's squared length can be after `band`.
    #[inline(always)]
    fn ceiling(&self, band: usize, limit: f64) -> f32 {
        let radius = self.scale * limit.sqrt() + self.margins[band];
        // Covers `f32` rounding: a few roundings in a band's length, and one more a band.
        (radius * radius * (1.0 + f64::from(f32::EPSILON) * (16 + band) as f64)) as f32
    }
}

impl Screen {
    /// `top_weight` and `limit` only tune the scale; the screen is right for any limit.
    pub fn new(scorer: &Scorer, kernel: Kernel, top_weight: f64, limit: f64, stages: Stages) -> Self {
        // A finer scale narrows the margin, until sums wrap often enough to look small.
        let deviation = top_weight.sqrt();
        let reach = (40.0 * limit.sqrt()).clamp(1e-2 * deviation, 3.3 * deviation);
        // The `f64` sums, here and in the scorer, are rounded too.
        let slack = scorer.rounding_slack();

        let coarse = stages.coarse.then(|| {
            let (scale, bands, words) =
                (i16::RANGE / reach, Band::all(scorer, COARSE_OCTETS), scorer.slots.div_ceil(32));
            let mut tables = vec![[Line::zero(); TABLE_LINES]; bands.len() * words];
            let mut errors = vec![0.0; bands.len()];
            for (index, table) in tables.iter_mut().enumerate() {
                errors[index / words] += kernel.run(
                    #[inline(always)]
                    || round_sums(table, scorer, index % words, &bands[index / words].octets, scale),
                );
            }
            (Bounds::new(bands, scale, &errors, slack), tables)
        });
        // Each row errs by at most ½ in each of 16 columns, a length of 2.
        let bands = Band::all(scorer, FINE_OCTETS);
        let fine_errors = vec![2.0 * scorer.slots as f64; bands.len()];
        Self { coarse, fine: stages.fine.then(|| Bounds::new(bands, i32::RANGE / (4.0 * reach), &fine_errors, slack)) }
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
        let Scratch { coarse_sums, fine_sums, fine_tables, lengths } = scratch;
        if let Some((bounds, stored)) = &self.coarse {
            coarse_sums.resize(coarse_sums.len().max(live.len()), Line::zero());
            let is_narrow = bounds.bands.iter().all(|band| band.octets.len() <= COARSE_OCTETS / 2);
            for (band, tables) in stored.chunks_exact(batch.words).enumerate() {
                for (pass, tables) in tables.chunks(PASS_WORDS).enumerate() {
                    // With few columns, the upper half of every line and sum stays zero.
                    if is_narrow {
                        look_up::<_, i16x16<S>, _, _>(simd, tables, batch, pass * PASS_WORDS, live, coarse_sums);
                    } else {
                        look_up::<_, i16x32<S>, _, _>(simd, tables, batch, pass * PASS_WORDS, live, coarse_sums);
                    }
                }
                drop_long(simd, coarse_sums, lengths, live, &bounds.bands[band], bounds.ceiling(band, limit));
            }
        }
        let Some(bounds) = &self.fine else { return };
        fine_sums.resize(fine_sums.len().max(live.len()), Line::zero());
        fine_tables.resize(PASS_WORDS, [Line::zero(); TABLE_LINES]);
        for band in 0..bounds.margins.len() {
            if live.is_empty() {
                return;
            }
            for first in (0..batch.words).step_by(PASS_WORDS) {
                let tables = &mut fine_tables[..PASS_WORDS.min(batch.words - first)];
                for (index, table) in tables.iter_mut().enumerate() {
                    sum_rounded(simd, table, scorer, first + index, &bounds.bands[band].octets, bounds.scale);
                }
                look_up::<_, i32x16<S>, _, _>(simd, tables, batch, first, live, fine_sums);
            }
            drop_long(simd, fine_sums, lengths, live, &bounds.bands[band], bounds.ceiling(band, limit));
        }
    }
}

/// Adds one pass's entries to each live candidate's sum, which the first pass starts afresh.
/// It adds as many of a line's cells as `V` holds.
#[inline(always)]
fn look_up<S: Simd, V: SimdInt<S, Element = C>, C: Cell, const WIDTH: usize>(
    simd: S,
    tables: &[Table<C, WIDTH>],
    batch: &Batch,
    first_word: usize,
    live: &[u32],
    sums: &mut [Line<C, WIDTH>],
) {
    // A fixed number of words unrolls the loop.
    match tables.first_chunk::<PASS_WORDS>() {
        Some(full) => look_up_words::<_, V, _, _, _>(simd, full, batch, first_word, live, sums),
        None => {
            for (index, table) in tables.iter().enumerate() {
                look_up_words::<_, V, _, _, _>(
                    simd,
                    std::array::from_ref(table),
                    batch,
                    first_word + index,
                    live,
                    sums,
                );
            }
        }
    }
}

#[inline(always)]
fn look_up_words<S: Simd, V: SimdInt<S, Element = C>, C: Cell, const WIDTH: usize, const WORDS: usize>(
    simd: S,
    tables: &[Table<C, WIDTH>; WORDS],
    batch: &Batch,
    first_word: usize,
    live: &[u32],
    sums: &mut [Line<C, WIDTH>],
) {
    let words: [&[u32]; WORDS] = std::array::from_fn(|index| batch.word(first_word + index));
    for (&candidate, stored) in live.iter().zip(sums) {
        let stored = &mut stored.0[..V::LEN];
        let mut sum = if first_word == 0 { V::splat(simd, C::default()) } else { V::from_slice(simd, stored) };
        for (table, word) in tables.iter().zip(words) {
            let bits = word[candidate as usize] as usize;
            for (first_bit, first_line, lines) in FIELDS {
                sum += V::from_slice(simd, &table[first_line + (bits >> first_bit) % lines].0[..V::LEN]);
            }
        }
        sum.store_slice(stored);
    }
}

/// Adds this band to each length, and keeps the candidates still under `ceiling`, without a branch.
#[inline(always)]
fn drop_long<S: Simd, C: Cell, const WIDTH: usize>(
    simd: S,
    sums: &[Line<C, WIDTH>],
    lengths: &mut Vec<f32>,
    live: &mut Vec<u32>,
    band: &Band,
    ceiling: f32,
) {
    if band.starts_term {
        lengths.clear();
        lengths.resize(live.len(), 0.0);
    }
    let lengths = &mut lengths[..live.len()];
    if band.takes_largest {
        for (length, sum) in lengths.iter_mut().zip(sums) {
            *length = C::furthest(sum.load(simd)).powi(2);
        }
    } else {
        for (length, sum) in lengths.iter_mut().zip(sums) {
            *length += C::squares(sum.load(simd)).reduce_sum();
        }
    }
    let (candidates, mut kept) = (live.as_mut_slice(), 0);
    for index in 0..candidates.len() {
        let length = lengths[index];
        (lengths[kept], candidates[kept]) = (length, candidates[index]);
        kept += usize::from(length <= ceiling);
    }
    live.truncate(kept);
}
