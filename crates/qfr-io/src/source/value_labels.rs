//! The labels that Stata and SPSS attach to codes.

use std::collections::HashMap;
use std::fmt::Display;

use crate::cell::Cell;

/// One variable's labels.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct ValueLabels {
    /// By the bits of their codes.
    of_numbers: HashMap<u64, String>,
    of_texts: HashMap<String, String>,
}

impl ValueLabels {
    pub(crate) fn new(entries: &[(f64, &str)]) -> Self {
        Self { of_numbers: distinct(entries).map(|(code, label)| (key(code), label)).collect(), ..Self::default() }
    }

    pub(crate) fn of_texts(entries: &[(&str, &str)]) -> Self {
        let of_texts = distinct(entries).map(|(code, label)| (code.trim().to_owned(), label));
        // A label on the empty text describes a missing value.
        Self { of_texts: of_texts.filter(|(code, _)| !code.is_empty()).collect(), ..Self::default() }
    }

    pub(crate) fn cell(&self, number: f64) -> Cell<'_> {
        self.of_numbers.get(&key(number)).map_or(Cell::Number(number), |label| Cell::Labelled(number, label))
    }

    pub(crate) fn text_cell<'a>(&'a self, text: &'a str) -> Cell<'a> {
        self.of_texts.get(text.trim()).map_or(Cell::Text(text), |label| Cell::LabelledText(text, label))
    }
}

/// The labels that are not empty. Codes that share one are still different levels, so each gets its code appended.
fn distinct<Code: Copy + Display>(entries: &[(Code, &str)]) -> impl Iterator<Item = (Code, String)> {
    let mut uses = HashMap::<&str, usize>::new();
    for (_, label) in entries {
        *uses.entry(label.trim()).or_default() += 1;
    }
    let filled = entries.iter().map(|&(code, label)| (code, label.trim())).filter(|(_, label)| !label.is_empty());
    filled
        .map(move |(code, label)| (code, if uses[label] > 1 { format!("{label} ({code})") } else { label.to_owned() }))
}

/// Adding zero turns −0 into 0.
fn key(code: f64) -> u64 {
    (code + 0.0).to_bits()
}
