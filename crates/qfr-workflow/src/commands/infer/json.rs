//! The shape of an outcome in JSON. With two arms, the outcome is itself its one comparison.
//!
//! `results` has every row, of any kind. The other fields are the views that have more detail.

use qfr_engine::Note;
use qfr_inference::{
    ArmSummary, Asymptotic, Attrition, Bounds, Complier, Estimate, ExactTest, Findings, Grouping, Joint, Randomization,
    Ratio, Recommended, ResultRow, Statement, Subgroup, SubgroupDifference,
};
use serde::{Serialize, Serializer};

use crate::{ComparisonResult, OutcomeResult};

#[derive(Serialize)]
struct TwoSides<'a> {
    name: &'a str,
    #[serde(flatten)]
    sides: Option<Sides<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    label: Option<&'a str>,
    event: Option<&'a str>,
    estimand: &'a Statement,
    estimate: f64,
    observed: Counts,
    missing: Counts,
    by_arm: Vec<Arm<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    icc: Option<f64>,
    recommended: &'a Recommended,
    #[serde(skip_serializing_if = "Option::is_none")]
    neyman: Option<&'a Estimate>,
    #[serde(skip_serializing_if = "Option::is_none")]
    adjusted: Option<&'a Estimate>,
    #[serde(skip_serializing_if = "Option::is_none")]
    ancova: Option<&'a Estimate>,
    #[serde(skip_serializing_if = "Option::is_none")]
    asymptotic: Option<AsymptoticWithEstimate<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    randomization: Option<&'a Randomization>,
    #[serde(skip_serializing_if = "Option::is_none")]
    exact_test: Option<&'a ExactTest>,
    #[serde(skip_serializing_if = "Option::is_none")]
    risk_ratio: Option<&'a Ratio>,
    #[serde(skip_serializing_if = "Option::is_none")]
    odds_ratio: Option<&'a Ratio>,
    #[serde(skip_serializing_if = "Option::is_none")]
    complier: Option<ComplierWithTakeUp<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    subgroups: Vec<Level<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    subgroup_difference: Option<&'a SubgroupDifference>,
    #[serde(skip_serializing_if = "Option::is_none")]
    attrition: Option<&'a Attrition>,
    #[serde(skip_serializing_if = "Option::is_none")]
    bounds: Option<&'a Bounds>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    by: Vec<By<'a>>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    results: &'a [ResultRow],
    notes: &'a [String],
    diagnostics: &'a [Note],
}

#[derive(Serialize)]
struct By<'a> {
    column: &'a str,
    subgroups: Vec<Level<'a>>,
    subgroup_difference: Option<&'a SubgroupDifference>,
}

/// What tells one of several comparisons from the others.
#[derive(Serialize)]
struct Sides<'a> {
    treatment: &'a str,
    control: &'a str,
    adjusted_p_value: f64,
}

#[derive(Serialize)]
struct MoreArms<'a> {
    name: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    label: Option<&'a str>,
    event: Option<&'a str>,
    by_arm: Vec<Arm<'a>>,
    /// What the comparisons have in common.
    estimand: Option<Statement>,
    #[serde(skip_serializing_if = "Option::is_none")]
    icc: Option<f64>,
    comparisons: Vec<TwoSides<'a>>,
    joint: &'a Joint,
    notes: Vec<String>,
    diagnostics: &'a [Note],
}

#[derive(Serialize)]
struct Counts<T = usize> {
    treated: T,
    control: T,
}

#[derive(Serialize)]
struct ComplierWithTakeUp<'a> {
    #[serde(flatten)]
    complier: &'a Complier,
    take_up: Counts<f64>,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Level<'a> {
    Estimated {
        level: &'a str,
        #[serde(flatten)]
        results: Box<TwoSides<'a>>,
    },
    Absent {
        level: &'a str,
        notes: [&'a str; 1],
        diagnostics: [&'a Note; 1],
    },
}

#[derive(Serialize)]
struct Arm<'a> {
    arm: &'a str,
    #[serde(flatten)]
    summary: &'a ArmSummary,
}

#[derive(Serialize)]
struct AsymptoticWithEstimate<'a> {
    estimate: f64,
    #[serde(flatten)]
    law: &'a Asymptotic,
}

impl Serialize for OutcomeResult {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let event = self.event.as_deref();
        let Some(joint) = &self.joint else {
            let only = self.comparisons.first().map(|comparison| TwoSides::new(comparison, event));
            return only
                .map(|only| TwoSides { name: &self.name, label: self.label.as_deref(), sides: None, ..only })
                .serialize(serializer);
        };
        let json = MoreArms {
            name: &self.name,
            label: self.label.as_deref(),
            event,
            by_arm: labelled(&self.arm_labels, &self.by_arm),
            estimand: self.shared_estimand(),
            icc: self.icc,
            comparisons: self.comparisons.iter().map(|comparison| TwoSides::new(comparison, event)).collect(),
            joint,
            notes: Note::messages(&self.diagnostics),
            diagnostics: &self.diagnostics,
        };
        json.serialize(serializer)
    }
}

impl OutcomeResult {
    /// The first comparison's statement, with the words of them all.
    fn shared_estimand(&self) -> Option<Statement> {
        let statements = || self.comparisons.iter().map(|comparison| &comparison.findings.estimand);
        let mut shared = statements().next()?.clone();
        shared.words = statements().map(|statement| &statement.words[..]).collect::<Vec<_>>().join(" ");
        Some(shared)
    }
}

impl<'a> TwoSides<'a> {
    fn new(comparison: &'a ComparisonResult, event: Option<&'a str>) -> Self {
        let ComparisonResult { name, treatment, control, adjusted_p_value, findings } = comparison;
        let sides = Sides { treatment, control, adjusted_p_value: *adjusted_p_value };
        Self { name, sides: Some(sides), results: &findings.rows, ..Self::of(findings, [control, treatment], event) }
    }

    /// `labels` are those of the control and the treated side.
    fn of(findings: &'a Findings, labels: [&'a String; 2], event: Option<&'a str>) -> Self {
        let counts = |[control, treated]: [usize; 2]| Counts { treated, control };
        let level = |subgroup: &'a Subgroup| match &subgroup.findings {
            Ok(own) => Level::Estimated { level: &subgroup.level, results: Box::new(Self::of(own, labels, event)) },
            Err(note) => Level::Absent { level: &subgroup.level, notes: [&note.message], diagnostics: [note] },
        };
        let by = |grouping: &'a Grouping| By {
            column: &grouping.column,
            subgroups: grouping.subgroups.iter().map(level).collect(),
            subgroup_difference: grouping.subgroup_difference.as_ref(),
        };
        let with_take_up = |complier: &'a Complier| {
            let [control, treated] = complier.take_up;
            ComplierWithTakeUp { complier, take_up: Counts { treated, control } }
        };
        Self {
            name: &findings.name,
            label: None,
            sides: None,
            event,
            estimate: findings.estimate,
            observed: counts(findings.observed),
            missing: counts(findings.missing),
            by_arm: labelled(labels, &findings.by_arm),
            recommended: &findings.recommended,
            neyman: findings.neyman.as_ref(),
            adjusted: findings.adjusted.as_ref(),
            asymptotic: findings
                .asymptotic
                .as_ref()
                .map(|law| AsymptoticWithEstimate { estimate: findings.estimate, law }),
            randomization: findings.randomization.as_ref(),
            risk_ratio: findings.risk_ratio.as_ref(),
            odds_ratio: findings.odds_ratio.as_ref(),
            complier: findings.complier.as_ref().map(with_take_up),
            subgroups: findings.subgroups.iter().map(level).collect(),
            subgroup_difference: findings.subgroup_difference.as_ref(),
            attrition: findings.attrition.as_ref(),
            estimand: &findings.estimand,
            icc: findings.icc,
            ancova: findings.ancova.as_ref(),
            exact_test: findings.exact_test.as_ref(),
            bounds: findings.bounds.as_ref(),
            by: findings.by.iter().map(by).collect(),
            results: &[],
            notes: &findings.notes,
            diagnostics: &findings.diagnostics,
        }
    }
}

fn labelled<'a>(labels: impl IntoIterator<Item = &'a String>, by_arm: &'a [ArmSummary]) -> Vec<Arm<'a>> {
    labels.into_iter().zip(by_arm).map(|(arm, summary)| Arm { arm, summary }).collect()
}
