//! The page that reports what an experiment found.

mod comparisons;
mod further;
mod intervals;
mod prose;
mod randomization;

use maud::{Markup, html};
use qfr_engine::Design;
use qfr_inference::{ArmFindings, Findings};

use crate::{names, page, words};
use intervals::{Intervals, arms_table};

/// A report on the outcomes of an experiment.
#[derive(Debug, Clone, Copy)]
#[must_use]
pub struct AnalysisReport<'a> {
    design: &'a Design,
    findings: &'a [Findings],
    arm_findings: &'a [ArmFindings],
    labels: &'a [String],
    factors: &'a [String],
    digest: Option<&'a str>,
    notes: &'a [String],
}

impl<'a> AnalysisReport<'a> {
    /// Starts a report on `findings`, which came from one analysis under `design`.
    pub fn new(design: &'a Design, findings: &'a [Findings]) -> Self {
        Self { design, findings, arm_findings: &[], labels: &[], factors: &[], digest: None, notes: &[] }
    }

    /// Starts a report on the comparisons among more than two arms.
    pub fn of_arms(design: &'a Design, arm_findings: &'a [ArmFindings]) -> Self {
        Self { arm_findings, ..Self::new(design, &[]) }
    }

    /// The arms' labels, with the control first, and the factors if they are the cells of a factorial.
    pub fn arms(mut self, labels: &'a [String], factors: &'a [String]) -> Self {
        (self.labels, self.factors) = (labels, factors);
        self
    }

    /// The digest that identifies the design's record.
    pub fn digest(mut self, digest: &'a str) -> Self {
        self.digest = Some(digest);
        self
    }

    /// Sentences to show near the top. Each outcome's own notes are shown with it.
    pub fn notes(mut self, notes: &'a [String]) -> Self {
        self.notes = notes;
        self
    }

    /// The whole HTML page.
    pub fn render(&self) -> String {
        let two_arms = self.findings.iter().map(|findings| (&findings.name, self.outcome(findings)));
        let more_arms = self
            .arm_findings
            .iter()
            .map(|findings| (&findings.name, comparisons::section(self.design, findings, self.labels, self.factors)));
        let outcomes: Vec<(&String, Markup)> = two_arms.chain(more_arms).collect();
        let contents = html! {
            (page::arm_facts(self.labels))
            @if outcomes.len() > 1 {
                dt { "Outcomes" }
                dd {
                    @for (index, (name, _)) in outcomes.iter().enumerate() {
                        @if index > 0 { ", " }
                        a href={ "#outcome-" (index + 1) } { (names::readable(name)) }
                    }
                }
            }
        };
        let body = html! {
            (page::design_facts(self.design, self.digest, contents))
            (page::notes(self.notes))
            @if outcomes.is_empty() { p { "No outcome was analysed." } }
            @for (index, (name, section)) in outcomes.iter().enumerate() {
                section.outcome id={ "outcome-" (index + 1) } { h2 { "Outcome: " (names::readable(name)) } (section) }
            }
        };
        page::document("Analysis report", body)
    }

    fn outcome(&self, findings: &Findings) -> Markup {
        let intervals = Intervals::new(self.design, findings);
        html! {
            p { (prose::headline(&intervals)) }
            (page::notes(&findings.notes))
            (arms_table(&words::arm_rows(findings)))
            (intervals.table())
            (intervals.figure())
            (further::section(&intervals))
            @if let Some(test) = &findings.randomization {
                h3 { "Randomization test" }
                (randomization::section(&intervals, test, self.findings.len()))
            }
            h3 { "Results paragraph" }
            blockquote { p { (prose::results(&intervals, self.findings.len())) } }
        }
    }
}
