//! The page that reports what an experiment found.

mod arms;
mod comparisons;
mod further;
mod intervals;
mod prose;
mod randomization;
mod summary;

use maud::{Markup, html};
use qfr_engine::Design;
use qfr_inference::{ArmFindings, Findings};

use crate::{names, page, words};
use intervals::Intervals;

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
    levels: &'a [Vec<String>],
    titles: &'a [String],
    is_on_trust: bool,
    is_prespecified: Option<bool>,
}

impl<'a> AnalysisReport<'a> {
    /// Starts a report on `findings`, which came from one analysis under `design`.
    pub fn new(design: &'a Design, findings: &'a [Findings]) -> Self {
        Self {
            design,
            findings,
            arm_findings: &[],
            labels: &[],
            factors: &[],
            digest: None,
            notes: &[],
            levels: &[],
            titles: &[],
            is_on_trust: false,
            is_prespecified: None,
        }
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

    /// For each outcome, the labels of its values from 1 up, if it is ordinal.
    pub fn levels(mut self, levels: &'a [Vec<String>]) -> Self {
        self.levels = levels;
        self
    }

    /// Each outcome's name for a reader, in place of that of its column.
    pub fn titles(mut self, titles: &'a [String]) -> Self {
        self.titles = titles;
        self
    }

    /// Says whether this is the analysis that the record binds.
    pub fn prespecified(mut self, is_prespecified: bool) -> Self {
        self.is_prespecified = Some(is_prespecified);
        self
    }

    /// Says that the rule was stated by the user, and not read from a record.
    pub fn on_trust(mut self) -> Self {
        self.is_on_trust = true;
        self
    }

    /// The whole HTML page.
    pub fn render(&self) -> String {
        let levels = |index: usize| self.levels.get(index).map_or(&[][..], Vec::as_slice);
        let two_arms = self
            .findings
            .iter()
            .enumerate()
            .map(|(index, findings)| (&findings.name, self.outcome(findings, levels(index))));
        let more_arms = self.arm_findings.iter().enumerate().map(|(index, findings)| {
            (&findings.name, comparisons::section(self.design, findings, self.labels, self.factors, levels(index)))
        });
        let outcomes: Vec<(&String, Markup)> = two_arms
            .chain(more_arms)
            .enumerate()
            .map(|(index, (name, section))| (self.titles.get(index).unwrap_or(name), section))
            .collect();
        let contents = html! {
            (page::arm_facts(self.labels))
            @if let Some(is_prespecified) = self.is_prespecified {
                dt { "Plan" }
                dd { "This is " @if !is_prespecified { strong { "not" } " " } "the prespecified analysis, which the record binds." }
            }
            @if self.is_on_trust {
                dt { "Source" }
                dd { "The rule is taken on trust, as stated. The results hold only if the trial used it." }
            }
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
            @if outcomes.len() > 1 { (summary::section(self.design, &self.effects())) }
            @for (index, (name, section)) in outcomes.iter().enumerate() {
                section.outcome id={ "outcome-" (index + 1) } { h2 { "Outcome: " (names::readable(name)) } (section) }
            }
        };
        page::document("Analysis report", body)
    }

    /// Every outcome's comparisons, each with its name.
    fn effects(&self) -> Vec<(String, &Findings)> {
        let title = |index: usize, name: &String| self.titles.get(index).unwrap_or(name).clone();
        let mut effects: Vec<_> = self
            .findings
            .iter()
            .enumerate()
            .map(|(index, findings)| (title(index, &findings.name), findings))
            .collect();
        for (index, findings) in self.arm_findings.iter().enumerate() {
            for comparison in &findings.comparisons {
                let [name, ..] = words::comparison(comparison.estimand, self.labels, self.factors);
                effects.push((format!("{}: {name}", title(index, &findings.name)), &comparison.findings));
            }
        }
        effects
    }

    fn outcome(&self, findings: &Findings, levels: &[String]) -> Markup {
        let intervals = Intervals::new(self.design, findings);
        html! {
            p { (prose::headline(&intervals)) }
            (page::notes(&findings.notes))
            (arms::section(&words::two_arms(findings), findings.estimand.measure, findings.icc, levels))
            (intervals.table())
            (intervals.figure())
            (further::section(&intervals))
            @if let Some(test) = &findings.randomization {
                h3 { "Randomization test" }
                (randomization::section(&intervals, test))
            }
            h3 { "Results paragraph" }
            blockquote { p { (prose::results(&intervals)) } }
        }
    }
}
