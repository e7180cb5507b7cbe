//! Adjusts the recommended p-values for their number.
//!
//! The effects on everyone are one family, over all the outcomes and comparisons. Their subgroups are another.

use std::collections::BTreeMap;

use crate::{Alternative, Findings, ResultRow, RowMethod};

/// Sets the adjusted p-values of `all` the findings. `share_draws` says whether one set of draws tested them all.
pub(super) fn adjust(mut all: Vec<&mut Findings>, share_draws: bool) {
    // The draws overstate every variance if effects vary, which is safe only for a symmetric test.
    let can_use_draws = share_draws && all.iter().all(|findings| findings.alternative == Alternative::TwoSided);
    let mut families: BTreeMap<(bool, String), Vec<&mut ResultRow>> = BTreeMap::new();
    for row in all.iter_mut().flat_map(|findings| &mut findings.rows) {
        let Some(family) = &row.family else { continue };
        families.entry((row.estimand.subgroup.is_some(), family.name.clone())).or_default().push(row);
    }
    for rows in families.into_values().filter(|rows| rows.len() > 1) {
        // Westfall and Young's method loses less power, but adjusts only a randomization test's own p-value.
        let from_draws: Option<Vec<f64>> = rows.iter().map(|row| row.family.as_ref()?.from_draws).collect();
        let p_values: Vec<f64> = rows.iter().map(|row| row.p_value.unwrap_or(1.0)).collect();
        let adjusted = from_draws.filter(|_| can_use_draws).unwrap_or_else(|| holm(&p_values));
        for (row, adjusted) in rows.into_iter().zip(adjusted) {
            row.adjusted_p_value = Some(adjusted);
        }
    }
    let has_one_outcome = all.iter().all(|findings| findings.name == all[0].name);
    for findings in all {
        let is_lone_test =
            |row: &&mut ResultRow| has_one_outcome && row.is_main_effect() && row.method == RowMethod::Randomization;
        findings.rows.iter_mut().filter(is_lone_test).for_each(|row| row.adjusted_p_value = None);
        update_views(findings);
    }
}

/// Copies the rows' adjusted p-values to the views of them.
fn update_views(findings: &mut Findings) {
    let mut rows = findings.rows.iter().filter(|row| row.family.is_some());
    if let Some(adjusted) = rows.next().and_then(|row| row.adjusted_p_value) {
        findings.recommended.adjusted_p_value = adjusted;
    }
    let subgroups = findings.by.iter_mut().flat_map(|grouping| &mut grouping.subgroups);
    for (own, row) in subgroups.filter_map(|subgroup| subgroup.findings.as_mut().ok()).zip(rows) {
        own.rows[0].adjusted_p_value = row.adjusted_p_value;
        own.recommended.adjusted_p_value = row.adjusted_p_value.unwrap_or(own.recommended.p_value);
    }
    if let Some(first) = findings.by.first() {
        findings.subgroups.clone_from(&first.subgroups);
        findings.subgroup_difference.clone_from(&first.subgroup_difference);
    }
}

/// Holm's (1979) step-down adjustment: the j-th least of m p-values is multiplied by m − j + 1, and none may fall
/// below an earlier one. It holds however the tests are related.
pub(super) fn holm(p_values: &[f64]) -> Vec<f64> {
    let count = p_values.len();
    let mut rising: Vec<usize> = (0..count).collect();
    rising.sort_by(|&a, &b| p_values[a].total_cmp(&p_values[b]));
    let mut adjusted = vec![0.0; count];
    let mut floor = 0.0f64;
    for (rank, test) in rising.into_iter().enumerate() {
        floor = floor.max((count - rank) as f64 * p_values[test]).min(1.0);
        adjusted[test] = floor;
    }
    adjusted
}
