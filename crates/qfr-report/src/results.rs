//! Findings as rows, one for each estimate.

use qfr_inference::{Complier, Estimate, Findings, Ratio};

use crate::words::{number_beside, p_value, percent};

/// One estimate or test.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Row {
    /// The subgroup, unless it is for everyone.
    pub subgroup: Option<String>,
    /// What is estimated: `effect`, `risk ratio`, `odds ratio`, `complier effect`, `subgroup difference` or `attrition`.
    pub estimand: &'static str,
    /// How: `recommended`, or for an effect also `randomization`, `asymptotic`, `neyman` or `lin`.
    pub method: &'static str,
    /// The number of units that an effect uses.
    pub units: Option<usize>,
    /// The estimate.
    pub estimate: Option<f64>,
    /// Its standard error.
    pub std_error: Option<f64>,
    /// Its confidence interval.
    pub interval: Option<[f64; 2]>,
    /// The p-value.
    pub p_value: Option<f64>,
    /// For a randomization test, Westfall and Young's p-value over the outcomes, or over their subgroups.
    pub family_p_value: Option<f64>,
}

/// Every row of `findings`, with the recommended effect first.
pub fn rows(findings: &Findings) -> Vec<Row> {
    let mut rows = effects(findings);
    let further = |estimand| Row { estimand, method: "recommended", ..Row::default() };
    let of_ratio =
        |estimand, ratio: &Ratio| Row { estimate: ratio.estimate, interval: Some(ratio.interval), ..further(estimand) };
    rows.extend(findings.risk_ratio.iter().map(|ratio| of_ratio("risk ratio", ratio)));
    rows.extend(findings.odds_ratio.iter().map(|ratio| of_ratio("odds ratio", ratio)));
    rows.extend(findings.complier.iter().map(|complier| Row {
        estimate: complier.estimate,
        interval: Some(complier.interval),
        p_value: Some(complier.p_value),
        ..further("complier effect")
    }));
    for subgroup in &findings.subgroups {
        let own = subgroup.findings.as_ref().map_or_else(|_| vec![further("effect")], self::rows);
        rows.extend(own.into_iter().map(|row| Row { subgroup: Some(subgroup.level.clone()), ..row }));
    }
    let difference = findings.subgroup_difference.iter();
    rows.extend(difference.map(|test| Row { p_value: Some(test.p_value), ..further("subgroup difference") }));
    let attrition = findings.attrition.iter();
    rows.extend(attrition.map(|test| Row {
        estimate: Some(test.difference),
        p_value: Some(test.p_value),
        ..further("attrition")
    }));
    rows
}

fn effects(findings: &Findings) -> Vec<Row> {
    let row = |method, estimate, std_error, interval, p_value| Row {
        subgroup: None,
        estimand: "effect",
        method,
        units: Some(findings.by_arm.iter().map(|arm| arm.units).sum()),
        estimate: Some(estimate),
        std_error,
        interval: Some(interval),
        p_value: Some(p_value),
        family_p_value: findings
            .randomization
            .as_ref()
            .filter(|_| method == "randomization")
            .map(|test| test.adjusted_p_value),
    };
    let student = |method, fit: &Estimate| row(method, fit.estimate, Some(fit.std_error), fit.interval, fit.p_value);
    let best = &findings.recommended;
    let mut rows = vec![row("recommended", best.estimate, None, best.interval, best.p_value)];
    rows.extend(
        findings
            .randomization
            .iter()
            .map(|test| row("randomization", test.estimate, None, test.interval, test.p_value)),
    );
    let law = findings.asymptotic.iter();
    rows.extend(law.map(|law| row("asymptotic", findings.estimate, Some(law.std_error), law.interval, law.p_value)));
    rows.extend(findings.neyman.iter().map(|fit| student("neyman", fit)));
    rows.extend(findings.adjusted.iter().map(|fit| student("lin", fit)));
    rows
}

impl Row {
    /// Whether it is the effect on everyone, by any method.
    pub fn is_main_effect(&self) -> bool {
        self.subgroup.is_none() && self.estimand == "effect"
    }

    /// Whether a short table shows it: a recommended result, and of a subgroup only its effect.
    pub fn is_headline(&self) -> bool {
        self.method == "recommended" && (self.subgroup.is_none() || self.estimand == "effect")
    }

    /// Its name, estimate, interval and p-value for a person to read. It is one of the rows of `findings`.
    pub fn cells(&self, findings: &Findings) -> [String; 4] {
        let name = match (&self.subgroup, self.estimand, self.method) {
            (Some(level), ..) => format!("subgroup {level}"),
            (_, "effect", "lin") => "effect, Lin-adjusted".to_owned(),
            (_, "subgroup difference", _) => "difference between subgroups".to_owned(),
            (_, "attrition", _) => "difference in attrition".to_owned(),
            (_, estimand, _) => estimand.to_owned(),
        };
        let size = match self.estimand {
            "effect" | "complier effect" => {
                10.0 * findings.neyman.as_ref().map_or(findings.estimate, |neyman| neyman.std_error)
            }
            _ => 1.0,
        };
        let show = |value: f64| number_beside(value, size);
        let lacking = if self.estimand == "subgroup difference" { "" } else { "none" };
        [
            name,
            self.estimate.map_or(lacking.to_owned(), show),
            self.interval.map(|[low, high]| format!("{} to {}", show(low), show(high))).unwrap_or_default(),
            self.p_value.map(p_value).unwrap_or_default(),
        ]
    }
}

/// The cells of the recommended results beyond the effect on everyone.
pub fn further_cells(findings: &Findings) -> Vec<[String; 4]> {
    rows(findings)
        .iter()
        .filter(|row| row.is_headline() && !row.is_main_effect())
        .map(|row| row.cells(findings))
        .collect()
}

/// Sentences that go with those: take-up and its assumptions, and the subgroups' own warnings.
pub fn further_remarks(findings: &Findings) -> Vec<String> {
    let mut remarks: Vec<String> = findings.complier.iter().map(take_up_remark).collect();
    for (level, own) in
        findings.subgroups.iter().filter_map(|subgroup| Some((&subgroup.level, subgroup.findings.as_ref().ok()?)))
    {
        let matters = |note: &&qfr_engine::Note| {
            note.severity == qfr_engine::Severity::Warning
                || ["unbounded-interval", "blocks-left-out"].contains(&note.code)
        };
        let level = qfr_engine::wording::named([level]);
        remarks.extend(
            own.diagnostics.iter().filter(matters).map(|note| format!("In the subgroup {level}: {}", note.message)),
        );
    }
    remarks
}

pub(crate) fn take_up_remark(complier: &Complier) -> String {
    let [control, treated] = complier.take_up.map(percent);
    format!(
        "Take-up was {treated} among the treated and {control} among the controls. The complier effect is for those who take \
         the treatment only if assigned to it. {}",
        complier.assumptions
    )
}
