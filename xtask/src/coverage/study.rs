//! Repeats one setting.

use std::collections::BTreeMap;
use std::time::Instant;

use qfr::workflow::Control;
use qfr_validity::setting::Sampler;
use qfr_validity::{Setting, Tally, Trial};
use serde::Serialize;
use serde_json::Value;

/// With the trial's own assignment these make 120, so a test can have a level of exactly 5%, or a half or third of it.
const DRAWS: u64 = 119;
/// The search doubles a setting's repeats while some check looks bad, up to this many.
const MOST_REPEATS: u64 = 360;
/// A check looks bad if its errors are this many standard errors above 5%. Far enough above, it needs no more repeats.
const SUSPECT: f64 = 1.0;
const CERTAIN: f64 = 6.0;
/// A check with a reliable warning passes either way, so it gets fewer repeats.
const ENOUGH_IF_WARNED: u64 = 240;

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Part {
    Search,
    /// With random numbers that the search did not use.
    Rerun,
}

pub struct Study {
    pub number: u64,
    pub part: Part,
    pub setting: Setting,
    pub tally: Tally,
    /// How often each code occurred among qfr's notes, of any severity.
    pub notes: BTreeMap<String, u64>,
    pub seconds: f64,
}

impl Study {
    /// Repeats the setting in stages, for as long as some check looks bad.
    pub fn search(number: u64, first_repeats: u64) -> Self {
        let mut study = Self::new(number, Part::Search);
        let doubled = |&repeats: &u64| (repeats < MOST_REPEATS).then(|| MOST_REPEATS.min(2 * repeats));
        for repeats in std::iter::successors(Some(first_repeats), doubled) {
            study.repeat_until(repeats);
            let excess = |is_warned: bool| {
                let scores = study.tally.scores.values().filter(|score| score.is_warned() == is_warned);
                scores.map(|score| score.excess_over(0.05)).fold(f64::NEG_INFINITY, f64::max)
            };
            let is_suspect = excess(false) > SUSPECT || (excess(true) > SUSPECT && repeats < ENOUGH_IF_WARNED);
            if !is_suspect || excess(false) > CERTAIN {
                break;
            }
        }
        study
    }

    pub fn rerun(number: u64, repeats: u64) -> Self {
        let mut study = Self::new(number, Part::Rerun);
        study.repeat_until(repeats);
        study
    }

    /// By how many standard errors the worst check with no reliable warning is above the errors allowed.
    pub fn unwarned_excess(&self) -> f64 {
        let unwarned = self.tally.scores.values().filter(|score| !score.is_warned());
        unwarned.map(|score| score.excess()).fold(f64::NEG_INFINITY, f64::max)
    }

    fn new(number: u64, part: Part) -> Self {
        let setting = Setting::numbered(number);
        Self { number, part, setting, tally: Tally::default(), notes: BTreeMap::new(), seconds: 0.0 }
    }

    fn repeat_until(&mut self, repeats: u64) {
        let start = Instant::now();
        // Pools and strict rules take long to design.
        let is_slow = self.setting.sampler == Some(Sampler::Pool) || self.setting.accept < 1e-3;
        let per_population = if is_slow { 60 } else { 30 };
        while self.tally.repeats < repeats {
            let first_seed = (self.number << 32) + ((self.part as u64) << 31) + self.tally.repeats;
            let trial = Trial::new(&self.setting, first_seed, &Control::default().threads(1));
            for seed in first_seed..first_seed + (repeats - self.tally.repeats).min(per_population) {
                match trial.as_ref().map(|trial| trial.repeat(seed, DRAWS)) {
                    Ok(Ok(repeat)) => {
                        self.count_notes(&repeat.result);
                        self.tally.add(repeat.findings);
                    }
                    Ok(Err(refusal)) => self.tally.refuse(refusal.to_string()),
                    Err(refusal) => self.tally.refuse(format!("the design: {refusal}")),
                }
            }
        }
        self.seconds += start.elapsed().as_secs_f64();
    }

    fn count_notes(&mut self, json: &Value) {
        match json {
            Value::Array(entries) => entries.iter().for_each(|entry| self.count_notes(entry)),
            Value::Object(fields) => match fields.get("code").and_then(Value::as_str) {
                Some(code) => *self.notes.entry(code.to_owned()).or_default() += 1,
                None => fields.values().for_each(|field| self.count_notes(field)),
            },
            _ => {}
        }
    }
}
