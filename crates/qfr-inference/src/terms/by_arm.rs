//! A value for each of two arms.

use std::ops::{Index, IndexMut};

/// One value for the control arm and one for the treated arm. As an index, `true` means the treated.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct ByArm<T> {
    pub control: T,
    pub treated: T,
}

impl<T> ByArm<T> {
    /// Calls `value` for the control arm (`false`), and then for the treated arm (`true`).
    pub fn from_fn(mut value: impl FnMut(bool) -> T) -> Self {
        Self { control: value(false), treated: value(true) }
    }

    pub fn map<U>(&self, mut value: impl FnMut(&T) -> U) -> ByArm<U> {
        ByArm::from_fn(|arm| value(&self[arm]))
    }

    /// The control arm's value, and then the treated arm's.
    pub fn iter(&self) -> impl Iterator<Item = &T> {
        [&self.control, &self.treated].into_iter()
    }

    /// As `[control, treated]`, which is the order of the public results.
    pub fn into_array(self) -> [T; 2] {
        [self.control, self.treated]
    }
}

impl ByArm<f64> {
    pub fn total(self) -> f64 {
        self.control + self.treated
    }
}

impl<T> Index<bool> for ByArm<T> {
    type Output = T;
    fn index(&self, is_treated: bool) -> &T {
        if is_treated { &self.treated } else { &self.control }
    }
}

impl<T> IndexMut<bool> for ByArm<T> {
    fn index_mut(&mut self, is_treated: bool) -> &mut T {
        if is_treated { &mut self.treated } else { &mut self.control }
    }
}
