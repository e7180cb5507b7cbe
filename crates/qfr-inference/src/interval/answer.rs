//! An interval with its p-value, and how those of several methods are combined.

/// The interval that rules nothing out.
pub(crate) const UNBOUNDED: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

/// One method's answer to a [`Question`](crate::request::question::Question).
#[derive(Debug, Clone, Copy)]
pub(crate) struct Answer {
    pub interval: [f64; 2],
    pub p_value: f64,
}

impl Answer {
    /// What can be said when no method applies.
    pub const UNINFORMATIVE: Self = Self { interval: UNBOUNDED, p_value: 1.0 };

    /// The smallest interval that holds all the `answers`, with the largest of their p-values. It rejects an effect
    /// only if every method does, so it is valid whenever any one of them is. `None` if there are no answers.
    pub fn hull(answers: impl IntoIterator<Item = Self>) -> Option<Self> {
        answers.into_iter().reduce(|hull, next| Self {
            interval: span(hull.interval, next.interval),
            p_value: hull.p_value.max(next.p_value),
        })
    }
}

/// Whether `value` is in the interval, which includes its ends.
pub(crate) fn holds([low, high]: [f64; 2], value: f64) -> bool {
    low <= value && value <= high
}

/// The smallest interval that holds both `interval` and `value`.
pub(crate) fn widened_to(interval: [f64; 2], value: f64) -> [f64; 2] {
    span(interval, [value, value])
}

fn span([low, high]: [f64; 2], [other_low, other_high]: [f64; 2]) -> [f64; 2] {
    [low.min(other_low), high.max(other_high)]
}
