//! Counts each check's errors over the repeats of one setting, and gives the verdict.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::checks::{Check, Finding};

/// The share of errors that a 95% interval or a 5% test may have.
const ALLOWED: f64 = 0.06;
/// A warning excuses more errors if it comes with this share of the results.
const RELIABLE_WARNING: f64 = 0.9;

/// The repeats of one setting so far.
#[derive(Default)]
pub struct Tally {
    /// The repeats that were tried.
    pub repeats: u64,
    /// How many of them qfr refused, by its message.
    pub refusals: BTreeMap<String, u64>,
    /// Each check's record.
    pub scores: BTreeMap<Check, Score>,
}

/// The record of one check.
#[derive(Default)]
pub struct Score {
    /// For each repeat, the results that were given and the errors among them.
    counts: Vec<[f64; 2]>,
    /// The results that were not given.
    pub absent: u64,
    /// The intervals that had no finite width.
    pub unbounded: u64,
    warned: f64,
    unwarned_errors: f64,
    warnings: BTreeMap<&'static str, f64>,
    over_neyman: Vec<f64>,
}

/// What a check or a setting shows, from the best to the worst.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    /// qfr gave no result to judge.
    NoResult,
    /// The errors are at most 6%, within two standard errors.
    Holds,
    /// They are more, and nine results in ten come with a warning.
    Warned,
    /// They are more, with no such warning.
    Fails,
}

impl Tally {
    /// Adds a repeat that qfr analysed.
    pub fn add(&mut self, mut findings: Vec<Finding>) {
        self.repeats += 1;
        findings.sort_by_key(|finding| finding.check);
        for same in findings.chunk_by(|one, other| one.check == other.check) {
            self.scores.entry(same[0].check).or_default().add(same);
        }
    }

    /// Adds a repeat that it refused.
    pub fn refuse(&mut self, message: String) {
        self.repeats += 1;
        *self.refusals.entry(message).or_default() += 1;
    }

    /// The number of repeats that it refused.
    pub fn refused(&self) -> u64 {
        self.refusals.values().sum()
    }

    /// The worst of the checks' verdicts.
    pub fn verdict(&self) -> Verdict {
        self.scores.values().map(Score::verdict).max().unwrap_or(Verdict::NoResult)
    }
}

impl Score {
    fn add(&mut self, findings: &[Finding]) {
        let [mut results, mut errors] = [0.0; 2];
        for finding in findings {
            let Some(is_error) = finding.is_error else {
                self.absent += 1;
                continue;
            };
            results += 1.0;
            errors += f64::from(is_error);
            self.unbounded += u64::from(finding.width == Some(f64::INFINITY));
            self.over_neyman.extend(finding.over_neyman.filter(|ratio| !ratio.is_nan()));
            self.warned += f64::from(!finding.warnings.is_empty());
            self.unwarned_errors += f64::from(is_error && finding.warnings.is_empty());
            let mut codes = finding.warnings.clone();
            codes.sort_unstable();
            codes.dedup();
            codes.into_iter().for_each(|code| *self.warnings.entry(code).or_default() += 1.0);
        }
        self.counts.push([results, errors]);
    }

    /// The number of results that were given.
    pub fn results(&self) -> f64 {
        self.counts.iter().map(|[results, _]| results).sum()
    }

    /// The share of them that were errors.
    pub fn error_rate(&self) -> f64 {
        self.counts.iter().map(|[_, errors]| errors).sum::<f64>() / self.results()
    }

    /// The share that were errors and had no warning.
    pub fn unwarned_error_rate(&self) -> f64 {
        self.unwarned_errors / self.results()
    }

    /// The share that had a warning.
    pub fn warned_share(&self) -> f64 {
        self.warned / self.results()
    }

    /// Whether a warning comes often enough to excuse errors.
    pub fn is_warned(&self) -> bool {
        self.warned_share() >= RELIABLE_WARNING
    }

    /// Each warning's code, and the share that had it.
    pub fn warnings(&self) -> impl Iterator<Item = (&'static str, f64)> {
        self.warnings.iter().map(|(&code, count)| (code, count / self.results()))
    }

    /// The median of the interval's width over that of Neyman's.
    pub fn median_over_neyman(&self) -> Option<f64> {
        let mut ratios = self.over_neyman.clone();
        ratios.sort_by(f64::total_cmp);
        ratios.get(ratios.len() / 2).copied()
    }

    /// The standard error of the error rate, were that truly `rate`.
    ///
    /// The results of one repeat share an assignment, so the binomial variance is multiplied by a design effect: the
    /// variance with each repeat as a cluster, over the binomial one.
    pub fn std_error(&self, rate: f64) -> f64 {
        let (total, observed) = (self.results(), self.error_rate());
        let squares: f64 = self.counts.iter().map(|[results, errors]| (errors - observed * results).powi(2)).sum();
        let design_effect = (squares / (total * observed * (1.0 - observed))).max(1.0);
        (design_effect * rate * (1.0 - rate) / total).sqrt()
    }

    /// By how many standard errors the error rate is above `rate`.
    pub fn excess_over(&self, rate: f64) -> f64 {
        if self.results() == 0.0 { f64::NEG_INFINITY } else { (self.error_rate() - rate) / self.std_error(rate) }
    }

    /// By how many standard errors it is above what is allowed.
    pub fn excess(&self) -> f64 {
        self.excess_over(ALLOWED)
    }

    /// What the check shows.
    pub fn verdict(&self) -> Verdict {
        match self.excess() {
            f64::NEG_INFINITY => Verdict::NoResult,
            ..=2.0 => Verdict::Holds,
            _ if self.is_warned() => Verdict::Warned,
            _ => Verdict::Fails,
        }
    }
}
