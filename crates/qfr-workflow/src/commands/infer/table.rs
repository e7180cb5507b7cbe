//! An analysis as one table: in full for a program, or rounded for a reader.

use qfr_inference::{Alternative, ArmSummary, Findings, ResultRow, RowMethod};
use qfr_report::results::Cells;
use qfr_report::{Table, words};

use crate::Inferred;

const JOINT: &str = "any arm differs";

impl Inferred {
    /// Every estimate and test in a row of its own, with numbers in full. An unbounded end is `Inf` or `-Inf`.
    pub fn tidy(&self) -> Table {
        let names = ["outcome", "comparison", "subgroup", "estimand", "method"];
        let numbers = ["units", "estimate", "std_error", "conf_low", "conf_high", "p_value", "adjusted_p_value"];
        let of_arms = ["treated_units", "control_units", "treated_clusters", "control_clusters", "control_mean", "icc"];
        let last_names = ["by", "measure", "adjusted_for"];
        let mut table = Table::new([&names[..], &numbers, &of_arms, &last_names].concat(), names.len());
        table.last_names = last_names.len();
        let show = |value: Option<f64>| value.map(|value| value.to_string().replace("inf", "Inf")).unwrap_or_default();
        for outcome in &self.outcomes {
            for comparison in &outcome.comparisons {
                for row in &comparison.findings.rows {
                    let stated = &row.estimand;
                    let level = stated.subgroup.as_ref().map_or("", |subgroup| &subgroup.level);
                    let names = [&outcome.name, &comparison.name, level, stated.quantity, row.method.name()];
                    let [low, high] = [0, 1].map(|end| row.interval.map(|interval| interval[end]));
                    let numbers = [
                        row.units.map(|units| units as f64),
                        row.estimate,
                        row.std_error,
                        low,
                        high,
                        row.p_value,
                        row.adjusted_p_value,
                    ];
                    let [control, treated] = [0, 1].map(|arm| row.by_arm.as_ref().map(|by_arm| &by_arm[arm]));
                    let units = [treated, control].map(|arm| Some(arm?.units as f64));
                    let clusters = [treated, control].map(|arm| Some(arm?.clusters.as_ref()?.count as f64));
                    let icc = comparison.findings.icc.filter(|_| row.is_main_effect() && control.is_some());
                    let numbers =
                        [&numbers[..], &units, &clusters, &[control.and_then(|arm| control_value(arm, row)), icc]]
                            .concat();
                    let last_names =
                        [row.column.clone().unwrap_or_default(), stated.measure.into(), stated.adjusted_for.join(", ")];
                    table.rows.push(
                        names
                            .map(str::to_owned)
                            .into_iter()
                            .chain(numbers.into_iter().map(show))
                            .chain(last_names)
                            .collect(),
                    );
                }
            }
            if let Some(joint) = &outcome.joint {
                let adjusted_for = joint.adjusted_for.join(", ");
                let cells = [
                    ("outcome", &outcome.name[..]),
                    ("estimand", JOINT),
                    ("method", "recommended"),
                    ("p_value", &show(Some(joint.p_value))),
                    ("adjusted_for", &adjusted_for),
                ];
                push_sparse(&mut table, &cells);
            }
        }
        table
    }

    /// The recommended results as a journal prints them, with notes. Lin's estimate is among them if `shows_lin`.
    pub(crate) fn table_for_paper(&self, shows_lin: bool) -> Table {
        let is_shown =
            |row: &ResultRow| row.is_headline() || (shows_lin && row.is_main_effect() && row.method == RowMethod::Lin);
        let mut table = self.rounded_table(is_shown, true);
        table.notes = self.table_notes();
        table
    }

    /// The rows that `is_shown`, rounded. Only a table `with_arms` describes those, and gives standard errors.
    pub(super) fn rounded_table(&self, is_shown: impl Fn(&ResultRow) -> bool, with_arms: bool) -> Table {
        let interval = format!("{} interval", words::percent(self.level));
        let first = &self.outcomes[0].comparisons[0].findings;
        let is_usual_test = has_usual_test(first);
        let tested = if is_usual_test { "p".to_owned() } else { words::tested(first.alternative, first.null) };
        let header = [
            "Outcome",
            "Comparison",
            "Result",
            "Units",
            "Treated",
            "Control",
            "Control mean",
            "Estimate",
            "Std. error",
            &interval,
            &tested,
            "Adjusted p",
        ];
        let mut table = Table::new(header, 3);
        for outcome in &self.outcomes {
            for comparison in &outcome.comparisons {
                for row in comparison.findings.rows.iter().filter(|row| is_shown(row)) {
                    let Cells { name, estimate, std_error, interval, p_value, adjusted_p_value } = Cells::new(row);
                    // An outcome of an analysis file can test a hypothesis of its own.
                    let Findings { alternative, null, .. } = comparison.findings;
                    let is_other_test = (alternative, null) != (first.alternative, first.null)
                        && !(is_usual_test && has_usual_test(&comparison.findings));
                    let name = if is_other_test && row.units.is_some() {
                        format!("{name}; {}", words::tested(alternative, null))
                    } else {
                        name
                    };
                    let sides = if outcome.joint.is_some() { comparison.name.clone() } else { String::new() };
                    let units =
                        row.units.filter(|_| !with_arms).map(|units| words::count(units as u64)).unwrap_or_default();
                    let [treated, control, mean] = row
                        .by_arm
                        .as_ref()
                        .filter(|_| with_arms)
                        .map(|by_arm| arm_cells(by_arm, row))
                        .unwrap_or_default();
                    let std_error = if with_arms { std_error } else { String::new() };
                    table.rows.push(vec![
                        outcome.title().into(),
                        sides,
                        name,
                        units,
                        treated,
                        control,
                        mean,
                        estimate,
                        std_error,
                        interval,
                        p_value,
                        adjusted_p_value,
                    ]);
                }
            }
            if let Some(joint) = &outcome.joint {
                push_sparse(
                    &mut table,
                    &[("Outcome", outcome.title()), ("Result", JOINT), (&tested, &words::p_value(joint.p_value))],
                );
            }
        }
        table.without_empty_columns()
    }

    /// What each outcome's result estimates, how, and what the columns hold.
    fn table_notes(&self) -> Vec<String> {
        let all: Vec<&Findings> = self
            .outcomes
            .iter()
            .flat_map(|outcome| &outcome.comparisons)
            .map(|comparison| &comparison.findings)
            .collect();
        let mut notes: Vec<String> = all.iter().map(|findings| findings.estimand.words.clone()).collect();
        for (outcome, comparison) in self
            .outcomes
            .iter()
            .flat_map(|outcome| outcome.comparisons.iter().map(move |comparison| (outcome, comparison)))
        {
            let basis = &comparison.findings.recommended.basis;
            let is_shared = all.iter().all(|other| other.recommended.basis == *basis);
            let note = if is_shared { basis.clone() } else { format!("{}: {basis}", outcome.title()) };
            if !notes.contains(&note) {
                notes.push(note);
            }
        }
        notes.extend(
            self.is_prespecified
                .map(|is_it| format!("This is {}the prespecified analysis.", if is_it { "" } else { "not " })),
        );
        let clusters = if all[0].by_arm[0].clusters.is_some() { ", with their clusters in brackets" } else { "" };
        notes.push(format!("Treated and Control are the numbers of units{clusters}. The standard error is a large-sample one that allows for the design."));
        if all.iter().any(|findings| findings.by_arm[0].value.is_some()) {
            notes.push("Where the arms are compared by a weighted mean or another measure, the control mean is that arm's value by it.".into());
        }
        if all
            .iter()
            .flat_map(|findings| &findings.rows)
            .any(|row| row.method == RowMethod::Recommended && row.adjusted_p_value.is_some())
        {
            notes.push("The adjusted p-value allows for the number of outcomes and comparisons in its family, or for the number of their subgroups.".into());
        }
        notes
    }
}

/// Whether the test is the two-sided one of no effect.
fn has_usual_test(findings: &Findings) -> bool {
    findings.alternative == Alternative::TwoSided && findings.null == findings.estimand.no_effect()
}

/// Adds a row that has only these `cells`, each under its heading.
fn push_sparse(table: &mut Table, cells: &[(&str, &str)]) {
    let cell = |heading: &String| cells.iter().find(|(own, _)| own == heading).map_or("", |(_, cell)| cell).to_owned();
    table.rows.push(table.rows[0].iter().map(cell).collect());
}

/// What the effect of `row` is measured from. The mean of censored times is no such thing.
fn control_value(control: &ArmSummary, row: &ResultRow) -> Option<f64> {
    control.value.or((row.estimand.measure != "hazard-ratio").then_some(control.mean))
}

/// The sizes of the treated and the control arm, and the control mean.
fn arm_cells([control, treated]: &[ArmSummary; 2], row: &ResultRow) -> [String; 3] {
    let size = |arm: &ArmSummary| match &arm.clusters {
        Some(clusters) => format!("{} ({})", words::count(arm.units as u64), words::count(clusters.count as u64)),
        None => words::count(arm.units as u64),
    };
    [size(treated), size(control), control_value(control, row).map(words::number).unwrap_or_default()]
}
