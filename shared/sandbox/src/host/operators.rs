//! The operators, for the types that a module does not handle in its own instructions.

use std::cmp::Ordering;

use chrono::{DateTime, TimeDelta, Utc};
use writ_bundle::abi::{Fault, Tag};
use writ_bundle::{Value, time};

use super::call::{BYTES_SCANNED_PER_FUEL, Call, Outcome, Reply, WRONG_TYPE};

pub fn equal(call: &Call<'_>) -> Outcome {
    are_equal(call, call.arguments[0], call.arguments[1]).map(Value::Bool)
}

pub fn are_equal(call: &Call<'_>, a_at: u32, b_at: u32) -> Outcome<bool> {
    let (a, b) = (call.cell_at(a_at)?, call.cell_at(b_at)?);
    Ok(match (a.tag(), b.tag()) {
        (Tag::String | Tag::Bytes, _) => {
            a.head == b.head && a.word == b.word && compare_texts(call, a_at, b_at)?.is_eq()
        }
        (Tag::List, Tag::List) | (Tag::Map, Tag::Map) if a.count() != b.count() => false,
        (Tag::List, Tag::List) | (Tag::Map | Tag::Object, Tag::Map | Tag::Object) => {
            call.value_at(a_at)? == call.value_at(b_at)?
        }
        _ => a.to_scalar().is_some_and(|a| Some(a) == b.to_scalar()),
    })
}

pub fn compare_texts(call: &Call<'_>, a_at: u32, b_at: u32) -> Outcome<Ordering> {
    let (a, b) = (call.bytes_at(a_at)?, call.bytes_at(b_at)?);
    call.charge(a.len().min(b.len()) / BYTES_SCANNED_PER_FUEL)?;
    Ok(a.cmp(b))
}

pub fn ordered(call: &Call<'_>, holds: fn(Ordering) -> bool) -> Outcome {
    let is_number = |tag| matches!(tag, Tag::Int | Tag::Uint | Tag::Double);
    let order = match (call.cell(0)?.tag(), call.cell(1)?.tag()) {
        (Tag::String, Tag::String) | (Tag::Bytes, Tag::Bytes) => {
            Some(compare_texts(call, call.arguments[0], call.arguments[1])?)
        }
        // NaN has no order, and every comparison with it is false.
        (a, b) if is_number(a) && is_number(b) => call.scalar(0)?.compare(&call.scalar(1)?),
        _ => Some(call.scalar(0)?.compare(&call.scalar(1)?).ok_or(WRONG_TYPE)?),
    };
    Ok(Value::Bool(order.is_some_and(holds)))
}

pub fn add(call: &Call<'_>) -> Outcome<Reply> {
    let (first, second) = (call.cell(0)?, call.cell(1)?);
    if (first.tag(), second.tag()) == (Tag::List, Tag::List) {
        return Ok(Reply::Cells(
            Tag::List,
            [call.children(first)?, call.children(second)?].concat(),
        ));
    }
    let sum = match (call.value(0)?, call.value(1)?) {
        (Value::Int(a), Value::Int(b)) => a.checked_add(b).map(Value::Int),
        (Value::Uint(a), Value::Uint(b)) => a.checked_add(b).map(Value::Uint),
        (Value::Double(a), Value::Double(b)) => Some(Value::Double(a + b)),
        (Value::Duration(a), Value::Duration(b)) => a.checked_add(b).map(Value::Duration),
        (Value::Timestamp(at), Value::Duration(nanos))
        | (Value::Duration(nanos), Value::Timestamp(at)) => {
            moved(at, TimeDelta::nanoseconds(nanos))
        }
        (Value::String(a), Value::String(b)) => Some(Value::String([a, b].concat().into())),
        (Value::Bytes(a), Value::Bytes(b)) => Some(Value::Bytes([a, b].concat().into())),
        _ => return Err(WRONG_TYPE),
    };
    Ok(Reply::Value(sum.ok_or(Fault::Overflow)?))
}

pub fn subtract(call: &Call<'_>) -> Outcome {
    let difference = match (call.scalar(0)?, call.scalar(1)?) {
        (Value::Int(a), Value::Int(b)) => a.checked_sub(b).map(Value::Int),
        (Value::Uint(a), Value::Uint(b)) => a.checked_sub(b).map(Value::Uint),
        (Value::Double(a), Value::Double(b)) => Some(Value::Double(a - b)),
        (Value::Duration(a), Value::Duration(b)) => a.checked_sub(b).map(Value::Duration),
        (Value::Timestamp(at), Value::Duration(nanos)) => moved(at, -TimeDelta::nanoseconds(nanos)),
        (Value::Timestamp(a), Value::Timestamp(b)) => {
            (a - b).num_nanoseconds().map(Value::Duration)
        }
        _ => return Err(WRONG_TYPE),
    };
    Ok(difference.ok_or(Fault::Overflow)?)
}

fn moved(at: DateTime<Utc>, by: TimeDelta) -> Option<Value> {
    time::in_range(at.checked_add_signed(by)?).map(Value::Timestamp)
}

pub fn multiply(call: &Call<'_>) -> Outcome {
    let product = match (call.scalar(0)?, call.scalar(1)?) {
        (Value::Int(a), Value::Int(b)) => a.checked_mul(b).map(Value::Int),
        (Value::Uint(a), Value::Uint(b)) => a.checked_mul(b).map(Value::Uint),
        (Value::Double(a), Value::Double(b)) => Some(Value::Double(a * b)),
        _ => return Err(WRONG_TYPE),
    };
    Ok(product.ok_or(Fault::Overflow)?)
}

pub fn divide(call: &Call<'_>) -> Outcome {
    match (call.scalar(0)?, call.scalar(1)?) {
        (Value::Double(a), Value::Double(b)) => Ok(Value::Double(a / b)),
        integers => divide_integers(integers, i64::checked_div, u64::checked_div),
    }
}

pub fn modulo(call: &Call<'_>) -> Outcome {
    divide_integers((call.scalar(0)?, call.scalar(1)?), i64::checked_rem, u64::checked_rem)
}

fn divide_integers(
    operands: (Value, Value),
    signed: fn(i64, i64) -> Option<i64>,
    unsigned: fn(u64, u64) -> Option<u64>,
) -> Outcome {
    Ok(match operands {
        (Value::Int(_), Value::Int(0)) => return Err(Fault::DivisionByZero.into()),
        (Value::Int(a), Value::Int(b)) => Value::Int(signed(a, b).ok_or(Fault::Overflow)?),
        (Value::Uint(a), Value::Uint(b)) => {
            Value::Uint(unsigned(a, b).ok_or(Fault::DivisionByZero)?)
        }
        _ => return Err(WRONG_TYPE),
    })
}

pub fn negate(call: &Call<'_>) -> Outcome {
    match call.scalar(0)? {
        Value::Int(int) => Ok(Value::Int(int.checked_neg().ok_or(Fault::Overflow)?)),
        Value::Double(double) => Ok(Value::Double(-double)),
        _ => Err(WRONG_TYPE),
    }
}
