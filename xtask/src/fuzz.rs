//! `cargo xtask fuzz`: libFuzzer on the readers of users' files. It needs Linux or macOS, and a C++ compiler.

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
    /// How long to run
    #[arg(long, default_value_t = 600)]
    seconds: u32,
}

pub fn run(options: &Options) -> Result<()> {
    let version = String::from_utf8(Command::new("rustc").arg("-vV").output()?.stdout)?;
    let host = version.lines().find_map(|line| line.strip_prefix("host: ")).context("rustc names no host")?;
    // Naming the target keeps the flags away from build scripts.
    let mut build = workspace::cargo();
    build.args(["build", "--package", "qfr-fuzz", "--features", "libfuzzer", "--target", host]);
    succeed(build.env("RUSTFLAGS", COVERAGE_FLAGS).env("CARGO_INCREMENTAL", "0"))?;

    let folder = workspace::target()?.join("fuzz");
    let corpus = folder.join("corpus");
    fs::create_dir_all(&corpus)?;
    for samples in SAMPLE_FOLDERS {
        add_samples(&workspace::root().join(samples), &corpus)?;
    }
    let mut fuzzer = Command::new(workspace::target()?.join(host).join("debug/readers"));
    fuzzer.arg(&corpus).args(["-timeout=20", "-max_len=8192", "-rss_limit_mb=3000", "-malloc_limit_mb=3000"]);
    succeed(fuzzer.arg(format!("-max_total_time={}", options.seconds)).current_dir(folder))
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
