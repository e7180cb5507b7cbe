//! How a command runs, as against what it computes.

use std::fmt;
use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use qfr_engine::{Note, Progress, Run, Stage};

use crate::Notes;
use crate::error::{Error, Result};

type Listener<T> = Arc<dyn Fn(&T) + Send + Sync>;

/// Threads, limits, listeners and cancellation. Listeners are called from the run's own threads.
#[derive(Clone, Default)]
#[must_use]
pub struct Control {
    run: Run,
    threads: usize,
    on_note: Option<Listener<Note>>,
    on_account: Option<Listener<str>>,
}

impl Control {
    /// The number of threads, which changes no result. Zero, the default, means all.
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = threads;
        self
    }

    /// Gives up after this many candidate assignments. See [`Run::max_candidates`].
    pub fn max_candidates(mut self, limit: u64) -> Self {
        self.run = self.run.max_candidates(limit);
        self
    }

    /// Ends the run with [`Error::Cancelled`] soon after `flag` is set.
    pub fn cancel_when(mut self, flag: Arc<AtomicBool>) -> Self {
        self.run = self.run.cancel_when(flag);
        self
    }

    /// Calls `report` as each stage starts, advances and ends. Stages may lie within one another.
    pub fn on_progress(mut self, report: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        self.run = self.run.on_progress(report);
        self
    }

    /// Calls `report` with each note as it arises. The result has them all too.
    pub fn on_note(mut self, report: impl Fn(&Note) + Send + Sync + 'static) -> Self {
        self.on_note = Some(Arc::new(report));
        self
    }

    /// Calls `report` with an account of how each column was understood, before any drawing.
    pub fn on_account(mut self, report: impl Fn(&str) + Send + Sync + 'static) -> Self {
        self.on_account = Some(Arc::new(report));
        self
    }

    /// Does `work` on a pool of threads that lasts as long as it does. A global pool would hang after a fork.
    #[doc(hidden)]
    pub fn on_own_threads<T: Send>(&self, work: impl FnOnce() -> T + Send) -> Result<T> {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.threads).build();
        let pool =
            pool.map_err(|cause| Error::System(format!("cannot start the threads ({cause}); lower --threads")))?;
        Ok(pool.install(work))
    }

    /// Does `work` as one job, on its own threads.
    pub(crate) fn perform<T: Send>(&self, work: impl FnOnce(&mut Job) -> Result<T> + Send) -> Result<T> {
        let outcome = self.on_own_threads(|| work(&mut Job { run: &self.run, control: self, notes: Vec::new() }))?;
        // A cancelled write surfaces as a failure to write.
        outcome.map_err(|error| if self.run.is_cancelled() { Error::Cancelled } else { error })
    }
}

impl fmt::Debug for Control {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Control")
            .field("run", &self.run)
            .field("threads", &self.threads)
            .finish_non_exhaustive()
    }
}

/// One run of one command.
pub(crate) struct Job<'a> {
    pub run: &'a Run,
    control: &'a Control,
    notes: Vec<Note>,
}

impl Job<'_> {
    /// A table that is read for several outcomes gives the same notes each time, so a note is kept only once.
    pub fn add(&mut self, note: Note) {
        if self.notes.contains(&note) {
            return;
        }
        if let Some(report) = &self.control.on_note {
            report(&note);
        }
        self.notes.push(note);
    }

    pub fn add_all(&mut self, notes: &[Note]) {
        notes.iter().for_each(|note| self.add(note.clone()));
    }

    pub fn notice(&mut self, code: &'static str, message: impl Into<String>) {
        self.add(Note::notice(code, message));
    }

    pub fn warn(&mut self, code: &'static str, message: impl Into<String>) {
        self.add(Note::warning(code, message));
    }

    pub fn account(&self, text: &str) {
        if let Some(report) = &self.control.on_account {
            report(text);
        }
    }

    /// The notes so far.
    pub fn notes(&self) -> Notes {
        Notes { notes: Note::messages(&self.notes), diagnostics: self.notes.clone() }
    }

    /// Does `work` as a stage of unknown length, unless the run has been cancelled.
    pub fn stage<T, E>(&self, stage: Stage, work: impl FnOnce() -> Result<T, E>) -> Result<T>
    where
        Error: From<E>,
    {
        Ok(self.run.stage(stage, work)??)
    }

    /// `file`, made to fail once the run is cancelled, so that what was staged is removed.
    pub fn cancellable<'w>(&'w self, file: &'w mut dyn Write) -> impl Write + 'w {
        Cancellable { file, run: self.run }
    }
}

struct Cancellable<'a> {
    file: &'a mut dyn Write,
    run: &'a Run,
}

impl Write for Cancellable<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.run.is_cancelled() { Err(io::Error::other("cancelled")) } else { self.file.write(bytes) }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}
