//! One result of any kind. The JSON, the text, the tables and the reports all walk a list of these.

use serde::Serialize;

use crate::{ArmSummary, Estimate, Findings, Statement};

/// One estimate or test.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ResultRow {
    /// A short name for a person, such as "risk ratio" or "subgroup sex = female".
    pub label: String,
    /// What is estimated.
    pub estimand: Statement,
    /// How.
    pub method: RowMethod,
    /// The column of subgroups that it is about, if any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub column: Option<String>,
    /// The number of units on the two sides of an effect.
    pub units: Option<usize>,
    /// For a recommended effect, those units, as `[control, treated]`.
    #[serde(skip)]
    pub by_arm: Option<[ArmSummary; 2]>,
    /// The estimate.
    pub estimate: Option<f64>,
    /// Its standard error.
    pub std_error: Option<f64>,
    /// Its confidence interval.
    pub interval: Option<[f64; 2]>,
    /// The p-value.
    pub p_value: Option<f64>,
    /// That p-value adjusted for the others of its family, if it has others.
    pub adjusted_p_value: Option<f64>,
    /// Sentences that a reader of this row needs: its assumptions and its warnings.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub remarks: Vec<String>,
    /// A size whose first four digits set the decimals that are worth showing.
    #[doc(hidden)]
    #[serde(skip)]
    pub precision: f64,
    #[serde(skip)]
    pub(crate) family: Option<Family>,
}

/// The method behind a [`ResultRow`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum RowMethod {
    /// The result to report.
    Recommended,
    /// The randomization test and its interval.
    Randomization,
    /// The large-sample interval under the rule.
    Asymptotic,
    /// The usual interval, which ignores the rule.
    Neyman,
    /// Lin's regression.
    Lin,
    /// The usual regression.
    Ancova,
}

impl RowMethod {
    /// Its name in JSON and in tables.
    pub fn name(self) -> &'static str {
        match self {
            Self::Recommended => "recommended",
            Self::Randomization => "randomization",
            Self::Asymptotic => "asymptotic",
            Self::Neyman => "neyman",
            Self::Lin => "lin",
            Self::Ancova => "ancova",
        }
    }
}

/// A row's place among those whose p-values are adjusted together.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Family {
    pub name: String,
    /// Westfall and Young's p-value, if the row is a randomization test's alone.
    pub from_draws: Option<f64>,
}

/// The quantity of an effect's own rows.
pub(crate) const EFFECT: &str = "effect";

impl ResultRow {
    /// A recommended result with no figures yet.
    pub(crate) fn new(label: impl Into<String>, estimand: Statement) -> Self {
        Self {
            label: label.into(),
            column: estimand.subgroup.as_ref().map(|subgroup| subgroup.column.clone()),
            estimand,
            method: RowMethod::Recommended,
            units: None,
            by_arm: None,
            estimate: None,
            std_error: None,
            interval: None,
            p_value: None,
            adjusted_p_value: None,
            remarks: Vec::new(),
            precision: 1.0,
            family: None,
        }
    }

    /// Whether it is the effect on everyone, by any method.
    pub fn is_main_effect(&self) -> bool {
        self.estimand.subgroup.is_none() && self.estimand.quantity == EFFECT
    }

    /// Whether a short table shows it: a recommended result, and of a subgroup only its effect.
    pub fn is_headline(&self) -> bool {
        self.method == RowMethod::Recommended && (self.estimand.subgroup.is_none() || self.estimand.quantity == EFFECT)
    }

    /// Whether its estimate is adjusted for covariates.
    pub fn is_adjusted(&self) -> bool {
        !self.estimand.adjusted_for.is_empty()
    }
}

/// The statements of the methods that do not share the recommended result's.
pub(crate) struct OtherStatements {
    pub unadjusted: Statement,
    pub lin: Statement,
}

/// A row for each method's result on the effect itself.
pub(crate) fn effect_rows(findings: &Findings, others: &OtherStatements, family: Family) -> Vec<ResultRow> {
    let label = match &findings.estimand.subgroup {
        Some(subgroup) => format!("subgroup {}", subgroup.label()),
        None if findings.estimand.measure == "difference" => EFFECT.to_owned(),
        None => findings.estimand.measure.replace('-', " "),
    };
    let row = |method, statement: &Statement, estimate, std_error, interval, p_value| ResultRow {
        method,
        units: Some(findings.by_arm.iter().map(|arm| arm.units).sum()),
        estimate: Some(estimate),
        std_error,
        interval: Some(interval),
        p_value: Some(p_value),
        precision: 10.0 * findings.neyman.as_ref().map_or(findings.estimate, |neyman| neyman.std_error),
        ..ResultRow::new(&label, statement.clone())
    };
    let student = |method, statement, fit: &Estimate| {
        row(method, statement, fit.estimate, Some(fit.std_error), fit.interval, fit.p_value)
    };

    let best = &findings.recommended;
    let stated = &findings.estimand;
    let recommended = row(RowMethod::Recommended, stated, best.estimate, best.std_error, best.interval, best.p_value);
    let by_arm = findings.by_arm.clone().map(|arm| ArmSummary { curve: Vec::new(), ..arm });
    let mut rows = vec![ResultRow { family: Some(family), by_arm: Some(by_arm), ..recommended }];
    if let Some(test) = &findings.randomization {
        let own = row(RowMethod::Randomization, stated, test.estimate, None, test.interval, test.p_value);
        rows.push(ResultRow { adjusted_p_value: Some(test.adjusted_p_value), ..own });
    }
    if let Some(law) = &findings.asymptotic {
        rows.push(row(
            RowMethod::Asymptotic,
            &others.unadjusted,
            findings.estimate,
            Some(law.std_error),
            law.interval,
            law.p_value,
        ));
    }
    rows.extend(findings.neyman.iter().map(|fit| student(RowMethod::Neyman, &others.unadjusted, fit)));
    rows.extend(findings.adjusted.iter().map(|fit| student(RowMethod::Lin, &others.lin, fit)));
    rows.extend(findings.ancova.iter().map(|fit| student(RowMethod::Ancova, stated, fit)));
    rows
}
