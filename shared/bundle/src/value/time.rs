//! Timestamps and durations as text, and their ranges.

use chrono::{DateTime, Datelike, SecondsFormat, Utc};

pub const NANOS_PER_SECOND: i64 = 1_000_000_000;

/// `at`, if it is in the years 1 to 9999 and is not a leap second.
pub fn in_range(at: DateTime<Utc>) -> Option<DateTime<Utc>> {
    let is_leap_second = i64::from(at.timestamp_subsec_nanos()) >= NANOS_PER_SECOND;
    ((1..=9999).contains(&at.year()) && !is_leap_second).then_some(at)
}

/// Reads RFC 3339, and the other ways in which common programs write a date, a time and an offset.
pub fn parse_timestamp(text: &str) -> Option<DateTime<Utc>> {
    parse_rfc_3339(text).or_else(|| parse_rfc_3339(&as_rfc_3339(text)?))
}

/// Whether it is a timestamp that a host of ABI 1 cannot read.
pub fn is_beyond_rfc_3339(text: &str) -> bool {
    parse_rfc_3339(text).is_none() && parse_timestamp(text).is_some()
}

fn parse_rfc_3339(text: &str) -> Option<DateTime<Utc>> {
    in_range(DateTime::parse_from_rfc3339(text).ok()?.to_utc())
}

/// Only what names one instant is respelt: a time with no offset is never guessed at.
#[cold]
fn as_rfc_3339(text: &str) -> Option<String> {
    // Java adds the zone's name in brackets. The offset before it settles the instant.
    let bracketed = text.strip_suffix(']').and_then(|text| text.split_once('['));
    let (date, rest) = bracketed.map_or(text, |(text, _)| text).split_at_checked(11)?;
    let (clock, zone) =
        rest.split_at(rest.find(|c: char| !matches!(c, '0'..='9' | ':' | '.' | ','))?);
    let seconds = if clock.len() == "09:30".len() { ":00" } else { "" };
    let zone = zone.strip_prefix(' ').unwrap_or(zone);
    let offset = match (zone, zone.split_at_checked(3)) {
        ("UTC" | "+0000 UTC", _) => "Z".to_owned(),
        (_, Some((hours, ""))) => format!("{hours}:00"),
        (_, Some((hours, minutes))) if minutes.len() == 2 => format!("{hours}:{minutes}"),
        _ => zone.to_owned(),
    };
    Some(format!("{date}{}{seconds}{offset}", clock.replace(',', ".")))
}

/// In UTC, with no more decimals than it needs.
pub fn format_timestamp(at: DateTime<Utc>) -> String {
    let whole = at.to_rfc3339_opts(SecondsFormat::Secs, true);
    format!("{}{}Z", whole.trim_end_matches('Z'), decimals(at.timestamp_subsec_nanos().into()))
}

/// Reads the nanoseconds in a text such as `90s`, `1h30m` or `-1.5ms`.
pub fn parse_duration(text: &str) -> Option<i64> {
    let mut rest = text.strip_prefix(['-', '+']).unwrap_or(text);
    if rest == "0" {
        return Some(0);
    }
    let in_number = |c: char| c.is_ascii_digit() || c == '.';
    let mut total: i128 = 0;
    loop {
        let (number, after) = rest.split_at(rest.find(|c| !in_number(c))?);
        let (unit, after) = after.split_at(after.find(in_number).unwrap_or(after.len()));
        total = total.checked_add(nanos_in(number, unit)?)?;
        rest = after;
        if rest.is_empty() {
            return i64::try_from(if text.starts_with('-') { -total } else { total }).ok();
        }
    }
}

fn nanos_in(number: &str, unit: &str) -> Option<i128> {
    let second = i128::from(NANOS_PER_SECOND);
    let unit = match unit {
        "ns" => 1,
        "us" | "µs" | "μs" => 1_000,
        "ms" => 1_000_000,
        "s" => second,
        "m" => 60 * second,
        "h" => 3600 * second,
        _ => return None,
    };
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    if fraction.contains('.') || (whole.is_empty() && fraction.is_empty()) {
        return None;
    }
    let digits = |text: &str| if text.is_empty() { Some(0) } else { text.parse::<i128>().ok() };
    let fraction = &fraction[..fraction.len().min(20)];
    let part = digits(fraction)? * unit / 10_i128.pow(fraction.len() as u32);
    digits(whole)?.checked_mul(unit)?.checked_add(part)
}

/// In seconds, such as `90s` or `-0.5s`.
pub fn format_duration(nanos: i64) -> String {
    let sign = if nanos < 0 { "-" } else { "" };
    let (seconds, rest) = (nanos / NANOS_PER_SECOND, nanos % NANOS_PER_SECOND);
    format!("{sign}{}{}s", seconds.abs(), decimals(rest.abs()))
}

fn decimals(nanos: i64) -> String {
    format!(".{nanos:09}").trim_end_matches('0').trim_end_matches('.').to_owned()
}
