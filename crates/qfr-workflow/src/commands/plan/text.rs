//! The plan, for a person.

use std::fmt;

use qfr_report::words::{self, number};

use crate::output::text::{accepted, range, table};
use crate::{PlanRow, Planned, Sensitivity};

/// Cells under their headings.
type Cells = Vec<(&'static str, String)>;

fn share(value: f64) -> String {
    format!("{value:.2}")
}

fn sensitivity_cells(sensitivity: &Sensitivity) -> Cells {
    let mut cells = vec![
        ("std. error", range(sensitivity.std_error, number)),
        ("detectable effect", range(sensitivity.detectable_effect, number)),
    ];
    cells.extend(sensitivity.power.map(|power| ("power", range(power, share))));
    cells
}

/// One line for each comparison at each strictness.
fn comparison_cells(rows: &[PlanRow]) -> Vec<Cells> {
    let mut lines = Vec::new();
    for row in rows {
        for comparison in &row.comparisons {
            let accepts = accepted(row.rule.accept, row.rule.accept_is_nominal);
            let labels = vec![("comparison", comparison.name.clone()), ("accepts", accepts)];
            lines.push([labels, sensitivity_cells(&comparison.sensitivity)].concat());
        }
    }
    lines
}

fn headed_table(rows: Vec<Cells>) -> String {
    let header: Vec<&str> = rows[0].iter().map(|cell| cell.0).collect();
    table(&header, rows.into_iter().map(|cells| cells.into_iter().map(|cell| cell.1).collect())) + "\n"
}

fn cells(row: &PlanRow, shows_chances: bool, shows_adjusted: bool) -> Cells {
    let unmeasured = || "not measured".to_owned();
    let thresholds = row.rule.effect_thresholds.map_or(row.rule.tier_thresholds.clone(), Vec::from);
    let threshold = match row.rule.best_of {
        Some(candidates) => format!("best of {}", words::count(candidates)),
        None if thresholds.is_empty() => number(row.rule.threshold),
        None => thresholds.into_iter().map(number).collect::<Vec<_>>().join(" and "),
    };
    let mut cells = vec![("accepts", accepted(row.rule.accept, row.rule.accept_is_nominal)), ("threshold", threshold)];
    if row.comparisons.is_empty() {
        cells.extend(sensitivity_cells(&row.sensitivity));
    }
    if shows_adjusted {
        let effect = row.adjusted.as_ref().map(|adjusted| range(adjusted.detectable_effect, number));
        cells.push(("if adjusted", effect.unwrap_or_default()));
    }
    let log10 = row.log10_acceptable;
    let assignments =
        if log10 < 9.0 { words::count(10f64.powf(log10).round() as u64) } else { format!("10^{log10:.0}") };
    let pooled = if row.pool_size.is_some() { "a pool of " } else { "" };
    cells.push(("assignments", format!("{pooled}{assignments}")));
    let time =
        if row.test.is_some() { row.inference_seconds.map_or_else(unmeasured, duration) } else { "no test".into() };
    cells.push(("inference takes", time));
    if shows_chances {
        cells.push((
            "chance of treatment",
            row.treatment_chance.map_or_else(unmeasured, |chances| range(chances, share)),
        ));
    }
    cells
}

fn duration(seconds: f64) -> String {
    match seconds {
        ..0.1 => "under 0.1 s".into(),
        ..120.0 => format!("{seconds:.1} s"),
        ..7200.0 => format!("{:.0} min", seconds / 60.0),
        ..172_800.0 => format!("{:.0} hours", seconds / 3600.0),
        _ => format!("{} days", number(seconds / 86_400.0)),
    }
}

impl fmt::Display for Planned {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(text(self).trim_end())
    }
}

fn text(planned: &Planned) -> String {
    let Planned { rows, effect, .. } = planned;
    let design = &rows[rows.len() - 1].design;
    let shows_chances = rows.iter().any(|row| !row.design.has_equal_chances());
    let shows_adjusted = rows.iter().any(|row| row.adjusted.is_some());
    let base = design.experiment().base();
    let mut spread = match (planned.icc, base.is_clustered()) {
        (Some(icc), _) => format!(" between units, with an intracluster correlation of {}", (1e3 * icc).round() / 1e3),
        (None, true) => " between clusters' totals over the mean cluster size (not between units)".into(),
        (None, false) => String::new(),
    };
    if base.is_blocked() {
        spread += ", within blocks";
    }
    let mut lines = vec![
        format!("{}; criterion {}.", words::base_design(base), words::criterion(design)),
        format!("Outcome: standard deviation {}{spread}, R² {:.2}.\n", number(planned.outcome_sd), planned.r_squared),
        headed_table(rows.iter().map(|row| cells(row, shows_chances, shows_adjusted)).collect()),
    ];
    if let Some([best, worst]) = planned.cluster_r_squared {
        let shares = range([worst, best], share);
        lines.push(format!("Between the clusters' means, which is what counts, the covariates explain R² {shares}."));
    }
    if planned.is_adjusted {
        lines
            .push("These figures are for an analysis that adjusts for the covariates, with --statistic ancova.".into());
    } else if shows_adjusted {
        lines.push("If adjusted is the detectable effect of an analysis with --statistic ancova. Choose before you see any outcome.".into());
    }
    if base.arms() > 2 {
        lines.push(headed_table(comparison_cells(rows)));
        lines.push(
            "Each comparison stands alone here, with no adjustment for the others. Times are for one test.".into(),
        );
    }
    lines.extend([
        "The detectable effect is found 80% of the time by a two-sided test at 5%.".into(),
        effect
            .map_or("Give --effect to see its power.".into(), |effect| format!("Power is for an effect of {effect}.")),
        "Assignments are the number that the rule accepts. Times are for qfr-infer's usual test on this machine."
            .into(),
    ]);
    lines.push(match rows.iter().filter(|row| row.sensitivity.power_is_simulated).count() {
        0 => "Power comes from a normal approximation.".into(),
        simulated if simulated == rows.len() => {
            "Power comes from simulating the recommended test, and is good to about 0.03.".into()
        }
        _ => {
            "Power comes from simulating the recommended test, or from a normal approximation where draws are too rare."
                .into()
        }
    });
    if rows.iter().any(|row| row.sensitivity.detectable_effect[1].is_infinite()) {
        lines.push(
            "Where the detectable effect is ∞, the rule leaves too few assignments for a p-value to reach 0.05.".into(),
        );
    }
    if !planned.knows_beta {
        lines.push("Ranges run from the best case to the worst, over the ways that the outcome could depend on the covariates.".into());
    }
    if shows_chances {
        lines.push("Chances of treatment are the least and greatest in up to 4,000 draws, so noise alone spreads them by a few points.".into());
    }
    lines.join("\n")
}
