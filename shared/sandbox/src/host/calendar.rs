//! The parts of timestamps and durations.

use chrono::{DateTime, Datelike, NaiveDateTime, TimeDelta, Timelike, Utc};
use writ_bundle::Value;
use writ_bundle::abi::{Fault, Function};
use writ_bundle::time::{self, NANOS_PER_SECOND};

use super::call::{Call, Outcome, Stop, WRONG_TYPE};
use crate::zones;

const NANOS_PER_MILLISECOND: i64 = 1_000_000;
const FUEL_PER_ZONE: usize = 50;

pub fn part(call: &Call<'_>, function: Function) -> Outcome {
    let part = match call.scalar(0)? {
        Value::Timestamp(at) => {
            let at = time::in_range(at).ok_or(Stop::BadCell)?;
            let local = match call.is_given(1) {
                true => {
                    call.charge(FUEL_PER_ZONE)?;
                    local_time(at, call.text(1)?).ok_or(Fault::BadTimeZone)?
                }
                false => at.naive_utc(),
            };
            of_timestamp(local, function)
        }
        Value::Duration(nanos) if !call.is_given(1) => of_duration(nanos, function),
        _ => None,
    };
    part.map(Value::Int).ok_or(WRONG_TYPE)
}

fn of_timestamp(local: NaiveDateTime, function: Function) -> Option<i64> {
    Some(match function {
        Function::FullYear => local.year().into(),
        Function::Month => local.month0().into(),
        Function::Date => local.day().into(),
        Function::DayOfMonth => local.day0().into(),
        Function::DayOfWeek => local.weekday().num_days_from_sunday().into(),
        Function::DayOfYear => local.ordinal0().into(),
        Function::Hours => local.hour().into(),
        Function::Minutes => local.minute().into(),
        Function::Seconds => local.second().into(),
        Function::Milliseconds => i64::from(local.nanosecond()) / NANOS_PER_MILLISECOND,
        _ => return None,
    })
}

/// CEL counts the whole duration in hours, minutes or seconds, but only its last part in
/// milliseconds.
fn of_duration(nanos: i64, function: Function) -> Option<i64> {
    match function {
        Function::Hours => Some(nanos / NANOS_PER_SECOND / 3600),
        Function::Minutes => Some(nanos / NANOS_PER_SECOND / 60),
        Function::Seconds => Some(nanos / NANOS_PER_SECOND),
        Function::Milliseconds => Some(nanos % NANOS_PER_SECOND / NANOS_PER_MILLISECOND),
        _ => None,
    }
}

/// Whether `zone` is an IANA name such as `Europe/Oslo`, or an offset such as `+05:30`.
pub fn is_time_zone(zone: &str) -> bool {
    local_time(DateTime::UNIX_EPOCH, zone).is_some()
}

/// Whether `zone` is known also to a process that has no directory of zones.
pub fn is_built_in_time_zone(zone: &str) -> bool {
    zones::is_built_in(zone) || (zone.contains(':') && is_time_zone(zone))
}

fn local_time(at: DateTime<Utc>, zone: &str) -> Option<NaiveDateTime> {
    let Some((hours, minutes)) = zone.split_once(':') else {
        let offset = TimeDelta::seconds(zones::offset(zone, at.timestamp())?.into());
        return at.naive_utc().checked_add_signed(offset);
    };
    let number = |digits: &str, limit: u8| {
        let number = digits.parse::<u8>().ok().filter(|_| !digits.starts_with('+'))?;
        (number < limit).then_some(i64::from(number))
    };
    let unsigned_hours = hours.strip_prefix(['+', '-']).unwrap_or(hours);
    let offset = TimeDelta::minutes(number(unsigned_hours, 24)? * 60 + number(minutes, 60)?);
    at.naive_utc().checked_add_signed(if hours.starts_with('-') { -offset } else { offset })
}
