//! The page that documents a design and the assignment drawn from it.

mod balance;
mod imbalance;
mod love_plot;
mod prose;
mod randomness;
mod spectrum;

use std::borrow::Cow;

use maud::html;
use qfr_engine::{Design, Diagnostics, Draw, Error};
use qfr_inference::CovariateBalance;

use crate::{Table, balance_table, page, words};
use balance::Balance;

const STANDALONE_WIDTH: f64 = 560.0;

/// A report on a design and the assignment drawn from it.
#[derive(Debug, Clone, Copy)]
#[must_use]
pub struct DesignReport<'a> {
    design: &'a Design,
    draw: &'a Draw,
    ids: Option<&'a [String]>,
    cluster_labels: Option<&'a [String]>,
    labels: &'a [String],
    factors: &'a [String],
    imputation: Option<&'a str>,
    seed: Option<u64>,
    digest: Option<&'a str>,
    diagnostics: Option<&'a Diagnostics>,
    notes: &'a [String],
    observed: Option<&'a [CovariateBalance]>,
}

impl<'a> DesignReport<'a> {
    /// Starts a report on `draw`, which came from `design`.
    pub fn new(design: &'a Design, draw: &'a Draw) -> Self {
        Self {
            design,
            draw,
            ids: None,
            cluster_labels: None,
            labels: &[],
            factors: &[],
            imputation: None,
            seed: None,
            digest: None,
            diagnostics: None,
            notes: &[],
            observed: None,
        }
    }

    /// The units' names, in the design's order. Without them, units are numbered from 1.
    pub fn ids(mut self, ids: &'a [String]) -> Self {
        self.ids = Some(ids);
        self
    }

    /// The name of each unit's cluster, in the design's order. Without them, a cluster is named by its first unit.
    pub fn cluster_labels(mut self, labels: &'a [String]) -> Self {
        self.cluster_labels = Some(labels);
        self
    }

    /// The arms' labels, with the control first, and the factors if they are the cells of a factorial.
    pub fn arms(mut self, labels: &'a [String], factors: &'a [String]) -> Self {
        (self.labels, self.factors) = (labels, factors);
        self
    }

    /// A sentence for the methods paragraph on how missing covariates were filled in.
    pub fn imputation(mut self, sentence: &'a str) -> Self {
        self.imputation = Some(sentence);
        self
    }

    /// The seed that gave the draw.
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = Some(seed);
        self
    }

    /// The digest that identifies the design's record.
    pub fn digest(mut self, digest: &'a str) -> Self {
        self.digest = Some(digest);
        self
    }

    /// This design's diagnostics. Without them, the page says that the checks were not run.
    pub fn diagnostics(mut self, diagnostics: &'a Diagnostics) -> Self {
        self.diagnostics = Some(diagnostics);
        self
    }

    /// Sentences to show near the top, such as how missing values were filled.
    pub fn notes(mut self, notes: &'a [String]) -> Self {
        self.notes = notes;
        self
    }

    /// The balance of the values that were observed. Without it, imputed values count as if they had been.
    #[doc(hidden)]
    pub fn observed(mut self, balance: &'a [CovariateBalance]) -> Self {
        self.observed = Some(balance);
        self
    }

    /// What each arm is called.
    fn arm_labels(&self) -> Vec<String> {
        match self.design.experiment().base().arms() {
            2 if self.labels.is_empty() => ["control", "treated"].map(String::from).into(),
            arms => (0..arms).map(|arm| words::arm_label(self.labels, arm)).collect(),
        }
    }

    fn observed_balance(&self) -> Result<Cow<'a, [CovariateBalance]>, Error> {
        Ok(match self.observed {
            Some(balance) => Cow::Borrowed(balance),
            None => Cow::Owned(CovariateBalance::of_design(
                self.design.experiment(),
                self.draw.arms(),
                &self.arm_labels(),
                &[],
            )?),
        })
    }

    /// The whole HTML page.
    ///
    /// # Errors
    /// If the design could not have given the draw, or there is not one id per unit.
    pub fn render(&self) -> Result<String, Error> {
        let Self { design, draw, .. } = *self;
        if self.ids.is_some_and(|ids| ids.len() != design.experiment().base().units()) {
            return Err(Error::Unsupported("a report needs exactly one id for each unit"));
        }
        let prediction = design.prediction();
        let observed = self.observed_balance()?;
        let balances = Balance::of_each_arm(design, &observed, &self.arm_labels());
        let imbalance = imbalance::of_draw(design, draw)?;
        let facts = html! {
            (page::arm_facts(self.labels))
            @if imbalance::has_any(design) {
                dt { "This assignment" }
                dd {
                    (words::imbalance(design, imbalance))
                    @if design.has_rule() { ", found " (words::found(design, draw.candidates())) }
                }
            }
            @if let Some(seed) = self.seed { dt { "Seed" } dd { (seed) } }
        };
        let body = html! {
            (page::design_facts(design, self.digest, facts))
            (page::notes(self.notes))
            section { h2 { "The rule" } (prose::rule(design)) (imbalance::figure(design, imbalance)) }
            section {
                h2 { "Covariate balance" }
                @for balance in &balances {
                    @if balances.len() > 1 { h3 { (balance.sides[0]) " against " (balance.sides[1]) } }
                    (balance.section(love_plot::figures(balance)))
                }
            }
            @if design.experiment().rank() > 0 {
                section { h2 { "Where the rule acts" } (spectrum::figures(design, &prediction)) }
            }
            section { h2 { "The randomness that is left" } (randomness::checks(design, self.diagnostics, self.ids, self.cluster_labels)) }
            section { h2 { "Methods paragraph" } (prose::methods(self, imbalance, least_balanced(&balances))) }
        };
        Ok(page::document("Design report", body))
    }

    /// Each column's balance in each arm against the control: rounded for a paper, or else tidy and in full.
    ///
    /// # Errors
    /// If the base design could not have given the draw.
    pub fn balance_table(&self, is_rounded: bool) -> Result<Table, Error> {
        let observed = self.observed_balance()?;
        let ratios = |balance: &Balance| balance.columns.iter().map(|column| column.variance_ratio).collect();
        let variance_left: Vec<Vec<f64>> =
            Balance::of_each_arm(self.design, &observed, &self.arm_labels()).iter().map(ratios).collect();
        let table = match is_rounded {
            true => balance_table::rounded(&observed, &variance_left, self.design.experiment().base()),
            false => balance_table::in_full(&observed, &variance_left),
        };
        Ok(table)
    }

    /// The Love plot as an SVG file, on white. It shows at most the 40 largest differences, and with
    /// more arms the one that is furthest from the control.
    ///
    /// # Errors
    /// If the base design could not have given the draw.
    pub fn love_plot(&self) -> Result<String, Error> {
        let observed = self.observed_balance()?;
        let balances = Balance::of_each_arm(self.design, &observed, &self.arm_labels());
        Ok(love_plot::plot(least_balanced(&balances), STANDALONE_WIDTH).into_string() + "\n")
    }
}

fn least_balanced<'b, 'a>(balances: &'b [Balance<'a>]) -> &'b Balance<'a> {
    balances.iter().max_by(|a, b| a.worst().total_cmp(&b.worst())).expect("a design has an arm besides the control")
}
