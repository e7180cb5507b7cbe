use std::{fmt, sync::Arc};

/// Limits and progress reporting for work that scores many assignments. Neither changes a result.
#[derive(Clone, Default)]
pub struct Run {
    pub(crate) max_candidates: Option<u64>,
    on_progress: Option<Arc<dyn Fn(Progress) + Send + Sync>>,
}

impl Run {
    /// Gives up after this many candidates. By default the limit is about half an hour of one
    /// core's work, counted and never timed.
    #[must_use]
    pub fn max_candidates(mut self, limit: u64) -> Self {
        self.max_candidates = Some(limit);
        self
    }

    /// Calls `report` as each stage starts, advances and ends.
    #[must_use]
    pub fn on_progress(mut self, report: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        self.on_progress = Some(Arc::new(report));
        self
    }

    /// Whether `candidates` are within a limit that was set with [`Run::max_candidates`].
    pub fn allows(&self, candidates: u64) -> bool {
        self.max_candidates.is_none_or(|limit| candidates <= limit)
    }

    pub(crate) fn report(&self, progress: Progress) {
        if let Some(report) = &self.on_progress {
            report(progress);
        }
    }
}

impl fmt::Debug for Run {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Run").field("max_candidates", &self.max_candidates).finish_non_exhaustive()
    }
}

/// What is being done.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// Scoring candidates to set a threshold or measure its acceptance.
    Calibrating,
    /// Drawing acceptable assignments.
    Drawing,
    /// Listing every assignment.
    Enumerating,
}

/// How far a stage has come. The first report has nothing done, and the last has all.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Progress {
    /// The stage.
    pub stage: Stage,
    /// Steps done.
    pub done: u64,
    /// Steps in all.
    pub total: u64,
    /// The rough time of the whole stage on one recent core, from a count of its work.
    pub expected_seconds: f64,
}
