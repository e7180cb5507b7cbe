//! The criteria side by side, for a person.

use std::fmt;

use qfr_report::words::{self, number};

use crate::output::text::{accepted, range, table};
use crate::{Compared, ComparedCriterion};

fn cells(label: String, row: &ComparedCriterion) -> Vec<String> {
    let kept = row.components.map_or("all".into(), |kept| kept.to_string());
    let mut cells = vec![label, kept, accepted(row.accept, row.accept_is_nominal)];
    cells.extend([row.threshold, row.total_reduction, row.frobenius_norm, row.worst_case_variance].map(number));
    cells.extend(row.std_error.map(|cases| range(cases, number)));
    cells
}

impl fmt::Display for Compared {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(text(self).trim_end())
    }
}

fn text(compared: &Compared) -> String {
    let header =
        ["criterion", "components", "accepts", "threshold", "total reduction", "Frobenius", "worst case", "std. error"];
    let mut rows = vec![cells("no rule".into(), &compared.no_rule)];
    rows.extend(compared.criteria.iter().map(|row| cells(row.label(), row)));
    let experiment = compared.no_rule.design.experiment();
    format!(
        "{}; {} columns of rank {}; aiming to accept {}.\n\n{}\n\n\
         Total reduction adds up the share of variance removed from each direction: more is better.\n\
         Frobenius is the overall size of the imbalance left, and worst case its largest variance: less is better.\n\n{}",
        words::base_design(experiment.base()),
        experiment.columns().len(),
        experiment.rank(),
        words::percent(compared.accept),
        table(&header[..rows[0].len()], rows),
        compared.recommendation.reason,
    )
}
