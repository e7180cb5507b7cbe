use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

pub const COVARIATES: &str = "--covariates age,educ,black,hisp,marr,nodegree,re74,re75";

pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// A scratch folder that starts with the example tables.
pub struct Desk(TempDir);

impl Desk {
    pub fn new() -> Self {
        let desk = Self(TempDir::new().unwrap());
        for entry in std::fs::read_dir(root().join("docs/examples")).unwrap().map(Result::unwrap) {
            std::fs::copy(entry.path(), desk.0.path().join(entry.file_name())).unwrap();
        }
        desk
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn write(&self, name: &str, text: &str) {
        std::fs::write(self.path(name), text).unwrap();
    }

    /// Words are split at spaces, and lose any single quotes. `QFR_BIN` names a folder of installed
    /// commands to run instead.
    pub fn command(&self, line: &str) -> Command {
        let mut words = line.split_whitespace().map(|word| word.trim_matches('\''));
        let name = words.next().unwrap();
        let built = if name == "qfr-infer" {
            env!("CARGO_BIN_EXE_infer-under-test")
        } else {
            env!("CARGO_BIN_EXE_design-under-test")
        };
        let mut command =
            Command::new(std::env::var_os("QFR_BIN").map_or(built.into(), |folder| Path::new(&folder).join(name)));
        command.args(words).current_dir(self.0.path());
        command
    }

    #[track_caller]
    pub fn run(&self, line: &str) -> Output {
        let output = self.command(line).output().unwrap();
        assert!(output.status.success(), "{line}\n{}", String::from_utf8_lossy(&output.stderr));
        output
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        serde_json::from_slice(&self.run(&format!("{line} --json")).stdout).unwrap()
    }

    #[track_caller]
    pub fn assert_says(&self, line: &str, code: i32, phrase: &str) {
        let output = self.command(line).output().unwrap();
        let said = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        assert!(output.status.code() == Some(code) && said.contains(phrase), "{line}\n{}\n{said}", output.status);
    }
}

#[track_caller]
pub fn assert_near(found: &Value, expected: f64, tolerance: f64) {
    assert!((found.as_f64().unwrap() - expected).abs() <= tolerance, "{found} is not {expected}");
}
