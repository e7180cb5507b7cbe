//! Results as cells of text, the same on a page as in a terminal.

use qfr_engine::wording::visible;
use qfr_inference::{Findings, ResultRow, RowMethod};

use crate::words::{number_beside, p_value};

/// A row's figures for a person to read. One that it lacks is empty.
pub struct Cells {
    /// Its name, which says so if it is not adjusted as the recommended effect is.
    pub name: String,
    pub estimate: String,
    pub std_error: String,
    pub interval: String,
    pub p_value: String,
    pub adjusted_p_value: String,
}

impl Cells {
    pub fn new(row: &ResultRow) -> Self {
        let name = match row.method {
            RowMethod::Lin => format!("{}, Lin-adjusted", row.label),
            _ if row.is_adjusted() => format!("{}, adjusted", row.label),
            _ => row.label.clone(),
        };
        let show = |value: f64| number_beside(value, row.precision);
        // A test has no estimate to lack.
        let lacking = if row.interval.is_some() == row.p_value.is_some() || row.estimand.measure == "ratio" {
            "none"
        } else {
            ""
        };
        Self {
            name,
            estimate: row.estimate.map_or(lacking.to_owned(), show),
            std_error: row.std_error.map(show).unwrap_or_default(),
            interval: row.interval.map(|[low, high]| format!("{} to {}", show(low), show(high))).unwrap_or_default(),
            p_value: row.p_value.map(p_value).unwrap_or_default(),
            adjusted_p_value: row.adjusted_p_value.map(p_value).unwrap_or_default(),
        }
    }
}

/// The effect on everyone by each method, with the recommended one first.
pub fn methods(findings: &Findings) -> impl Iterator<Item = &ResultRow> {
    // A caller may have taken a method's view out, to keep it off the page.
    let has_view = |method| match method {
        RowMethod::Randomization => findings.randomization.is_some(),
        RowMethod::Asymptotic => findings.asymptotic.is_some(),
        RowMethod::Neyman => findings.neyman.is_some(),
        RowMethod::Lin => findings.adjusted.is_some(),
        _ => true,
    };
    findings.rows.iter().filter(move |row| row.is_main_effect() && has_view(row.method))
}

/// The recommended results beyond the effect on everyone.
pub fn further(findings: &Findings) -> impl Iterator<Item = &ResultRow> {
    findings.rows.iter().filter(|row| row.is_headline() && !row.is_main_effect())
}

/// Sentences that go with those: what each estimates, and then their assumptions and warnings.
pub fn further_remarks(findings: &Findings) -> Vec<String> {
    let mut remarks: Vec<String> = Vec::new();
    let mut subgroups = further(findings).filter(|row| row.estimand.subgroup.is_some());
    if subgroups.next().is_some() {
        remarks
            .push("Each subgroup's row estimates what the main result does, over that subgroup's units alone.".into());
    }
    let mut stated = "";
    for row in further(findings).filter(|row| row.estimand.subgroup.is_none()) {
        if row.estimand.words != stated {
            stated = &row.estimand.words;
            remarks.push(format!("{}: {stated}", capitalized(&visible(&row.label))));
        }
    }
    remarks.extend(further(findings).flat_map(|row| row.remarks.iter().cloned()));
    remarks
}

/// `text` with its first letter in upper case.
pub fn capitalized(text: &str) -> String {
    let mut letters = text.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

/// Whether a `row` of the effect must be marked as unadjusted, since the recommended one is adjusted.
pub fn is_unadjusted_beside(row: &ResultRow, findings: &Findings) -> bool {
    !row.is_adjusted() && !findings.estimand.adjusted_for.is_empty()
}

/// The sentence on the intracluster correlation, if there is one.
pub fn icc_sentence(icc: Option<f64>) -> Option<String> {
    icc.map(|icc| format!("The outcome's intracluster correlation is {icc:.3}."))
}
