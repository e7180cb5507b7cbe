//! Pieces of messages, kept short and printable whatever a file holds. They are for qfr's own crates.

const LONGEST_VALUE: usize = 60;
const LONGEST_LIST: usize = 10;

/// A value in double quotes, as the readers show what a file holds.
pub fn quoted(text: &str) -> String {
    between('"', text)
}

/// The first few values in double quotes, and a count of the rest.
pub fn listed(items: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    each_between('"', items)
}

/// The same in single quotes, as results name columns, arms and units.
pub fn named(items: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    each_between('\'', items)
}

/// A count with its noun, as in "1 row" and "1,200 rows".
pub fn counted(number: usize, noun: &str) -> String {
    format!("{} {noun}{}", count(number as u64), if number == 1 { "" } else { "s" })
}

/// A whole number with commas between thousands.
pub fn count(value: u64) -> String {
    match value / 1000 {
        0 => value.to_string(),
        thousands => format!("{},{:03}", count(thousands), value % 1000),
    }
}

fn each_between(mark: char, items: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let mut items = items.into_iter();
    let shown: Vec<_> = items.by_ref().take(LONGEST_LIST).map(|item| between(mark, item.as_ref())).collect();
    match items.count() {
        0 => shown.join(", "),
        rest => format!("{} and {rest} more", shown.join(", ")),
    }
}

/// `text` with an escape such as `\n` or `\u{202e}` for each character that a terminal or a page would obey.
pub fn visible(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        if is_hidden(character) {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown
}

fn is_hidden(character: char) -> bool {
    // These are the characters with Unicode's property Bidi_Control, which reorder the text around them.
    let sets_direction =
        matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    let breaks_line = matches!(character, '\u{2028}' | '\u{2029}');
    let is_forbidden_in_xml = matches!(character, '\u{fffe}' | '\u{ffff}');
    character.is_control() || sets_direction || breaks_line || is_forbidden_in_xml
}

/// `text` between two marks, cut short and made [`visible`].
fn between(mark: char, text: &str) -> String {
    match text.char_indices().nth(LONGEST_VALUE) {
        Some((cut, _)) => format!("{mark}{}…{mark}", visible(&text[..cut])),
        None => format!("{mark}{}{mark}", visible(text)),
    }
}
