//! A new assignment, for a person.

use std::fmt;

use qfr_engine::Diagnostics;
use qfr_engine::wording::visible;
use qfr_inference::CovariateBalance;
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
    lines.extend(assigned.record.analysis().map(|_| "Plan       the record binds an analysis".to_owned()));
    lines.extend(assigned.extends.as_ref().map(|digest| format!("Extends    {digest}")));
    lines.push(format!("Seed       {}\nDigest     {}\n", assigned.seed, assigned.digest));

    let mut balance: Vec<Column> = assigned.observed_balance.iter().zip(&assigned.balance).collect();
    if balance.len() > MOST_SHOWN {
        lines.push(format!("The {MOST_SHOWN} least balanced of {} columns:", balance.len()));
        let size = |(observed, _): &Column| observed.standardized_difference.map_or(0.0, f64::abs);
        balance.sort_by(|a, b| size(b).total_cmp(&size(a)));
        balance.truncate(MOST_SHOWN);
    }
    if !balance.is_empty() {
        lines.push(balance_table(&balance, assigned) + "\n");
    }
    lines.join("\n")
}

/// One column as it was observed, and as the rule sees it.
type Column<'a> = (&'a CovariateBalance, &'a ColumnBalance);

fn balance_table(balance: &[Column], assigned: &Assigned) -> String {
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
    let row = |(column, ruled): &Column| {
        let show = |difference: Option<f64>| {
            difference.map_or("–".into(), |difference| words::number_beside(difference, 1.0))
        };
        let mut cells = vec![column.column.clone()];
        if shows_each_arm {
            cells.extend(column.by_arm.iter().skip(1).map(|arm| show(arm.standardized_difference)));
        } else {
            cells.push(show(column.standardized_difference));
        }
        cells.push(format!("{:.1}%", 100.0 * ruled.variance_ratio));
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
