//! A linear axis with round ticks.

use crate::words;

const TICKS: f64 = 5.0;

#[derive(Debug, Clone)]
pub struct Axis {
    pub title: String,
    pub low: f64,
    pub high: f64,
    pub ticks: Vec<(f64, String)>,
}

impl Axis {
    /// Covers the finite `values` with a little to spare.
    pub fn around(title: &str, values: impl IntoIterator<Item = f64>) -> Self {
        let [low, high] = extent(values);
        let spare = 0.05 * (high - low);
        Self::between(title, low - spare, high + spare)
    }

    /// From zero to a little over the greatest of `values`.
    pub fn from_zero(title: &str, values: impl IntoIterator<Item = f64>) -> Self {
        Self::between(title, 0.0, 1.05 * extent(values.into_iter().chain([0.0]))[1])
    }

    /// For the numbers 1 to `count`.
    pub fn counting(title: &str, count: usize) -> Self {
        let mut axis = Self::between(title, 0.5, count as f64 + 0.5);
        axis.ticks.retain(|(value, _)| (value - value.round()).abs() < 1e-9);
        axis.relabelled(|value| words::count(value.round() as u64))
    }

    pub fn between(title: &str, low: f64, high: f64) -> Self {
        let step = round_step((high - low) / TICKS);
        let first = (low / step - 1e-9).ceil();
        let values = (0..=TICKS as u8 + 2).map(|index| (first + f64::from(index)) * step);
        let mut ticks: Vec<_> =
            values.filter(|&value| value <= high + 1e-9 * step).map(|value| (value, label(value, step))).collect();
        // Long labels would run into each other.
        if ticks.len() > 3 && ticks.iter().any(|(_, label)| label.len() > 6) {
            ticks.retain(|(value, _)| (value / step).round() % 2.0 == 0.0);
        }
        Self { title: title.to_owned(), low, high, ticks }
    }

    pub fn relabelled(mut self, label: impl Fn(f64) -> String) -> Self {
        self.ticks.iter_mut().for_each(|(value, text)| *text = label(*value));
        self
    }

    pub fn contains(&self, value: f64) -> bool {
        (self.low..=self.high).contains(&value)
    }

    /// How far along `value` lies, from 0 to 1. Anything beyond an end is put on it.
    pub fn share(&self, value: f64) -> f64 {
        ((value - self.low) / (self.high - self.low)).clamp(0.0, 1.0)
    }
}

/// `value` to six digits and no trailing zeros, for a tick that is round but for binary rounding.
pub(crate) fn trimmed(value: f64) -> String {
    let value: f64 = format!("{value:.5e}").parse().unwrap_or(value);
    if value == 0.0 || (1e-4..1e7).contains(&value.abs()) { format!("{}", value + 0.0) } else { format!("{value:e}") }
}

/// The least and greatest finite value, moved apart if they are as good as equal.
fn extent(values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    let finite = values.into_iter().filter(|value| value.is_finite());
    let [low, high] = finite.fold([f64::MAX, f64::MIN], |[low, high], value| [low.min(value), high.max(value)]);
    let size = low.abs().max(high.abs());
    if low > high || size < 1e-300 {
        [-1.0, 1.0]
    } else if high - low <= 1e-9 * size {
        [low - 0.5 * size, high + 0.5 * size]
    } else {
        [low, high]
    }
}

/// The 1, 2 or 5 times a power of ten that is nearest to `rough`.
fn round_step(rough: f64) -> f64 {
    let power: f64 = format!("1e{}", exponent(rough)).parse().unwrap_or(1.0);
    power
        * match rough / power {
            ..1.45 => 1.0,
            ..2.9 => 2.0,
            ..7.0 => 5.0,
            _ => 10.0,
        }
}

/// Read from the decimal form, which unlike a logarithm is the same on every platform.
fn exponent(value: f64) -> i32 {
    format!("{value:.6e}").split_once('e').and_then(|(_, exponent)| exponent.parse().ok()).unwrap_or(0)
}

fn label(value: f64, step: f64) -> String {
    match exponent(step) {
        _ if value == 0.0 => "0".to_owned(),
        power @ -4..=5 => format!("{value:.*}", (-power).max(0) as usize),
        power => format!("{value:.*e}", (exponent(value) - power).max(0) as usize),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: &Axis) -> Vec<&str> {
        axis.ticks.iter().map(|(_, label)| label.as_str()).collect()
    }

    #[test]
    fn ticks_are_round() {
        assert_eq!(labels(&Axis::between("", -0.22, 0.22)), ["-0.2", "-0.1", "0", "0.1", "0.2"]);
        assert_eq!(labels(&Axis::between("", 0.0, 5e9)), ["0", "1e9", "2e9", "3e9", "4e9", "5e9"]);
        assert_eq!(labels(&Axis::counting("", 1)), ["1"]);
        assert_eq!(labels(&Axis::counting("", 3)), ["1", "2", "3"]);
    }

    #[test]
    fn any_values_give_a_finite_axis_with_distinct_ticks() {
        let cases: [&[f64]; 7] =
            [&[], &[0.0], &[7.0, 7.0], &[f64::INFINITY], &[1e-100, 3e-100], &[-1e150, 1.0], &[1e6, 1e6 + 0.01]];
        for values in cases {
            let axis = Axis::around("", values.iter().copied());
            assert!(axis.low < axis.high && (axis.high - axis.low).is_finite(), "{axis:?}");
            assert!(values.iter().all(|&value| value.is_infinite() || axis.contains(value)), "{axis:?}");
            assert!(!axis.ticks.is_empty() && labels(&axis).windows(2).all(|pair| pair[0] != pair[1]), "{axis:?}");
        }
    }
}
