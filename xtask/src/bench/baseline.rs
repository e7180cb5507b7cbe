//! Runs benches/baseline.py in an environment of its own.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, bail};

use crate::workspace::{self, succeed};

const SECONDS: f64 = 1.0;
/// Large enough that glibc keeps the memory that NumPy frees.
const KEPT_BYTES: &str = "1000000000";

pub struct Baseline {
    python: PathBuf,
    pub version: String,
}

impl Baseline {
    pub fn set_up(folder: &Path) -> Result<Self> {
        let environment = folder.join("venv");
        let python = environment.join(if cfg!(windows) { "Scripts/python" } else { "bin/python" });
        let version = || output(Command::new(&python).args(["-c", "import numpy; print(numpy.__version__)"]));
        if version().is_err() {
            let create = |name| {
                Command::new(name)
                    .args(["-m", "venv"])
                    .arg(&environment)
                    .output()
                    .is_ok_and(|done| done.status.success())
            };
            if !["python3", "python"].into_iter().any(create) {
                bail!("Python with its venv module was not found");
            }
            succeed(Command::new(&python).args([
                "-m",
                "pip",
                "install",
                "--quiet",
                "--disable-pip-version-check",
                "numpy",
            ]))?;
        }
        Ok(Self { version: version()?, python })
    }

    /// Candidates a second on one core, with equal arms.
    pub fn rate(&self, units: usize, columns: usize, arms: usize, threshold: f64) -> Result<f64> {
        let mut command = Command::new(&self.python);
        command.arg(workspace::root().join("benches/baseline.py"));
        command
            .args([units, columns, arms].map(|count| count.to_string()))
            .args([threshold, SECONDS].map(|value| value.to_string()));
        // NumPy gets one thread, and the best kernel that its own OpenBLAS knows.
        command.env("OPENBLAS_NUM_THREADS", "1").env_remove("OPENBLAS_CORETYPE").env_remove("OPENBLAS_L2_SIZE");
        command.env("MALLOC_TRIM_THRESHOLD_", KEPT_BYTES).env("MALLOC_MMAP_THRESHOLD_", KEPT_BYTES);
        Ok(output(&mut command)?.split(' ').next().context("the baseline printed nothing")?.parse()?)
    }
}

fn output(command: &mut Command) -> Result<String> {
    let output = command.output()?;
    anyhow::ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    Ok(String::from_utf8(output.stdout)?.trim().to_owned())
}
