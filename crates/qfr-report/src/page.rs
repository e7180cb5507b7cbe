//! The frame and the parts that both pages share.

use maud::{DOCTYPE, Markup, PreEscaped, html};
use qfr_engine::Design;
pub(crate) use qfr_engine::wording::counted;

use crate::{names, words};

pub(crate) const VERSION: &str = env!("CARGO_PKG_VERSION");
/// A table of up to this many rows is kept on one sheet of paper.
const SHORT_TABLE: usize = 20;

pub(crate) fn document(title: &str, body: Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) }
                style { (PreEscaped(include_str!("page.css"))) }
            }
            body {
                main { h1 { (title) } (body) }
                footer { "Made by qfr " (VERSION) "." }
            }
        }
    };
    page.into_string() + "\n"
}

/// What identifies the design, followed by the page's own `more` terms.
pub(crate) fn design_facts(design: &Design, digest: Option<&str>, more: Markup) -> Markup {
    html! {
        dl {
            dt { "Base design" } dd { (words::base_design(design.experiment().base())) }
            dt { "Rule" } dd { (words::rule(design)) }
            @if let Some(accepted) = words::accepted(design) {
                dt { "Accepted" } dd { (accepted) }
            }
            (more)
            @if let Some(digest) = digest { dt { "Digest" } dd { code { (digest) } } }
        }
    }
}

/// The arms' labels, if they were given any.
pub(crate) fn arm_facts(labels: &[String]) -> Markup {
    html! {
        @if let [control, others @ ..] = labels {
            dt { "Arms" }
            dd { (names::readable(control)) " (the control)" @for label in others { ", " (names::readable(label)) } }
        }
    }
}

pub(crate) fn notes(notes: &[String]) -> Markup {
    html! {
        @if !notes.is_empty() {
            div.notes role="note" { strong { "Notes" } ul { @for note in notes { li { (note) } } } }
        }
    }
}

pub(crate) fn figure(plot: Markup, heading: &str, caption: &str) -> Markup {
    html! { figure { (plot) figcaption { strong { (heading) } " " (caption) } } }
}

/// Each of `rows` is the cells of one row.
pub(crate) fn table(caption: &str, headings: &[&str], rows: impl IntoIterator<Item = Markup>) -> Markup {
    let rows: Vec<Markup> = rows.into_iter().collect();
    html! {
        div.table.short[rows.len() <= SHORT_TABLE] {
            table {
                caption { (caption) }
                thead { tr { @for heading in headings { th scope="col" { (heading) } } } }
                tbody { @for row in rows { tr { (row) } } }
            }
        }
    }
}
