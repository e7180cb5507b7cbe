//! The findings, for a person.

use std::fmt;

use qfr_engine::{Note, Severity};
use qfr_inference::{DrawSource, Findings, Joint, Randomization, Statistic};
use qfr_report::results;
use qfr_report::words::{self, count, number_beside, p_value};

use crate::output::text::table;
use crate::{ComparisonResult, Inferred, OutcomeResult};

impl fmt::Display for Inferred {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(text(self).trim_end())
    }
}

fn text(inferred: &Inferred) -> String {
    let design = &inferred.design;
    let mut lines = vec![
        format!("Design     {}", words::base_design(design.experiment().base())),
        format!("Rule       {}", words::rule(design)),
    ];
    match &inferred.outcomes[0].arm_labels[..] {
        [control, treated] if [control, treated] == ["control", "treatment"] => {}
        [control, treated] => {
            lines.insert(1, format!("Arms       '{treated}' is treated, and '{control}' is the control"))
        }
        labels => lines.insert(1, format!("Arms       {}; the first is the control", labels.join(", "))),
    }
    lines.extend(words::accepted(design).map(|share| format!("Accepts    {share}")));
    lines.push(match &inferred.digest {
        Some(digest) => format!("Digest     {digest}"),
        None => "Source     the rule is taken on trust, as stated; the results hold only if the trial used it".into(),
    });
    for outcome in &inferred.outcomes {
        lines.push(match &outcome.joint {
            Some(joint) => more_arms(outcome, joint, inferred.outcomes.len()),
            None => two_arms(outcome, inferred.outcomes.len()),
        });
    }
    lines.join("\n")
}

fn title(outcome: &OutcomeResult) -> String {
    let event = outcome.event.as_ref().map(|event| format!(" ('{event}' counts as 1)"));
    format!("\n{}{}", outcome.name, event.unwrap_or_default())
}

fn two_arms(outcome: &OutcomeResult, outcomes: usize) -> String {
    let findings = &outcome.comparisons[0].findings;
    let mut lines = vec![
        format!("{}: treated - control = {}\n", title(outcome), show(findings, findings.recommended.estimate)),
        methods_table(findings),
        format!("Report the recommended row. {}\n", findings.recommended.basis),
    ];
    lines.extend(further(findings));
    lines.push(arms_table(words::arm_rows(findings).into()));
    lines.extend(details(findings, outcomes));
    lines.join("\n")
}

/// The recommended results come first, and each comparison's other methods after them.
fn more_arms(outcome: &OutcomeResult, joint: &Joint, outcomes: usize) -> String {
    let row = |ComparisonResult { name, adjusted_p_value, findings, .. }: &ComparisonResult| {
        let best = &findings.recommended;
        vec![
            name.clone(),
            show(findings, best.estimate),
            span(findings, best.interval),
            p_value(best.p_value),
            p_value(*adjusted_p_value),
        ]
    };
    let [level, tested] = headings(&outcome.comparisons[0].findings);
    let mut lines = vec![
        format!("{}: the recommended results, which are the ones to report\n", title(outcome)),
        table(&["comparison", "estimate", &level, &tested, "Holm's p"], outcome.comparisons.iter().map(row)) + "\n",
        words::joint(joint),
    ];
    lines.extend(outcome.diagnostics.iter().map(note));
    lines.push(format!("\n{}", arms_table(words::labelled_arm_rows(&outcome.arm_labels, &outcome.by_arm))));
    for ComparisonResult { name, findings, .. } in &outcome.comparisons {
        lines.push(format!("In detail: {name}\n\n{}\n{}", methods_table(findings), findings.recommended.basis));
        lines.extend(further(findings).map(|text| format!("\n{text}")));
        lines.extend(details(findings, outcomes));
        lines.push(String::new());
    }
    lines.join("\n")
}

/// The ratios, complier effect, subgroups and attrition, if there are any.
fn further(findings: &Findings) -> Option<String> {
    let rows = Some(results::further_cells(findings)).filter(|rows| !rows.is_empty())?;
    let [level, _] = headings(findings);
    let remarks: String = results::further_remarks(findings).iter().map(|remark| format!("\n{remark}\n")).collect();
    Some(format!(
        "{}\n{remarks}",
        table(&["further results", "estimate", &level, "p"], rows.into_iter().map(Vec::from))
    ))
}

/// An effect, to the precision that its standard error warrants.
fn show(findings: &Findings, value: f64) -> String {
    number_beside(value, findings.neyman.as_ref().map_or(findings.estimate, |neyman| neyman.std_error))
}

fn span(findings: &Findings, [low, high]: [f64; 2]) -> String {
    format!("{} to {}", show(findings, low), show(findings, high))
}

/// The headings of the interval and of the p-value.
fn headings(findings: &Findings) -> [String; 2] {
    [format!("{} interval", words::percent(findings.level)), words::tested(findings.alternative, findings.null)]
}

fn methods_table(findings: &Findings) -> String {
    let cells = |row: results::Row| {
        let method = match row.method {
            "neyman" => "Neyman (ignores any rule)",
            "lin" => "Lin (regression-adjusted)",
            method => method,
        };
        let [estimate, std_error] = [row.estimate, row.std_error].map(|value| value.map(|value| show(findings, value)));
        let cells =
            [estimate, std_error, row.interval.map(|interval| span(findings, interval)), row.p_value.map(p_value)];
        [method.to_owned()].into_iter().chain(cells.map(Option::unwrap_or_default)).collect()
    };
    let rows = results::rows(findings).into_iter().filter(results::Row::is_main_effect);
    let [level, tested] = headings(findings);
    table(&["method", "estimate", "std. error", &level, &tested], rows.map(cells)) + "\n"
}

/// How the test was run, and the notes.
fn details(findings: &Findings, outcomes: usize) -> Vec<String> {
    let mut lines = Vec::new();
    if let Some(test) = &findings.randomization {
        lines.push(how_tested(test, |value| show(findings, value)));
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
    lines.extend(findings.diagnostics.iter().map(note));
    lines
}

fn note(note: &Note) -> String {
    let label = if note.severity == Severity::Warning { "Warning" } else { "Note" };
    format!("{label}: {}", note.message)
}

fn arms_table(rows: Vec<Vec<String>>) -> String {
    table(&["arm", "units", "mean", "SD", "events"][..rows[0].len()], rows) + "\n"
}

fn how_tested(test: &Randomization, show: impl Fn(f64) -> String) -> String {
    let statistic = test.statistic.map_or("given", Statistic::name);
    let draws = count(test.draws as u64);
    if test.enumerated {
        let which = if test.sampler == DrawSource::Pool { "assignments of the pool" } else { "acceptable assignments" };
        return format!(
            "The randomization test is exact, with no simulation error: the {statistic} statistic on all {draws} {which}."
        );
    }
    let ends: Vec<String> = test
        .interval_error
        .iter()
        .filter(|error| error.is_finite())
        .map(|&error| format!("±{}", show(error)))
        .collect();
    let on_ends = if ends.is_empty() { String::new() } else { format!(", {} on the interval", ends.join(" and ")) };
    let source = match test.sampler {
        DrawSource::Chain => format!("a chain, worth about {} independent ones", count(test.effective_draws as u64)),
        DrawSource::Pool => "the pool".to_owned(),
        _ => format!("{} candidates", count(test.candidates)),
    };
    format!(
        "The randomization test uses the {statistic} statistic on {draws} draws from {source}.\nMonte Carlo error: ±{:.4} on its p-value{on_ends}.",
        test.p_value_error
    )
}

impl Inferred {
    /// The recommended results alone, as a short table of text.
    pub fn headline(&self) -> String {
        let results = self.table_for_paper(false);
        let header: Vec<&str> = results.rows[0].iter().map(String::as_str).collect();
        table(&header, results.rows[1..].iter().cloned())
    }
}
