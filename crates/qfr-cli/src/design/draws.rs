use std::io::Write;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Args;
use qfr::io::{Record, check_file, write_assignments, write_file};
use qfr::report::words::count;
use serde_json::json;

use crate::console::{Console, write_stdout};
use crate::flags::{RunFlags, check_not_input, whole_number};
use crate::interrupt::{Interruptible, while_writing};
use crate::load::ROW_COLUMN;

const MOST_DRAWS: u64 = 10_000_000;
const MOST_CELLS: u64 = 4_000_000_000;
const EXAMPLES: &str = "Example:
  qfr-design draws trial/design.json --count 10000 --out draws.csv

The file has the ID column and then a 0/1 column for each draw, as ri2's permutation matrix does.
They are the draws that qfr-infer uses, unless it lists every assignment.";

#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub struct Options {
    /// The design.json that assign wrote
    #[arg(value_name = "RECORD")]
    design: PathBuf,
    /// How many acceptable assignments to draw
    #[arg(long, value_name = "M", default_value_t = 10_000, value_parser = whole_number)]
    count: u64,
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
    run: RunFlags,
}

pub fn run(options: &Options) -> Result<()> {
    let console = Console::start(&options.run)?;
    if let Some(path) = &options.out {
        check_not_input(path, [&options.design])?;
        check_file(path, options.force)?;
    }
    let record = Record::read(&options.design)?;
    let (units, seed) = (record.units(), options.seed.unwrap_or(record.seed()));
    let most = MOST_DRAWS.min(MOST_CELLS / units.ids().len().max(1) as u64);
    ensure!(
        options.count <= most,
        "--count {} is over the limit of {} draws for this many units",
        options.count,
        count(most)
    );

    let pack = |assignment: &[bool]| -> Vec<u8> {
        assignment.chunks(8).map(|arms| arms.iter().rev().fold(0, |byte, &arm| byte << 1 | u8::from(arm))).collect()
    };
    let draws = record.design()?.draws(seed, options.count as usize, &console.run, pack)?;
    let (positions, names): (_, Vec<String>) =
        (units.positions(), (1..=options.count).map(|draw| format!("draw_{draw}")).collect());
    let is_treated =
        |row: usize, draw: usize| draws.values()[draw][positions[row] / 8] >> (positions[row] % 8) & 1 == 1;
    let write = |file: &mut dyn Write| {
        write_assignments(Interruptible(file), units.id_column().unwrap_or(ROW_COLUMN), units.ids(), &names, is_treated)
    };
    let Some(path) = &options.out else { return write_stdout(write) };
    while_writing(|| write_file(path, options.force, write))?;
    console.finish(
        || json!({"draws": options.count, "candidates": draws.candidates(), "seed": seed.to_string()}),
        || {
            format!(
                "Wrote {} acceptable assignments, from {} candidates, to {}.",
                count(options.count),
                count(draws.candidates()),
                path.display()
            )
        },
    )
}
