//! `"%s owes %.2f".format([name, amount])`, as CEL's string extension defines it.

use writ_bundle::Value;
use writ_bundle::abi::Fault;

use super::call::{Call, Outcome, Stop, WRONG_TYPE};
use super::collections::fuel_to_sort;
use super::convert::{
    SHORTEST_DIGITS, as_double, fuel_to_print, scientific, spell_double, to_string,
};

const BAD_FORMAT: Stop = Stop::Fault(Fault::BadFormat);
const DEFAULT_PRECISION: usize = 6;
const MAX_PRECISION: usize = 100;
const FUEL_PER_CLAUSE: usize = 12;
/// For the text of one value, beside its bytes.
const FUEL_PER_TEXT: usize = 70;

pub fn format(call: &Call<'_>) -> Outcome {
    let Value::List(arguments) = call.value(1)? else { return Err(WRONG_TYPE) };
    let mut arguments = arguments.iter();
    let mut rest = call.text(0)?;
    let mut formatted = String::new();
    while let Some((before, clause)) = rest.split_once('%') {
        call.charge(FUEL_PER_CLAUSE)?;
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
    call.charge(if verb == 'b' { 3 * FUEL_PER_TEXT } else { FUEL_PER_TEXT })?;
    let double = || -> Outcome<f64> {
        let double = as_double(argument).map_err(|_| BAD_FORMAT)?;
        let has_whole_digits = verb == 'f' && double.is_finite();
        let whole_digits = if has_whole_digits { double.abs().log10() as usize } else { 0 };
        call.charge(fuel_to_print(double, 1 + whole_digits + precision))?;
        Ok(double)
    };
    let in_hex = |bytes: &[u8]| call.charge(5 * bytes.len()).map(|()| hex::encode(bytes));
    Ok(match (verb, argument) {
        ('s', _) | ('d', Value::Int(_) | Value::Uint(_) | Value::Double(_)) => {
            plain(call, argument)?
        }
        ('f', _) => spell_double(double()?, |double| format!("{double:.precision$}")),
        ('e', _) => spell_double(double()?, |double| scientific(format!("{double:.precision$e}"))),
        ('X', _) => apply_verb(call, 'x', precision, argument)?.to_ascii_uppercase(),
        ('x', Value::String(text)) => in_hex(text.as_bytes())?,
        ('x', Value::Bytes(bytes)) => in_hex(bytes)?,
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
    call.charge(FUEL_PER_TEXT)?;
    Ok(match value {
        Value::Null | Value::Type(_) => value.to_string(),
        Value::Bytes(bytes) => {
            call.charge(8 * bytes.len())?;
            String::from_utf8_lossy(bytes).into_owned()
        }
        Value::Double(double) => {
            call.charge(fuel_to_print(*double, SHORTEST_DIGITS))?;
            spell_double(*double, |double| double.to_string())
        }
        Value::List(items) => {
            let items: Vec<_> =
                items.iter().map(|item| plain(call, item)).collect::<Outcome<_>>()?;
            call.charge(items.iter().map(String::len).sum())?;
            format!("[{}]", items.join(", "))
        }
        Value::Map(entries) => {
            let entry =
                |(key, value): &(Value, Value)| Ok((plain(call, key)?, plain(call, value)?));
            let mut entries: Vec<_> = entries.iter().map(entry).collect::<Outcome<_>>()?;
            call.charge(fuel_to_sort(entries.iter().map(|(key, _)| key.len())))?;
            call.charge(entries.iter().map(|(key, value)| key.len() + value.len()).sum())?;
            entries.sort();
            let entries: Vec<_> = entries.iter().map(|(k, v)| format!("{k}: {v}")).collect();
            format!("{{{}}}", entries.join(", "))
        }
        _ => match to_string(call, value.clone())? {
            Value::String(text) => text.to_string(),
            _ => return Err(WRONG_TYPE),
        },
    })
}
