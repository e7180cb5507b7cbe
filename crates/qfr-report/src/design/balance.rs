//! How the arms differ on each covariate.

use maud::{Markup, html};
use qfr_engine::{BaseDesign, Design, Error, Prediction};

use crate::page::{self, counted};
use crate::{names, words};

const MOST_LISTED: usize = 300;

pub(super) struct Balance<'a> {
    pub design: &'a Design,
    assignment: &'a [bool],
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
    pub fn new(design: &'a Design, prediction: &Prediction, assignment: &'a [bool]) -> Result<Self, Error> {
        let differences = design.experiment().standardized_differences(assignment)?;
        let (deviations, ratios) = (prediction.base_deviations(), prediction.variance_ratios());
        let column = |(index, name): (usize, &'a String)| Column {
            index,
            name,
            // Exact balance leaves rounding noise, which would otherwise decide the order.
            difference: if differences[index].abs() < 1e-12 { 0.0 } else { differences[index] },
            base_deviation: deviations[index],
            variance_ratio: ratios[index],
        };
        Ok(Self { design, assignment, columns: design.experiment().columns().iter().enumerate().map(column).collect() })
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
                "A standardized difference is the treated mean less the control mean, in standard deviations of the \
                 whole sample. The largest in size is " (largest) "."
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
        let has_rule = self.design.threshold().is_finite();
        let row = |(column, means): (&&Column, [String; 2])| {
            html! {
                th.name scope="row" { (names::readable(column.name)) }
                td { (means[1]) }
                td { (means[0]) }
                td.number { (words::number_beside(column.difference, self.precision())) }
                @if has_rule { td { (column.variance_left()) } }
            }
        };
        let headings = ["Covariate", "Treated mean", "Control mean", "Std. diff.", "Variance left"];
        page::table(&caption, &headings[..4 + usize::from(has_rule)], listed.iter().zip(self.means(&listed)).map(row))
    }

    /// The control and treated means of each of `columns`, to a precision that suits its range.
    fn means(&self, columns: &[&Column]) -> Vec<[String; 2]> {
        let (base, values) = (self.design.experiment().base(), self.design.experiment().covariates().values());
        let mut cluster_sizes = vec![0.0; base.clusters()];
        base.cluster_of_unit().iter().for_each(|&cluster| cluster_sizes[cluster] += 1.0);
        let weights = mean_weights(base, self.assignment, |_| 1.0);
        // The engine's own last column, cluster size, is averaged over clusters and not over units.
        let size_weights = mean_weights(base, self.assignment, |cluster| 1.0 / cluster_sizes[cluster]);

        let mut means = vec![[0.0; 2]; columns.len()];
        let mut ranges = vec![[f64::MAX, f64::MIN]; columns.len()];
        for (unit, (&cluster, &arm)) in base.cluster_of_unit().iter().zip(self.assignment).enumerate() {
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
            |(means, [low, high]): ([f64; 2], [f64; 2])| means.map(|mean| words::number_beside(mean, high - low));
        means.into_iter().zip(ranges).map(in_words).collect()
    }

    fn remarks(&self) -> String {
        let (experiment, base) = (self.design.experiment(), self.design.experiment().base());
        let remarks = [
            (
                self.design.threshold().is_finite(),
                "Variance left is the variance of the difference under the rule, as a share of that under plain \
                 randomization. It comes from large-sample theory, and is rough with few units or many covariates.",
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
/// Blocks weigh as much as they hold, and one that lies in a single arm weighs nothing.
fn mean_weights(base: &BaseDesign, assignment: &[bool], mass: impl Fn(usize) -> f64) -> Vec<f64> {
    let units = || {
        let units = base.cluster_of_unit().iter().zip(assignment);
        units.map(|(&cluster, &arm)| (base.block_of_cluster()[cluster], usize::from(arm), mass(cluster)))
    };
    let mut arms = vec![[0.0; 2]; base.block_sizes().len()];
    units().for_each(|(block, arm, mass)| arms[block][arm] += mass);
    let held = |&[control, treated]: &[f64; 2]| if control > 0.0 && treated > 0.0 { control + treated } else { 0.0 };
    let total: f64 = arms.iter().map(held).sum();
    units().map(|(block, arm, mass)| held(&arms[block]) / total * mass / arms[block][arm]).collect()
}
