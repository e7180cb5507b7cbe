//! Results on standard output; notices and progress on standard error.

use std::io::{self, Write};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use comfy_table::{CellAlignment, Table, presets};
use indicatif::{ProgressBar, ProgressStyle};
use qfr::{Note, Progress, Run, Severity, Stage};
use serde_json::Value;

use crate::flags::RunFlags;

/// Work is announced if it is expected to take this many seconds, and gets a bar after this long.
const LONG_SECONDS: f64 = 3.0;
const BAR_DELAY: Duration = Duration::from_millis(400);
const MOST_LISTED: usize = 10;

pub struct Console {
    pub run: Run,
    /// Every notice and warning so far, for the JSON and the reports.
    pub notes: Vec<String>,
    is_quiet: bool,
    wants_json: bool,
}

impl Console {
    pub fn start(flags: &RunFlags) -> Result<Self> {
        let threads = flags.threads.map_or(0, usize::from);
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build_global()
            .context("cannot start the threads; lower --threads")?;
        let mut run = flags.max_candidates.into_iter().fold(Run::default(), Run::max_candidates);
        if !flags.quiet {
            let meter = Mutex::new(Meter::default());
            run = run.on_progress(move |progress| meter.lock().into_iter().for_each(|mut meter| meter.show(progress)));
        }
        Ok(Self { run, notes: Vec::new(), is_quiet: flags.quiet, wants_json: flags.json })
    }

    /// Shown unless `--quiet`, and not kept.
    pub fn say(&self, text: &str) {
        if !self.is_quiet {
            to_stderr(text);
        }
    }

    pub fn notice(&mut self, text: impl Into<String>) {
        let text = text.into();
        self.say(&format!("notice: {text}"));
        self.notes.push(text);
    }

    pub fn notices(&mut self, texts: &[String]) {
        texts.iter().for_each(|text| self.notice(text));
    }

    pub fn add(&mut self, notes: &[Note]) {
        for note in notes {
            match note.severity {
                Severity::Warning => self.warn(note.message.clone()),
                _ => self.notice(&note.message),
            }
        }
    }

    /// Shown even with `--quiet`.
    pub fn warn(&mut self, text: String) {
        to_stderr(&format!("warning: {text}"));
        self.notes.push(text);
    }

    /// Prints the result in the form asked for.
    pub fn finish(&self, json: impl FnOnce() -> Value, text: impl FnOnce() -> String) -> Result<()> {
        if !self.wants_json {
            return print(text().trim_end());
        }
        let mut json = json();
        json["notes"] = self.notes.clone().into();
        print(&format!("{json:#}"))
    }
}

fn to_stderr(text: &str) {
    // With nowhere to say it, there is nothing to do about a failure.
    let _ = writeln!(io::stderr(), "{text}");
}

pub fn print(text: &str) -> Result<()> {
    write_stdout(|out| writeln!(out, "{text}"))
}

/// A reader that stops early, as `head` does, is no error.
pub fn write_stdout(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let mut out = io::BufWriter::new(io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        result => result.context("cannot write to standard output"),
    }
}

/// Columns of text: the first to the left, the rest to the right.
pub fn table(header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let mut table = Table::new();
    table.load_style(presets::NOTHING).set_header(header).add_rows(rows);
    table.column_iter_mut().skip(1).for_each(|column| column.set_cell_alignment(CellAlignment::Right));
    table.trim_fmt()
}

/// The first few names, and how many more there are.
pub fn listed(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let mut names = names.into_iter();
    let shown: Vec<String> =
        names.by_ref().take(MOST_LISTED).map(|name| format!("'{}'", name.as_ref().escape_debug())).collect();
    match names.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

#[derive(Default)]
struct Meter {
    started: Option<Instant>,
    bar: Option<ProgressBar>,
}

impl Meter {
    fn show(&mut self, Progress { stage, done, total, expected_seconds, .. }: Progress) {
        let label = match stage {
            Stage::Calibrating => "Calibrating the threshold",
            Stage::Enumerating => "Listing every assignment",
            _ => "Drawing assignments",
        };
        if done >= total {
            std::mem::take(self).bar.inspect(|bar| bar.finish_and_clear());
            return;
        }
        let started = self.started.get_or_insert_with(|| {
            if expected_seconds > LONG_SECONDS {
                to_stderr(&format!("{label}: roughly {expected_seconds:.0} s of work for one core."));
            }
            Instant::now()
        });
        if started.elapsed() > BAR_DELAY {
            let template = "{prefix} {wide_bar} {percent}%{msg}";
            let style = || ProgressStyle::with_template(template).unwrap_or(ProgressStyle::default_bar());
            let bar = self.bar.get_or_insert_with(|| ProgressBar::new(total).with_style(style()).with_prefix(label));
            bar.set_position(done);
            // The bar's own estimate would credit the work done before it appeared to an instant.
            if done > 0 {
                let left = started.elapsed().as_secs_f64() * (total - done) as f64 / done as f64;
                bar.set_message(format!(", {:.0} s left", left.ceil()));
            }
        }
    }
}
