//! Damages small sample files at random, and gives each result to a reader. It needs no special build.
//!
//! The arguments are a folder of samples, the number of the first input, and how many to try. An input depends only
//! on the samples and its number. The file `input` beside that folder always holds the latest, so it survives a crash.

use std::collections::BTreeMap;
use std::error::Error;
use std::fs;
use std::io::{Cursor, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::Duration;

use qfr_fuzz::{TABLE_WAYS, abort_on_own_panics, read_coefficients, read_record, read_table};
use qfr_trials::Dice;
use zip::{CompressionMethod, ZipArchive, ZipWriter, write::SimpleFileOptions};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// Larger samples take longer, and reach no more code.
const LARGEST_SAMPLE: usize = 8192;
const LONGEST_READ: Duration = Duration::from_secs(20);
/// Each format's share of the inputs. The slower readers get fewer.
const FORMATS: [(&str, usize); 8] =
    [("csv", 8), ("txt", 3), ("dta", 8), ("sav", 10), ("zsav", 2), ("parquet", 6), ("json", 2), ("xlsx", 1)];
const NUMBERS: [u32; 10] = [0, 1, 2, 8, 255, 999, 0xffff, 0x7fff_ffff, 0x8000_0000, u32::MAX];
const WORDS: [&str; 24] = [
    ",",
    ";",
    "\t",
    "  ",
    "\n",
    "\r",
    "\"",
    "\\\"",
    "'",
    "NA",
    "-99",
    "1,234",
    "1e999",
    "9/6/2018",
    "2024-01-31 23:59",
    "#NULL!",
    "5%",
    "($3)",
    "Total",
    "é",
    "\u{feff}",
    "\u{202e}",
    "null",
    "99999999999999999999",
];

struct Sample {
    bytes: Vec<u8>,
    /// The ways in which the sample is accepted before any damage. Those reach the most code.
    ways: Vec<usize>,
}

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [folder, first, count] = &arguments[..] else {
        return Err("expected a folder, a first number and a count".into());
    };
    let formats: Vec<&str> = FORMATS.iter().flat_map(|&(format, share)| vec![format; share]).collect();
    let input = Path::new(folder).with_file_name("input");
    abort_on_own_panics();
    let samples = samples_by_format(Path::new(folder), &input)?;
    let (progress, watched) = channel();
    std::thread::spawn(move || abort_on_silence(&watched));

    // For each format, the inputs that were tried and those that were accepted.
    let mut tallies = BTreeMap::<&str, [u64; 2]>::new();
    for number in (first.parse::<u64>()?..).take(count.parse()?) {
        progress.send(number)?;
        let mut dice = Dice::new(number);
        let format = dice.pick(&formats);
        let own = samples.get(format).ok_or_else(|| format!("there is no .{format} sample"))?;
        let Sample { bytes: sample, ways } = &own[dice.between(0, own.len() - 1)];
        fs::write(
            &input,
            if format == "xlsx" { damaged_workbook(sample, &mut dice)? } else { damaged(sample, &mut dice) },
        )?;
        let is_accepted = match format {
            "json" => read_record(&input),
            _ if dice.chance(0.05) => read_coefficients(&input),
            _ if !ways.is_empty() && dice.chance(0.85) => read_table(&input, dice.pick(ways)),
            _ => read_table(&input, dice.between(0, TABLE_WAYS - 1)),
        };
        let tally = tallies.entry(format).or_default();
        tally[0] += 1;
        tally[1] += u64::from(is_accepted);
    }
    for (format, [tried, accepted]) in tallies {
        println!("{format}: {tried} inputs, of which {accepted} were accepted and the rest refused");
    }
    Ok(())
}

fn abort_on_silence(progress: &Receiver<u64>) {
    let mut latest = 0;
    loop {
        match progress.recv_timeout(LONGEST_READ) {
            Ok(number) => latest = number,
            Err(RecvTimeoutError::Disconnected) => return,
            Err(RecvTimeoutError::Timeout) => {
                eprintln!("input {latest} hangs");
                std::process::abort();
            }
        }
    }
}

fn samples_by_format(folder: &Path, input: &Path) -> Result<BTreeMap<String, Vec<Sample>>> {
    let mut paths = fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<Result<Vec<PathBuf>>>()?;
    paths.sort();
    let mut samples = BTreeMap::<_, Vec<_>>::new();
    for path in paths {
        let format = path.extension().unwrap_or_default().to_string_lossy().into_owned();
        let mut bytes = fs::read(&path)?;
        if format == "csv" {
            bytes = bytes.split_inclusive(|&byte| byte == b'\n').take(10).flatten().copied().collect();
        }
        if bytes.len() <= LARGEST_SAMPLE {
            fs::write(input, &bytes)?;
            let ways = (0..TABLE_WAYS).filter(|&way| read_table(input, way)).collect();
            samples.entry(format).or_default().push(Sample { bytes, ways });
        }
    }
    Ok(samples)
}

/// `sample` with up to four changes. Most keep its length, since binary formats are soon refused otherwise.
fn damaged(sample: &[u8], dice: &mut Dice) -> Vec<u8> {
    let mut bytes = sample.to_vec();
    for _ in 0..dice.pick(&[1, 1, 1, 2, 2, 4]) {
        let Some(last) = bytes.len().checked_sub(1) else { break };
        let start = dice.between(0, last);
        let (start, removed, new) = match dice.between(0, 11) {
            0..=2 => (start, 1, vec![bytes[start] ^ (1 << dice.between(0, 7))]),
            3 | 4 => (start, 1, vec![dice.between(0, 255) as u8]),
            5 => (start, 4, dice.pick(&NUMBERS).to_le_bytes().to_vec()),
            6 => (start - start % 4, 4, dice.pick(&NUMBERS).to_le_bytes().to_vec()),
            7 | 8 => (start, dice.between(0, 2), dice.pick(&WORDS).into()),
            9 => {
                let copied: Vec<u8> =
                    bytes[dice.between(0, last)..].iter().copied().take(dice.between(1, 32)).collect();
                (start, copied.len(), copied)
            }
            10 => (start, dice.between(1, 16), Vec::new()),
            _ => (start, bytes.len(), Vec::new()),
        };
        bytes.splice(start..(start + removed).min(last + 1), new);
    }
    bytes
}

/// A checksum guards each file in a workbook. So one is usually damaged unpacked, and the archive is made again.
fn damaged_workbook(sample: &[u8], dice: &mut Dice) -> Result<Vec<u8>> {
    let archive = ZipArchive::new(Cursor::new(sample)).ok().filter(|_| dice.chance(0.8));
    let Some(mut archive) = archive else { return Ok(damaged(sample, dice)) };
    let mut writer = ZipWriter::new(Cursor::new(Vec::new()));
    for index in 0..archive.len() {
        let Ok(mut member) = archive.by_index(index) else { return Ok(damaged(sample, dice)) };
        let name = String::from_utf8_lossy(member.name_raw()).into_owned();
        if name.contains("theme") || name.starts_with("docProps") {
            continue;
        }
        let mut content = Vec::new();
        member.read_to_end(&mut content)?;
        let is_damaged = dice.chance(if name.contains("worksheets") { 0.7 } else { 0.05 });
        writer.start_file(name, SimpleFileOptions::default().compression_method(CompressionMethod::Stored))?;
        writer.write_all(&if is_damaged { damaged(&content, dice) } else { content })?;
    }
    Ok(writer.finish()?.into_inner())
}
