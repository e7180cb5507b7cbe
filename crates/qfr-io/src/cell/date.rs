//! Dates as days since 1970-01-01, to the millisecond.

use chrono::{DateTime, Datelike, NaiveDate, NaiveTime, Timelike};

use crate::DateOrder;

pub(crate) const MILLIS_PER_DAY: f64 = 86_400_000.0;

/// A text's value if the day comes before the month, and if it comes after.
///
/// The two are equal where the order is plain, and both absent for a two-digit year.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Readings {
    pub(crate) day_first: Option<f64>,
    pub(crate) month_first: Option<f64>,
}

impl Readings {
    pub(crate) fn in_order(self, order: DateOrder) -> Option<f64> {
        match order {
            DateOrder::Dmy => self.day_first,
            DateOrder::Mdy => self.month_first,
        }
    }
}

pub(crate) fn days_at(day: NaiveDate, millis: i64) -> f64 {
    (day.and_time(NaiveTime::MIN).and_utc().timestamp_millis() + millis) as f64 / MILLIS_PER_DAY
}

/// The ways to read `text`, if it is a date at all.
pub(crate) fn parse(text: &str) -> Option<Readings> {
    const PLAIN: [&str; 8] =
        ["%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d %B %Y", "%d-%B-%Y", "%d/%B/%Y", "%B %d, %Y", "%B %d %Y"];
    if text.len() > 48 || text.bytes().filter(u8::is_ascii_digit).count() < 3 {
        return None;
    }
    let mut has_short_year = false;
    let mut read = |formats: &[&str]| {
        formats.iter().find_map(|format| {
            let (day, rest) = NaiveDate::parse_and_remainder(text, format).ok()?;
            let millis = millis_of(rest)?;
            has_short_year |= day.year() < 100;
            (1000..10_000).contains(&day.year()).then(|| days_at(day, millis))
        })
    };
    let plain = read(&PLAIN);
    let day_first = plain.or_else(|| read(&["%d/%m/%Y", "%d.%m.%Y", "%d-%m-%Y"]));
    let month_first = plain.or_else(|| read(&["%m/%d/%Y", "%m.%d.%Y", "%m-%d-%Y"]));
    (day_first.is_some() || month_first.is_some() || has_short_year).then_some(Readings { day_first, month_first })
}

/// The time after a date, as milliseconds from midnight UTC. A time with no offset is UTC.
fn millis_of(rest: &str) -> Option<i64> {
    if rest.is_empty() {
        return Some(0);
    }
    let rest = rest.strip_prefix(['T', ' '])?;
    let formats = ["%I:%M:%S %p", "%I:%M %p", "%H:%M:%S%.f", "%H:%M"];
    let (time, zone) = formats.iter().find_map(|format| NaiveTime::parse_and_remainder(rest, format).ok())?;
    let offset = match zone.trim() {
        "" | "Z" | "UTC" => 0,
        // PostgreSQL writes an offset of whole hours as `+01`.
        zone if zone.len() == 3 && zone.starts_with(['+', '-']) => 3600 * zone.parse::<i32>().ok()?,
        zone => zone.parse::<chrono::FixedOffset>().ok()?.local_minus_utc(),
    };
    Some(
        (i64::from(time.num_seconds_from_midnight()) - i64::from(offset)) * 1000
            + i64::from(time.nanosecond() / 1_000_000),
    )
}

/// `2024-01-31`, with the time if it is not midnight.
pub(crate) fn show(days: f64) -> String {
    match DateTime::from_timestamp_millis((days * MILLIS_PER_DAY).round() as i64) {
        Some(moment) if days.fract() == 0.0 => moment.date_naive().to_string(),
        Some(moment) => moment.naive_utc().to_string(),
        None => super::number::show(days),
    }
}
