//! Results on standard output; notices and progress on standard error.

use anyhow::Result;
use qfr::workflow::Control;
use qfr::{Note, Progress, Severity, Stage};
use serde::Serialize;

use crate::console::print;
use crate::flags::RunFlags;
use crate::interrupt::Interrupts;
use crate::meter::Meter;

impl RunFlags {
    /// Sets a run up to show its notes and progress, and to stop cleanly on Ctrl-C.
    pub fn control(&self) -> Control {
        let is_quiet = self.quiet;
        let meter = if is_quiet { Meter::default() } else { Meter::start() };
        let interrupts = Interrupts::new();
        let mut control =
            Control::default().threads(self.threads.map_or(0, usize::from)).cancel_when(interrupts.has_come.clone());
        if let Some(limit) = self.max_candidates {
            control = control.max_candidates(limit);
        }
        let printer = meter.clone();
        control = control.on_note(move |note: &Note| match note.severity {
            Severity::Warning => printer.print(&format!("warning: {}", note.message)),
            _ if is_quiet => {}
            _ => printer.print(&format!("notice: {}", note.message)),
        });
        if !is_quiet {
            let printer = meter.clone();
            control = control.on_account(move |account| printer.print(account));
        }
        control.on_progress(move |progress: Progress| {
            if !is_quiet {
                meter.update(progress);
            }
            match (progress.stage, progress.done) {
                (Stage::Writing, 0) => interrupts.hold_back(),
                (Stage::Writing, _) => interrupts.release(),
                _ => {}
            }
        })
    }

    /// Prints a result in the form asked for.
    pub fn show<T: Serialize>(&self, result: &T, text: impl FnOnce(&T) -> String) -> Result<()> {
        if self.json { print(&serde_json::to_string_pretty(result)?) } else { print(text(result).trim_end()) }
    }
}
