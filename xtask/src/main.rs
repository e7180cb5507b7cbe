//! `cargo xtask`: the demo, the benchmarks and the studies.

mod bench;
mod coverage;
mod demo;
mod fuzz;
mod portability;
mod reproduce;
mod samplers;
mod trials;
mod workspace;

use clap::Parser;

/// The demo, the benchmarks and the studies
#[derive(Parser)]
#[command(name = "cargo xtask", bin_name = "cargo xtask")]
enum Task {
    /// Design and analyse a trial of 445 real units, printing each command
    Demo,
    /// Time the commands against NumPy, and each crate's hot path
    Bench(bench::Options),
    /// Simulate how often the 95% intervals cover
    Coverage(coverage::Options),
    /// Redraw the paper's figures and table
    Reproduce(reproduce::Options),
    /// Take thousands of generated trials through every command
    Trials(trials::Options),
    /// Check that strict rules on small trials still give bounded intervals
    Samplers(samplers::Options),
    /// Feed damaged files to the readers
    Fuzz(fuzz::Options),
    /// Check the pinned results on emulated 64-bit ARM, and type-check for Windows and macOS
    Portability(portability::Options),
}

fn main() -> std::process::ExitCode {
    qfr::keep_solver_to_one_thread();
    let result = match Task::parse() {
        Task::Demo => demo::run(),
        Task::Bench(options) => bench::run(&options),
        Task::Coverage(options) => coverage::run(&options),
        Task::Reproduce(options) => reproduce::run(&options),
        Task::Trials(options) => trials::run(&options),
        Task::Samplers(options) => samplers::run(&options),
        Task::Fuzz(options) => fuzz::run(&options),
        Task::Portability(options) => portability::run(&options),
    };
    let Err(error) = result else { return std::process::ExitCode::SUCCESS };
    eprintln!("error: {error:#}");
    std::process::ExitCode::FAILURE
}
