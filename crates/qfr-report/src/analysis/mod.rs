//! The page that reports what an experiment found.

mod intervals;
mod prose;
mod randomization;

use maud::{Markup, html};
use qfr_engine::Design;
use qfr_inference::Findings;

use crate::{names, page};
use intervals::Intervals;

/// A report on the outcomes of an experiment.
#[derive(Debug, Clone, Copy)]
#[must_use]
pub struct AnalysisReport<'a> {
    design: &'a Design,
    findings: &'a [Findings],
    digest: Option<&'a str>,
    notes: &'a [String],
}

impl<'a> AnalysisReport<'a> {
    /// Starts a report on `findings`, which came from one analysis under `design`.
    pub fn new(design: &'a Design, findings: &'a [Findings]) -> Self {
        Self { design, findings, digest: None, notes: &[] }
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
        let contents = html! {
            @if self.findings.len() > 1 {
                dt { "Outcomes" }
                dd {
                    @for (index, findings) in self.findings.iter().enumerate() {
                        @if index > 0 { ", " }
                        a href={ "#outcome-" (index + 1) } { (names::readable(&findings.name)) }
                    }
                }
            }
        };
        let body = html! {
            (page::design_facts(self.design, self.digest, contents))
            (page::notes(self.notes))
            @if self.findings.is_empty() { p { "No outcome was analysed." } }
            @for (index, findings) in self.findings.iter().enumerate() {
                section.outcome id={ "outcome-" (index + 1) } { (self.outcome(findings)) }
            }
        };
        page::document("Analysis report", body)
    }

    fn outcome(&self, findings: &Findings) -> Markup {
        let intervals = Intervals::new(self.design, findings);
        html! {
            h2 { "Outcome: " (names::readable(&findings.name)) }
            p { (prose::headline(&intervals)) }
            (page::notes(&findings.notes))
            (intervals.arms_table())
            (intervals.table())
            (intervals.figure())
            @if let Some(test) = &findings.randomization {
                h3 { "Randomization test" }
                (randomization::section(&intervals, test, self.findings.len()))
            }
            h3 { "Results paragraph" }
            blockquote { p { (prose::results(&intervals, self.findings.len())) } }
        }
    }
}
