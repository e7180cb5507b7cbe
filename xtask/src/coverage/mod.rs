//! `cargo xtask coverage`: hunts for settings in which an interval misses the truth, or a test rejects it, too often.

mod power;
mod report;
mod study;

use std::path::PathBuf;
use std::sync::Mutex;

use anyhow::{Result, ensure};
use qfr_validity::{Setting, Verdict};

use report::Table;
use study::{Part, Study};

/// A name in `--with` or `--without` must occur among this many settings.
const SETTINGS_WITH_EVERY_FEATURE: u64 = 5000;

#[derive(Debug, clap::Args)]
pub struct Options {
    /// The number of settings. The first twelve are fixed, and the rest are drawn at random
    #[arg(long, default_value_t = 612)]
    settings: usize,
    /// The number of the first
    #[arg(long, default_value_t = 0)]
    first: u64,
    /// Take only settings that have all of these features, as the CSV file names them
    #[arg(long, value_delimiter = ',')]
    with: Vec<String>,
    /// Pass over settings that have any of these
    #[arg(long, value_delimiter = ',')]
    without: Vec<String>,
    /// The repeats of each, before any more are added because a check looks bad
    #[arg(long, default_value_t = 60, value_parser = clap::value_parser!(u64).range(1..))]
    search_repeats: u64,
    /// How many of the worst settings to run again, beside any others that fail
    #[arg(long, default_value_t = 20)]
    worst: usize,
    /// Repeats of those, of a setting that is run alone, and of the check on power
    #[arg(long, default_value_t = 2000, value_parser = clap::value_parser!(u64).range(1..))]
    repeats: u64,
    /// Run only the settings with these numbers, and print every check and note
    #[arg(long, value_delimiter = ',', conflicts_with_all = ["settings", "first", "with", "without", "search_repeats", "worst", "only"])]
    setting: Vec<u64>,
    /// Print the settings' features, and run nothing
    #[arg(long, conflicts_with_all = ["setting", "only"])]
    list: bool,
    /// Only this part
    #[arg(long)]
    only: Option<Only>,
    /// The number of threads, which changes no result; all by default
    #[arg(long)]
    threads: Option<std::num::NonZeroUsize>,
    /// The CSV file, with a row for each check of each setting
    #[arg(long, default_value = "target/coverage.csv")]
    out: PathBuf,
}

#[derive(Debug, Clone, Copy, PartialEq, clap::ValueEnum)]
enum Only {
    /// The random settings, without running the worst again
    Search,
    /// The random settings, and the worst again
    Validity,
    /// The power that plan promises
    Power,
}

pub fn run(options: &Options) -> Result<()> {
    if options.list {
        let print = |number| println!("{number}: {}", Setting::numbered(number).features().join(" "));
        numbers(options)?.into_iter().for_each(print);
        return Ok(());
    }
    if !options.setting.is_empty() {
        let alone = |number| Study::rerun(number, options.repeats);
        return in_parallel(options, options.setting.clone(), alone, report::print_in_full).map(drop);
    }
    if options.only != Some(Only::Power) {
        search(options)?;
    }
    if matches!(options.only, None | Some(Only::Power)) {
        power::run(options.repeats)?;
    }
    Ok(())
}

fn search(options: &Options) -> Result<()> {
    let mut table = Table::create(&options.out)?;
    let search = |number| Study::search(number, options.search_repeats);
    let mut studies = in_parallel(options, numbers(options)?, search, |study| table.add(study))?;
    if options.only != Some(Only::Search) {
        studies.sort_by(|one, other| other.unwarned_excess().total_cmp(&one.unwarned_excess()));
        let failing = studies.iter().filter(|study| study.tally.verdict() == Verdict::Fails).count();
        // The rerun replaces the first figures, which were chosen for being bad.
        let worst = studies.drain(..failing.max(options.worst).min(studies.len())).map(|study| study.number).collect();
        let rerun = |number| Study::rerun(number, options.repeats);
        studies.extend(in_parallel(options, worst, rerun, |study| table.add(study))?);
    }
    studies.sort_by_key(|study| (study.part == Part::Search, study.number));
    report::print_summary(&studies);
    Ok(())
}

/// The numbers of the settings that have the features asked for.
fn numbers(options: &Options) -> Result<Vec<u64>> {
    let has = |number: u64, name: &String| Setting::numbered(number).features().contains(name);
    for name in options.with.iter().chain(&options.without) {
        ensure!((0..SETTINGS_WITH_EVERY_FEATURE).any(|number| has(number, name)), "no setting has the feature {name}");
    }
    let suits = |&number: &u64| {
        let features = Setting::numbered(number).features();
        options.with.iter().all(|name| features.contains(name))
            && !options.without.iter().any(|name| features.contains(name))
    };
    let candidates = (options.first..).take(SETTINGS_WITH_EVERY_FEATURE as usize * options.settings);
    let numbers: Vec<u64> = candidates.filter(suits).take(options.settings).collect();
    ensure!(numbers.len() == options.settings, "too few settings have all of those features");
    Ok(numbers)
}

/// Studies each of `numbers`, and passes it to `record` as soon as it is done.
///
/// The workflow makes a pool of threads for each call, so these threads are plain ones, outside any pool.
fn in_parallel(
    options: &Options,
    numbers: Vec<u64>,
    study: impl Fn(u64) -> Study + Sync,
    mut record: impl FnMut(&Study) -> Result<()>,
) -> Result<Vec<Study>> {
    let threads = options.threads.map_or_else(std::thread::available_parallelism, Ok)?;
    let waiting = Mutex::new(numbers.into_iter());
    let next = || waiting.lock().expect("taking a number cannot panic").next();
    let (sender, receiver) = std::sync::mpsc::channel();
    std::thread::scope(|scope| {
        for sender in vec![sender; threads.get()] {
            let (next, study) = (&next, &study);
            scope.spawn(move || std::iter::from_fn(next).try_for_each(|number| sender.send(study(number)).ok()));
        }
        receiver.into_iter().map(|study| record(&study).map(|()| study)).collect()
    })
}
