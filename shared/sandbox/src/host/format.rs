//! `"%s owes %.2f".format([name, amount])`, as CEL's string extension defines it.

use writ_bundle::Value;
use writ_bundle::abi::Fault;

use super::call::{Call, Outcome, Stop, WRONG_TYPE};
use super::convert::{as_double, scientific, spell_double, to_string};

const BAD_FORMAT: Stop = Stop::Fault(Fault::BadFormat);
const DEFAULT_PRECISION: usize = 6;
const MAX_PRECISION: usize = 100;
/// A double can take over 300 digits, and is slow to print.
const FUEL_PER_DOUBLE: usize = 400;

pub fn format(call: &Call<'_>) -> Outcome {
    let Value::List(arguments) = call.value(1)? else { return Err(WRONG_TYPE) };
    let mut arguments = arguments.iter();
    let mut rest = call.text(0)?;
    let mut formatted = String::new();
    while let Some((before, clause)) = rest.split_once('%') {
        formatted.push_str(before);
        if let Some(after) = clause.strip_prefix('%') {
            formatted.push('%');
            rest = after;
            continue;
        }
        let (precision, after) = precision(clause)?;
        let mut after = after.chars();
        let (verb, argument) = after.next().zip(arguments.next()).ok_or(BAD_FORMAT)?;
        formatted.push_str(&apply_verb(call, verb, precision, argument)?);
        rest = after.as_str();
    }
    Ok(Value::String((formatted + rest).into()))
}

fn precision(clause: &str) -> Outcome<(usize, &str)> {
    let Some(digits) = clause.strip_prefix('.') else { return Ok((DEFAULT_PRECISION, clause)) };
    let after = digits.trim_start_matches(|c: char| c.is_ascii_digit());
    let precision = digits[..digits.len() - after.len()].parse().ok();
    Ok((precision.filter(|precision| *precision <= MAX_PRECISION).ok_or(BAD_FORMAT)?, after))
}

fn apply_verb(call: &Call<'_>, verb: char, precision: usize, argument: &Value) -> Outcome<String> {
    let double = || {
        call.charge(FUEL_PER_DOUBLE)?;
        as_double(argument).map_err(|_| BAD_FORMAT)
    };
    Ok(match (verb, argument) {
        ('s', _) | ('d', Value::Int(_) | Value::Uint(_) | Value::Double(_)) => {
            plain(call, argument)?
        }
        ('f', _) => spell_double(double()?, |double| format!("{double:.precision$}")),
        ('e', _) => spell_double(double()?, |double| scientific(format!("{double:.precision$e}"))),
        ('X', _) => apply_verb(call, 'x', precision, argument)?.to_ascii_uppercase(),
        ('x', Value::String(text)) => hex::encode(&**text),
        ('x', Value::Bytes(bytes)) => hex::encode(bytes),
        ('b', Value::Bool(value)) => u8::from(*value).to_string(),
        (_, Value::Uint(uint)) => in_base(verb, "", *uint)?,
        (_, Value::Int(int)) => in_base(verb, if *int < 0 { "-" } else { "" }, int.unsigned_abs())?,
        _ => return Err(BAD_FORMAT),
    })
}

fn in_base(verb: char, sign: &str, magnitude: u64) -> Outcome<String> {
    match verb {
        'b' => Ok(format!("{sign}{magnitude:b}")),
        'o' => Ok(format!("{sign}{magnitude:o}")),
        'x' => Ok(format!("{sign}{magnitude:x}")),
        _ => Err(BAD_FORMAT),
    }
}

/// What `%s` gives. A map's entries are in the order of their keys' texts.
fn plain(call: &Call<'_>, value: &Value) -> Outcome<String> {
    Ok(match value {
        Value::Null | Value::Type(_) => value.to_string(),
        Value::Bytes(bytes) => String::from_utf8_lossy(bytes).into_owned(),
        Value::Double(double) => {
            call.charge(FUEL_PER_DOUBLE)?;
            spell_double(*double, |double| double.to_string())
        }
        Value::List(items) => {
            let items: Vec<_> =
                items.iter().map(|item| plain(call, item)).collect::<Outcome<_>>()?;
            format!("[{}]", items.join(", "))
        }
        Value::Map(entries) => {
            let entry =
                |(key, value): &(Value, Value)| Ok((plain(call, key)?, plain(call, value)?));
            let mut entries: Vec<_> = entries.iter().map(entry).collect::<Outcome<_>>()?;
            entries.sort();
            let entries: Vec<_> = entries.iter().map(|(k, v)| format!("{k}: {v}")).collect();
            format!("{{{}}}", entries.join(", "))
        }
        _ => match to_string(value.clone())? {
            Value::String(text) => text.to_string(),
            _ => return Err(WRONG_TYPE),
        },
    })
}
