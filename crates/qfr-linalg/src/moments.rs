use ndarray::{Array1, ArrayView2, Axis, Zip};

/// The mean and the (n − 1) standard deviation of each column.
#[derive(Debug, Clone)]
pub struct Moments {
    means: Vec<f64>,
    deviations: Vec<f64>,
}

impl Moments {
    /// Measures the columns of `matrix`. A constant column has a deviation of exactly zero.
    ///
    /// # Panics
    /// If `matrix` has no rows.
    pub fn of(matrix: ArrayView2<f64>) -> Self {
        let count = matrix.nrows() as f64;
        // Measuring from the first row, in units of the range, keeps large offsets and
        // extreme units from costing digits or overflowing.
        let origin = matrix.index_axis(Axis(0), 0);
        let [mut shifts, mut ranges, mut squares] = [(); 3].map(|()| Array1::<f64>::zeros(origin.len()));
        for row in matrix.rows() {
            Zip::from(&mut shifts).and(&mut ranges).and(row).and(origin).for_each(|shift, range, value, first| {
                *shift += (value - first) / count;
                *range = range.max((value - first).abs());
            });
        }
        let means = &origin + &shifts;
        ranges.mapv_inplace(|range| if range > 0.0 { range } else { 1.0 });
        for row in matrix.rows() {
            Zip::from(&mut squares).and(row).and(&means).and(&ranges).for_each(|square, value, mean, range| {
                let gap = (value - mean) / range;
                *square += gap * gap;
            });
        }
        let deviations = (squares / (count - 1.0).max(1.0)).sqrt() * ranges;
        Self { means: means.to_vec(), deviations: deviations.to_vec() }
    }

    /// Each column's mean.
    pub fn means(&self) -> &[f64] {
        &self.means
    }

    /// Each column's standard deviation.
    pub fn deviations(&self) -> &[f64] {
        &self.deviations
    }

    /// `value` in standard deviations from the mean of `column`; zero if that is constant.
    #[inline]
    pub fn standardize(&self, column: usize, value: f64) -> f64 {
        let deviation = self.deviations[column];
        if deviation > 0.0 { (value - self.means[column]) / deviation } else { 0.0 }
    }
}
