//! The result of an analysis.

use qfr_engine::{Design, Note};
use qfr_inference::{Alternative, ArmFindings, ArmSummary, Estimand, Findings, Joint};
use qfr_io::ArmNames;
use qfr_report::{AnalysisReport, words};
use serde::Serialize;

use crate::commands::infer::outcomes::ReadOutcome;
use crate::commands::infer::trial::Trial;
use crate::output::summary::seed_as_text;
use crate::{InferSettings, Notes, RuleSummary};

/// The result of [`infer`](crate::infer).
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Inferred {
    /// The number of units randomized.
    pub units: usize,
    /// The number of them outside the control arm.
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
    /// Whether this is the analysis that the record binds. `None` if it binds none.
    pub is_prespecified: Option<bool>,
    /// A sentence for each way in which it is not.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub departures: Vec<String>,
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
    #[serde(skip)]
    names: ArmNames,
    #[serde(skip)]
    found: Found,
    /// For each outcome, its labels if it is ordinal.
    #[serde(skip)]
    levels: Vec<Vec<String>>,
}

/// The findings on each outcome, as the analysis gave them.
#[derive(Debug, Clone)]
pub(crate) enum Found {
    TwoArms(Vec<Findings>),
    MoreArms(Vec<ArmFindings>),
}

/// What was found about one outcome, with the labels that its table used.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct OutcomeResult {
    /// The outcome's name.
    pub name: String,
    /// Its name for a reader, from an analysis file or from the table's variable labels.
    pub label: Option<String>,
    /// The label that counts as 1, if one does.
    pub event: Option<String>,
    /// The arms' labels, with the control first.
    pub arm_labels: Vec<String>,
    /// The outcome in each of them.
    pub by_arm: Vec<ArmSummary>,
    /// Its correlation within clusters, if units share any.
    pub icc: Option<f64>,
    /// The comparisons. Two arms have just one.
    pub comparisons: Vec<ComparisonResult>,
    /// The test that no arm differs from any other, if there are more than two.
    pub joint: Option<Joint>,
    /// Notes on that test. Each comparison has its own.
    pub diagnostics: Vec<Note>,
}

/// One comparison of arms, or one effect of a factorial.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct ComparisonResult {
    /// Its name.
    pub name: String,
    /// The label of its treated side.
    pub treatment: String,
    /// The label of its control side.
    pub control: String,
    /// The recommended p-value, adjusted for this outcome's other comparisons by Holm's method.
    pub adjusted_p_value: f64,
    /// The estimates, intervals and notes.
    pub findings: Findings,
}

impl OutcomeResult {
    /// Its label, or else its name.
    pub(crate) fn title(&self) -> &str {
        self.label.as_deref().unwrap_or(&self.name)
    }
}

impl Found {
    fn labelled(&self, trial: &Trial) -> Vec<OutcomeResult> {
        let comparison = |estimand: Estimand, adjusted_p_value: f64, findings: &Findings| {
            let [name, treatment, control] = words::comparison(estimand, &trial.arm_labels, trial.names.factors());
            ComparisonResult { name, treatment, control, adjusted_p_value, findings: findings.clone() }
        };
        let of_two_arms = |(findings, read): (&Findings, &ReadOutcome)| OutcomeResult {
            name: findings.name.clone(),
            label: read.label.clone(),
            event: read.event.clone(),
            icc: findings.icc,
            arm_labels: trial.arm_labels.clone(),
            by_arm: findings.by_arm.to_vec(),
            comparisons: vec![comparison(Estimand::against_control(2)[0], findings.recommended.p_value, findings)],
            joint: None,
            diagnostics: Vec::new(),
        };
        let of_more_arms = |(findings, read): (&ArmFindings, &ReadOutcome)| OutcomeResult {
            name: findings.name.clone(),
            label: read.label.clone(),
            event: read.event.clone(),
            icc: findings.icc,
            arm_labels: trial.arm_labels.clone(),
            by_arm: findings.by_arm.clone(),
            comparisons: findings
                .comparisons
                .iter()
                .map(|one| comparison(one.estimand, one.adjusted_p_value, &one.findings))
                .collect(),
            joint: Some(findings.joint.clone()),
            diagnostics: findings.diagnostics.clone(),
        };
        match self {
            Self::TwoArms(outcomes) => {
                outcomes.iter().zip(trial.columns.iter().flat_map(|part| &part.outcomes)).map(of_two_arms).collect()
            }
            Self::MoreArms(outcomes) => {
                outcomes.iter().zip(trial.columns.iter().flat_map(|part| &part.outcomes)).map(of_more_arms).collect()
            }
        }
    }
}

impl Inferred {
    pub(crate) fn new(
        trial: Trial,
        settings: &InferSettings,
        (level, seed): (f64, u64),
        found: Found,
        departures: Option<Vec<String>>,
        notes: Notes,
    ) -> Self {
        let base = trial.design.experiment().base();
        let outcomes = found.labelled(&trial);
        Self {
            units: trial.arms.len(),
            treated: trial.arms.iter().filter(|&&arm| arm > 0).count(),
            blocks: base.block_sizes().len(),
            clusters: base.clusters(),
            level,
            null: settings.null,
            alternative: settings.alternative,
            rule: RuleSummary::of(&trial.design),
            rule_on_trust: trial.digest.is_none(),
            digest: trial.digest,
            is_prespecified: departures.as_ref().map(Vec::is_empty),
            departures: departures.unwrap_or_default(),
            seed,
            outcomes,
            notes,
            design: trial.design,
            names: trial.names,
            found,
            levels: trial.columns.into_iter().flat_map(|part| part.outcomes).map(|outcome| outcome.levels).collect(),
        }
    }

    /// The HTML report.
    pub fn report(&self) -> String {
        let mut report = match &self.found {
            Found::TwoArms(findings) => AnalysisReport::new(&self.design, findings),
            Found::MoreArms(findings) => AnalysisReport::of_arms(&self.design, findings),
        };
        let labels = &self.outcomes[0].arm_labels;
        if labels != ArmNames::default().labels() {
            report = report.arms(labels, self.names.factors());
        }
        let titles: Vec<String> = self.outcomes.iter().map(|outcome| outcome.title().to_owned()).collect();
        report = report.notes(&self.notes.notes).levels(&self.levels).titles(&titles);
        if let Some(is_prespecified) = self.is_prespecified {
            report = report.prespecified(is_prespecified);
        }
        match &self.digest {
            Some(digest) => report.digest(digest).render(),
            None => report.on_trust().render(),
        }
    }
}
