//! The findings, for a person.

use std::fmt;

use qfr_engine::wording::{named, visible};
use qfr_engine::{Note, Severity};
use qfr_inference::{DrawSource, Findings, Joint, Randomization, ResultRow, RowMethod, Statistic};
use qfr_report::results::{self, Cells};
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
        [control, treated] => lines
            .insert(1, format!("Arms       {} is treated, and {} is the control", named([treated]), named([control]))),
        labels => lines.insert(1, format!("Arms       {}; the first is the control", visible(&labels.join(", ")))),
    }
    lines.extend(words::accepted(design).map(|share| format!("Accepts    {share}")));
    lines.push(match &inferred.digest {
        Some(digest) => format!("Digest     {digest}"),
        None => "Source     the rule is taken on trust, as stated; the results hold only if the trial used it".into(),
    });
    lines.extend(inferred.is_prespecified.map(|is_prespecified| match is_prespecified {
        true => "Plan       this is the prespecified analysis, which the record binds".to_owned(),
        false => format!("Plan       this is not the prespecified analysis:\n  {}", inferred.departures.join("\n  ")),
    }));
    let repeated = repeated_notes(inferred);
    if inferred.outcomes.len() > 1 {
        let summary = inferred.rounded_table(|row| row.is_headline() && row.is_main_effect(), false);
        lines.push(format!("\nThe recommended results, which are the ones to report\n\n{}", with_header(summary.rows)));
    }
    for outcome in &inferred.outcomes {
        lines.push(match &outcome.joint {
            Some(joint) => more_arms(outcome, joint, &repeated),
            None => two_arms(outcome, &repeated),
        });
    }
    if !repeated.is_empty() {
        lines.push("\nOn several results".into());
    }
    for (own, places) in &repeated {
        let places =
            if places.len() == effects(inferred).count() { "every result".to_owned() } else { places.join(", ") };
        lines.push(format!("{} (For {}.)", note(own), visible(&places)));
    }
    lines.join("\n")
}

/// A note that several results share, and their names.
type Repeated<'a> = (&'a Note, Vec<String>);

/// Every outcome's comparisons, each with its name.
fn effects(inferred: &Inferred) -> impl Iterator<Item = (String, &Findings)> {
    inferred.outcomes.iter().flat_map(|outcome| {
        outcome.comparisons.iter().map(|comparison| match outcome.joint {
            Some(_) => (format!("{} in {}", outcome.name, comparison.name), &comparison.findings),
            None => (outcome.name.clone(), &comparison.findings),
        })
    })
}

/// These are given once, at the end.
fn repeated_notes(inferred: &Inferred) -> Vec<Repeated<'_>> {
    let mut all: Vec<Repeated> = Vec::new();
    for (name, findings) in effects(inferred) {
        for own in &findings.diagnostics {
            match all.iter_mut().find(|(other, _)| *other == own) {
                Some((_, places)) if places.contains(&name) => {}
                Some((_, places)) => places.push(name.clone()),
                None => all.push((own, vec![name.clone()])),
            }
        }
    }
    all.retain(|(_, places)| places.len() > 1);
    all
}

fn title(outcome: &OutcomeResult) -> String {
    let is_time = ["rmst", "survival", "hazard-ratio"].contains(&outcome.comparisons[0].findings.estimand.measure);
    let meaning = if is_time { "is the event" } else { "counts as 1" };
    let event = outcome.event.as_ref().map(|event| format!(" ({} {meaning})", named([event])));
    let label = outcome.label.as_ref().map(|label| format!(", {}", visible(label))).unwrap_or_default();
    format!("\n{}{label}{}", visible(&outcome.name), event.unwrap_or_default())
}

fn two_arms(outcome: &OutcomeResult, repeated: &[Repeated]) -> String {
    let findings = &outcome.comparisons[0].findings;
    let quantity = match findings.estimand.measure {
        "difference" => "treated - control",
        "ratio" => "treated / control",
        "win-odds" | "hazard-ratio" => &findings.rows[0].label,
        measure => &format!("treated - control in {measure}"),
    };
    let mut lines = vec![
        format!("{}: {quantity} = {}", title(outcome), show(findings, findings.recommended.estimate)),
        format!("{}\n", findings.estimand.words),
        methods_table(findings),
        format!("Report the recommended row. {}\n", findings.recommended.basis),
    ];
    lines.extend(further(findings));
    lines.push(with_header(words::arm_rows(&words::two_arms(findings), findings.estimand.measure)));
    lines.extend(results::icc_sentence(outcome.icc));
    lines.extend(details(findings, repeated));
    lines.join("\n")
}

/// The recommended results come first, and each comparison's other methods after them.
fn more_arms(outcome: &OutcomeResult, joint: &Joint, repeated: &[Repeated]) -> String {
    let row = |ComparisonResult { name, findings, .. }: &ComparisonResult| {
        let best = &findings.recommended;
        vec![
            name.clone(),
            show(findings, best.estimate),
            span(findings, best.interval),
            p_value(best.p_value),
            p_value(best.adjusted_p_value),
        ]
    };
    let first = &outcome.comparisons[0].findings;
    let [level, tested] = headings(first);
    let estimate = if first.estimand.measure == "difference" { "estimate" } else { &first.rows[0].label };
    let mut lines = vec![
        format!("{}: the recommended results, which are the ones to report\n", title(outcome)),
        table(&["comparison", estimate, &level, &tested, "Holm's p"], outcome.comparisons.iter().map(row)) + "\n",
        words::joint(joint),
    ];
    lines.extend(outcome.diagnostics.iter().map(note));
    let arms: Vec<_> = outcome.arm_labels.iter().map(String::as_str).zip(&outcome.by_arm).collect();
    lines.push(format!("\n{}", with_header(words::arm_rows(&arms, first.estimand.measure))));
    lines.extend(results::icc_sentence(outcome.icc).map(|sentence| sentence + "\n"));
    for ComparisonResult { name, findings, .. } in &outcome.comparisons {
        let (name, words) = (visible(name), &findings.estimand.words);
        lines.push(format!(
            "In detail: {name}\n{words}\n\n{}\n{}",
            methods_table(findings),
            findings.recommended.basis
        ));
        lines.extend(further(findings).map(|text| format!("\n{text}")));
        lines.extend(details(findings, repeated));
        lines.push(String::new());
    }
    lines.join("\n")
}

/// Every other kind of result, if there are any.
fn further(findings: &Findings) -> Option<String> {
    let [level, _] = headings(findings);
    let mut rows = qfr_report::Table::new(["further results", "estimate", &level, "p", "adjusted p"], 1);
    for Cells { name, estimate, interval, p_value, adjusted_p_value, .. } in results::further(findings).map(Cells::new)
    {
        rows.rows.push(vec![name, estimate, interval, p_value, adjusted_p_value]);
    }
    let remarks = results::further_remarks(findings).join("\n");
    (rows.rows.len() > 1).then(|| format!("{}\n{remarks}\n", with_header(rows.without_empty_columns().rows)))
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
    let cells = |row: &ResultRow| {
        let method = match row.method {
            RowMethod::Neyman if results::is_unadjusted_beside(row, findings) => {
                "Neyman (unadjusted, ignores any rule)".into()
            }
            RowMethod::Neyman => "Neyman (ignores any rule)".into(),
            RowMethod::Lin => "Lin (regression-adjusted)".into(),
            RowMethod::Ancova => "ANCOVA (adjusted, ignores any rule)".into(),
            method if row.is_adjusted() => format!("{} (adjusted)", method.name()),
            method if results::is_unadjusted_beside(row, findings) => format!("{} (unadjusted)", method.name()),
            method => method.name().to_owned(),
        };
        let [estimate, std_error] = [row.estimate, row.std_error].map(|value| value.map(|value| show(findings, value)));
        let cells =
            [estimate, std_error, row.interval.map(|interval| span(findings, interval)), row.p_value.map(p_value)];
        [method].into_iter().chain(cells.map(Option::unwrap_or_default)).collect()
    };
    let rows = results::methods(findings);
    let [level, tested] = headings(findings);
    table(&["method", "estimate", "std. error", &level, &tested], rows.map(cells)) + "\n"
}

/// How the test was run, and the notes.
fn details(findings: &Findings, repeated: &[Repeated]) -> Vec<String> {
    let mut lines = Vec::new();
    lines.extend(findings.randomization.as_ref().map(|test| how_tested(test, |value| show(findings, value))));
    if let Some(exact) = &findings.exact_test {
        lines.push(format!(
            "The exact test of no effect, on the {}, gives p = {}. Every interval here is a large-sample one.",
            exact.scores,
            p_value(exact.p_value)
        ));
    }
    if let Some(law) = findings.asymptotic.as_ref().filter(|law| law.r_squared > 0.0) {
        lines.push(format!("The covariates explain R² = {:.3} of the estimate's variance.", law.r_squared));
    }
    let is_own = |own: &&Note| repeated.iter().all(|(other, _)| other != own);
    lines.extend(findings.diagnostics.iter().filter(is_own).map(note));
    lines
}

fn note(note: &Note) -> String {
    let label = if note.severity == Severity::Warning { "Warning" } else { "Note" };
    format!("{label}: {}", note.message)
}

/// `rows` as a table, with the first as its header.
fn with_header(mut rows: Vec<Vec<String>>) -> String {
    let header = rows.remove(0);
    table(&header.iter().map(String::as_str).collect::<Vec<_>>(), rows) + "\n"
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
        with_header(self.rounded_table(ResultRow::is_headline, false).rows).trim_end().to_owned()
    }
}
