//! A new assignment, for a person.

use std::fmt;

use qfr_engine::Diagnostics;
use qfr_engine::wording::visible;
use qfr_report::words;

use crate::output::text::table;
use crate::{Assigned, ColumnBalance};

const MOST_SHOWN: usize = 30;
const MOST_ARMS_SHOWN: usize = 4;

impl fmt::Display for Assigned {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(text(self).trim_end())
    }
}

fn text(assigned: &Assigned) -> String {
    let design = &assigned.design;
    let base = assigned.design.experiment().base();
    let mut lines =
        vec![format!("Design     {}", words::base_design(base)), format!("Rule       {}", words::rule(design))];
    if assigned.record.arm_names().is_named() {
        let arms: Vec<String> =
            assigned.arms.iter().map(|arm| format!("{} ({})", arm.name, words::count(arm.units as u64))).collect();
        lines.insert(1, format!("Arms       {}; the first is the control", visible(&arms.join(", "))));
    }
    lines.extend(words::accepted(design).map(|share| format!("Accepts    {share}")));
    if design.has_rule() {
        let imbalance = words::imbalance(design, assigned.imbalance);
        lines.push(format!("Drawn      {imbalance}, {}", words::found(design, assigned.candidates)));
        if !design.has_equal_chances() {
            let event = if assigned.arms.len() > 2 { "of any arm but the first" } else { "of treatment" };
            lines.push(format!("Chances    {event} {}", chances(assigned.randomness.as_ref())));
        }
    }
    lines.extend(assigned.same_arm.as_ref().map(|pairs| format!("Pairs      {}", pairs.summary())));
    lines.extend(assigned.extends.as_ref().map(|digest| format!("Extends    {digest}")));
    lines.push(format!("Seed       {}\nDigest     {}\n", assigned.seed, assigned.digest));

    let mut balance: Vec<&ColumnBalance> = assigned.balance.iter().collect();
    if balance.len() > MOST_SHOWN {
        lines.push(format!("The {MOST_SHOWN} least balanced of {} columns:", balance.len()));
        balance.sort_by(|a, b| b.standardized_difference.abs().total_cmp(&a.standardized_difference.abs()));
        balance.truncate(MOST_SHOWN);
    }
    if !balance.is_empty() {
        lines.push(balance_table(&balance, assigned) + "\n");
    }
    lines.join("\n")
}

fn balance_table(balance: &[&ColumnBalance], assigned: &Assigned) -> String {
    let control = &assigned.arms[0].name;
    let shows_each_arm = (3..=MOST_ARMS_SHOWN).contains(&assigned.arms.len());
    let differences: Vec<String> = match assigned.arms.len() {
        2 => vec!["treated - control (SDs)".into()],
        _ if shows_each_arm => assigned.arms[1..].iter().map(|arm| format!("{} - {control} (SDs)", arm.name)).collect(),
        _ => vec![format!("furthest arm - {control} (SDs)")],
    };
    let mut header = vec!["covariate"];
    header.extend(differences.iter().map(String::as_str));
    header.push("variance left by the rule");
    let row = |column: &&ColumnBalance| {
        let show = |difference: f64| words::number_beside(difference, 1.0);
        let mut cells = vec![column.column.clone()];
        if shows_each_arm {
            cells.extend(column.by_arm.iter().map(|arm| show(arm.standardized_difference)));
        } else {
            cells.push(show(column.standardized_difference));
        }
        cells.push(format!("{:.1}%", 100.0 * column.variance_ratio));
        cells
    };
    table(&header, balance.iter().map(row))
}

/// The range of units' chances of treatment, and how well it is known.
fn chances(diagnostics: Option<&Diagnostics>) -> String {
    let Some(diagnostics) = diagnostics else {
        return "were not measured: it would take too many draws".into();
    };
    let [low, high] = diagnostics.chance_range();
    let source = if diagnostics.is_exact() {
        "exactly".into()
    } else {
        let draws = words::count(diagnostics.draws() as u64);
        format!("in {draws} draws; up to {:.3} at each end is noise", diagnostics.chance_noise())
    };
    format!("run from {low:.3} to {high:.3} ({source})")
}
