//! A walk among the acceptable assignments. Any change to its steps is a new sampler version.
//!
//! A step proposes to swap two clusters of one block between arms, chosen uniformly, and stays put
//! if the rule then fails. The proposal is symmetric, so the uniform law on the acceptable set is
//! stationary whether or not swaps connect it.
//!
//! Each walker keeps a running sum of the scorer's rows. That decides a step whenever it is clear of
//! the limit by a proven margin, and the exact scorer decides the rest. So every decision is the one
//! that the exact scorer would make, on any machine.

use std::ops::{Add, Range};

use rand::{Rng, rngs::ChaCha8Rng};

use super::Sampler;
use super::layout::is_set;
use super::scorer::Octet;

/// Up to this many rows, sums are 32-bit integers. Beyond it their margin would be met too often.
const MOST_INTEGER_ROWS: usize = 2048;
/// Sums of `f64` drift, so they are worked out afresh after this many steps for each row.
const STEPS_PER_ROW_BETWEEN_RESETS: u64 = 16;

/// Eight columns of a row or of a sum.
trait Cells: Copy + Default {
    type Square: Copy + Default + Add<Output = Self::Square> + Into<f64>;
    /// The relative error of squaring and adding, for each term added.
    const ROUNDING: f64;
    /// `self + gained − lost`.
    fn moved(&self, gained: &Self, lost: &Self) -> Self;
    fn add_squares(&self, squares: &mut [Self::Square; 8]);
    fn values(&self) -> [f64; 8];
}

#[derive(Debug, Clone, Copy, Default)]
#[repr(align(32))]
struct Integers([i32; 8]);

impl Cells for Integers {
    type Square = f32;
    const ROUNDING: f64 = f32::EPSILON as f64;

    #[inline(always)]
    fn moved(&self, gained: &Self, lost: &Self) -> Self {
        let mut sum = *self;
        for lane in 0..8 {
            sum.0[lane] = sum.0[lane].wrapping_add(gained.0[lane].wrapping_sub(lost.0[lane]));
        }
        sum
    }

    #[inline(always)]
    fn add_squares(&self, squares: &mut [f32; 8]) {
        for (square, &cell) in squares.iter_mut().zip(&self.0) {
            *square += cell as f32 * cell as f32;
        }
    }

    fn values(&self) -> [f64; 8] {
        self.0.map(f64::from)
    }
}

impl Cells for Octet {
    type Square = f64;
    const ROUNDING: f64 = f64::EPSILON;

    #[inline(always)]
    fn moved(&self, gained: &Self, lost: &Self) -> Self {
        let mut sum = *self;
        for lane in 0..8 {
            sum.0[lane] += gained.0[lane] - lost.0[lane];
        }
        sum
    }

    #[inline(always)]
    fn add_squares(&self, squares: &mut [f64; 8]) {
        for (square, cell) in squares.iter_mut().zip(&self.0) {
            *square += cell * cell;
        }
    }

    fn values(&self) -> [f64; 8] {
        self.0
    }
}

/// A position in a walker's order, which lists each block's slots arm by arm.
#[derive(Debug, Clone, Copy)]
struct Position {
    index: u32,
    /// The block's first position, and how many of its positions are in other arms.
    block_start: u32,
    others: u32,
    /// The first position and the size of this one's own arm.
    arm_start: u32,
    arm_size: u32,
}

/// What every walker on one rule shares.
pub(crate) struct Chain<'a> {
    sampler: &'a Sampler,
    /// The scorer's rows times `scale`, rounded; or none, if its own rows are used.
    integer_rows: Option<Vec<Integers>>,
    scale: f64,
    /// The most by which the length of a running sum can differ from the exact scorer's, times `scale`.
    margin: f64,
    steps_between_resets: u64,
    /// The positions outside the control arm from which a swap can start.
    movable: Vec<Position>,
    arm_of_position: Vec<u8>,
}

/// One assignment that moves.
#[derive(Debug, Clone)]
pub(crate) struct Walker {
    state: State,
    /// The current sum and a proposed one, side by side. Only one of the two lists is in use.
    integer_sums: Vec<Integers>,
    real_sums: Vec<Octet>,
    steps_since_reset: u64,
}

#[derive(Debug, Clone)]
struct State {
    generator: [u64; 4],
    order: Vec<u32>,
    bits: Vec<u32>,
    /// Whether the current sum is the second of the two.
    is_second: bool,
    limit: f64,
    /// A running squared length under the first is surely acceptable, and one over the second surely not.
    sure_bounds: [f64; 2],
    kept: u64,
}

impl<'a> Chain<'a> {
    /// A chain for walkers whose limit is at most `top_limit`.
    pub fn new(sampler: &'a Sampler, top_limit: f64) -> Self {
        Self::with_cells(sampler, top_limit, sampler.scorer().slots <= MOST_INTEGER_ROWS)
    }

    /// A count of the work of one step, in rough seconds of one recent core. It decides what `auto`
    /// does, so it must not follow the clock or later tuning.
    pub fn seconds_per_step(sampler: &Sampler) -> f64 {
        let (rows, columns) = (sampler.layout.places() as f64, sampler.columns() as f64);
        let per_column = if sampler.layout.places() <= MOST_INTEGER_ROWS { 0.1 } else { 0.3 };
        // Very large tables leave the cache, and more of their steps need the exact scorer.
        let millions = rows / 1e6;
        1e-9 * (5.0
            + per_column * columns * if rows > 30_000.0 { 3.0 } else { 1.0 }
            + 20.0 * columns * millions * millions)
    }

    pub(super) fn with_cells(sampler: &'a Sampler, top_limit: f64, uses_integers: bool) -> Self {
        let scorer = sampler.scorer();
        let longest_row = scorer.influences().into_iter().fold(0.0, f64::max).sqrt();
        // No cell of a proposed sum can be larger than this, since a swap changes at most four rows.
        let reach =
            if top_limit.is_finite() { top_limit.sqrt() } else { 0.0 } + 4.0 * longest_row + f64::MIN_POSITIVE.sqrt();
        let mut chain = Self {
            sampler,
            integer_rows: None,
            scale: 1.0,
            margin: 0.0,
            steps_between_resets: u64::MAX,
            movable: Vec::new(),
            arm_of_position: Vec::new(),
        };
        if uses_integers {
            chain.scale = 0.99 * f64::from(i32::MAX) / reach;
            let (rows, rounding) = rounded(scorer.rows(), scorer.stride, chain.scale);
            chain.integer_rows = Some(rows);
            chain.margin = rounding + chain.scale * scorer.rounding_slack();
        } else {
            // A fresh sum errs as the scorer's does, and each step then rounds at most four times.
            chain.steps_between_resets = STEPS_PER_ROW_BETWEEN_RESETS * scorer.slots as u64;
            chain.margin =
                2.0 * scorer.rounding_slack() + 4.0 * chain.steps_between_resets as f64 * f64::EPSILON * reach;
        }
        chain.list_positions();
        chain
    }

    #[cfg(test)]
    pub(super) fn always_confirming(self) -> Self {
        Self { margin: f64::INFINITY, ..self }
    }

    fn list_positions(&mut self) {
        for (block, counts) in self.sampler.layout.blocks_with_counts() {
            let mut arm_start = block.start;
            for (arm, &arm_size) in counts.iter().enumerate() {
                self.arm_of_position.extend(std::iter::repeat_n(arm as u8, arm_size));
                let indices = if arm > 0 && arm_size < block.size { arm_start..arm_start + arm_size } else { 0..0 };
                self.movable.extend(indices.map(|index| Position {
                    index: index as u32,
                    block_start: block.start as u32,
                    others: (block.size - arm_size) as u32,
                    arm_start: arm_start as u32,
                    arm_size: arm_size as u32,
                }));
                arm_start += arm_size;
            }
        }
    }

    /// A walker at the acceptable assignment `bits`, with a generator keyed from `keys`.
    pub fn walker(&self, bits: &[u32], limit: f64, keys: &mut ChaCha8Rng) -> Walker {
        let layout = &self.sampler.layout;
        let mut order = Vec::with_capacity(layout.slots());
        for block in &layout.blocks {
            let start = order.len();
            order.extend(block.start as u32..(block.start + block.size) as u32);
            order[start..].sort_by_cached_key(|&slot| layout.arm_of_slot(bits, slot as usize));
        }
        let state = State {
            generator: [0; 4],
            order,
            bits: bits.to_vec(),
            is_second: false,
            limit,
            sure_bounds: [0.0; 2],
            kept: 0,
        };
        let mut walker = Walker { state, integer_sums: Vec::new(), real_sums: Vec::new(), steps_since_reset: 0 };
        self.reset(&mut walker);
        self.set_limit(&mut walker, limit);
        walker.rekey(keys);
        walker
    }

    /// The walker keeps no step that ends above `limit`.
    pub fn set_limit(&self, walker: &mut Walker, limit: f64) {
        let rounding = if self.integer_rows.is_some() { Integers::ROUNDING } else { Octet::ROUNDING };
        let tolerance = rounding * (2 * self.sampler.scorer().stride + 32) as f64;
        let radius = self.scale * limit.sqrt();
        let below = (radius - self.margin).max(0.0);
        let above = radius + self.margin;
        walker.state.limit = limit;
        walker.state.sure_bounds = [below * below * (1.0 - tolerance), above * above * (1.0 + tolerance)];
    }

    /// The walker's Q from its running sum. It is close to the exact one, and the same on every machine.
    pub fn rough_imbalance(&self, walker: &Walker) -> f64 {
        let scorer = self.sampler.scorer();
        let start = usize::from(walker.state.is_second) * scorer.stride;
        let values = |octet: usize| match self.integer_rows {
            Some(_) => walker.integer_sums[start + octet].values(),
            None => walker.real_sums[start + octet].values(),
        };
        let squared_length =
            |octets: &Range<usize>| octets.clone().flat_map(values).map(|value| value * value).sum::<f64>();
        scorer.constraints.iter().map(squared_length).fold(0.0, f64::max) / (self.scale * self.scale)
    }

    fn reset(&self, walker: &mut Walker) {
        let scorer = self.sampler.scorer();
        match &self.integer_rows {
            Some(rows) => walker.integer_sums = fresh_sums(rows, scorer.stride, &walker.state.bits),
            None => walker.real_sums = fresh_sums(scorer.rows(), scorer.stride, &walker.state.bits),
        }
        walker.state.is_second = false;
        walker.steps_since_reset = 0;
    }

    /// Proposes `steps` swaps to each walker. They take turns, so that one's wait for memory is another's work.
    pub fn advance(&self, walkers: &mut [Walker], mut steps: u64) {
        while steps > 0 && !self.movable.is_empty() {
            let stretch = steps.min(self.steps_between_resets);
            for walker in walkers.iter_mut() {
                if walker.steps_since_reset.saturating_add(stretch) > self.steps_between_resets {
                    self.reset(walker);
                }
                walker.steps_since_reset += stretch;
            }
            match &self.integer_rows {
                Some(rows) => self.run(rows, walkers, stretch, |walker| (&mut walker.state, &mut walker.integer_sums)),
                None => self.run(self.sampler.scorer().rows(), walkers, stretch, |walker| {
                    (&mut walker.state, &mut walker.real_sums)
                }),
            }
            steps -= stretch;
        }
    }

    fn run<C: Cells>(
        &self,
        rows: &[C],
        walkers: &mut [Walker],
        steps: u64,
        parts: impl Fn(&mut Walker) -> (&mut State, &mut [C]),
    ) {
        let scorer = self.sampler.scorer();
        let is_plain = self.sampler.layout.arms == 2 && scorer.constraints.len() == 1;
        let control_row = if is_plain { Vec::new() } else { vec![C::default(); scorer.stride] };
        self.sampler.kernel.run(
            #[inline(always)]
            || {
                for _ in 0..steps {
                    for walker in walkers.iter_mut() {
                        let (state, sums) = parts(walker);
                        match is_plain {
                            true => self.plain_step(rows, scorer.stride, state, sums),
                            false => self.general_step(rows, &control_row, state, sums),
                        }
                    }
                }
            },
        );
    }

    /// Two positions of one block in different arms. Their chance does not depend on who is in them.
    #[inline(always)]
    fn propose(&self, state: &mut State) -> [usize; 2] {
        let random = next(&mut state.generator);
        let scaled = |half: u64, count: usize| ((half * count as u64) >> 32) as usize;
        let first = self.movable[scaled(random >> 32, self.movable.len())];
        let other = first.block_start as usize + scaled(random & 0xffff_ffff, first.others as usize);
        [first.index as usize, other + usize::from(other >= first.arm_start as usize) * first.arm_size as usize]
    }

    /// A step with two arms and one constraint. Keeping it or not takes no branch.
    #[inline(always)]
    fn plain_step<C: Cells>(&self, rows: &[C], stride: usize, state: &mut State, sums: &mut [C]) {
        let [treated, control] = self.propose(state);
        let [leaving, joining] = [state.order[treated] as usize, state.order[control] as usize];
        let (current, proposed) = current_and_proposed(sums, stride, state.is_second);
        let (gained, lost) = (&rows[joining * stride..][..stride], &rows[leaving * stride..][..stride]);
        let mut squares = [C::Square::default(); 8];
        for octet in 0..stride {
            proposed[octet] = current[octet].moved(&gained[octet], &lost[octet]);
            proposed[octet].add_squares(&mut squares);
        }
        self.decide(state, total(squares), [treated, control], &[leaving, joining]);
    }

    #[inline(always)]
    fn general_step<C: Cells>(&self, rows: &[C], control_row: &[C], state: &mut State, sums: &mut [C]) {
        let (layout, stride) = (&self.sampler.layout, control_row.len());
        let positions = self.propose(state);
        let [first, second] = [state.order[positions[0]] as usize, state.order[positions[1]] as usize];
        let [first_arm, second_arm] =
            [self.arm_of_position[positions[0]].into(), self.arm_of_position[positions[1]].into()];
        // The first arm is never the control. If the second is, only two bits change.
        let mut places = [layout.place(first, first_arm), layout.place(second, first_arm), 0, 0];
        let row = |place: usize| &rows[place * stride..][..stride];
        let (mut lost, mut gained) = (control_row, control_row);
        if second_arm > 0 {
            (places[2], places[3]) = (layout.place(second, second_arm), layout.place(first, second_arm));
            (lost, gained) = (row(places[2]), row(places[3]));
        }
        let (first_lost, first_gained) = (row(places[0]), row(places[1]));
        let (current, proposed) = current_and_proposed(sums, stride, state.is_second);
        let mut largest = 0.0;
        for octets in &self.sampler.scorer().constraints {
            let mut squares = [C::Square::default(); 8];
            for octet in octets.clone() {
                proposed[octet] =
                    current[octet].moved(&first_gained[octet], &first_lost[octet]).moved(&gained[octet], &lost[octet]);
                proposed[octet].add_squares(&mut squares);
            }
            largest = total(squares).max(largest);
        }
        // Flipping place zero twice changes nothing.
        self.decide(state, largest, positions, &places);
    }

    /// Makes the swap of `positions`, which flips `places`, if the rule allows it.
    #[inline(always)]
    fn decide(&self, state: &mut State, squared_length: f64, [first, second]: [usize; 2], places: &[usize]) {
        let [below, above] = state.sure_bounds;
        let mut is_kept = squared_length < below;
        if is_kept != (squared_length <= above) {
            is_kept = self.confirm(state, places);
        }
        let exchanged = (state.order[first] ^ state.order[second]) * u32::from(is_kept);
        state.order[first] ^= exchanged;
        state.order[second] ^= exchanged;
        for &place in places {
            state.bits[place / 32] ^= u32::from(is_kept) << (place % 32);
        }
        state.is_second ^= is_kept;
        state.kept += u64::from(is_kept);
    }

    #[cold]
    fn confirm(&self, state: &State, places: &[usize]) -> bool {
        let mut bits = state.bits.clone();
        places.iter().for_each(|&place| super::layout::flip(&mut bits, place));
        self.sampler.scorer().score(&bits, &mut Vec::new()) <= state.limit
    }
}

impl Walker {
    pub fn bits(&self) -> &[u32] {
        &self.state.bits
    }

    /// The number of steps kept so far.
    pub fn kept(&self) -> u64 {
        self.state.kept
    }

    /// Gives a copy of a walker a future of its own.
    pub fn rekey(&mut self, keys: &mut ChaCha8Rng) {
        self.state.generator = [(); 4].map(|()| keys.next_u64());
    }

    pub fn coin(&mut self) -> bool {
        next(&mut self.state.generator) >> 63 == 1
    }
}

#[inline(always)]
fn current_and_proposed<C>(sums: &mut [C], stride: usize, is_second: bool) -> (&[C], &mut [C]) {
    let (first, second) = sums[..2 * stride].split_at_mut(stride);
    let (current, proposed) = std::hint::select_unpredictable(is_second, (1, 0), (0, 1));
    let mut halves = [first, second];
    let proposed = std::mem::take(&mut halves[proposed]);
    (&std::mem::take(&mut halves[current])[..stride], &mut proposed[..stride])
}

#[inline(always)]
fn total<T: Copy + Add<Output = T> + Into<f64>>(lanes: [T; 8]) -> f64 {
    let halves = [lanes[0] + lanes[4], lanes[1] + lanes[5], lanes[2] + lanes[6], lanes[3] + lanes[7]];
    ((halves[0] + halves[2]) + (halves[1] + halves[3])).into()
}

/// The sum of the rows that `bits` sets, followed by room for another.
fn fresh_sums<C: Cells>(rows: &[C], stride: usize, bits: &[u32]) -> Vec<C> {
    let mut sums = vec![C::default(); 2 * stride];
    for (_, row) in rows.chunks(stride).enumerate().filter(|&(place, _)| is_set(bits, place)) {
        sums.iter_mut().zip(row).for_each(|(sum, cells)| *sum = sum.moved(cells, &C::default()));
    }
    sums
}

/// The rows as integers, and a bound on the length of the rounding errors e of any subset of them.
/// A subset's sum is ½Σe + ½Σ±e, so its length is at most ½‖Σe‖ + ½Σ‖e‖.
fn rounded(rows: &[Octet], stride: usize, scale: f64) -> (Vec<Integers>, f64) {
    let integers: Vec<Integers> =
        rows.iter().map(|octet| Integers(octet.0.map(|value| (value * scale).round() as i32))).collect();
    let mut error_sum = vec![0.0; 8 * stride];
    let mut error_lengths = 0.0;
    for (row, integers) in rows.chunks(stride).zip(integers.chunks(stride)) {
        let exact = row.iter().flat_map(|octet| octet.0);
        let mut square = 0.0;
        for ((value, integer), sum) in exact.zip(integers.iter().flat_map(Cells::values)).zip(&mut error_sum) {
            let error = integer - value * scale;
            square += error * error;
            *sum += error;
        }
        error_lengths += f64::sqrt(square);
    }
    (integers, 0.5 * (qfr_linalg::dot(&error_sum, &error_sum).sqrt() + error_lengths) + 1.0)
}

/// Blackman and Vigna's xoshiro256++.
#[inline(always)]
fn next(state: &mut [u64; 4]) -> u64 {
    let [a, b, c, d] = *state;
    *state = [a ^ b ^ d, a ^ b ^ c, a ^ c ^ (b << 17), (b ^ d).rotate_left(45)];
    a.wrapping_add(d).rotate_left(23).wrapping_add(a)
}
