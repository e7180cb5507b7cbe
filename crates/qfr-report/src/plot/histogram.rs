//! The shares of a sample along an axis.

use super::{Axis, Mark, Plot};
use crate::words;

const BINS: usize = 40;
/// Up to this many distinct values each get a spike, since bins would split a lattice unevenly.
const MOST_SPIKES: usize = 70;

#[derive(Debug, PartialEq)]
struct Bar {
    span: [f64; 2],
    count: usize,
}

impl Plot {
    /// Values off the axis count toward the total but are not drawn.
    pub fn histogram(x: Axis, y_title: &str, values: &[f64], legend: &str) -> Self {
        let bars = bars(&x, values);
        let share = |bar: &Bar| bar.count as f64 / values.len() as f64;
        let y = Axis::from_zero(y_title, bars.iter().map(share)).relabelled(words::percent);
        let mut plot = Self::new(x, y);
        for bar in &bars {
            plot.add(Mark::PaleBar, &[[bar.span[0], 0.0], [bar.span[1], share(bar)]]);
        }
        plot.explain(Mark::PaleBar, legend);
        plot
    }
}

fn bars(axis: &Axis, values: &[f64]) -> Vec<Bar> {
    let range = axis.high - axis.low;
    let mut shown: Vec<f64> = values.iter().copied().filter(|&value| axis.contains(value)).collect();
    shown.sort_unstable_by(f64::total_cmp);
    let ties: Vec<&[f64]> = shown.chunk_by(|a, b| b - a <= 1e-7 * range).collect();
    if ties.len() <= MOST_SPIKES {
        let gaps = ties.windows(2).map(|pair| pair[1][0] - pair[0][0]);
        let half = (0.45 * gaps.fold(range / 25.0, f64::min)).max(range / 250.0);
        return ties.iter().map(|tied| Bar { span: [tied[0] - half, tied[0] + half], count: tied.len() }).collect();
    }
    let bin = |value: f64| (axis.share(value) * BINS as f64).floor().min(BINS as f64 - 1.0);
    let bar = |values: &[f64]| Bar {
        span: [0.04, 0.96].map(|edge| axis.low + (bin(values[0]) + edge) * range / BINS as f64),
        count: values.len(),
    };
    shown.chunk_by(|&a, &b| bin(a) == bin(b)).map(bar).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn counts(values: &[f64]) -> Vec<usize> {
        bars(&Axis::between("", 0.0, 1.0), values).iter().map(|bar| bar.count).collect()
    }

    #[test]
    fn a_lattice_gets_one_spike_a_value() {
        assert_eq!(counts(&[0.3, 0.1 + 0.2, 0.31, 0.9, 2.0, f64::INFINITY]), [2, 1, 1]);
    }

    #[test]
    fn an_even_spread_fills_the_bins_evenly() {
        let values: Vec<f64> = (0..400).map(|index| (f64::from(index) + 0.5) / 400.0).collect();
        assert_eq!(counts(&values), [10; BINS]);
    }
}
