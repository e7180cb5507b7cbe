//! Takes a generated trial through every command, and judges what they print.

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

use crate::{Dice, Trial, Values};

/// The refusals that are right for a design that cannot exist, by a phrase of their message.
const IMPOSSIBLE: [&str; 3] = ["all that this design allows", "there is nothing to balance", "meets --caliper"];

/// Fields that may hold `null`: an unbounded end, or something that does not apply. JSON has no
/// NaN, so a `null` anywhere else is one.
const NULLABLE: [&str; 15] = [
    "is_prespecified",
    "components",
    "components_rule",
    "detectable_effect",
    "effective_rank",
    "event",
    "icc",
    "inference_seconds",
    "interval",
    "interval_error",
    "sd",
    "subgroup_difference",
    "threshold",
    "threshold_method",
    "treatment_chance",
];

/// The two programs to try.
#[derive(Debug, Clone)]
pub struct Commands {
    /// The path of `qfr-design`.
    pub design: PathBuf,
    /// The path of `qfr-infer`.
    pub infer: PathBuf,
}

/// How a trial ended, when nothing went wrong.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    /// Every command succeeded.
    Analysed,
    /// The design is impossible, and `assign` refused it with this phrase.
    Refused(&'static str),
}

impl Commands {
    /// Runs `compare`, `plan`, `assign`, `verify` and `qfr-infer` on `trial`.
    ///
    /// # Errors
    /// A description of the first command that failed without good cause, or printed NaN.
    pub fn try_trial(&self, trial: &Trial) -> Result<Verdict, String> {
        let folder = tempfile::tempdir().map_err(|cause| cause.to_string())?;
        std::fs::write(folder.path().join("units.csv"), trial.csv()).map_err(|cause| cause.to_string())?;
        let design = |line: String| run(&self.design, &line, folder.path(), trial.seed);

        let mut dice = Dice::new(!trial.seed);
        let table = table_flags(trial, &mut dice) + &arm_flags(trial);
        let is_two_arms = table.contains("--share ");
        let accept = dice.pick(&[0.3, 0.1, 0.1, 0.05, 0.01]);
        let criterion = dice.pick(&["euclidean", "euclidean", "mahalanobis", "ridge", "pca", "squared-euclidean"]);
        let rule = match trial.seed % 16 {
            3 => format!("--criterion {criterion} --best-of {}", (1.0 / accept) as u64),
            7 => format!("--criterion max-t --accept {accept}"),
            11 => format!("--criterion {criterion} --accept 0.5 --caliper 1.5"),
            _ => format!("--criterion {criterion} --accept {accept}"),
        };
        let can_walk = !rule.contains("--best-of");

        let compared = design(format!("compare {table} --accept 0.2"))?;
        let planned = design(format!("plan {table} {rule} --effect 0.5"))?;
        let sampler = if dice.chance(0.1) && can_walk { " --sampler chain" } else { "" };
        let assigned = design(format!("assign {table} {rule}{sampler} --out trial"))?;
        if assigned != Verdict::Analysed {
            return Ok(assigned);
        }
        let verified = design("verify trial/design.json --data units.csv --assignment trial/assignment.csv".into())?;
        let analysis = "--outcome y --missing-outcomes drop --draws 199 --report analysis.html";
        let sampler = if dice.chance(0.25) && can_walk { " --sampler chain" } else { "" };
        let further = if trial.seed % 4 == 1 { " --by group --received took --table results.csv" } else { "" };
        let line = format!(
            "units.csv --design trial/design.json {analysis}{sampler}{}",
            if is_two_arms { further } else { "" }
        );
        let analysed = run(&self.infer, &line, folder.path(), trial.seed)?;
        if [compared, planned, verified, analysed] != [Verdict::Analysed; 4] {
            return Err(format!("trial {}: assign accepted what another command refused", trial.seed));
        }
        for page in ["trial/report.html", "analysis.html"] {
            let text = std::fs::read_to_string(folder.path().join(page)).map_err(|cause| cause.to_string())?;
            if text.contains("NaN") {
                return Err(format!("trial {}: {page} holds NaN", trial.seed));
            }
        }
        Ok(Verdict::Analysed)
    }
}

fn table_flags(trial: &Trial, dice: &mut Dice) -> String {
    let mut flags = format!("units.csv --id id --covariates x* --seed {}", trial.seed);
    for column in trial.columns.iter().filter(|column| matches!(column.values, Values::Levels(_))) {
        flags += &format!(" --categorical {}", column.name);
    }
    if trial.blocks.is_some() {
        flags += " --blocks block";
    }
    if trial.clusters.is_some() {
        flags += " --clusters cluster";
    }
    if dice.chance(0.2) {
        flags += " --missing mean";
    }
    flags
}

/// One trial in five that is large enough has more than two arms.
fn arm_flags(trial: &Trial) -> String {
    let randomized = trial.cluster_labels().last().map_or(0, |last| last + 1);
    match trial.seed % 15 {
        0 if randomized >= 12 => " --arms a,b,c".into(),
        5 if randomized >= 30 => " --arms a,b,c,d --shares 3,2,1,1".into(),
        10 if randomized >= 16 => " --factors f,g".into(),
        _ => format!(" --share {}", trial.share),
    }
}

fn run(program: &Path, line: &str, folder: &Path, seed: u64) -> Result<Verdict, String> {
    let failure = |problem: &str| format!("trial {seed}: {line}\n{problem}");
    let mut command = Command::new(program);
    command.args(line.split(' ')).args(["--json", "--threads", "1"]).current_dir(folder);
    let output = command.output().map_err(|cause| failure(&cause.to_string()))?;
    let said = String::from_utf8_lossy(&output.stderr);
    if !output.status.success() {
        let error = said.lines().find(|line| line.starts_with("error: ")).unwrap_or_default();
        let phrase = IMPOSSIBLE.into_iter().find(|phrase| error.contains(phrase));
        return phrase.map(Verdict::Refused).ok_or_else(|| failure(&said));
    }
    let printed = String::from_utf8_lossy(&output.stdout);
    if ["NaN", "did not converge"].iter().any(|fault| printed.contains(fault) || said.contains(fault)) {
        return Err(failure(&format!("{said}{printed}")));
    }
    let json: Value = serde_json::from_str(&printed).map_err(|cause| failure(&cause.to_string()))?;
    match stray_null("", &json) {
        Some(field) => Err(failure(&format!("{field} is not a number"))),
        None => Ok(Verdict::Analysed),
    }
}

/// The name of a field that holds `null` and should not.
fn stray_null<'a>(name: &'a str, value: &'a Value) -> Option<&'a str> {
    match value {
        Value::Null if !NULLABLE.contains(&name) => Some(name),
        Value::Array(items) => items.iter().find_map(|item| stray_null(name, item)),
        Value::Object(fields) => {
            // Only a ratio or a complier effect may lack its estimate.
            let may_lack_estimate = name.ends_with("_ratio") || name == "complier";
            // A recommended result has a standard error if it makes any claim for large samples.
            let may_lack_error =
                fields.get("basis").and_then(Value::as_str).is_some_and(|basis| !basis.contains("large samples"));
            let may_lack =
                |field: &str| (field == "estimate" && may_lack_estimate) || (field == "std_error" && may_lack_error);
            // A row of results has only the figures of its kind, and the other fields repeat them.
            fields
                .iter()
                .filter(|(field, _)| !may_lack(field) && *field != "results")
                .find_map(|(name, field)| stray_null(name, field))
        }
        _ => None,
    }
}
