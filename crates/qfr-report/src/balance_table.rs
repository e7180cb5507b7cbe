//! The table of balance, which is the same for a new design and for an existing assignment.

use qfr_engine::BaseDesign;
use qfr_inference::{ArmBalance, CovariateBalance};

use crate::{Table, words};

/// For each arm after the first, the share of each column's variance that the rule leaves. It is empty if not known.
pub type VarianceLeft<'a> = &'a [Vec<f64>];

/// A row for each column and each arm but the control, with numbers in full.
pub fn in_full(columns: &[CovariateBalance], variance_left: VarianceLeft) -> Table {
    let header = [
        "covariate",
        "arm",
        "control",
        "mean",
        "control_mean",
        "standardized_difference",
        "variance_ratio",
        "units",
        "control_units",
        "sd",
        "control_sd",
    ];
    let mut table = Table::new(header, 3);
    for number in 1..columns.first().map_or(0, |column| column.by_arm.len()) {
        for (place, column) in columns.iter().enumerate() {
            let [control, arm] = [0, number].map(|number| &column.by_arm[number]);
            let left = variance_left.get(number - 1).map(|ratios| ratios[place]);
            let numbers = [
                arm.mean,
                control.mean,
                arm.standardized_difference,
                left,
                Some(arm.units as f64),
                Some(control.units as f64),
                arm.sd,
                control.sd,
            ];
            let numbers = numbers.map(|number| number.map(|number| number.to_string()).unwrap_or_default());
            table
                .rows
                .push([&column.column, &arm.arm, &control.arm].map(String::clone).into_iter().chain(numbers).collect());
        }
    }
    table
}

/// A row for each column, rounded for a reader, with notes. The trial has this `base` design.
pub fn rounded(columns: &[CovariateBalance], variance_left: VarianceLeft, base: &BaseDesign) -> Table {
    let arms = columns.first().map_or(&[][..], |column| &column.by_arm);
    let mut header = vec!["Covariate".to_owned()];
    header.extend(arms.iter().flat_map(|arm| [format!("n, {}", arm.arm), arm.arm.clone()]));
    header.extend(
        arms.iter()
            .skip(1)
            .map(|arm| if arms.len() == 2 { "Std. diff.".to_owned() } else { format!("Std. diff., {}", arm.arm) }),
    );
    header.extend(variance_left.first().map(|_| "Variance left".to_owned()));

    let mut table = Table::new(header, 1);
    for (place, column) in columns.iter().enumerate() {
        let mut row = vec![column.column.clone()];
        row.extend(column.by_arm.iter().flat_map(|arm| [words::count(arm.units as u64), summary(arm, column)]));
        row.extend(column.by_arm.iter().skip(1).map(|arm| {
            arm.standardized_difference.map_or("–".into(), |difference| words::number_beside(difference, 1.0))
        }));
        row.extend(variance_left.first().map(|ratios| words::number_beside(ratios[place], 1.0)));
        table.rows.push(row);
    }
    table.notes.push(
        "Each arm has its number of observed values, and then their mean (SD), or the count (percent) of a category. The \
         standardized difference is from the control, over the root of the mean of the two arms' variances."
            .into(),
    );
    table.notes.extend(weighting(base).map(str::to_owned));
    table
}

/// The sentence that says so, if the means are weighted.
pub(crate) fn weighting(base: &BaseDesign) -> Option<&'static str> {
    let sentence = "The blocks differ in their arms' shares, so means, SDs and percents weigh each unit by the inverse of its chance of its arm.";
    CovariateBalance::is_weighted(base).then_some(sentence)
}

/// As in "25.4 (7.2)" or "37 (16.7%)".
pub(crate) fn summary(arm: &ArmBalance, column: &CovariateBalance) -> String {
    let size = column.by_arm.iter().filter_map(|arm| arm.sd).fold(0.0, f64::max);
    // A standard deviation with two or three digits shows all that the mean is worth.
    let show = |value: f64| words::number_beside(value, 10.0 * size);
    match (arm.mean, arm.count) {
        (None, _) => "–".into(),
        (Some(share), Some(count)) => format!("{} ({:.1}%)", words::count(count as u64), 100.0 * share),
        (Some(mean), None) => format!("{} ({})", show(mean), arm.sd.map_or("–".into(), show)),
    }
}
