//! The one computation of Q that decides acceptance.

use std::ops::Range;

use ndarray::Array2;
use qfr_linalg::{Kernel, cross_product, dot, inverse_quadratic_form, product};
use rayon::prelude::*;

use super::layout::{Layout, is_set};
use super::term::{Span, Term};
use crate::Experiment;
use crate::experiment::CHUNK;

/// Eight columns of one row: a cache line.
#[derive(Debug, Clone, Copy, Default)]
#[repr(align(64))]
pub(crate) struct Octet(pub [f64; 8]);

/// A row b for each place of the layout, with A folded in, so that Q = ‖Σ b‖² over the places set.
///
/// The difference v is a sum of one contribution per treated cluster, and Q = ‖Fᵀv‖² for the F of
/// [`Form::folding`](crate::rule::form::Form::folding). So b is Fᵀ times a contribution, and scoring needs no matrix product.
///
/// Each term has a span of the columns. With several, Q is the largest of their imbalances.
#[derive(Debug)]
pub(crate) struct Scorer {
    octets: Vec<Octet>,
    /// The octets in a row, and those of each term.
    pub stride: usize,
    pub spans: Vec<Span>,
    /// The number of rows, and of columns in the first term.
    pub slots: usize,
    columns: usize,
    is_joint_test: bool,
    kernel: Kernel,
}

impl Scorer {
    pub fn new(experiment: &Experiment, terms: &[Term], layout: &Layout, is_joint_test: bool, kernel: Kernel) -> Self {
        let mut spans = Vec::new();
        let mut stride = 0;
        for term in terms {
            let span = term.span(stride);
            stride = span.octets.end;
            spans.push(span);
        }
        let mut octets = vec![Octet::default(); layout.places() * stride];
        let foldings: Vec<Array2<f64>> = terms.iter().map(|term| term.form.folding(experiment)).collect();
        let base = experiment.base();
        for (plane, arm) in octets.chunks_mut(32 * layout.plane_words() * stride).zip(1..) {
            let fill = |(targets, clusters): (&mut [Octet], &[usize])| {
                let Some(chunk) = experiment.contributions(clusters).next() else { return };
                for ((term, folding), span) in terms.iter().zip(&foldings).zip(&spans) {
                    let folded = product(chunk.view(), folding.view());
                    let rows_and_targets = folded.rows().into_iter().zip(targets.chunks_mut(stride));
                    for ((row, target), &cluster) in rows_and_targets.zip(clusters) {
                        let counts = base.block_counts(base.block_of_cluster()[cluster]);
                        write_row(row.iter().copied(), term, counts, arm, &mut target[span.octets.clone()]);
                    }
                }
            };
            plane.par_chunks_mut(CHUNK * stride).zip(layout.cluster_of_slot.par_chunks(CHUNK)).for_each(fill);
        }
        Self { octets, stride, spans, slots: layout.places(), columns: terms[0].columns(), is_joint_test, kernel }
    }

    /// The scorer that has the rows of `places`, and a row of zeros for each that is `None`.
    pub fn selected(&self, places: &[Option<usize>]) -> Self {
        let zeros = vec![Octet::default(); self.stride];
        let mut octets = Vec::with_capacity(places.len() * self.stride);
        for place in places {
            octets.extend_from_slice(place.map_or(&zeros[..], |place| self.row(place)));
        }
        Self { octets, slots: places.len(), spans: self.spans.clone(), ..*self }
    }

    /// The sum of the rows that `bits` sets.
    pub fn sum(&self, bits: &[u32]) -> Vec<Octet> {
        let mut sum = vec![Octet::default(); self.stride];
        for place in (0..self.slots).filter(|&place| is_set(bits, place)) {
            self.add_row(&mut sum, 1.0, place);
        }
        sum
    }

    fn add_row(&self, target: &mut [Octet], sign: f64, place: usize) {
        for (sums, octet) in target.iter_mut().zip(self.row(place)) {
            for (sum, value) in sums.0.iter_mut().zip(octet.0) {
                *sum += sign * value;
            }
        }
    }

    /// The scorer of a two-arm problem within this one. Each of `moves` is a place that is set under
    /// control, if any is, and one that is set under treatment. A last slot, which is always treated,
    /// carries the sum over the `held` places.
    pub fn restricted(&self, moves: &[(Option<usize>, usize)], held: &[usize]) -> Self {
        let mut octets = vec![Octet::default(); (moves.len() + 1) * self.stride];
        let (moving, offset) = octets.split_at_mut(moves.len() * self.stride);
        for (target, &(control, treated)) in moving.chunks_mut(self.stride).zip(moves) {
            self.add_row(target, 1.0, treated);
            if let Some(place) = control {
                self.add_row(target, -1.0, place);
                self.add_row(offset, 1.0, place);
            }
        }
        for &place in held {
            self.add_row(offset, 1.0, place);
        }
        Self { octets, slots: moves.len() + 1, spans: self.spans.clone(), ..*self }
    }

    /// Every row, one after another.
    pub fn rows(&self) -> &[Octet] {
        &self.octets
    }

    /// How far rounding can move the length of a sum of rows.
    ///
    /// A sum of n terms errs by at most about nε times the sum of their sizes (Higham 2002). The screen
    /// and the chain add this to their margins, so that they never disagree with the scorer.
    pub fn rounding_slack(&self) -> f64 {
        let total_length: f64 = self.influences().iter().map(|square| square.sqrt()).sum();
        (self.slots + 8) as f64 * f64::EPSILON * total_length
    }

    #[inline(always)]
    pub fn row(&self, slot: usize) -> &[Octet] {
        &self.octets[slot * self.stride..][..self.stride]
    }

    /// ‖b‖² for each slot.
    pub fn influences(&self) -> Vec<f64> {
        (0..self.slots).map(|slot| self.row(slot).iter().map(|octet| dot(&octet.0, &octet.0)).sum()).collect()
    }

    /// Q for one candidate. `treated` is scratch space.
    pub fn score(&self, bits: &[u32], treated: &mut Vec<usize>) -> f64 {
        self.score_from(&[], bits, treated)
    }

    /// The same with the rows added to `start`, which is a whole row or else empty.
    pub fn score_from(&self, start: &[Octet], bits: &[u32], treated: &mut Vec<usize>) -> f64 {
        if self.is_joint_test {
            return self.wald_statistic(bits);
        }
        self.kernel.run(
            #[inline(always)]
            || {
                // `treated` gets the position in `octets` of each row that is set, in rising order.
                treated.resize(bits.iter().map(|word| word.count_ones() as usize).sum(), 0);
                let mut places = treated.iter_mut();
                for (index, &word) in bits.iter().enumerate() {
                    let mut rest = word;
                    for place in places.by_ref().take(word.count_ones() as usize) {
                        *place = (32 * index + rest.trailing_zeros() as usize) * self.stride;
                        // Subtracting one borrows from the lowest set bit, so this clears that bit.
                        rest &= rest - 1;
                    }
                }
                let mut largest = 0.0f64;
                for Span { octets, run } in &self.spans {
                    let length = run.unwrap_or(octets.len());
                    for first in octets.clone().step_by(length) {
                        let squares = self.squares(first..first + length, start, treated);
                        largest = match run {
                            Some(_) => squares.into_iter().fold(largest, f64::max),
                            None => largest.max(squares.iter().sum()),
                        };
                    }
                }
                largest
            },
        )
    }

    /// For each lane, the squares of the sums down the treated rows, added over `octets`.
    #[inline(always)]
    fn squares(&self, octets: Range<usize>, start: &[Octet], treated: &[usize]) -> [f64; 8] {
        let mut squares = [0.0; 8];
        for first in octets.clone().step_by(4) {
            match octets.end - first {
                1 => self.add_squares::<1>(first, start, treated, &mut squares),
                2 => self.add_squares::<2>(first, start, treated, &mut squares),
                3 => self.add_squares::<3>(first, start, treated, &mut squares),
                _ => self.add_squares::<4>(first, start, treated, &mut squares),
            }
        }
        squares
    }

    /// Sums `WIDTH` octets down the treated rows, few enough to stay in registers.
    #[inline(always)]
    fn add_squares<const WIDTH: usize>(
        &self,
        first: usize,
        start: &[Octet],
        treated: &[usize],
        squares: &mut [f64; 8],
    ) {
        let mut sums: [[f64; 8]; WIDTH] =
            std::array::from_fn(|index| start.get(first + index).map_or([0.0; 8], |octet| octet.0));
        for &row in treated {
            for (sum, octet) in sums.iter_mut().zip(&self.octets[row + first..][..WIDTH]) {
                sum.iter_mut().zip(&octet.0).for_each(|(sum, value)| *sum += value);
            }
        }
        for sum in sums {
            squares.iter_mut().zip(sum).for_each(|(square, sum)| *square += sum * sum);
        }
    }

    /// The Wald statistic, with White's (1980) HC0 covariance, of the regression of treatment on the covariates. Zhao
    /// and Ding (2021) use it as a joint test of balance.
    ///
    /// The rows b are those of the Mahalanobis criterion, so their columns are centred, orthogonal and of equal length.
    /// The slopes are therefore a multiple of s = Σ_treated b, and the statistic is sᵀ(Σ e²bbᵀ)⁻¹s for the residuals e.
    fn wald_statistic(&self, bits: &[u32]) -> f64 {
        let values = |slot| self.row(slot).iter().flat_map(|octet| octet.0).take(self.columns);
        let mut rows = Vec::with_capacity(self.slots * self.columns);
        let mut sum = vec![0.0; self.columns];
        for slot in 0..self.slots {
            values(slot).for_each(|value| rows.push(value));
            if is_set(bits, slot) {
                for (total, value) in sum.iter_mut().zip(&rows[slot * self.columns..]) {
                    *total += value;
                }
            }
        }
        let units = self.slots as f64;
        let treated_share = f64::from(bits.iter().map(|word| word.count_ones()).sum::<u32>()) / units;
        // With a share p of n units treated, each column has the sum of squares (n − 1)/(n p(1 − p)).
        let inverse_sum_of_squares = treated_share * (1.0 - treated_share) * units / (units - 1.0);
        for (slot, row) in rows.chunks_exact_mut(self.columns.max(1)).enumerate() {
            let centred_treatment = f64::from(is_set(bits, slot)) - treated_share;
            let residual = centred_treatment - inverse_sum_of_squares * dot(row, &sum);
            for value in row {
                *value *= residual;
            }
        }
        let weighted = Array2::from_shape_vec((self.slots, self.columns), rows).expect("one row per slot");
        inverse_quadratic_form(cross_product(weighted.view()).view(), &sum).unwrap_or(f64::INFINITY)
    }
}

/// Writes what a cluster adds by being in `arm` and not in control. The rows of a block add up to
/// zero, so the control arm needs none of its own.
fn write_row(folded: impl Iterator<Item = f64>, term: &Term, counts: &[usize], arm: usize, target: &mut [Octet]) {
    if counts.len() == 2 {
        // Here the experiment has already allowed for the arms' sizes.
        for (column, value) in folded.enumerate() {
            target[column / 8].0[column % 8] = value / term.divisor;
        }
        return;
    }
    if counts.contains(&0) {
        return;
    }
    for (direction, value) in folded.enumerate() {
        for (number, contrast) in term.contrasts.rows().into_iter().enumerate() {
            // A contrast c of the arms' means gives each member of arm k the weight c_k/n_k.
            let weight_in = |arm: usize| contrast[arm] / term.divisor / counts[arm] as f64;
            let factor = weight_in(arm) - weight_in(0);
            let column = term.column(direction, number);
            target[column / 8].0[column % 8] = factor * value;
        }
    }
}
