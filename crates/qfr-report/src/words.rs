//! Numbers and designs in words, the same on a page as in a terminal.

use qfr_engine::{Acceptance, BaseDesign, Criterion, Design};
use qfr_inference::Findings;

/// `value` to four significant digits, or all the digits of its whole part.
pub fn number(value: f64) -> String {
    number_beside(value, value)
}

/// `value` with as many decimals as give `size` four significant digits, so that columns line up.
pub fn number_beside(value: f64, size: f64) -> String {
    let size = if size.is_finite() && size != 0.0 { size.abs() } else { value.abs() };
    if value.is_infinite() {
        if value > 0.0 { "∞" } else { "-∞" }.to_owned()
    } else if size == 0.0 {
        "0".to_owned()
    } else if !(1e-4..1e12).contains(&size) {
        format!("{value:.3e}")
    } else {
        let text = format!("{value:.*}", (3.0 - size.log10().floor()).max(0.0) as usize);
        if text.contains(|digit| ('1'..='9').contains(&digit)) { text } else { text.replace('-', "") }
    }
}

/// A whole number with commas between thousands.
pub fn count(value: u64) -> String {
    qfr_engine::wording::count(value)
}

/// A probability as a percentage, to three significant digits.
pub fn percent(probability: f64) -> String {
    let rounded: f64 = format!("{:.2e}", 100.0 * probability).parse().unwrap_or_default();
    let exact = (1e8 * probability).round() / 1e6;
    match rounded {
        100.0 => format!("{exact}%"),
        _ if rounded != 0.0 && rounded < 1e-4 => format!("{rounded:e}%"),
        _ => format!("{rounded}%"),
    }
}

/// A p-value to four decimals, or `<0.0001`.
pub fn p_value(value: f64) -> String {
    if value < 0.00005 { "<0.0001".to_owned() } else { format!("{value:.4}") }
}

/// The base design, as in "222 of 445 units treated, within 2 blocks".
pub fn base_design(base: &BaseDesign) -> String {
    let [treated, clusters, units, blocks] =
        [base.block_treated().iter().sum(), base.clusters(), base.units(), base.block_sizes().len()]
            .map(|value| count(value as u64));
    let mut text = if base.is_clustered() {
        format!("{treated} of {clusters} clusters treated ({units} units in all)")
    } else {
        format!("{treated} of {units} units treated")
    };
    if base.is_blocked() {
        let kind = if base.block_sizes().iter().all(|&size| size == 2) { "matched pairs" } else { "blocks" };
        text += &format!(", within {blocks} {kind}");
    }
    text
}

/// The criterion, as in "ridge (λ = 4.000) on the top 3 of 8 principal components".
pub fn criterion(design: &Design) -> String {
    let mut text = design.criterion().name().to_owned();
    match design.criterion() {
        Criterion::Ridge(Some(lambda)) => text += &format!(" (λ = {})", number(*lambda)),
        Criterion::Power(power) => text += &format!(" (c = {power})"),
        _ => {}
    }
    if let Some(kept) = design.components() {
        text += &format!(" on the top {kept} of {} principal components", design.experiment().rank());
    }
    text
}

/// The rule, as in "accept when the imbalance Q is at most 6.312, by the criterion euclidean".
pub fn rule(design: &Design) -> String {
    if design.threshold().is_infinite() {
        return "every assignment is accepted".to_owned();
    }
    format!(
        "accept when the imbalance Q is at most {}, by the criterion {}",
        number(design.threshold()),
        criterion(design)
    )
}

/// The share accepted and how it is known, as in "1% of assignments (measured on 200,000)".
pub fn acceptance(acceptance: Acceptance) -> String {
    let source = match acceptance {
        Acceptance::Enumerated(accepted, of) => format!(" (exactly {} of all {})", count(accepted), count(of)),
        Acceptance::Sampled(_, of) => format!(" (measured on {})", count(of)),
        Acceptance::Nominal(_) => " (nominal: from the large-sample law, not measured)".to_owned(),
        _ => String::new(),
    };
    format!("{} of assignments{source}", percent(acceptance.probability()))
}

/// A row for the treated and one for the controls: the arm, its units, their mean and standard
/// deviation, and for an outcome of 0 or 1 their events.
pub fn arm_rows(findings: &Findings) -> [Vec<String>; 2] {
    let size = findings.by_arm.iter().filter_map(|arm| arm.sd).fold(0.0, f64::max);
    [("treated", 1), ("control", 0)].map(|(name, arm)| {
        let arm = &findings.by_arm[arm];
        let sd = arm.sd.map_or("–".to_owned(), |sd| number_beside(sd, size));
        let mut cells = vec![name.to_owned(), count(arm.units as u64), number_beside(arm.mean, size), sd];
        cells.extend(arm.events.map(|events| count(events as u64)));
        cells
    })
}
