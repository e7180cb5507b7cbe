//! The result of an analysis, and its shape in JSON.

use qfr_engine::{Design, Note};
use qfr_inference::{Alternative, ArmSummary, Asymptotic, Estimate, Findings, Randomization, Recommended};
use qfr_report::AnalysisReport;
use serde::{Serialize, Serializer};

use crate::summary::seed_as_text;
use crate::trial::Trial;
use crate::{InferSettings, Notes, RuleSummary};

/// The result of [`infer`](crate::infer).
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Inferred {
    /// The number of units randomized.
    pub units: usize,
    /// The number of them treated.
    pub treated: usize,
    /// The number of blocks, which is 1 if there are none.
    pub blocks: usize,
    /// The number of clusters, which is that of the units if there are none.
    pub clusters: usize,
    /// The confidence level.
    pub level: f64,
    /// The effect that every p-value tests.
    pub null: f64,
    /// The alternative to it.
    pub alternative: Alternative,
    /// The rule.
    #[serde(flatten)]
    pub rule: RuleSummary,
    /// Whether the rule was stated, and not read from a record.
    pub rule_on_trust: bool,
    /// The record's fingerprint.
    pub digest: Option<String>,
    /// The seed of the draws.
    #[serde(serialize_with = "seed_as_text")]
    pub seed: u64,
    /// What was found about each outcome.
    pub outcomes: Vec<OutcomeResult>,
    /// What the user should know about the trial as a whole. Each outcome has its own notes too.
    #[serde(flatten)]
    pub notes: Notes,
    /// The design.
    #[serde(skip)]
    pub design: Design,
}

/// What was found about one outcome, with the labels that its table used.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct OutcomeResult {
    /// The estimates, intervals and notes.
    pub findings: Findings,
    /// The label that counts as 1, if one does.
    pub event: Option<String>,
    /// The labels of the control and the treated arm.
    pub arm_labels: [String; 2],
}

impl Inferred {
    pub(crate) fn new(
        trial: Trial,
        settings: &InferSettings,
        level: f64,
        seed: u64,
        findings: Vec<Findings>,
        notes: Notes,
    ) -> Self {
        let base = trial.design.experiment().base();
        let outcome = |(findings, event)| OutcomeResult { findings, event, arm_labels: trial.arm_labels.clone() };
        Self {
            units: trial.assignment.len(),
            treated: trial.assignment.iter().filter(|&&treated| treated).count(),
            blocks: base.block_sizes().len(),
            clusters: base.clusters(),
            level,
            null: settings.null,
            alternative: settings.alternative,
            rule: RuleSummary::of(&trial.design),
            rule_on_trust: trial.digest.is_none(),
            digest: trial.digest,
            seed,
            outcomes: findings.into_iter().zip(trial.events).map(outcome).collect(),
            notes,
            design: trial.design,
        }
    }

    /// The HTML report.
    pub fn report(&self) -> String {
        let findings: Vec<Findings> = self.outcomes.iter().map(|outcome| outcome.findings.clone()).collect();
        let report = AnalysisReport::new(&self.design, &findings).notes(&self.notes.notes);
        match &self.digest {
            Some(digest) => report.digest(digest).render(),
            None => report.render(),
        }
    }
}

#[derive(Serialize)]
struct OutcomeJson<'a> {
    name: &'a str,
    event: Option<&'a str>,
    estimate: f64,
    observed: CountsJson,
    missing: CountsJson,
    by_arm: Vec<ArmJson<'a>>,
    recommended: &'a Recommended,
    #[serde(skip_serializing_if = "Option::is_none")]
    neyman: Option<&'a Estimate>,
    #[serde(skip_serializing_if = "Option::is_none")]
    adjusted: Option<&'a Estimate>,
    #[serde(skip_serializing_if = "Option::is_none")]
    asymptotic: Option<AsymptoticJson<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    randomization: Option<&'a Randomization>,
    notes: &'a [String],
    diagnostics: &'a [Note],
}

#[derive(Serialize)]
struct CountsJson {
    treated: usize,
    control: usize,
}

#[derive(Serialize)]
struct ArmJson<'a> {
    arm: &'a str,
    #[serde(flatten)]
    summary: &'a ArmSummary,
}

#[derive(Serialize)]
struct AsymptoticJson<'a> {
    estimate: f64,
    #[serde(flatten)]
    law: &'a Asymptotic,
}

impl Serialize for OutcomeResult {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let findings = &self.findings;
        let counts = |[control, treated]: [usize; 2]| CountsJson { treated, control };
        let json = OutcomeJson {
            name: &findings.name,
            event: self.event.as_deref(),
            estimate: findings.estimate,
            observed: counts(findings.observed),
            missing: counts(findings.missing),
            by_arm: self
                .arm_labels
                .iter()
                .zip(&findings.by_arm)
                .map(|(arm, summary)| ArmJson { arm, summary })
                .collect(),
            recommended: &findings.recommended,
            neyman: findings.neyman.as_ref(),
            adjusted: findings.adjusted.as_ref(),
            asymptotic: findings.asymptotic.as_ref().map(|law| AsymptoticJson { estimate: findings.estimate, law }),
            randomization: findings.randomization.as_ref(),
            notes: &findings.notes,
            diagnostics: &findings.diagnostics,
        };
        json.serialize(serializer)
    }
}
