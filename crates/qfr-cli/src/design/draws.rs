use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use qfr::workflow::{DrawsSettings, draws};

use crate::console::write_stdout;
use crate::flags::{RunFlags, SamplerFlags, whole_number};

const EXAMPLES: &str = "Example:
  qfr-design draws trial/design.json --count 10000 --out draws.csv

The file has the ID column and then a column for each draw, as ri2's permutation matrix does. Its
cells are 0 and 1, or the arms' labels. For two arms they are the draws that qfr-infer uses, unless
it lists every assignment.";

#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub struct Options {
    /// The design.json that assign wrote
    #[arg(value_name = "RECORD")]
    design: PathBuf,
    /// How many acceptable assignments to draw [default: 10000, or the whole of a pool]
    #[arg(long, value_name = "M", value_parser = whole_number)]
    count: Option<u64>,
    /// Write every acceptable assignment once, for a design that is small enough
    #[arg(long)]
    all: bool,
    /// The CSV file to write [default: standard output]
    #[arg(long, value_name = "FILE", required_if_eq("json", "true"))]
    out: Option<PathBuf>,
    /// Replace that file if it exists
    #[arg(long)]
    force: bool,
    /// The seed of the draws [default: the record's, on a stream of their own]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    #[command(flatten)]
    sampler: SamplerFlags,
    #[command(flatten)]
    run: RunFlags,
}

pub fn run(options: Options) -> Result<()> {
    let mut settings = DrawsSettings::default();
    settings.count = options.count;
    settings.all = options.all;
    settings.sampler = options.sampler.into();
    settings.seed = options.seed;
    settings.out = options.out;
    settings.force = options.force;
    let drawn = draws(options.design, &settings, &options.run.control())?;
    let Some(path) = &settings.out else { return write_stdout(|out| drawn.write_csv(out)) };
    options.run.show(&drawn, |drawn| format!("Wrote {drawn}, to {}.", path.display()))
}
