//! `cargo xtask fuzz`: feeds damaged files to the readers of users' files.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};

use crate::workspace::{self, succeed};

/// Makes the compiler report which branches an input reached. These flags work on stable Rust.
const COVERAGE_FLAGS: &str = "-Cpasses=sancov-module -Cllvm-args=-sanitizer-coverage-level=3 \
    -Cllvm-args=-sanitizer-coverage-inline-8bit-counters -Cllvm-args=-sanitizer-coverage-pc-table \
    -Cllvm-args=-sanitizer-coverage-trace-compares -Coverflow-checks=on -Copt-level=1";
const SAMPLE_FOLDERS: [&str; 3] = ["tests/cases", "tests/records", "crates/qfr-io/tests/fixtures"];

#[derive(Debug, clap::Args)]
pub struct Options {
    /// How many damaged copies of the sample files to try
    #[arg(long, default_value_t = 200_000, conflicts_with = "seconds")]
    inputs: u64,
    /// The number of the first copy, from which its damage follows
    #[arg(long, default_value_t = 0, conflicts_with = "seconds")]
    first: u64,
    /// Run libFuzzer for this long instead. It follows the code that an input reaches, but is far slower, and needs
    /// Linux or macOS and a C++ compiler
    #[arg(long)]
    seconds: Option<u32>,
}

pub fn run(options: &Options) -> Result<()> {
    let folder = workspace::target()?.join("fuzz");
    // libFuzzer adds to its folder, which would change what a copy's number stands for.
    let corpus = folder.join(if options.seconds.is_some() { "corpus" } else { "samples" });
    fs::create_dir_all(&corpus)?;
    for samples in SAMPLE_FOLDERS {
        add_samples(&workspace::root().join(samples), &corpus)?;
    }
    if let Some(seconds) = options.seconds {
        return run_libfuzzer(&folder, &corpus, seconds);
    }
    // The development profile checks every sum for overflow.
    let mut mutate = workspace::cargo();
    mutate.args(["run", "--package", "qfr-fuzz", "--bin", "mutate", "--"]).arg(corpus);
    succeed(mutate.args([options.first, options.inputs].map(|number| number.to_string())))
        .with_context(|| format!("the last input is {}", folder.join("input").display()))
}

fn run_libfuzzer(folder: &Path, corpus: &Path, seconds: u32) -> Result<()> {
    let version = String::from_utf8(Command::new("rustc").arg("-vV").output()?.stdout)?;
    let host = version.lines().find_map(|line| line.strip_prefix("host: ")).context("rustc names no host")?;
    // Naming the target keeps the flags away from build scripts.
    let mut build = workspace::cargo();
    build.args(["build", "--package", "qfr-fuzz", "--bin", "readers", "--features", "libfuzzer", "--target", host]);
    succeed(build.env("RUSTFLAGS", COVERAGE_FLAGS).env("CARGO_INCREMENTAL", "0"))?;

    let mut fuzzer = Command::new(workspace::target()?.join(host).join("debug/readers"));
    fuzzer.arg(corpus).args(["-timeout=20", "-max_len=8192", "-rss_limit_mb=3000", "-malloc_limit_mb=3000"]);
    succeed(fuzzer.arg(format!("-max_total_time={seconds}")).current_dir(folder))
}

fn add_samples(folder: &Path, corpus: &Path) -> Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        if entry.file_type()?.is_dir() {
            add_samples(&entry.path(), corpus)?;
        } else {
            let parent = folder.file_name().unwrap_or_default();
            fs::copy(entry.path(), corpus.join(format!("{}-{}", parent.display(), entry.file_name().display())))?;
        }
    }
    Ok(())
}
