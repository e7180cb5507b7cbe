//! The shape of an outcome in JSON. With two arms, the outcome is itself its one comparison.

use qfr_engine::Note;
use qfr_inference::{
    ArmSummary, Asymptotic, Attrition, Complier, Estimate, Findings, Joint, Randomization, Ratio, Recommended,
    SubgroupDifference,
};
use serde::{Serialize, Serializer};

use crate::{ComparisonResult, OutcomeResult};

#[derive(Serialize)]
struct TwoSides<'a> {
    name: &'a str,
    #[serde(flatten)]
    sides: Option<Sides<'a>>,
    event: Option<&'a str>,
    estimate: f64,
    observed: Counts,
    missing: Counts,
    by_arm: Vec<Arm<'a>>,
    recommended: &'a Recommended,
    #[serde(skip_serializing_if = "Option::is_none")]
    neyman: Option<&'a Estimate>,
    #[serde(skip_serializing_if = "Option::is_none")]
    adjusted: Option<&'a Estimate>,
    #[serde(skip_serializing_if = "Option::is_none")]
    asymptotic: Option<AsymptoticWithEstimate<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    randomization: Option<&'a Randomization>,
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
    notes: &'a [String],
    diagnostics: &'a [Note],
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
    event: Option<&'a str>,
    by_arm: Vec<Arm<'a>>,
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
            return only.map(|only| TwoSides { name: &self.name, sides: None, ..only }).serialize(serializer);
        };
        let json = MoreArms {
            name: &self.name,
            event,
            by_arm: labelled(&self.arm_labels, &self.by_arm),
            comparisons: self.comparisons.iter().map(|comparison| TwoSides::new(comparison, event)).collect(),
            joint,
            notes: Note::messages(&self.diagnostics),
            diagnostics: &self.diagnostics,
        };
        json.serialize(serializer)
    }
}

impl<'a> TwoSides<'a> {
    fn new(comparison: &'a ComparisonResult, event: Option<&'a str>) -> Self {
        let ComparisonResult { name, treatment, control, adjusted_p_value, findings } = comparison;
        let sides = Sides { treatment, control, adjusted_p_value: *adjusted_p_value };
        Self { name, sides: Some(sides), ..Self::of(findings, [control, treatment], event) }
    }

    /// `labels` are those of the control and the treated side.
    fn of(findings: &'a Findings, labels: [&'a String; 2], event: Option<&'a str>) -> Self {
        let counts = |[control, treated]: [usize; 2]| Counts { treated, control };
        let level = |subgroup: &'a qfr_inference::Subgroup| match &subgroup.findings {
            Ok(own) => Level::Estimated { level: &subgroup.level, results: Box::new(Self::of(own, labels, event)) },
            Err(note) => Level::Absent { level: &subgroup.level, notes: [&note.message], diagnostics: [note] },
        };
        let with_take_up = |complier: &'a Complier| {
            let [control, treated] = complier.take_up;
            ComplierWithTakeUp { complier, take_up: Counts { treated, control } }
        };
        Self {
            name: &findings.name,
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
            notes: &findings.notes,
            diagnostics: &findings.diagnostics,
        }
    }
}

fn labelled<'a>(labels: impl IntoIterator<Item = &'a String>, by_arm: &'a [ArmSummary]) -> Vec<Arm<'a>> {
    labels.into_iter().zip(by_arm).map(|(arm, summary)| Arm { arm, summary }).collect()
}
