//! What the words in cells and value labels usually mean.

use crate::names::fold;

/// Each pair is the word that counts as 1, then the word that counts as 0.
const YES_AND_NO: [(&str, &str); 14] = [
    ("true", "false"),
    ("yes", "no"),
    ("y", "n"),
    ("checked", "unchecked"),
    ("selected", "not selected"),
    ("oui", "non"),
    ("vrai", "faux"),
    ("ja", "nein"),
    ("ja", "nee"),
    ("wahr", "falsch"),
    ("sí", "no"),
    ("si", "no"),
    ("verdadero", "falso"),
    ("sim", "não"),
];

/// Parts of the value labels that surveys give to an answer that was not given.
const NON_ANSWERS: [&str; 17] = [
    "refus",
    "don't know",
    "dont know",
    "do not know",
    "doesn't know",
    "does not know",
    "missing",
    "no answer",
    "not answered",
    "no response",
    "not applicable",
    "not asked",
    "not stated",
    "prefer not",
    "declined to",
    "no sabe",
    "ne sait pas",
];

const CONTROL_WORDS: [&str; 12] = [
    "control",
    "controls",
    "ctrl",
    "placebo",
    "comparison",
    "untreated",
    "sham",
    "waitlist",
    "controle",
    "contrôle",
    "kontrolle",
    "témoin",
];
const ABSENCE_WORDS: [&str; 16] = [
    "no", "not", "non", "none", "nothing", "without", "usual", "standard", "wait", "waiting", "delayed", "sin", "sans",
    "sem", "ohne", "keine",
];
const TREATMENT_WORDS: [&str; 4] = ["treatment", "treated", "intervention", "experimental"];

/// Whether `text` is one of the ways in which programs write a missing value.
pub(crate) fn is_missing(text: &str) -> bool {
    // "Na" and "Nan" are left out: they are also names.
    const WORDS: [&str; 15] =
        ["", ".", "NA", "na", "N/A", "n/a", "N/a", "NaN", "nan", "NAN", "#N/A", "<NA>", "NaT", "NULL", "null"];
    WORDS.contains(&text) || matches!(text.as_bytes(), [b'.', b'a'..=b'z'])
}

pub(crate) fn is_spreadsheet_error(text: &str) -> bool {
    matches!(text, "#DIV/0!" | "#VALUE!" | "#REF!" | "#NAME?" | "#NUM!" | "#NULL!" | "#SPILL!" | "#CALC!")
}

/// `true` for a word like "yes" and `false` for one like "no". A code before it, as in `1. Yes`, is skipped.
pub(crate) fn yes_or_no(text: &str) -> Option<bool> {
    let folded = fold(text);
    let word = folded.trim_start_matches(|c: char| !c.is_alphabetic());
    YES_AND_NO.iter().find(|(yes, no)| word == *yes || word == *no).map(|(yes, _)| word == *yes)
}

/// Whether a value label says that there is no answer, as "Refused" does.
pub(crate) fn is_non_answer(label: &str) -> bool {
    let label = fold(label).replace('’', "'");
    let is_whole_label = matches!(label.as_str(), "dk" | "na" | "n/a" | "unknown" | "skipped" | "declined");
    is_whole_label || NON_ANSWERS.iter().any(|phrase| label.contains(phrase))
}

/// How much a label sounds like a control arm: 2 for "placebo", 1 for "no treatment", −1 for
/// "treatment", and 0 where it does not say.
pub(crate) fn control_likeness(label: &str) -> i8 {
    let label = fold(label);
    let mentions = |words: &[&str]| label.split(|c: char| !c.is_alphabetic()).any(|word| words.contains(&word));
    if mentions(&CONTROL_WORDS) {
        2
    } else if mentions(&ABSENCE_WORDS) {
        1
    } else if mentions(&TREATMENT_WORDS) {
        -1
    } else {
        0
    }
}
