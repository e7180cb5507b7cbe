//! `cargo xtask samplers`: does the usual analysis find a large effect wherever `assign` gave no warning?

use std::collections::BTreeMap;
use std::fmt::Write;

use anyhow::{Context, Result, ensure};
use qfr::workflow::{self, AssignSettings, Control, InferSettings};
use qfr::{Run, Severity, ThresholdMethod};
use qfr_engine::{DrawPlan, DrawRequest};
use qfr_trials::Dice;
use serde_json::Value;

const UNITS: [usize; 8] = [40, 50, 60, 80, 100, 150, 200, 400];
const ACCEPTS: [f64; 5] = [1e-3, 1e-4, 1e-5, 1e-6, 1e-7];
const COVARIATES: [usize; 6] = [1, 2, 3, 4, 6, 10];
/// The effect, in standard deviations of the outcome's noise.
const EFFECT: f64 = 3.0;

#[derive(Debug, clap::Args)]
pub struct Options {
    /// How many settings to try
    #[arg(long, default_value_t = 40)]
    count: u64,
    /// The seed of the first
    #[arg(long, default_value_t = 0)]
    first: u64,
    /// Analyse only the small trials of two arms whose test would use the chain, and skip calibration. That is far quicker
    #[arg(long)]
    chains_only: bool,
}

/// One trial. Any ten seeds in a row have every acceptance, with pairs and without.
#[derive(Debug)]
struct Setting {
    seed: u64,
    units: usize,
    covariates: usize,
    accept: f64,
    is_paired: bool,
    has_three_arms: bool,
    has_heavy_tails: bool,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Verdict {
    /// `assign` refused the design, or gave the warning with this code.
    Refused,
    Warned(&'static str),
    /// Only chains were wanted, and the test would use none.
    LeftOut,
    /// Every test, drawn by this sampler, has a bounded interval and finds the effect.
    Bounded(String),
    Failed,
}

pub fn run(options: &Options) -> Result<()> {
    let mut counts = BTreeMap::new();
    for seed in options.first..options.first + options.count {
        let setting = Setting::new(seed);
        let (verdict, intervals) = setting.judge(options.chains_only)?;
        println!("{setting:?}: {verdict:?} {intervals:.2?}");
        *counts.entry(verdict).or_insert(0) += 1;
    }
    counts.iter().for_each(|(verdict, count)| println!("{count:>6}  {verdict:?}"));
    ensure!(!counts.contains_key(&Verdict::Failed), "some analyses failed with no warning from assign");
    Ok(())
}

impl Setting {
    fn new(seed: u64) -> Self {
        let mut dice = Dice::new(seed);
        let is_paired = seed % 2 == 1;
        Self {
            seed,
            units: dice.pick(&UNITS),
            covariates: dice.pick(&COVARIATES),
            accept: ACCEPTS[(seed % 5) as usize],
            is_paired,
            has_three_arms: !is_paired && dice.chance(0.3),
            has_heavy_tails: dice.chance(0.3),
        }
    }

    /// The table of units, and each one's outcome under control.
    fn population(&self) -> Result<(String, Vec<f64>)> {
        let mut dice = Dice::new(!self.seed);
        let mut table: String = (0..self.covariates).map(|column| format!(",x{column}")).collect();
        table.insert_str(0, "id,pair");
        let mut outcomes = Vec::new();
        for unit in 0..self.units {
            write!(table, "\n{unit},{}", unit / 2)?;
            let normals: Vec<f64> = (0..self.covariates).map(|_| dice.normal()).collect();
            for &normal in &normals {
                write!(table, ",{}", if self.has_heavy_tails { libm::exp(0.7 * normal) } else { normal })?;
            }
            outcomes.push(normals[0] + dice.normal());
        }
        Ok((table, outcomes))
    }

    /// The verdict, and the randomization intervals behind it.
    fn judge(&self, chains_only: bool) -> Result<(Verdict, Vec<[f64; 2]>)> {
        let control = &Control::default();
        if chains_only && (self.accept > 1e-5 || self.units > 150 || self.has_three_arms) {
            return Ok((Verdict::LeftOut, Vec::new()));
        }
        let folder = tempfile::tempdir()?;
        let [units_file, outcomes_file] = ["units.csv", "outcomes.csv"].map(|name| folder.path().join(name));
        let (table, outcomes) = self.population()?;
        std::fs::write(&units_file, table)?;
        let Ok(assigned) = workflow::assign(units_file, &self.assign_settings(chains_only), control) else {
            return Ok((Verdict::Refused, Vec::new()));
        };
        // Only a warning about the test excuses it.
        let excuses = ["few-assignments", "no-randomization-test"];
        let mut warnings = assigned.notes.diagnostics.iter().filter(|note| note.severity == Severity::Warning);
        if let Some(warning) = warnings.find(|note| excuses.contains(&note.code)) {
            return Ok((Verdict::Warned(warning.code), Vec::new()));
        }
        let plan = assigned.design.choose_draws(&DrawRequest::usual(&assigned.design), &Run::default())?.plan;
        if chains_only && !matches!(plan, Some(DrawPlan::Chain { .. })) {
            return Ok((Verdict::LeftOut, Vec::new()));
        }

        let mut table = String::from("id,y");
        for (unit, (outcome, &arm)) in outcomes.iter().zip(assigned.record.arms()).enumerate() {
            write!(table, "\n{unit},{}", outcome + if arm > 0 { EFFECT } else { 0.0 })?;
        }
        std::fs::write(&outcomes_file, table)?;
        let mut settings = InferSettings::default();
        settings.outcome = vec!["y".into()];
        let inferred = workflow::infer(outcomes_file, Some(assigned.record.into()), &settings, control)?;
        verdict(&serde_json::to_value(inferred)?["outcomes"][0])
    }

    fn assign_settings(&self, chains_only: bool) -> AssignSettings {
        let mut settings = AssignSettings::default();
        settings.seed = Some(self.seed);
        settings.design.units.id = Some("id".into());
        settings.design.units.covariates = vec!["x*".into()];
        settings.design.rule.accept = vec![self.accept];
        settings.design.rule.threshold_method = chains_only.then_some(ThresholdMethod::Asymptotic);
        if self.is_paired {
            settings.design.units.blocks = vec!["pair".into()];
        }
        if self.has_three_arms {
            settings.design.arms.arms = ["control", "a", "b"].map(String::from).into();
        }
        settings
    }
}

/// Judges the JSON of one outcome.
fn verdict(outcome: &Value) -> Result<(Verdict, Vec<[f64; 2]>)> {
    let results = outcome["comparisons"].as_array().map_or(std::slice::from_ref(outcome), Vec::as_slice);
    let mut intervals = Vec::new();
    for result in results {
        let test = &result["randomization"];
        let end = |side: usize| test["interval"][side].as_f64().unwrap_or(f64::NAN);
        intervals.push([end(0), end(1)]);
    }
    if intervals.iter().all(|&[low, high]| low > 0.0 && high.is_finite()) {
        let sampler = results[0]["randomization"]["sampler"].as_str().context("a test names its sampler")?;
        Ok((Verdict::Bounded(sampler.into()), intervals))
    } else {
        Ok((Verdict::Failed, intervals))
    }
}

#[cfg(test)]
mod tests {
    use super::{Setting, Verdict};

    #[test]
    fn a_share_of_the_study_finds_no_failure() {
        let mut settings = Vec::from([2, 3, 9, 12, 18].map(Setting::new));
        settings.push(Setting { units: 100, ..Setting::new(2) });
        let verdicts: Vec<Verdict> = settings.iter().map(|setting| setting.judge(true).unwrap().0).collect();
        assert!(verdicts.contains(&Verdict::Bounded("chain".into())), "{verdicts:?}");
        assert!(verdicts.contains(&Verdict::Warned("no-randomization-test")), "{verdicts:?}");
        assert!(!verdicts.contains(&Verdict::Failed), "{verdicts:?}");
    }
}
