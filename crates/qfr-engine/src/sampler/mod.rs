//! Candidates in, acceptable assignments out.
//!
//! Every candidate has a number, and its bits depend on the source and that number alone. It is
//! accepted by one `f64` computation in a fixed order; the screen only spares that work. So
//! batch sizes, threads and vector widths change nothing.

mod batch;
mod layout;
mod listed;
mod random;
mod scorer;
mod screen;
mod search;
mod tables;
#[cfg(test)]
mod tests;

use std::sync::OnceLock;

use qfr_linalg::Kernel;
use qfr_threshold::Law;

use crate::form::Form;
use crate::streams::Stream;
use crate::{Error, Experiment, Run};
use layout::Layout;
use scorer::Scorer;
use screen::Screen;

/// Enough for 13 of 26.
const MOST_LISTED: u64 = 10_500_000;
/// Counted seconds that a listing may take, and that any search may take by default.
const LISTING_BUDGET: f64 = 60.0;
const SEARCH_BUDGET: f64 = 1800.0;
const MOST_CANDIDATES: f64 = 5e9;

/// Where candidates come from.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Source {
    Random(u64, Stream),
    Listed,
}

/// A criterion on an experiment, ready to score candidates against any threshold.
#[derive(Debug)]
pub(crate) struct Sampler {
    pub experiment: Experiment,
    pub form: Form,
    pub law: Option<Law>,
    pub layout: Layout,
    /// The number of assignments, if they are few enough to list.
    pub listable: Option<u64>,
    is_joint_test: bool,
    kernel: Kernel,
    scorer: OnceLock<Scorer>,
    screen: OnceLock<Screen>,
}

impl Sampler {
    pub fn new(experiment: Experiment, form: Form, is_joint_test: bool) -> Result<Self, Error> {
        let law = (!form.weights.is_empty()).then(|| Law::new(&form.weights)).transpose()?;
        let mut sampler = Self {
            layout: Layout::new(experiment.base()),
            experiment,
            form,
            law,
            listable: None,
            is_joint_test,
            kernel: Kernel::current(),
            scorer: OnceLock::new(),
            screen: OnceLock::new(),
        };
        sampler.listable = listed::count(&sampler.layout, MOST_LISTED)
            .filter(|&total| sampler.seconds(total as f64) <= LISTING_BUDGET);
        Ok(sampler)
    }

    pub fn law(&self) -> Result<&Law, Error> {
        self.law.as_ref().ok_or(Error::NothingToBalance)
    }

    pub fn scorer(&self) -> &Scorer {
        self.scorer
            .get_or_init(|| Scorer::new(&self.experiment, &self.form, &self.layout, self.is_joint_test, self.kernel))
    }

    /// The largest Q that counts as equal to `threshold`. Discrete covariates tie exactly, but
    /// their sums are rounded in different orders.
    pub fn with_ties(&self, threshold: f64) -> f64 {
        threshold * (1.0 + 1e-9) + 1e-18 * self.law.as_ref().map_or(0.0, Law::mean)
    }

    /// A count of the work of scoring `candidates`, in rough seconds of one recent core.
    ///
    /// It decides what `auto` does, so it must not follow the clock, the kernel or later tuning.
    pub fn seconds(&self, candidates: f64) -> f64 {
        let (slots, columns) = (self.layout.slots() as f64, self.form.weights.len() as f64);
        let per_slot = if self.is_joint_test {
            4.0 + columns + 0.08 * columns * columns
        } else {
            (0.06 + 0.004 * columns.max(16.0)) * if slots > 16_384.0 { 3.0 } else { 1.0 }
        };
        candidates * (15.0 + slots * per_slot) * 1e-9
    }

    pub fn check_affordable(&self, needed: f64, run: &Run) -> Result<(), Error> {
        let limit = self.candidate_limit(run);
        if needed <= limit as f64 { Ok(()) } else { Err(Error::TooManyCandidates { needed, limit }) }
    }

    fn candidate_limit(&self, run: &Run) -> u64 {
        run.max_candidates.unwrap_or((SEARCH_BUDGET / self.seconds(1.0)).min(MOST_CANDIDATES) as u64)
    }
}
