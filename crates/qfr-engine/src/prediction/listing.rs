//! The variance that a rule leaves in a design so small that its acceptable assignments can be listed.
//!
//! Large-sample theory can be far out there. A covariate with an odd number of ones, for example, is never balanced.

use ndarray::Axis;
use qfr_linalg::product;

use crate::{Acceptance, Design, Run};

/// The most acceptable assignments that are listed to describe a design.
const MOST_LISTED: u64 = 50_000;

impl Design {
    /// Whether there is a rule, and its acceptable assignments are few enough to be listed for a description.
    #[doc(hidden)]
    pub fn is_described_by_listing(&self) -> bool {
        self.mechanism.is_uniform() && matches!(self.acceptance(), Acceptance::Enumerated(1..=MOST_LISTED, _))
    }

    /// Each column's mean squared difference between `arm` and the control over all acceptable assignments, as a share
    /// of that without the rule; 1 where that is zero. `None` unless [`Design::is_described_by_listing`].
    #[doc(hidden)]
    pub fn listed_variance_ratios(&self, arm: u8) -> Option<Vec<f64>> {
        if !self.is_described_by_listing() {
            return None;
        }
        let list = || self.list(&Run::default(), |drawn| drawn.to_bits()).ok().map(|draws| draws.into_values());
        let draws = self.simulation.listing.get_or_compute(list).as_ref()?;
        // Each row of the root ΓΛ^½ turns the whitened components into one column.
        let root = self.experiment().spectrum().root();
        let differences = product(self.differences_of(draws, &[[0, arm]]).view(), root.t());
        let before = root.pow2().sum_axis(Axis(1));
        let after = differences.pow2().sum_axis(Axis(0)) / draws.len() as f64;
        Some(
            before
                .iter()
                .zip(after)
                .map(|(&before, after)| if before > 1e-20 { after / before } else { 1.0 })
                .collect(),
        )
    }
}
