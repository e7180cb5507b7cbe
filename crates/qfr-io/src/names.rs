//! Comparing names and labels as a person would.

use std::{
    borrow::Cow,
    collections::{BTreeSet, HashMap},
};

use unicode_normalization::{UnicodeNormalization, is_nfc};

use crate::wording::{listed, quoted};

/// Without the spaces, NULs and byte-order marks that exports leave around a cell.
pub(crate) fn trim(text: &str) -> &str {
    match text.as_bytes() {
        [first, .., last] if first.is_ascii_graphic() && last.is_ascii_graphic() => text,
        _ => text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\0' | '\u{feff}' | '\u{200b}')),
    }
}

/// One spelling for texts that look the same: accents composed, no-break spaces plain.
pub(crate) fn canonical(text: &str) -> Cow<'_, str> {
    if text.is_ascii() || (is_nfc(text) && !text.contains('\u{a0}')) {
        return text.into();
    }
    text.nfc().map(|c| if c == '\u{a0}' { ' ' } else { c }).collect()
}

/// Without regard to case or to full-width forms.
pub(crate) fn fold(text: &str) -> String {
    trim(text).nfkc().flat_map(char::to_lowercase).collect()
}

/// Mends names that were split at their own commas, as a list on a command line is, and drops the
/// single quotes that cmd.exe passes on. `exists` says whether a name is known.
pub(crate) fn rejoin(parts: &[impl AsRef<str>], exists: impl Fn(&str) -> bool) -> Vec<String> {
    const MOST_COMMAS: usize = 8;
    let parts: Vec<&str> = parts.iter().map(AsRef::as_ref).collect();
    let mut names = Vec::new();
    let mut rest = &parts[..];
    while let Some(&first) = rest.first() {
        let joined = |count: usize| rest[..count].join(",");
        let longest = (2..=rest.len().min(MOST_COMMAS + 1)).rev().find(|&count| exists(&joined(count)));
        names.push(match longest {
            Some(count) => joined(count),
            None if exists(first) => first.to_owned(),
            None => first.trim_matches('\'').to_owned(),
        });
        rest = &rest[longest.unwrap_or(1)..];
    }
    names
}

/// The places of two `levels` that differ only in case, spacing, a final period or the style of a mark.
pub(crate) fn near_twins(levels: &[String]) -> Option<(usize, usize)> {
    let mut seen = HashMap::new();
    levels.iter().enumerate().find_map(|(code, level)| {
        let plain = fold(level).replace('’', "'").replace('–', "-");
        let key = plain.trim_end_matches('.').split_whitespace().collect::<Vec<_>>().join(" ");
        seen.insert(key, code).map(|earlier| (earlier, code))
    })
}

/// The order of covariates' names, which saved designs depend on.
pub(crate) fn sort_key(name: &str) -> (String, usize, &str, &str) {
    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
    let digits = &name[stem.len()..];
    (stem.to_ascii_lowercase(), digits.len(), digits, name)
}

/// The distinct `labels` in order: by size if all are numbers, and otherwise as text, with `wave2` before `wave10`.
pub(crate) fn in_natural_order<'a>(labels: impl IntoIterator<Item = &'a String>) -> Vec<String> {
    let mut order: Vec<String> = BTreeSet::from_iter(labels).into_iter().cloned().collect();
    let size = |label: &String| label.parse::<f64>().unwrap_or(f64::NAN);
    if order.iter().any(|label| size(label).is_nan()) {
        order.sort_by(|a, b| sort_key(a).cmp(&sort_key(b)));
    } else {
        order.sort_by(|a, b| size(a).total_cmp(&size(b)));
    }
    order
}

/// Finds names in a list without regard to case, an exact match first.
pub(crate) struct NameIndex<'a> {
    names: &'a [String],
    by_fold: HashMap<String, Vec<usize>>,
}

impl<'a> NameIndex<'a> {
    pub(crate) fn new(names: &'a [String]) -> Self {
        let mut by_fold = HashMap::<_, Vec<_>>::new();
        for (index, name) in names.iter().enumerate() {
            by_fold.entry(fold(name)).or_default().push(index);
        }
        Self { names, by_fold }
    }

    /// Every position that `name` could mean.
    pub(crate) fn find(&self, name: &str) -> Vec<usize> {
        let alike = self.by_fold.get(&fold(name)).cloned().unwrap_or_default();
        let name = canonical(trim(name));
        let exact: Vec<_> = alike.iter().copied().filter(|&index| self.names[index] == name).collect();
        if exact.is_empty() { alike } else { exact }
    }

    /// What to tell someone who asked for `name` in vain.
    pub(crate) fn hint(&self, name: &str) -> String {
        let shorten = |text: &str| fold(text).chars().take(200).collect::<String>();
        let wanted = shorten(name);
        let names = || self.names.iter().filter(|name| !name.is_empty());
        let nearest = names()
            .map(|name| (strsim::normalized_damerau_levenshtein(&wanted, &shorten(name)), name))
            .rev()
            .max_by(|a, b| a.0.total_cmp(&b.0));
        match nearest {
            Some((likeness, name)) if likeness >= 0.5 => format!("did you mean {}?", quoted(name)),
            Some(_) => format!("the choices are {}", listed(names())),
            None => "there are none to choose from".into(),
        }
    }
}
