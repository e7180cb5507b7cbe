//! Makes tables, and times whole commands on them.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use parquet::data_type::DoubleType;
use parquet::file::{properties::WriterProperties, writer::SerializedFileWriter};
use rand::{SeedableRng, rngs::ChaCha8Rng};
use serde_json::Value;

use crate::workspace;

pub struct Rig {
    commands: PathBuf,
    pub folder: PathBuf,
    /// Each timing is the best of this many, since other work only ever adds time.
    pub passes: usize,
}

pub struct Timing {
    pub seconds: f64,
    pub json: Value,
    /// Peak resident memory, where it was watched and the system tells.
    pub mebibytes: Option<f64>,
}

impl Rig {
    pub fn new(quick: bool) -> Result<Self> {
        let folder = workspace::target()?.join("bench");
        std::fs::create_dir_all(&folder)?;
        Ok(Self { commands: workspace::build_commands()?, folder, passes: if quick { 1 } else { 5 } })
    }

    /// Runs a command line, with `--json --quiet` added, in the rig's folder.
    pub fn time(&self, line: &str, kernel: &str, watch_memory: bool) -> Result<Timing> {
        let (program, arguments) = line.split_once(' ').context("a command has arguments")?;
        let printed = self.folder.join("printed.json");
        let mut command = Command::new(self.commands.join(program));
        command.args(arguments.split_whitespace()).args(["--json", "--quiet"]).env("QFR_KERNEL", kernel);
        command.current_dir(&self.folder).stdout(File::create(&printed)?).stderr(Stdio::inherit());
        let start = Instant::now();
        let (mut child, mut mebibytes) = (command.spawn()?, None);
        while watch_memory && child.try_wait()?.is_none() {
            mebibytes = peak_mebibytes(child.id()).or(mebibytes);
            std::thread::sleep(Duration::from_millis(5));
        }
        ensure!(child.wait()?.success(), "{line} failed");
        Ok(Timing {
            seconds: start.elapsed().as_secs_f64(),
            json: serde_json::from_slice(&std::fs::read(printed)?)?,
            mebibytes,
        })
    }

    /// Independent normal covariates x0…, an outcome y, and columns of pairs and of 20 blocks.
    pub fn write_csv(&self, units: usize, columns: usize) -> Result<String> {
        let name = format!("{units}x{columns}.csv");
        let (values, mut file) =
            (normal_columns(units, columns), BufWriter::new(File::create(self.folder.join(&name))?));
        writeln!(file, "id,pair,block,y{}", (0..columns).map(|column| format!(",x{column}")).collect::<String>())?;
        for unit in 0..units {
            write!(file, "{unit},{},{},{}", unit / 2, unit % 20, values[0][unit] + values[columns][unit])?;
            values[..columns].iter().try_for_each(|column| write!(file, ",{}", column[unit]))?;
            writeln!(file)?;
        }
        file.flush()?;
        Ok(name)
    }

    /// The same IDs and covariates.
    pub fn write_parquet(&self, units: usize, columns: usize) -> Result<String> {
        let name = format!("{units}x{columns}.parquet");
        let fields: String = (0..columns).map(|column| format!("required double x{column}; ")).collect();
        let schema =
            parquet::schema::parser::parse_message_type(&format!("message units {{ {fields} required double id; }}"))?;
        let properties = WriterProperties::builder().set_compression(parquet::basic::Compression::SNAPPY).build();
        let mut writer =
            SerializedFileWriter::new(File::create(self.folder.join(&name))?, Arc::new(schema), Arc::new(properties))?;
        let (mut values, mut group) = (normal_columns(units, columns), writer.next_row_group()?);
        values[columns] = (0..units).map(|unit| unit as f64).collect();
        for column in values {
            let mut target = group.next_column()?.context("the schema has this column")?;
            target.typed::<DoubleType>().write_batch(&column, None, None)?;
            target.close()?;
        }
        group.close()?;
        writer.close()?;
        Ok(name)
    }
}

/// One more than `columns`, the last for noise.
fn normal_columns(units: usize, columns: usize) -> Vec<Vec<f64>> {
    let (mut rng, mut values) = (ChaCha8Rng::seed_from_u64(1), vec![vec![0.0; units]; columns + 1]);
    values.iter_mut().for_each(|column| qfr::fill_standard_normal(&mut rng, column));
    values
}

fn peak_mebibytes(process: u32) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let kibibytes: f64 =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.split_whitespace().next()?.parse().ok()?;
    Some(kibibytes / 1024.0)
}
