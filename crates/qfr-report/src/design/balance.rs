//! How the arms differ on each covariate.

use maud::{Markup, html};
use qfr_engine::ndarray::{Array2, Axis};
use qfr_engine::{Design, Experiment};
use qfr_inference::{CovariateBalance, Estimand};

use crate::page::{self, counted};
use crate::{balance_table, names, words};

const MOST_LISTED: usize = 300;

/// One arm against the control.
pub(super) struct Balance<'a> {
    pub design: &'a Design,
    arm: usize,
    /// What that arm and the control are called.
    pub sides: [String; 2],
    pub columns: Vec<Column<'a>>,
}

pub(super) struct Column<'a> {
    observed: &'a CovariateBalance,
    pub name: &'a str,
    /// Treated less control, in standard deviations.
    pub difference: f64,
    /// The standard deviation of `difference` without the rule.
    pub base_deviation: f64,
    /// The share of its variance that the rule leaves.
    pub variance_ratio: f64,
}

impl<'a> Balance<'a> {
    /// The balance of each arm after the first, from the `observed` balance of each column.
    pub fn of_each_arm(design: &'a Design, observed: &'a [CovariateBalance], labels: &[String]) -> Vec<Self> {
        let experiment = design.experiment();
        let base = experiment.base();
        let deviations = design.prediction().base_deviations();
        let scales = own_scales(experiment);
        let estimands = Estimand::against_control(base.arms());
        let mut balances = Vec::new();
        for (arm, estimand) in (1..).zip(estimands) {
            let relative_error = if base.arms() == 2 { 1.0 } else { estimand.relative_error(base) };
            let ratios = design.listed_variance_ratios(arm as u8).unwrap_or_else(|| estimand.variance_ratios(design));
            let column = |(index, observed): (usize, &'a CovariateBalance)| {
                // Imputing the mean shrinks a difference by the share that is observed.
                let rows = if index < experiment.covariates().names().len() { base.units() } else { base.clusters() };
                let observed_share = observed.by_arm.iter().map(|arm| arm.units).sum::<usize>() as f64 / rows as f64;
                let divisor = observed.by_arm[arm].divisor * observed_share;
                Column {
                    observed,
                    name: &observed.column,
                    difference: observed.by_arm[arm].standardized_difference.unwrap_or(0.0),
                    base_deviation: if divisor > 0.0 {
                        relative_error * deviations[index] * scales[index] / divisor
                    } else {
                        0.0
                    },
                    variance_ratio: ratios[index],
                }
            };
            let sides = [arm, 0].map(|arm| names::readable(&labels[arm]));
            balances.push(Self { design, arm, sides, columns: observed.iter().enumerate().map(column).collect() });
        }
        balances
    }

    /// The size of the largest difference.
    pub fn worst(&self) -> f64 {
        self.columns.iter().map(|column| column.difference.abs()).fold(0.0, f64::max)
    }

    /// All the columns in their own order, or if there are over `most`, the least balanced first.
    pub fn selected(&self, most: usize) -> Vec<&Column<'a>> {
        let mut columns: Vec<&Column> = self.columns.iter().collect();
        if columns.len() > most {
            columns.sort_by(|a, b| b.difference.abs().total_cmp(&a.difference.abs()));
            columns.truncate(most);
        }
        columns
    }

    /// The largest absolute difference and its column, as in "0.052 (age)".
    pub fn largest(&self) -> Option<String> {
        let column = *self.selected(1).first()?;
        let size = words::number_beside(column.difference.abs(), self.precision());
        Some(if column.difference == 0.0 {
            "0".to_owned()
        } else {
            format!("{size} ({})", names::readable(column.name))
        })
    }

    pub fn section(&self, figures: Markup) -> Markup {
        let Some(largest) = self.largest() else {
            return html! { p { "No covariates were given, so there is no balance to show." } };
        };
        html! {
            p {
                "A standardized difference is the " (self.sides[0]) " mean less the " (self.sides[1]) " mean, over the root of \
                the mean of the two arms' variances. The largest in size is " (largest) "."
            }
            (figures)
            (self.table())
            p.remark { (self.remarks()) }
        }
    }

    /// The size whose four digits show a difference well: three decimals, or five in a huge sample.
    fn precision(&self) -> f64 {
        if self.design.experiment().size() > 10_000.0 { 0.01 } else { 1.0 }
    }

    fn table(&self) -> Markup {
        let listed = self.selected(MOST_LISTED);
        let caption = if listed.len() < self.columns.len() {
            format!("The {MOST_LISTED} largest differences among {}", counted(self.columns.len(), "covariate"))
        } else {
            "Balance table".to_owned()
        };
        let has_rule = self.design.has_rule();
        let row = |column: &&Column| {
            html! {
                th.name scope="row" { (names::readable(column.name)) }
                @for arm in [self.arm, 0].map(|arm| &column.observed.by_arm[arm]) {
                    td { (balance_table::summary(arm, column.observed)) @if column.is_incomplete(self.design) { ", n = " (words::count(arm.units as u64)) } }
                }
                td.number { (words::number_beside(column.difference, self.precision())) }
                @if has_rule { td { (column.variance_left()) } }
            }
        };
        let [treated, control] = self.sides.each_ref().map(|side| format!("In {side}"));
        let headings = ["Covariate", &treated, &control, "Std. diff.", "Variance left"];
        page::table(&caption, &headings[..4 + usize::from(has_rule)], listed.iter().map(row))
    }

    fn remarks(&self) -> String {
        let experiment = self.design.experiment();
        let base = self.design.experiment().base();
        let is_listed = self.design.is_described_by_listing();
        let remarks = [
            (true, "Each arm has the mean (SD) of its observed values, or the count (percent) of a category."),
            (
                self.design.has_rule(),
                "Variance left is the variance of the difference under the rule, as a share of that under plain \
                 randomization.",
            ),
            (is_listed, "It comes from the full list of acceptable assignments."),
            (
                !is_listed && self.design.has_rule() && self.design.has_closed_form(),
                "It comes from large-sample theory, and is rough with few units or many covariates.",
            ),
            (
                !is_listed && !self.design.has_closed_form(),
                "It comes from draws under the rule, and is good to a few percent of its size.",
            ),
            (CovariateBalance::is_weighted(base), balance_table::weighting(base).unwrap_or_default()),
            (
                base.is_clustered(),
                "The figures are over units, though the rule balances the clusters' totals. Only a cluster's size is over clusters.",
            ),
            (!experiment.constant_columns().is_empty(), "A fixed covariate is one that no assignment can unbalance."),
        ];
        remarks.iter().filter(|(applies, _)| *applies).map(|(_, text)| *text).collect::<Vec<_>>().join(" ")
    }
}

impl Column<'_> {
    /// Whether some unit lacks a value. A cluster's size never does.
    fn is_incomplete(&self, design: &Design) -> bool {
        let base = design.experiment().base();
        ![base.units(), base.clusters()].contains(&self.observed.by_arm.iter().map(|arm| arm.units).sum())
    }

    fn variance_left(&self) -> String {
        match self.variance_ratio {
            _ if self.base_deviation < 1e-12 => "fixed".to_owned(),
            ..0.0005 => "<0.1%".to_owned(),
            ratio => format!("{:.1}%", 100.0 * ratio),
        }
    }
}

/// For each column, what one of the rule's own standard deviations is in a difference of the units' means. The rule
/// standardizes each cluster's total of the centred column, and such a difference is that of the totals over their size.
fn own_scales(experiment: &Experiment) -> Vec<f64> {
    let base = experiment.base();
    let values = experiment.covariates().values();
    let deviation = |totals: &Array2<f64>| totals.std_axis(Axis(0), 1.0).to_vec();
    if !base.is_clustered() {
        return values.std_axis(Axis(0), 1.0).to_vec();
    }
    let means = values.sum_axis(Axis(0)) / base.units() as f64;
    let mut totals = Array2::<f64>::zeros((base.clusters(), values.ncols()));
    let mut sizes = Array2::<f64>::zeros((base.clusters(), 1));
    for (row, &cluster) in values.rows().into_iter().zip(base.cluster_of_unit()) {
        totals.row_mut(cluster).scaled_add(base.clusters() as f64 / base.units() as f64, &(&row - &means));
        sizes[[cluster, 0]] += 1.0;
    }
    [deviation(&totals), deviation(&sizes)].concat()
}
