//! `cargo xtask`: the demo, the benchmarks and the studies.

mod reproduce;

use clap::Parser;

#[derive(Parser)]
enum Task {
    /// Reproduces the figures and table of Schindl and Branson's paper.
    Reproduce(reproduce::Options),
}

fn main() -> anyhow::Result<()> {
    match Task::parse() {
        Task::Reproduce(options) => reproduce::run(&options),
    }
}
