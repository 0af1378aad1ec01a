//! CEL's math extension.

use std::cmp::Ordering;

use writ_bundle::Value;
use writ_bundle::abi::Fault;

use super::call::{Call, Outcome, WRONG_TYPE};
use super::convert::as_double;

/// The first of the numbers that no other is `beyond`. They are one list, or up to four arguments.
pub fn extreme(call: &Call<'_>, beyond: Ordering) -> Outcome {
    let numbers = match call.value(0)? {
        Value::List(numbers) if !call.is_given(1) => numbers,
        _ => (0..call.arguments.len())
            .filter(|argument| call.is_given(*argument))
            .map(|argument| call.scalar(argument))
            .collect::<Outcome<_>>()?,
    };
    let mut best = numbers.first().ok_or(Fault::BadArgument)?;
    for number in numbers.iter() {
        as_double(number)?;
        if number.compare(best).ok_or(Fault::BadArgument)? == beyond {
            best = number;
        }
    }
    Ok(best.clone())
}

fn double(call: &Call<'_>) -> Outcome<f64> {
    if let Value::Double(double) = call.scalar(0)? { Ok(double) } else { Err(WRONG_TYPE) }
}

pub fn round(call: &Call<'_>, round: fn(f64) -> f64) -> Outcome {
    Ok(Value::Double(round(double(call)?)))
}

pub fn classify(call: &Call<'_>, is: fn(f64) -> bool) -> Outcome {
    Ok(Value::Bool(is(double(call)?)))
}

pub fn sqrt(call: &Call<'_>) -> Outcome {
    Ok(Value::Double(as_double(&call.scalar(0)?)?.sqrt()))
}

pub fn abs(call: &Call<'_>) -> Outcome {
    match call.scalar(0)? {
        Value::Int(int) => Ok(Value::Int(int.checked_abs().ok_or(Fault::Overflow)?)),
        Value::Uint(uint) => Ok(Value::Uint(uint)),
        Value::Double(double) => Ok(Value::Double(double.abs())),
        _ => Err(WRONG_TYPE),
    }
}

pub fn sign(call: &Call<'_>) -> Outcome {
    match call.scalar(0)? {
        Value::Int(int) => Ok(Value::Int(int.signum())),
        Value::Uint(uint) => Ok(Value::Uint(uint.min(1))),
        Value::Double(0.0) => Ok(Value::Double(0.0)),
        Value::Double(double) => Ok(Value::Double(double.signum())),
        _ => Err(WRONG_TYPE),
    }
}

/// Changes the bits of the first argument, and keeps its type.
pub fn map_bits(call: &Call<'_>, change: impl FnOnce(u64) -> u64) -> Outcome {
    match call.scalar(0)? {
        Value::Int(int) => Ok(Value::Int(change(int as u64) as i64)),
        Value::Uint(uint) => Ok(Value::Uint(change(uint))),
        _ => Err(WRONG_TYPE),
    }
}

pub fn bitwise(call: &Call<'_>, combine: fn(u64, u64) -> u64) -> Outcome {
    let other = call.cell(1)?;
    if other.tag() != call.cell(0)?.tag() {
        return Err(WRONG_TYPE);
    }
    map_bits(call, |bits| combine(bits, other.word))
}

/// Zeros come in from either side, also for a negative `int`.
pub fn shift(call: &Call<'_>, shift: fn(u64, u32) -> Option<u64>) -> Outcome {
    let by = u64::try_from(call.int(1)?).map_err(|_| Fault::BadArgument)?;
    map_bits(call, |bits| shift(bits, by.min(64) as u32).unwrap_or(0))
}
