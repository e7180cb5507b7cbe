//! How the arms differ on each covariate.

use maud::{Markup, html};
use qfr_engine::{BaseDesign, Design, Error};
use qfr_inference::Estimand;

use crate::page::{self, counted};
use crate::{names, words};

const MOST_LISTED: usize = 300;

/// One arm against the control.
pub(super) struct Balance<'a> {
    pub design: &'a Design,
    arms: &'a [u8],
    arm: usize,
    /// What that arm and the control are called.
    pub sides: [String; 2],
    pub columns: Vec<Column<'a>>,
}

pub(super) struct Column<'a> {
    index: usize,
    pub name: &'a str,
    /// Treated less control, in standard deviations.
    pub difference: f64,
    /// The standard deviation of `difference` without the rule.
    pub base_deviation: f64,
    /// The share of its variance that the rule leaves.
    pub variance_ratio: f64,
}

impl<'a> Balance<'a> {
    /// The balance of each arm after the first. `labels` may be empty.
    pub fn of_each_arm(design: &'a Design, arms: &'a [u8], labels: &[String]) -> Result<Vec<Self>, Error> {
        let experiment = design.experiment();
        let base = design.experiment().base();
        let deviations = design.prediction().base_deviations();
        let estimands = Estimand::against_control(base.arms());
        let mut balances = Vec::new();
        for (arm, differences) in (1..).zip(experiment.differences_from_control(arms)?) {
            let relative_error = if base.arms() == 2 { 1.0 } else { estimands[arm - 1].relative_error(base) };
            let by_theory = || estimands[arm - 1].variance_ratios(design);
            let ratios = design.listed_variance_ratios(arm as u8).unwrap_or_else(by_theory);
            let column = |(index, name): (usize, &'a String)| Column {
                index,
                name,
                // Exact balance leaves rounding noise, which would otherwise decide the order.
                difference: if differences[index].abs() < 1e-12 { 0.0 } else { differences[index] },
                base_deviation: relative_error * deviations[index],
                variance_ratio: ratios[index],
            };
            let sides = match base.arms() {
                2 if labels.is_empty() => ["treated", "control"].map(String::from),
                _ => [arm, 0].map(|arm| names::readable(&words::arm_label(labels, arm))),
            };
            let columns = experiment.columns().iter().enumerate().map(column).collect();
            balances.push(Self { design, arms, arm, sides, columns });
        }
        Ok(balances)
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
                "A standardized difference is the " (self.sides[0]) " mean less the " (self.sides[1]) " mean, in standard \
                 deviations of the whole sample. The largest in size is " (largest) "."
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
        let row = |(column, means): (&&Column, [String; 2])| {
            html! {
                th.name scope="row" { (names::readable(column.name)) }
                td { (means[1]) }
                td { (means[0]) }
                td.number { (words::number_beside(column.difference, self.precision())) }
                @if has_rule { td { (column.variance_left()) } }
            }
        };
        let [treated_mean, control_mean] = match self.sides.each_ref().map(String::as_str) {
            ["treated", "control"] => ["Treated mean", "Control mean"].map(String::from),
            sides => sides.map(|side| format!("Mean in {side}")),
        };
        let headings = ["Covariate", &treated_mean, &control_mean, "Std. diff.", "Variance left"];
        page::table(
            &caption,
            &headings[..4 + usize::from(has_rule)],
            listed.iter().zip(self.means(&listed, words::number_beside)).map(row),
        )
    }

    /// A row for each column: its name, the two arms, their means, the difference and the variance left.
    /// `show` gets each number, and a size to whose precision it may round.
    pub fn rows(&self, show: fn(f64, f64) -> String) -> Vec<Vec<String>> {
        let columns: Vec<&Column> = self.columns.iter().collect();
        let row = |(column, [control, treated]): (&&Column, [String; 2])| {
            let figures =
                [treated, control, show(column.difference, self.precision()), show(column.variance_ratio, 1.0)];
            [column.name.to_owned()].into_iter().chain(self.sides.clone()).chain(figures).collect()
        };
        columns.iter().zip(self.means(&columns, show)).map(row).collect()
    }

    /// The control and treated means of each of `columns`, which `show` gets with the column's range.
    fn means(&self, columns: &[&Column], show: fn(f64, f64) -> String) -> Vec<[String; 2]> {
        let base = self.design.experiment().base();
        let values = self.design.experiment().covariates().values();
        let mut cluster_sizes = vec![0.0; base.clusters()];
        base.cluster_of_unit().iter().for_each(|&cluster| cluster_sizes[cluster] += 1.0);
        let weights = mean_weights(base, self.arms, |_| 1.0);
        // The engine's own last column, cluster size, is averaged over clusters and not over units.
        let size_weights = mean_weights(base, self.arms, |cluster| 1.0 / cluster_sizes[cluster]);

        let mut means = vec![vec![0.0; base.arms()]; columns.len()];
        let mut ranges = vec![[f64::MAX, f64::MIN]; columns.len()];
        for (unit, (&cluster, &arm)) in base.cluster_of_unit().iter().zip(self.arms).enumerate() {
            for ((column, mean), [low, high]) in columns.iter().zip(&mut means).zip(&mut ranges) {
                let (value, weight) = match values.get([unit, column.index]) {
                    Some(&value) => (value, weights[unit]),
                    None => (cluster_sizes[cluster], size_weights[unit]),
                };
                mean[usize::from(arm)] += weight * value;
                (*low, *high) = (low.min(value), high.max(value));
            }
        }
        let in_words =
            |(means, [low, high]): (Vec<f64>, [f64; 2])| [0, self.arm].map(|arm| show(means[arm], high - low));
        means.into_iter().zip(ranges).map(in_words).collect()
    }

    fn remarks(&self) -> String {
        let experiment = self.design.experiment();
        let base = self.design.experiment().base();
        let is_listed = self.design.is_described_by_listing();
        let remarks = [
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
            (base.is_blocked(), "Means are taken within blocks, which are weighted by their size."),
            (
                base.is_clustered(),
                "The covariates' means are over units. The standardized differences are of cluster totals, which are \
                 what is randomized, so the two need not agree in sign.",
            ),
            (!experiment.constant_columns().is_empty(), "A fixed covariate is one that no assignment can unbalance."),
        ];
        remarks.iter().filter(|(applies, _)| *applies).map(|(_, text)| *text).collect::<Vec<_>>().join(" ")
    }
}

impl Column<'_> {
    fn variance_left(&self) -> String {
        match self.variance_ratio {
            _ if self.base_deviation < 1e-12 => "fixed".to_owned(),
            ..0.0005 => "<0.1%".to_owned(),
            ratio => format!("{:.1}%", 100.0 * ratio),
        }
    }
}

/// Each unit's weight in its arm's mean, when a unit of a cluster counts for `mass(cluster)`.
/// Blocks weigh as much as they hold, and one that lacks an arm weighs nothing.
fn mean_weights(base: &BaseDesign, arms: &[u8], mass: impl Fn(usize) -> f64) -> Vec<f64> {
    let units = || {
        let units = base.cluster_of_unit().iter().zip(arms);
        units.map(|(&cluster, &arm)| (base.block_of_cluster()[cluster], usize::from(arm), mass(cluster)))
    };
    let mut masses = vec![vec![0.0; base.arms()]; base.block_sizes().len()];
    units().for_each(|(block, arm, mass)| masses[block][arm] += mass);
    let held = |masses: &Vec<f64>| if masses.contains(&0.0) { 0.0 } else { masses.iter().sum::<f64>() };
    let total: f64 = masses.iter().map(held).sum();
    units().map(|(block, arm, mass)| held(&masses[block]) / total * mass / masses[block][arm]).collect()
}
