//! Results as the columns of a data frame.

use qfr::io::Record;
use qfr::report::Table;
use qfr::workflow::{Compared, ComparedCriterion, PlanRow, Planned, ROW_COLUMN, Sensitivity, TREATMENT_COLUMN};

use crate::{Language, Value};

/// A table whose numbers are written in full. An empty cell is a missing value.
pub(crate) fn from_table(table: Table) -> Value {
    let (header, rows) = table.rows.split_first().expect("a table has a header");
    let column = |position: usize| {
        if !table.holds_numbers(position) {
            Value::Texts(rows.iter().map(|row| Some(row[position].clone()).filter(|cell| !cell.is_empty())).collect())
        } else {
            Value::numbers(rows, |row| row[position].parse::<f64>().ok())
        }
    };
    Value::fields(header.iter().enumerate().map(|(position, name)| (name.as_str(), column(position))))
}

/// The columns of `assignment.csv`.
pub(crate) fn assignment(record: &Record, language: Language) -> Value {
    let units = record.units();
    let names = record.arm_names();
    let arms = || record.arms().iter().map(|&arm| usize::from(arm));
    let mut columns = vec![
        (units.id_column().unwrap_or(ROW_COLUMN), ids(units.ids(), language)),
        (TREATMENT_COLUMN, arm_cells(&names.cells(), arms())),
    ];
    for (position, factor) in names.factors().iter().enumerate() {
        let levels = arms().map(|arm| ((arm >> position) & 1) as i64);
        columns.push((factor, Value::Integers(levels.collect())));
    }
    Value::fields(columns)
}

/// A record holds IDs as text. They become integers only if that changes no character of any.
pub(crate) fn ids(ids: &[String], language: Language) -> Value {
    // R's integers have 32 bits, and the least of them means NA.
    let largest = if language == Language::R { i32::MAX as u64 } else { i64::MAX as u64 };
    let as_integer = |id: &String| {
        id.parse::<i64>().ok().filter(|number| number.unsigned_abs() <= largest && number.to_string() == *id)
    };
    ids.iter().map(as_integer).collect::<Option<_>>().map_or_else(|| Value::texts(ids), Value::Integers)
}

/// Each of `arms` as the files show it: as the number 0 or 1, or by its label.
pub(crate) fn arm_cells(cells: &[String], arms: impl Iterator<Item = usize>) -> Value {
    if cells == ["0", "1"] {
        Value::Integers(arms.map(|arm| arm as i64).collect())
    } else {
        Value::texts(arms.map(|arm| &cells[arm]))
    }
}

/// One row for each criterion.
pub(crate) fn criteria(compared: &Compared) -> Value {
    let rows = &compared.criteria[..];
    Value::fields([
        ("criterion", Value::texts(rows.iter().map(ComparedCriterion::label))),
        ("components", Value::numbers(rows, |row| row.components.map(|count| count as f64))),
        ("accept", Value::numbers(rows, |row| row.accept)),
        ("threshold", Value::numbers(rows, |row| row.threshold)),
        ("total_reduction", Value::numbers(rows, |row| row.total_reduction)),
        ("frobenius_norm", Value::numbers(rows, |row| row.frobenius_norm)),
        ("worst_case_variance", Value::numbers(rows, |row| row.worst_case_variance)),
        ("std_error_best", Value::numbers(rows, |row| row.std_error.map(|[best, _]| best))),
        ("std_error_worst", Value::numbers(rows, |row| row.std_error.map(|[_, worst]| worst))),
    ])
}

/// One comparison at one strictness.
struct PlanLine<'a> {
    row: &'a PlanRow,
    /// `None` if there are only two arms.
    comparison: Option<&'a String>,
    sensitivity: &'a Sensitivity,
}

/// One row for each strictness, and with more than two arms for each comparison at it.
pub(crate) fn plan(planned: &Planned) -> Value {
    let mut lines = Vec::new();
    for row in &planned.rows {
        if row.comparisons.is_empty() {
            lines.push(PlanLine { row, comparison: None, sensitivity: &row.sensitivity });
        }
        for comparison in &row.comparisons {
            lines.push(PlanLine { row, comparison: Some(&comparison.name), sensitivity: &comparison.sensitivity });
        }
    }
    Value::fields([
        ("accept", Value::numbers(&lines, |line| line.row.rule.accept)),
        ("threshold", Value::numbers(&lines, |line| line.row.rule.threshold)),
        ("comparison", Value::Texts(lines.iter().map(|line| line.comparison.cloned()).collect())),
        ("std_error_best", Value::numbers(&lines, |line| line.sensitivity.std_error[0])),
        ("std_error_worst", Value::numbers(&lines, |line| line.sensitivity.std_error[1])),
        ("detectable_effect_best", Value::numbers(&lines, |line| line.sensitivity.detectable_effect[0])),
        ("detectable_effect_worst", Value::numbers(&lines, |line| line.sensitivity.detectable_effect[1])),
        ("power_best", Value::numbers(&lines, |line| line.sensitivity.power.map(|[best, _]| best))),
        ("power_worst", Value::numbers(&lines, |line| line.sensitivity.power.map(|[_, worst]| worst))),
        ("log10_acceptable", Value::numbers(&lines, |line| line.row.log10_acceptable)),
        ("inference_seconds", Value::numbers(&lines, |line| line.row.inference_seconds)),
    ])
}
