//! Numbers and designs in words, the same on a page as in a terminal.

use qfr_engine::BaseDesign;
use qfr_engine::wording::counted;
use qfr_inference::{Alternative, ArmSummary, DrawSource, Estimand, Findings, Joint};

pub(crate) use crate::rule_words::limits;
pub use crate::rule_words::{acceptance, accepted, criterion, found, imbalance, rule};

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

/// The heading of a column of p-values, as in "p (effect ≠ 0)".
#[doc(hidden)]
pub fn tested(alternative: Alternative, null: f64) -> String {
    let relation = match alternative {
        Alternative::Greater => ">",
        Alternative::Less => "<",
        _ => "≠",
    };
    format!("p (effect {relation} {null})")
}

/// The base design, as in "222 of 445 units treated, within 2 blocks".
pub fn base_design(base: &BaseDesign) -> String {
    let [treated, clusters, units, blocks] =
        [base.block_treated().iter().sum(), base.clusters(), base.units(), base.block_sizes().len()]
            .map(|value| count(value as u64));
    let mut text = if base.arms() > 2 {
        let randomized = if base.is_clustered() {
            format!("{clusters} clusters ({units} units in all)")
        } else {
            format!("{units} units")
        };
        format!("{randomized} in {} arms of {}", base.arms(), arm_sizes(base))
    } else if base.is_clustered() {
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

/// As in "40, 30 and 30", "25 each" or, for many arms, "18 to 19".
fn arm_sizes(base: &BaseDesign) -> String {
    let sizes: Vec<u64> = base.arm_sizes().into_iter().map(|size| size as u64).collect();
    let least = sizes.iter().copied().min().unwrap_or(0);
    let most = sizes.iter().copied().max().unwrap_or(0);
    match sizes.len() {
        _ if least == most => format!("{} each", count(least)),
        ..=8 => series(&sizes.into_iter().map(count).collect::<Vec<_>>()),
        _ => format!("{} to {}", count(least), count(most)),
    }
}

/// As in "a, b and c".
pub(crate) fn series(parts: &[String]) -> String {
    match parts {
        [earlier @ .., last] if !earlier.is_empty() => format!("{} and {last}", earlier.join(", ")),
        _ => parts.concat(),
    }
}

/// A header, and then a row for each of the `arms`: its label, its units, their mean and standard deviation, and
/// whichever it has of events, a value by the measure, and clusters.
#[doc(hidden)]
pub fn arm_rows(arms: &[(&str, &ArmSummary)], measure: &str) -> Vec<Vec<String>> {
    let size = arms.iter().filter_map(|(_, arm)| arm.sd).fold(0.0, f64::max);
    let compared = match measure {
        "quantile" | "survival" => measure,
        "rmst" => "restricted mean",
        _ => "value compared",
    };
    let mut table =
        crate::Table::new(["arm", "units", "mean", "SD", "events", compared, "clusters", "mean size", "sizes"], 1);
    for &(label, arm) in arms {
        let clusters = arm.clusters.as_ref();
        let cells = [
            Some(label.to_owned()),
            Some(count(arm.units as u64)),
            Some(number_beside(arm.mean, size)),
            Some(arm.sd.map_or("–".to_owned(), |sd| number_beside(sd, size))),
            arm.events.map(|events| count(events as u64)),
            arm.value.map(number),
            clusters.map(|clusters| count(clusters.count as u64)),
            clusters.map(|clusters| format!("{:.1}", clusters.mean_cluster_size)),
            clusters.map(|clusters| clusters.cluster_size_range.map(|size| count(size as u64)).join(" to ")),
        ];
        table.rows.push(cells.map(Option::unwrap_or_default).into());
    }
    table.without_empty_columns().rows
}

/// The arms of a trial of two, with the treated first.
#[doc(hidden)]
pub fn two_arms(findings: &Findings) -> [(&str, &ArmSummary); 2] {
    [("treated", &findings.by_arm[1]), ("control", &findings.by_arm[0])]
}

/// The name of a comparison, of its treated side and of its control side, given the arms' `labels`
/// and any `factors`. The names are like "cash vs control", "cash" and "cash:training".
#[doc(hidden)]
pub fn comparison(estimand: Estimand, labels: &[String], factors: &[String]) -> [String; 3] {
    match estimand {
        Estimand::Arms { control, treatment, .. } => {
            let [treatment, control] = [treatment, control].map(|arm| arm_label(labels, arm.into()));
            [format!("{treatment} vs {control}"), treatment, control]
        }
        Estimand::Factorial { factors: bits, .. } => {
            let name_of =
                |position: usize| factors.get(position).cloned().unwrap_or(format!("factor {}", position + 1));
            let involved: Vec<String> = (0..8).filter(|position| (bits >> position) & 1 == 1).map(name_of).collect();
            let name = involved.join(":");
            // An interaction's sides are the cells in which the product of its factors, coded ±1, has each sign.
            let sides = if estimand.is_interaction() { ["+1", "-1"] } else { ["1", "0"] };
            let [on, off] = sides.map(|level| format!("{name}={level}"));
            [name, on, off]
        }
        _ => ["comparison", "treatment", "control"].map(String::from),
    }
}

/// An arm that was given no label is known by its number.
pub(crate) fn arm_label(labels: &[String], arm: usize) -> String {
    labels.get(arm).cloned().unwrap_or_else(|| if arm == 0 { "control".to_owned() } else { format!("arm {arm}") })
}

/// The assignments that a randomization test used, as in "10,000 assignments drawn from the design".
#[doc(hidden)]
pub fn reference(sampler: DrawSource, draws: usize) -> String {
    let assignments = counted(draws, "assignment");
    match sampler {
        DrawSource::Listing => format!("the full list of {}", counted(draws, "acceptable assignment")),
        DrawSource::Pool => format!("{assignments} of the pool from which the trial's own was picked"),
        DrawSource::Chain => {
            format!("{assignments} from a chain of swaps through the trial's own (Besag and Clifford 1989)")
        }
        DrawSource::Replay => format!("{assignments}, each from a repeat of the design's whole search"),
        _ => format!("{assignments} drawn from the design"),
    }
}

/// The result of the test that no arm differs from any other, in a sentence.
#[doc(hidden)]
pub fn joint(joint: &Joint) -> String {
    let method = match joint.sampler {
        Some(sampler) => format!("a randomization test of a Wald statistic on {}", reference(sampler, joint.draws)),
        None => "Welch's F, which ignores any rule".to_owned(),
    };
    let method = if joint.spans_welch { format!("the larger of Welch's F and {method}") } else { method };
    let adjusted = if joint.adjusted_for.is_empty() { "" } else { ", adjusted for the covariates," };
    format!("The test that no arm differs from any other{adjusted} gives {}, by {method}.", p_equals(joint.p_value))
}

/// As in "p = 0.0312" or "p < 0.0001".
#[doc(hidden)]
pub fn p_equals(value: f64) -> String {
    p_clause(&p_value(value))
}

/// The same for the `text` of a p-value that is already rounded.
pub(crate) fn p_clause(text: &str) -> String {
    text.strip_prefix('<').map_or_else(|| format!("p = {text}"), |bound| format!("p < {bound}"))
}
