//! A value that is worked out when it is first needed, and for which no thread ever waits.
//!
//! `OnceLock::get_or_init` holds a lock while it works. If that work is shared out among threads, the thread with the
//! lock may take up another job while it waits for them. Should that job want the same value, the thread waits for
//! itself for ever. So the work is done here outside the lock. Threads that race may each do it, and the first to
//! finish is kept.

use std::sync::OnceLock;

#[derive(Debug)]
pub(crate) struct Lazy<T>(OnceLock<T>);

impl<T> Lazy<T> {
    pub fn get(&self) -> Option<&T> {
        self.0.get()
    }

    pub fn get_or_compute(&self, compute: impl FnOnce() -> T) -> &T {
        if let Some(value) = self.get() {
            return value;
        }
        let value = compute();
        self.0.get_or_init(|| value)
    }
}

impl<T> Default for Lazy<T> {
    fn default() -> Self {
        Self(OnceLock::new())
    }
}

impl<T> From<T> for Lazy<T> {
    fn from(value: T) -> Self {
        Self(OnceLock::from(value))
    }
}

#[cfg(test)]
mod tests {
    use super::Lazy;

    #[test]
    fn a_value_can_be_asked_for_while_it_is_being_worked_out() {
        let lazy = Lazy::default();
        let outer = lazy.get_or_compute(|| lazy.get_or_compute(|| 1) + 1);
        assert_eq!((outer, lazy.get()), (&1, Some(&1)));
    }
}
