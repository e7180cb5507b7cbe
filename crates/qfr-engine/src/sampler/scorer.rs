//! The one computation of Q that decides acceptance.

use ndarray::Array2;
use qfr_linalg::{Kernel, cross_product, dot, inverse_quadratic_form, product};

use super::layout::{Layout, is_set};
use crate::Experiment;
use crate::form::Form;

/// Eight columns of one row: a cache line.
#[derive(Debug, Clone, Copy, Default)]
#[repr(align(64))]
pub(crate) struct Octet(pub [f64; 8]);

/// A row b for each slot, with A folded in, so that Q = ‖Σ_treated b‖².
#[derive(Debug)]
pub(crate) struct Scorer {
    octets: Vec<Octet>,
    stride: usize,
    pub slots: usize,
    pub columns: usize,
    is_joint_test: bool,
    kernel: Kernel,
}

impl Scorer {
    pub fn new(experiment: &Experiment, form: &Form, layout: &Layout, is_joint_test: bool, kernel: Kernel) -> Self {
        let (slots, columns) = (layout.slots(), form.weights.len());
        let stride = columns.div_ceil(8).max(1);
        let mut octets = vec![Octet::default(); slots * stride];
        let (folding, mut targets) = (form.folding(experiment), octets.chunks_exact_mut(stride));
        for chunk in experiment.contributions(&layout.cluster_of_slot) {
            for (row, target) in product(chunk.view(), folding.view()).rows().into_iter().zip(&mut targets) {
                row.iter().enumerate().for_each(|(column, &value)| target[column / 8].0[column % 8] = value);
            }
        }
        Self { octets, stride, slots, columns, is_joint_test, kernel }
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
        if self.is_joint_test {
            return self.wald_statistic(bits);
        }
        self.kernel.run(
            #[inline(always)]
            || {
                treated.resize(bits.iter().map(|word| word.count_ones() as usize).sum(), 0);
                let mut places = treated.iter_mut();
                for (index, &word) in bits.iter().enumerate() {
                    let mut rest = word;
                    for place in places.by_ref().take(word.count_ones() as usize) {
                        *place = (32 * index + rest.trailing_zeros() as usize) * self.stride;
                        rest &= rest - 1;
                    }
                }
                let mut squares = [0.0; 8];
                for first in (0..self.stride).step_by(4) {
                    match self.stride - first {
                        1 => self.add_squares::<1>(first, treated, &mut squares),
                        2 => self.add_squares::<2>(first, treated, &mut squares),
                        3 => self.add_squares::<3>(first, treated, &mut squares),
                        _ => self.add_squares::<4>(first, treated, &mut squares),
                    }
                }
                squares.iter().sum()
            },
        )
    }

    /// Sums `WIDTH` octets down the treated rows, few enough to stay in registers.
    #[inline(always)]
    fn add_squares<const WIDTH: usize>(&self, first: usize, treated: &[usize], squares: &mut [f64; 8]) {
        let mut sums = [[0.0; 8]; WIDTH];
        for &start in treated {
            for (sum, octet) in sums.iter_mut().zip(&self.octets[start + first..][..WIDTH]) {
                sum.iter_mut().zip(&octet.0).for_each(|(sum, value)| *sum += value);
            }
        }
        for sum in sums {
            squares.iter_mut().zip(sum).for_each(|(square, sum)| *square += sum * sum);
        }
    }

    /// The rows are Mahalanobis's, so their columns are centred, orthogonal and of equal length:
    /// the regression needs no solve, and the statistic is sᵀ(Σ e²bbᵀ)⁻¹s for s = Σ_treated b.
    fn wald_statistic(&self, bits: &[u32]) -> f64 {
        let values = |slot| self.row(slot).iter().flat_map(|octet| octet.0).take(self.columns);
        let (mut rows, mut sum) = (Vec::with_capacity(self.slots * self.columns), vec![0.0; self.columns]);
        for slot in 0..self.slots {
            values(slot).for_each(|value| rows.push(value));
            if is_set(bits, slot) {
                sum.iter_mut().zip(&rows[slot * self.columns..]).for_each(|(sum, value)| *sum += value);
            }
        }
        let slots = self.slots as f64;
        let share = f64::from(bits.iter().map(|word| word.count_ones()).sum::<u32>()) / slots;
        let inverse_length = share * (1.0 - share) * slots / (slots - 1.0);
        for (slot, row) in rows.chunks_exact_mut(self.columns.max(1)).enumerate() {
            let residual = f64::from(is_set(bits, slot)) - share - inverse_length * dot(row, &sum);
            row.iter_mut().for_each(|value| *value *= residual);
        }
        let weighted = Array2::from_shape_vec((self.slots, self.columns), rows).expect("one row a slot");
        inverse_quadratic_form(cross_product(weighted.view()).view(), &sum).unwrap_or(f64::INFINITY)
    }
}
