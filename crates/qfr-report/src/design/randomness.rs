//! Whether the rule ties units together, or changes their chances of treatment.

use maud::{Markup, html};
use qfr_engine::{BaseDesign, Design, Diagnostics, LinkedPair, SameArm};

use crate::page::{self, counted};
use crate::{names, words};

const MOST_PAIRS_LISTED: usize = 20;
/// The limit of [`Diagnostics::linked_pairs`].
const MOST_PAIRED: usize = 1500;

pub(super) fn checks(
    design: &Design,
    diagnostics: Option<&Diagnostics>,
    ids: Option<&[String]>,
    cluster_labels: Option<&[String]>,
) -> Markup {
    let unit = randomized_unit(design.experiment().base());
    html! {
        h3 { "Pairs kept together or apart" }
        @if !design.has_rule() {
            p { "No assignment is rejected, so no pair of " (unit) "s is linked beyond what the base design sets." }
        } @else if design.experiment().base().arms() > 2 {
            p { "The check for linked pairs of " (unit) "s is made only for two arms." }
        } @else if let Some(diagnostics) = diagnostics {
            (linked_pairs(design, diagnostics, cluster_labels.or(ids), cluster_labels.is_some()))
            @if let Some(pairs) = diagnostics.same_arm() { (same_arm(&pairs, cluster_labels.or(ids), unit)) }
        } @else {
            p { "The check for pairs of " (unit) "s that the rule nearly always puts together or apart was not run." }
        }
        h3 { "Chances of treatment" }
        (chances(design, diagnostics))
    }
}

pub(super) fn randomized_unit(base: &BaseDesign) -> &'static str {
    if base.is_clustered() { "cluster" } else { "unit" }
}

fn linked_pairs(design: &Design, diagnostics: &Diagnostics, ids: Option<&[String]>, names_clusters: bool) -> Markup {
    let base = design.experiment().base();
    let pairs = diagnostics.linked_pairs();
    let unit = randomized_unit(base);
    let name = |unit: usize| name_of(unit, ids);
    let row = |pair: &LinkedPair| {
        html! {
            th.name scope="row" { (name(pair.units[0])) " and " (name(pair.units[1])) }
            td { @if pair.together > 0.5 { "together" } @else { "apart" } }
            td { (words::percent(pair.together)) }
        }
    };
    let caption = if pairs.len() > MOST_PAIRS_LISTED {
        format!("The {MOST_PAIRS_LISTED} most tightly linked pairs")
    } else {
        "Linked pairs".to_owned()
    };
    let heading = match (base.is_clustered(), names_clusters) {
        (true, true) => "Clusters",
        (true, false) => "Clusters, by first unit",
        (false, _) => "Units",
    };
    html! {
        @if pairs.is_empty() {
            p { "The check found no pair of " (unit) "s that the rule nearly always puts together or apart." }
        } @else {
            p {
                strong { "The rule nearly always puts " (counted(pairs.len(), "pair")) " of " (unit) "s together or apart." }
                " Such a pair is in effect randomized as one, which large-sample intervals do not allow for. Outliers, \
                 rare categories and a very strict rule are the usual causes. The randomization test remains valid."
            }
            (page::table(&caption, &[heading, "Kept", "In the same arm"], pairs.iter().take(MOST_PAIRS_LISTED).map(row)))
        }
        p.remark {
            "Judged on " (evidence(diagnostics)) ". A pair counts if it shares an arm in at least 90% or at most 10% of \
             them, and that is at least 15 points from its share under the base design."
            @if design.experiment().size() > MOST_PAIRED as f64 {
                " Only the " (counted(MOST_PAIRED, unit)) " that move Q most were examined."
            }
        }
    }
}

fn name_of(unit: usize, ids: Option<&[String]>) -> String {
    ids.and_then(|ids| ids.get(unit)).map_or_else(|| (unit + 1).to_string(), |id| names::readable(id))
}

/// The full table, cut into slices of columns that fit on a page.
fn same_arm(pairs: &SameArm, ids: Option<&[String]>, noun: &str) -> Markup {
    const COLUMNS: usize = 6;
    let labels: Vec<String> = pairs.units.iter().map(|&unit| names::fitted(&name_of(unit, ids), 6.0)).collect();
    let slice = |first: usize| {
        let columns = first..(first + COLUMNS).min(labels.len() - 1);
        let headings: Vec<&str> = [""].into_iter().chain(labels[columns.clone()].iter().map(String::as_str)).collect();
        let cells = |row: usize| {
            html! {
                th.name scope="row" { (name_of(pairs.units[row], ids)) }
                @for column in columns.clone() {
                    @let share = pairs.shares[row][column];
                    @let percent = format!("{:.0}", 100.0 * share);
                    td.number { @if column >= row {} @else if SameArm::is_flagged(share) { strong { (percent) "*" } } @else { (percent) } }
                }
            }
        };
        page::table(
            &format!("How often two {noun}s share an arm, in percent"),
            &headings,
            (first + 1..labels.len()).map(cells),
        )
    };
    html! {
        p { "An asterisk marks each pair that is outside 25% to 75%. The table has " (counted(pairs.flagged().len(), "such pair")) "." }
        @for first in (0..labels.len() - 1).step_by(COLUMNS) { (slice(first)) }
    }
}

fn chances(design: &Design, diagnostics: Option<&Diagnostics>) -> Markup {
    let base = design.experiment().base();
    let unit = randomized_unit(base);
    if design.has_equal_chances() {
        let chance = match base.arms() {
            2 => "treatment is exactly one half".to_owned(),
            arms => format!("each arm is exactly one in {arms}"),
        };
        return html! { p { "The arms are equal, so every " (unit) "'s chance of " (chance) "." } };
    }
    let shares =
        base.block_treated().iter().zip(base.block_sizes()).map(|(&treated, &size)| treated as f64 / size as f64);
    let planned = match [shares.clone().fold(1.0, f64::min), shares.fold(0.0, f64::max)].map(words::percent) {
        [low, high] if low == high => low,
        [low, high] => format!("{low} to {high}, depending on its block"),
    };
    let cause = if base.has_equal_arms() { "With more than two arms a pool" } else { "With unequal arms a rule" };
    html! {
        p {
            @if base.arms() > 2 { "Treatment here means any arm but the control. " }
            "Given the numbers treated, and before any rule, a " (unit) "'s chance of treatment is " (planned) ". "
            @if !design.has_rule() {
                "No assignment is rejected, so that is unchanged."
            } @else if let Some(diagnostics) = diagnostics {
                @let [low, high] = diagnostics.chance_range().map(words::percent);
                (cause) " can change that. Here the chances run from " (low) " to " (high) ", judged on "
                (evidence(diagnostics)) "."
                @if !diagnostics.is_exact() {
                    (format!(" Sampling alone can widen each end by about {:.1} points.", 100.0 * diagnostics.chance_noise()))
                }
                @if diagnostics.chances_are_uneven() {
                    " " strong { "The chances are uneven enough that the difference in means can be noticeably biased." }
                }
            } @else {
                (cause) " can change that, and the range of chances was not measured."
            }
        }
    }
}

fn evidence(diagnostics: &Diagnostics) -> String {
    let assignments = counted(diagnostics.draws(), "acceptable assignment");
    if diagnostics.is_exact() {
        format!("the full list of {assignments}")
    } else {
        format!("a sample of {assignments}")
    }
}
