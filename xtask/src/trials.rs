//! `cargo xtask trials`: thousands of realistic trials through every command.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use qfr_trials::{Commands, Trial};
use rayon::prelude::*;

use crate::workspace;

#[derive(Debug, clap::Args)]
pub struct Options {
    /// How many trials to generate
    #[arg(long, default_value_t = 5000)]
    count: u64,
    /// The seed of the first
    #[arg(long, default_value_t = 0)]
    first: u64,
}

pub fn run(options: &Options) -> Result<()> {
    // Copies, so that a build in the meantime cannot change the programs under test.
    let (built, folder) = (workspace::build_commands()?, tempfile::tempdir()?);
    let copy = |name: &str| {
        let name = format!("{name}{}", std::env::consts::EXE_SUFFIX);
        std::fs::copy(built.join(&name), folder.path().join(&name)).map(|_| folder.path().join(name))
    };
    let commands = Commands { design: copy("qfr-design")?, infer: copy("qfr-infer")? };

    let seeds = options.first..options.first + options.count;
    let attempt = |seed| commands.try_trial(&Trial::new(seed)).inspect_err(|failure| eprintln!("{failure}")).ok();
    let verdicts: Vec<_> = seeds.into_par_iter().map(attempt).collect();
    let mut counts = BTreeMap::new();
    for verdict in verdicts.iter().flatten() {
        *counts.entry(verdict).or_insert(0) += 1;
    }
    counts.iter().for_each(|(verdict, count)| println!("{count:>6}  {verdict:?}"));
    let failures = verdicts.iter().filter(|verdict| verdict.is_none()).count();
    ensure!(failures == 0, "{failures} of {} trials failed", options.count);
    Ok(())
}
