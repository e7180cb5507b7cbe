//! Numbers as people write them.

use unicode_normalization::UnicodeNormalization;

use crate::Decimal;

/// From here on a spreadsheet has rounded away the last digits of what was typed.
pub(crate) const FIRST_ROUNDED_INTEGER: f64 = 1e15;
const CURRENCY_SIGNS: [char; 12] = ['$', '€', '£', '¥', '₹', '₩', '₽', '₦', '₱', '₺', '₪', '฿'];

/// What a number's spelling says about the decimal mark.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Spelling {
    /// The same under either mark: `12`.
    Neutral,
    /// A number only under this mark: `12,5`, `1.234,5`.
    Shows(Decimal),
    /// A fraction under this mark, and thousands under the other: `1,234`.
    Ambiguous(Decimal),
}

/// The correctly rounded value of a finite number, an ambiguous one being taken as a fraction.
pub(crate) fn parse(text: &str) -> Option<(f64, Spelling)> {
    if let Some(plain) = without_full_width(text) {
        return parse(&plain);
    }
    if let Ok(value) = text.parse::<f64>() {
        let digits = text.trim_start_matches(['+', '-']).as_bytes();
        let spelling = match digits.iter().position(|&byte| byte == b'.') {
            None => Spelling::Neutral,
            Some(point @ 1..=3)
                if digits[0] != b'0'
                    && digits.len() == point + 4
                    && digits[point + 1..].iter().all(u8::is_ascii_digit) =>
            {
                Spelling::Ambiguous(Decimal::Point)
            }
            Some(_) => Spelling::Shows(Decimal::Point),
        };
        return value.is_finite().then_some((value, spelling));
    }
    match (parse_with(text, Decimal::Point), parse_with(text, Decimal::Comma)) {
        (Some(point), Some(comma)) if point == comma => Some((point, Spelling::Neutral)),
        (Some(point), Some(comma)) if point.abs() < comma.abs() => Some((point, Spelling::Ambiguous(Decimal::Point))),
        (Some(_), Some(comma)) => Some((comma, Spelling::Ambiguous(Decimal::Comma))),
        (Some(point), None) => Some((point, Spelling::Shows(Decimal::Point))),
        (None, Some(comma)) => Some((comma, Spelling::Shows(Decimal::Comma))),
        (None, None) => None,
    }
}

/// The correctly rounded value of a finite number whose decimal mark is known.
pub(crate) fn parse_with(text: &str, mark: Decimal) -> Option<f64> {
    if let Some(plain) = without_full_width(text) {
        return parse_with(&plain, mark);
    }
    let (point, thousands) = match mark {
        Decimal::Point => ('.', ','),
        Decimal::Comma => (',', '.'),
    };
    let (sign, unsigned) = match text.strip_prefix(['-', '\u{2212}']) {
        Some(rest) => (-1.0, rest),
        None => (1.0, text.strip_prefix('+').unwrap_or(text)),
    };
    if !unsigned.starts_with(|c: char| c.is_ascii_digit() || c == point) {
        return None;
    }
    let (whole, rest) = unsigned.split_at(unsigned.find([point, 'e', 'E']).unwrap_or(unsigned.len()));
    let separator = whole.chars().find(|c| !c.is_ascii_digit());
    let is_separator = |c| c == thousands || matches!(c, ' ' | '\u{a0}' | '\u{202f}' | '\u{2009}' | '\'' | '’');
    if separator.is_some_and(|separator| !is_separator(separator) || !is_grouped(whole, separator)) {
        return None;
    }
    let mut plain = String::with_capacity(unsigned.len());
    plain.extend(whole.chars().filter(char::is_ascii_digit));
    if let Some(fraction) = rest.strip_prefix(point) {
        plain.push('.');
        plain.push_str(fraction);
    } else {
        plain.push_str(rest);
    }
    plain.parse::<f64>().ok().filter(|value| value.is_finite()).map(|value| sign * value)
}

/// `text` in ASCII, if it has the full-width digits that Japanese and Chinese keyboards type.
fn without_full_width(text: &str) -> Option<String> {
    let is_full_width = |c: char| ('！'..='～').contains(&c);
    let has_digits = !text.is_ascii() && text.contains(|c| ('０'..='９').contains(&c));
    (has_digits && text.chars().all(|c| c.is_ascii() || is_full_width(c))).then(|| text.nfkc().collect())
}

/// Whether digits are grouped as in 1,234,567 or, as in India, 12,34,567.
fn is_grouped(whole: &str, separator: char) -> bool {
    let groups: Vec<_> = whole.split(separator).collect();
    let [first, middle @ .., last] = groups.as_slice() else {
        return false;
    };
    let all_of = |length| first.len() <= length && middle.iter().all(|group| group.len() == length);
    groups.iter().all(|group| group.bytes().all(|byte| byte.is_ascii_digit()))
        && !first.starts_with('0')
        && last.len() == 3
        && (all_of(3) || (separator == ',' && all_of(2)))
}

/// Splits a percentage or an amount of money into its symbol and its number: `12%`, `5 €`, `R$ 5`,
/// `-$5`, or `($5)` as accountants write −5.
pub(crate) fn split_symbol(text: &str) -> Option<(&str, String)> {
    let bracketed = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
    let negated = bracketed.or_else(|| text.strip_prefix(['-', '\u{2212}']));
    let unsigned = negated.unwrap_or(text);
    let position = unsigned.find(|c| c == '%' || CURRENCY_SIGNS.contains(&c))?;
    let (before, from_sign) = unsigned.split_at(position);
    let (sign, after) = from_sign.split_at(from_sign.chars().next()?.len_utf8());
    let (symbol, digits) = if after.is_empty() {
        (sign, before)
    } else if before.len() <= 3 && before.bytes().all(|byte| byte.is_ascii_uppercase()) {
        (&unsigned[..position + sign.len()], after)
    } else {
        return None;
    };
    let digits = digits.trim();
    let number = match (negated, digits.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'))) {
        (None, None) => digits.to_owned(),
        (None, Some(inner)) => format!("-{inner}"),
        (Some(_), _) => format!("-{digits}"),
    };
    parse(&number).map(|_| (symbol, number))
}

/// The word after the number, perhaps empty, if `text` is like `$5`, `5%`, `(5)` or `5 kg`.
pub(crate) fn unit_of(text: &str) -> Option<&str> {
    let is_symbol = |c| "$€£¥₹₩₽%() \u{a0}".contains(c);
    let split = text.rsplit_once(' ').filter(|(_, unit)| unit.chars().all(char::is_alphabetic));
    let (number, unit) = split.unwrap_or((text, ""));
    parse(number.trim_start_matches('-').trim_matches(is_symbol)).map(|_| unit)
}

/// The shortest text that reads back as `number`.
pub(crate) fn show(number: f64) -> String {
    if number == 0.0 || (1e-6..1e21).contains(&number.abs()) {
        (number + 0.0).to_string()
    } else {
        format!("{number:e}")
    }
}
