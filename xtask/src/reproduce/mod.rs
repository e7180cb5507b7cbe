//! `cargo xtask reproduce`: the figures and table of Schindl and Branson's paper, through the
//! public API of `qfr` alone. `docs/paper.md` discusses the results.

mod chart;
mod estimator;
mod figure1;
mod figure2;
mod figure3;
mod files;
mod mentoring;
mod outcome_model;
mod rule;
mod synthetic;
mod table2;

use std::path::PathBuf;

use anyhow::Result;

use mentoring::Mentoring;

/// The paper's number of repetitions, and one that takes about a minute.
const FULL_REPETITIONS: usize = 10_000;
const QUICK_REPETITIONS: usize = 200;

/// Reproduces the paper's figures and table, each as a CSV and an SVG.
#[derive(clap::Args)]
pub struct Options {
    /// Use 200 repetitions for Figures 1 and 2, not the paper's 10,000
    #[arg(long)]
    quick: bool,
    /// The folder to write to; files of the same names are replaced
    #[arg(long, value_name = "DIR", default_value = "target/reproduce")]
    out: PathBuf,
    /// DataMentoring.dta from doi:10.7910/DVN/IP98QW, for Figure 3 and Table 2
    #[arg(long, value_name = "FILE")]
    mentoring: Option<PathBuf>,
    /// Keep the cells of Figure 2 that an earlier run finished in the folder, and simulate the rest
    #[arg(long)]
    resume: bool,
}

/// Writes the files, and prints the tables as Markdown.
pub fn run(options: &Options) -> Result<()> {
    let (out, repetitions) = (&options.out, if options.quick { QUICK_REPETITIONS } else { FULL_REPETITIONS });
    // A wrong file should fail now, not after the simulation.
    let mentoring = options.mentoring.as_deref().map(Mentoring::read).transpose()?;
    let saved_points = if options.resume { figure2::load(out)? } else { Vec::new() };

    figure1::write(repetitions, out)?;
    if let Some(mentoring) = mentoring {
        figure3::write(&mentoring.experiment, out)?;
        table2::write(&mentoring, FULL_REPETITIONS, out)?;
    } else {
        eprintln!("Figure 3 and Table 2 are skipped: give --mentoring DataMentoring.dta, from {}", mentoring::DOI);
    }
    figure2::write(&figure2::simulate(repetitions, &saved_points, out)?, out)?;
    eprintln!("Wrote {}", out.display());
    Ok(())
}
