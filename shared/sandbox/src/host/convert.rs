//! The conversions: `int()`, `string()` and the rest.

use chrono::DateTime;
use writ_bundle::abi::{Fault, Tag};
use writ_bundle::{Value, time};

use super::call::{Call, Outcome, WRONG_TYPE};

const TWO_TO_THE_63: f64 = (1_u64 << 63) as f64;
const FUEL_PER_TIME_TEXT: usize = 150;
const FUEL_PER_DURATION_BYTE: usize = 10;
/// A number with more digits may lie so close to halfway between two doubles that it takes long
/// arithmetic to tell.
const MAX_QUICK_DIGITS: usize = 19;
const FUEL_PER_SLOW_NUMBER: usize = 600;
/// The same arithmetic goes through all the digits for each power of ten.
const FUEL_PER_EXTREME_NUMBER: usize = 40_000;
const MAX_ORDINARY_NUMBER_BYTES: usize = 40;
/// The most that it takes to tell one double from the next.
pub const SHORTEST_DIGITS: usize = 17;

/// At worst each digit comes from long arithmetic, on numbers as long as the exponent is large.
pub fn fuel_to_print(double: f64, digits: usize) -> usize {
    let exponent =
        if double == 0.0 || !double.is_finite() { 0 } else { double.abs().log2().abs() as usize };
    60 + exponent / 2 + digits * (12 + exponent / 16)
}

fn fuel_to_read(number: &str) -> usize {
    let (mantissa, exponent) = number.split_once(['e', 'E']).unwrap_or((number, ""));
    let digits =
        mantissa.trim_start_matches(['+', '-', '0', '.']).bytes().filter(u8::is_ascii_digit);
    if digits.count() <= MAX_QUICK_DIGITS {
        0
    } else if exponent.is_empty() && number.len() <= MAX_ORDINARY_NUMBER_BYTES {
        FUEL_PER_SLOW_NUMBER
    } else {
        FUEL_PER_EXTREME_NUMBER
    }
}

fn converted(value: Option<Value>) -> Outcome {
    Ok(value.ok_or(Fault::BadConversion)?)
}

pub fn type_of(call: &Call<'_>) -> Outcome {
    let tag = call.cell(0)?.tag();
    Ok(Value::Type(if tag == Tag::Object { Tag::Map } else { tag }))
}

pub fn to_bool(value: Value) -> Outcome {
    match value {
        Value::Bool(_) => Ok(value),
        Value::String(text) => converted(match &*text {
            "1" | "t" | "T" | "true" | "True" | "TRUE" => Some(Value::Bool(true)),
            "0" | "f" | "F" | "false" | "False" | "FALSE" => Some(Value::Bool(false)),
            _ => None,
        }),
        _ => Err(WRONG_TYPE),
    }
}

pub fn to_int(call: &Call<'_>, value: Value) -> Outcome {
    let int = match value {
        Value::Int(int) => Some(int),
        Value::Uint(uint) => i64::try_from(uint).ok(),
        Value::Double(double) => (double.abs() < TWO_TO_THE_63).then_some(double as i64),
        Value::String(text) => call.charge(text.len()).map(|()| text.parse().ok())?,
        Value::Timestamp(at) => Some(at.timestamp()),
        _ => return Err(WRONG_TYPE),
    };
    converted(int.map(Value::Int))
}

pub fn to_uint(call: &Call<'_>, value: Value) -> Outcome {
    let uint = match value {
        Value::Int(int) => u64::try_from(int).ok(),
        Value::Uint(uint) => Some(uint),
        Value::Double(double) => {
            (0.0..2.0 * TWO_TO_THE_63).contains(&double).then_some(double as u64)
        }
        Value::String(text) => call.charge(text.len()).map(|()| text.parse().ok())?,
        _ => return Err(WRONG_TYPE),
    };
    converted(uint.map(Value::Uint))
}

pub fn to_double(call: &Call<'_>, value: Value) -> Outcome {
    if let Value::String(text) = &value {
        call.charge(text.len())?;
        call.charge(fuel_to_read(text))?;
    }
    let double = match value {
        // Digits that are too many for a double are an error, where "Infinity" is not.
        Value::String(text) => text
            .parse::<f64>()
            .ok()
            .filter(|double| double.is_finite() || !text.contains(|c: char| c.is_ascii_digit())),
        number => Some(as_double(&number)?),
    };
    converted(double.map(Value::Double))
}

pub fn as_double(number: &Value) -> Outcome<f64> {
    match *number {
        Value::Int(int) => Ok(int as f64),
        Value::Uint(uint) => Ok(uint as f64),
        Value::Double(double) => Ok(double),
        _ => Err(WRONG_TYPE),
    }
}

pub fn to_string(call: &Call<'_>, value: Value) -> Outcome {
    call.charge(match &value {
        Value::Double(double) => fuel_to_print(*double, SHORTEST_DIGITS),
        Value::Timestamp(_) | Value::Duration(_) => FUEL_PER_TIME_TEXT,
        Value::Bytes(bytes) => return from_utf8(call, bytes),
        _ => 0,
    })?;
    let text = match value {
        Value::String(_) => return Ok(value),
        Value::Bool(value) => value.to_string(),
        Value::Int(int) => int.to_string(),
        Value::Uint(uint) => uint.to_string(),
        Value::Double(double) if double == 0.0 || (1e-7..1e21).contains(&double.abs()) => {
            double.to_string()
        }
        Value::Double(double) => spell_double(double, |double| scientific(format!("{double:e}"))),
        Value::Timestamp(at) => time::format_timestamp(at),
        Value::Duration(nanos) => time::format_duration(nanos),
        _ => return Err(WRONG_TYPE),
    };
    Ok(Value::String(text.into()))
}

fn from_utf8(call: &Call<'_>, bytes: &[u8]) -> Outcome {
    call.charge_for_wide_characters(bytes)?;
    converted(str::from_utf8(bytes).ok().map(Value::from))
}

/// Gives CEL's names to the doubles that are not finite.
pub fn spell_double(double: f64, finite: impl FnOnce(f64) -> String) -> String {
    match double {
        f64::INFINITY => "Infinity".to_owned(),
        f64::NEG_INFINITY => "-Infinity".to_owned(),
        _ if double.is_nan() => "NaN".to_owned(),
        _ => finite(double),
    }
}

/// Rewrites Rust's `1.5e3` as C's `1.5e+03`.
pub fn scientific(text: String) -> String {
    match text.split_once('e').map(|(mantissa, exponent)| (mantissa, exponent.parse::<i32>())) {
        Some((mantissa, Ok(exponent))) => format!("{mantissa}e{exponent:+03}"),
        _ => text,
    }
}

pub fn to_bytes(value: Value) -> Outcome {
    match value {
        Value::Bytes(_) => Ok(value),
        Value::String(text) => Ok(Value::Bytes(text.into())),
        _ => Err(WRONG_TYPE),
    }
}

pub fn to_timestamp(call: &Call<'_>, value: Value) -> Outcome {
    let at = match value {
        Value::Timestamp(at) => Some(at),
        Value::String(text) => {
            call.charge(FUEL_PER_TIME_TEXT + text.len())?;
            time::parse_timestamp(&text)
        }
        Value::Int(seconds) => DateTime::from_timestamp(seconds, 0).and_then(time::in_range),
        _ => return Err(WRONG_TYPE),
    };
    converted(at.map(Value::Timestamp))
}

pub fn to_duration(call: &Call<'_>, value: Value) -> Outcome {
    match value {
        Value::Duration(_) => Ok(value),
        Value::String(text) => {
            call.charge(FUEL_PER_DURATION_BYTE * text.len())?;
            converted(time::parse_duration(&text).map(Value::Duration))
        }
        _ => Err(WRONG_TYPE),
    }
}
