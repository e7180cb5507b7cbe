//! Names from the user's files, cut to fit.

use qfr_engine::wording::visible;

/// Longer than any name that is meant to be read.
const WIDEST_IN_TEXT: f64 = 80.0;

/// `name` for running text and tables.
pub(crate) fn readable(name: &str) -> String {
    fitted(name, WIDEST_IN_TEXT)
}

/// `name` within about `ems`. The cut is in the middle, since a category's levels differ at the end.
pub(crate) fn fitted(name: &str, ems: f64) -> String {
    let name = visible(name);
    if width(&name) <= ems {
        return name;
    }
    let half = 0.5 * (ems - 1.0);
    let head = leading(name.chars(), half);
    let tail = leading(name.chars().rev(), half);
    head.into_iter().chain(['…']).chain(tail.into_iter().rev()).collect()
}

/// A generous guess at the width of `text` in ems; the reader's font is unknown.
pub(crate) fn width(text: &str) -> f64 {
    text.chars().map(letter_width).sum()
}

fn leading(letters: impl Iterator<Item = char>, mut ems: f64) -> Vec<char> {
    let fits = |&letter: &char| {
        ems -= letter_width(letter);
        ems >= 0.0
    };
    letters.take_while(fits).collect()
}

fn letter_width(letter: char) -> f64 {
    match letter {
        'i' | 'j' | 'l' | '.' | ',' | ' ' => 0.33,
        'f' | 'r' | 't' | '-' => 0.42,
        'm' | 'w' | 'M' | 'W' | '@' | '%' => 1.0,
        'a'..='z' | '0'..='9' | '_' => 0.64,
        ' '..='\u{52f}' => 0.84,
        _ => 1.1,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_name_keeps_both_ends() {
        let name = fitted("district_of_residence_at_baseline=north", 10.0);
        assert!(name.starts_with("distr") && name.contains('…') && name.ends_with("north"), "{name}");
        assert!(width(&name) <= 10.1);
    }

    #[test]
    fn a_short_name_shows_its_control_characters() {
        assert_eq!(fitted("âge\u{1}年", 10.0), r"âge\u{1}年");
    }
}
