//! Pieces of messages, kept short and printable whatever the file holds.

const LONGEST_VALUE: usize = 60;
const LONGEST_LIST: usize = 8;

/// A value in quotes, cut short, with control characters made visible.
pub(crate) fn quoted(text: &str) -> String {
    let mut shown = String::from('"');
    for (count, character) in text.chars().enumerate() {
        if count == LONGEST_VALUE {
            shown.push('…');
            break;
        } else if character.is_control() {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown + "\""
}

/// The first few values in quotes, and a count of the rest.
pub(crate) fn listed(items: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let mut items = items.into_iter();
    let shown: Vec<_> = items.by_ref().take(LONGEST_LIST).map(|item| quoted(item.as_ref())).collect();
    match items.count() {
        0 => shown.join(", "),
        rest => format!("{} and {rest} more", shown.join(", ")),
    }
}

/// `1 row`, `2 rows`.
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// `10,000,000`.
pub(crate) fn grouped(number: u64) -> String {
    match number / 1000 {
        0 => number.to_string(),
        thousands => format!("{},{:03}", grouped(thousands), number % 1000),
    }
}
