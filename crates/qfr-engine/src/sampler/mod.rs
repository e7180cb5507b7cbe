//! Candidates in, acceptable assignments out.
//!
//! Every candidate has a number, and its bits depend on the source and that number alone. It is
//! accepted by one `f64` computation in a fixed order; the screen only spares that work. So
//! batch sizes, threads and vector widths change nothing.
//!
//! These terms are used throughout:
//!
//! - A *candidate* is an assignment of the base design that has not yet been judged by the rule.
//! - A *slot* is the position of one cluster among a candidate's bits. A *place* is the bit that puts one slot in
//!   one arm. See [`Layout`].
//! - A *row* is what one place adds to the vector whose squared length is Q. It is stored in *octets* of eight columns.
//! - A *tile* is sixteen candidates side by side, and each of them is a *lane* of it.
//! - *Counted seconds* estimate work by a fixed formula and never by the clock, so every machine makes the same choice.

mod assignment;
mod batch;
mod best;
mod chain;
mod descent;
mod layout;
mod listed;
mod mobility;
mod random;
mod scorer;
mod screen;
mod search;
mod tables;
mod term;
#[cfg(test)]
mod tests;

use qfr_linalg::Kernel;
use qfr_threshold::Law;

use crate::lazy::Lazy;
use crate::streams::Stream;
use crate::{Error, Experiment, Run};
pub use assignment::{Assignment, ClusterSums};
pub(crate) use best::{Judge, Winner};
pub(crate) use chain::{Chain, Walker};
pub(crate) use layout::{Layout, is_set};
pub(crate) use scorer::Octet;
use scorer::Scorer;
use screen::Screen;
pub(crate) use search::Workspace;
pub(crate) use term::{Contrasts, Term};

/// The most assignments that are listed. It is enough for the 10,400,600 ways to treat 13 of 26 units.
const MOST_LISTED: u64 = 10_500_000;
/// With more arms each assignment is worked out from its number, which is slower.
const MOST_LISTED_WITH_MORE_ARMS: u64 = 2_000_000;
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
    /// The large-sample law of the squared length of all the columns.
    pub law: Option<Law>,
    /// Q is the largest of these terms' imbalances.
    pub terms: Vec<Term>,
    /// The largest weight η of `law`.
    top_weight: f64,
    /// Whether exchanging the two arms keeps an assignment acceptable.
    pub has_mirror_images: bool,
    pub layout: Layout,
    /// The number of assignments, if they are few enough to list.
    pub listable: Option<u64>,
    pub is_joint_test: bool,
    kernel: Kernel,
    scorer: Lazy<Scorer>,
    screen: Lazy<Screen>,
    /// A threshold, and the share of a short trial that it accepts.
    probed: Lazy<(f64, f64)>,
}

fn check_within(needed: f64, limit: u64) -> Result<(), Error> {
    if needed <= limit as f64 { Ok(()) } else { Err(Error::TooManyCandidates { needed, limit }) }
}

impl Sampler {
    pub fn new(experiment: Experiment, terms: Vec<Term>, law: Option<Law>, is_joint_test: bool) -> Self {
        let base = experiment.base();
        let sampler = Self {
            layout: Layout::new(base),
            has_mirror_images: base.arms() == 2 && base.has_equal_arms(),
            top_weight: law.iter().flat_map(Law::weights).fold(0.0, |top, &weight| weight.max(top)),
            experiment,
            law,
            terms,
            listable: None,
            is_joint_test,
            kernel: Kernel::current(),
            scorer: Lazy::default(),
            screen: Lazy::default(),
            probed: Lazy::default(),
        };
        sampler.with_listing()
    }

    /// The same rule on a two-arm `experiment` within this one. See [`Scorer::restricted`].
    pub fn restricted(&self, experiment: Experiment, moves: &[(Option<usize>, usize)], held: &[usize]) -> Self {
        let layout = Layout::new(experiment.base()).with_held_slot();
        let by_slot: Vec<_> = layout.cluster_of_slot[..moves.len()].iter().map(|&cluster| moves[cluster]).collect();
        self.with_rows(experiment, layout, self.scorer().restricted(&by_slot, held)).with_listing()
    }

    /// The same rows for the clusters from `first_cluster` on, which are those of `experiment`.
    pub fn of_last_clusters(&self, experiment: Experiment, first_cluster: usize) -> Self {
        let layout = Layout::new(experiment.base());
        let mut places = vec![None; layout.places()];
        for arm in 1..layout.arms {
            for (slot, cluster) in layout.cluster_of_slot.iter().enumerate() {
                let whole_slot = self.layout.slot_of_cluster[first_cluster + cluster];
                places[layout.place(slot, arm)] = Some(self.layout.place(whole_slot, arm));
            }
        }
        self.with_rows(experiment, layout, self.scorer().selected(&places))
    }

    fn with_rows(&self, experiment: Experiment, layout: Layout, scorer: Scorer) -> Self {
        Self {
            layout,
            has_mirror_images: false,
            experiment,
            terms: self.terms.clone(),
            law: self.law.clone(),
            listable: None,
            scorer: Lazy::from(scorer),
            screen: Lazy::default(),
            probed: Lazy::default(),
            ..*self
        }
    }

    fn with_listing(mut self) -> Self {
        let most = if self.layout.arms == 2 { MOST_LISTED } else { MOST_LISTED_WITH_MORE_ARMS };
        self.listable = listed::count(&self.layout, most).filter(|&total| self.seconds(total as f64) <= LISTING_BUDGET);
        self
    }

    /// The number of columns that a row has in use.
    pub fn columns(&self) -> usize {
        self.terms.iter().map(Term::columns).sum()
    }

    /// Whether some term takes the largest of its columns, so that Q has no large-sample law here.
    pub fn takes_largest(&self) -> bool {
        self.terms.iter().any(|term| term.form.takes_largest)
    }

    pub fn law(&self) -> Result<&Law, Error> {
        self.law.as_ref().ok_or(Error::NothingToBalance)
    }

    /// Parallel work should ask for this before it starts, so that its threads do not each build a copy.
    pub fn scorer(&self) -> &Scorer {
        self.scorer.get_or_compute(|| {
            Scorer::new(&self.experiment, &self.terms, &self.layout, self.is_joint_test, self.kernel)
        })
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
        let rows = (self.layout.slots() * (self.layout.arms - 1)) as f64;
        let columns = self.columns() as f64;
        let nanoseconds_per_row = if self.is_joint_test {
            4.0 + columns + 0.08 * columns * columns
        } else {
            let cache_penalty = if rows > 16_384.0 { 3.0 } else { 1.0 };
            (0.06 + 0.004 * columns.max(16.0)) * cache_penalty
        };
        candidates * (15.0 + rows * nanoseconds_per_row) * 1e-9
    }

    pub fn check_affordable(&self, needed: f64, run: &Run) -> Result<(), Error> {
        check_within(needed, self.candidate_limit(run))
    }

    /// Each step of a chain counts as a candidate against a limit that was set. Otherwise the chain
    /// gets the same counted time as any search.
    pub fn check_steps(&self, needed: f64, run: &Run) -> Result<(), Error> {
        let usual_limit = (SEARCH_BUDGET / Chain::seconds_per_step(self)) as u64;
        check_within(needed, run.max_candidates.unwrap_or(usual_limit))
    }

    /// Whether rejection can try this many candidates under the usual limit, or under that of `run` if
    /// it is higher. A lower limit only ever refuses a search, and never changes which one is made.
    pub fn is_within_reach(&self, needed: f64, run: &Run) -> bool {
        needed <= self.candidate_limit(run).max(self.candidate_limit(&Run::default())) as f64
    }

    fn candidate_limit(&self, run: &Run) -> u64 {
        let usual_limit = (SEARCH_BUDGET / self.seconds(1.0)).min(MOST_CANDIDATES) as u64;
        run.max_candidates.unwrap_or(usual_limit)
    }
}
