//! The findings, for a person.

use qfr::report::words::{self, count, number_beside, p_value};
use qfr::workflow::Inferred;
use qfr::{Alternative, Estimate, Findings, Randomization, Statistic};

use crate::console::table;

pub fn text(inferred: &Inferred) -> String {
    let design = &inferred.design;
    let mut lines = vec![
        format!("Design     {}", words::base_design(design.experiment().base())),
        format!("Rule       {}", words::rule(design)),
    ];
    let [control, treated] = &inferred.outcomes[0].arm_labels;
    if [control, treated] != ["control", "treatment"] {
        lines.insert(1, format!("Arms       '{treated}' is treated, and '{control}' is the control"));
    }
    if design.threshold().is_finite() {
        lines.push(format!("Accepts    {}", words::acceptance(design.acceptance())));
    }
    lines.push(match &inferred.digest {
        Some(digest) => format!("Digest     {digest}"),
        None => "Source     the rule is taken on trust, as stated; the results hold only if the trial used it".into(),
    });
    for outcome in &inferred.outcomes {
        lines.push(outcome_text(&outcome.findings, outcome.event.as_deref(), inferred.outcomes.len()));
    }
    lines.join("\n")
}

fn outcome_text(findings: &Findings, event: Option<&str>, outcomes: usize) -> String {
    let size = findings.neyman.as_ref().map_or(findings.estimate, |neyman| neyman.std_error);
    let show = |value: f64| number_beside(value, size);
    let row = |method: &str, estimate: f64, std_error: Option<f64>, [low, high]: [f64; 2], p: f64| {
        vec![
            method.to_owned(),
            show(estimate),
            std_error.map(show).unwrap_or_default(),
            format!("{} to {}", show(low), show(high)),
            p_value(p),
        ]
    };
    let student =
        |method: &str, part: &Estimate| row(method, part.estimate, Some(part.std_error), part.interval, part.p_value);
    let best = &findings.recommended;
    let rows = [
        Some(row("recommended", best.estimate, None, best.interval, best.p_value)),
        findings
            .randomization
            .as_ref()
            .map(|test| row("randomization", test.estimate, None, test.interval, test.p_value)),
        findings
            .asymptotic
            .as_ref()
            .map(|law| row("asymptotic", findings.estimate, Some(law.std_error), law.interval, law.p_value)),
        findings.neyman.as_ref().map(|part| student("Neyman (ignores any rule)", part)),
        findings.adjusted.as_ref().map(|part| student("Lin (regression-adjusted)", part)),
    ];
    let (level, null) = (format!("{} interval", words::percent(findings.level)), findings.null);
    let tested = match findings.alternative {
        Alternative::Greater => format!("p (effect > {null})"),
        Alternative::Less => format!("p (effect < {null})"),
        _ => format!("p (effect ≠ {null})"),
    };
    let mut lines = vec![
        format!(
            "\n{}{}: treated - control = {}\n",
            findings.name,
            event.map(|event| format!(" ('{event}' counts as 1)")).unwrap_or_default(),
            show(best.estimate)
        ),
        table(&["method", "estimate", "std. error", &level, &tested], rows.into_iter().flatten()) + "\n",
    ];
    lines.push(format!("Report the recommended row. {}\n", best.basis));
    lines.push(arms_table(findings) + "\n");
    if let Some(test) = &findings.randomization {
        lines.push(how_tested(test, show));
        if outcomes > 1 {
            lines.push(format!(
                "Adjusted for all {outcomes} outcomes (Westfall-Young), its p-value is {}.",
                p_value(test.adjusted_p_value)
            ));
        }
    }
    if let Some(law) = findings.asymptotic.as_ref().filter(|law| law.r_squared > 0.0) {
        lines.push(format!("The covariates explain R² = {:.3} of the estimate's variance.", law.r_squared));
    }
    for note in &findings.diagnostics {
        let label = if note.severity == qfr::Severity::Warning { "Warning" } else { "Note" };
        lines.push(format!("{label}: {}", note.message));
    }
    lines.join("\n")
}

fn arms_table(findings: &Findings) -> String {
    let rows = words::arm_rows(findings);
    table(&["arm", "units", "mean", "SD", "events"][..rows[0].len()], rows)
}

fn how_tested(test: &Randomization, show: impl Fn(f64) -> String) -> String {
    let (statistic, draws) = (test.statistic.map_or("given", Statistic::name), count(test.draws as u64));
    if test.enumerated {
        return format!(
            "The randomization test is exact: the {statistic} statistic on all {draws} acceptable assignments."
        );
    }
    let ends: Vec<String> = test
        .interval_error
        .iter()
        .filter(|error| error.is_finite())
        .map(|&error| format!("±{}", show(error)))
        .collect();
    let on_ends = if ends.is_empty() { String::new() } else { format!(", {} on the interval", ends.join(" and ")) };
    format!(
        "The randomization test uses the {statistic} statistic on {draws} draws from {} candidates.\nMonte Carlo error: ±{:.4} on its p-value{on_ends}.",
        count(test.candidates),
        test.p_value_error
    )
}
