//! `cargo xtask bench`: whole commands against NumPy in one run, then each crate's hot path.

mod baseline;
mod chains;
mod jobs;
mod rates;
mod rig;

use anyhow::Result;

use crate::workspace;
use baseline::Baseline;
use rig::Rig;

#[derive(Debug, clap::Args)]
pub struct Options {
    /// One short pass, without the million-unit tables and the criterion benchmarks
    #[arg(long)]
    quick: bool,
    /// Only this part
    #[arg(long)]
    only: Option<Part>,
}

#[derive(Debug, Clone, Copy, PartialEq, clap::ValueEnum)]
enum Part {
    /// Effective draws a second by the chain, strict rules, and three arms
    Chains,
    /// Independent draws a second against NumPy, and under other settings
    Rates,
    /// The time of everyday jobs
    Jobs,
    /// Time and memory at 100,000 and a million units
    Large,
    /// The criterion benchmarks in benches/
    Crates,
}

pub fn run(options: &Options) -> Result<()> {
    let runs = |part| {
        options
            .only
            .map_or(!options.quick || matches!(part, Part::Chains | Part::Rates | Part::Jobs), |only| only == part)
    };
    let rig = Rig::new(options.quick)?;
    let threads = std::thread::available_parallelism().map_or(1, usize::from);
    println!(
        "CPU: {}, {threads} threads. Kernel: {}. Solver: {}.",
        cpu_name(),
        qfr::Kernel::current().name(),
        qfr::solver_name()
    );
    if runs(Part::Rates) || runs(Part::Chains) {
        let baseline = Baseline::set_up(&rig.folder)
            .inspect_err(|cause| println!("No NumPy baseline, so no ratios to it: {cause:#}."))
            .ok();
        if runs(Part::Rates) {
            rates::run(&rig, baseline.as_ref())?;
        }
        if runs(Part::Chains) {
            chains::run(&rig, baseline.as_ref())?;
        }
    }
    if runs(Part::Jobs) {
        jobs::everyday(&rig)?;
    }
    if runs(Part::Large) {
        jobs::large(&rig)?;
    }
    if runs(Part::Crates) {
        println!();
        workspace::succeed(workspace::cargo().args(["bench", "--package", "qfr-benches", "--bench", "crates"]))?;
    }
    Ok(())
}

fn cpu_name() -> String {
    let info = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let field = |name: &str| {
        info.lines()
            .filter_map(|line| line.split_once(':'))
            .find(|(key, _)| key.trim() == name)
            .map(|(_, value)| value.trim())
    };
    match (field("model name"), field("cpu family"), field("model")) {
        (Some(name), Some(family), Some(model)) => format!("{name} (family {family}, model {model})"),
        _ => std::env::consts::ARCH.to_owned(),
    }
}
