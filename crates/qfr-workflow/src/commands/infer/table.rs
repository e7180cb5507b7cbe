//! An analysis as one table.

use qfr_inference::Alternative;
use qfr_report::results::{self, Row};
use qfr_report::{Table, words};

use crate::{ComparisonResult, Inferred};

const JOINT: &str = "any arm differs";

impl Inferred {
    /// Every estimate and test in a row of its own, with numbers in full. An unbounded end is `Inf` or `-Inf`.
    pub fn tidy(&self) -> Table {
        let names = ["outcome", "comparison", "subgroup", "estimand", "method"];
        let numbers = ["units", "estimate", "std_error", "conf_low", "conf_high", "p_value", "adjusted_p_value"];
        let mut table = Table::new(names.into_iter().chain(numbers), names.len());
        let show = |value: Option<f64>| value.map(|value| value.to_string().replace("inf", "Inf")).unwrap_or_default();
        for outcome in &self.outcomes {
            for comparison in &outcome.comparisons {
                for row in results::rows(&comparison.findings) {
                    let [low, high] = [0, 1].map(|end| row.interval.map(|interval| interval[end]));
                    let adjusted = self.adjusted_p_value(comparison, &row);
                    let numbers = [
                        row.units.map(|units| units as f64),
                        row.estimate,
                        row.std_error,
                        low,
                        high,
                        row.p_value,
                        adjusted,
                    ];
                    let names = [
                        &outcome.name,
                        &comparison.name,
                        row.subgroup.as_deref().unwrap_or(""),
                        row.estimand,
                        row.method,
                    ];
                    table.rows.push(names.map(str::to_owned).into_iter().chain(numbers.map(show)).collect());
                }
            }
            if let Some(joint) = &outcome.joint {
                let names = [&outcome.name, "", "", JOINT, "recommended"].map(str::to_owned);
                table.rows.push(
                    names
                        .into_iter()
                        .chain([None, None, None, None, None, Some(joint.p_value), None].map(show))
                        .collect(),
                );
            }
        }
        table
    }

    /// The recommended results, rounded for a paper. Lin's estimate is among them if `shows_lin`.
    pub(crate) fn table_for_paper(&self, shows_lin: bool) -> Table {
        let interval = format!("{} interval", words::percent(self.level));
        let is_usual_test = self.null == 0.0 && self.alternative == Alternative::TwoSided;
        let tested = if is_usual_test { "p".to_owned() } else { words::tested(self.alternative, self.null) };
        let mut table =
            Table::new(["Outcome", "Comparison", "Result", "Units", "Estimate", &interval, &tested, "Holm's p"], 3);
        for outcome in &self.outcomes {
            for comparison in &outcome.comparisons {
                let is_shown =
                    |row: &Row| row.is_headline() || (shows_lin && row.is_main_effect() && row.method == "lin");
                for row in results::rows(&comparison.findings).into_iter().filter(is_shown) {
                    let [name, estimate, interval, p_value] = row.cells(&comparison.findings);
                    let sides = if outcome.joint.is_some() { comparison.name.clone() } else { String::new() };
                    let units = row.units.map(|units| words::count(units as u64)).unwrap_or_default();
                    let adjusted = self.adjusted_p_value(comparison, &row).map(words::p_value).unwrap_or_default();
                    table.rows.push(vec![
                        outcome.name.clone(),
                        sides,
                        name,
                        units,
                        estimate,
                        interval,
                        p_value,
                        adjusted,
                    ]);
                }
            }
            let joint = outcome.joint.iter().map(|joint| words::p_value(joint.p_value));
            table.rows.extend(
                joint.map(|p_value| [&outcome.name, "", JOINT, "", "", "", &p_value, ""].map(str::to_owned).into()),
            );
        }
        table.without_empty_columns()
    }

    /// Holm's, on the recommended row of one of several comparisons, or Westfall and Young's, on the
    /// randomization row of one of several outcomes or subgroups.
    fn adjusted_p_value(&self, comparison: &ComparisonResult, row: &Row) -> Option<f64> {
        match row.method {
            "recommended" if row.is_main_effect() && self.outcomes[0].joint.is_some() => {
                Some(comparison.adjusted_p_value)
            }
            _ => row.family_p_value.filter(|_| row.subgroup.is_some() || self.outcomes.len() > 1),
        }
    }
}
