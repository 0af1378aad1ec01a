//! The string functions. Their indexes count code points.

use writ_bundle::Value;
use writ_bundle::abi::Fault;

use super::call::{BYTES_SCANNED_PER_FUEL, Call, FUEL_PER_VALUE, Outcome, WRONG_TYPE};
use crate::Pattern;

/// Paid for each byte of a pattern before it is parsed, and in full if it proves to be bad.
const FUEL_PER_PATTERN_BYTE: usize = 500;
const FUEL_PER_BAD_PATTERN: usize = 2_000_000;

pub fn contains(call: &Call<'_>) -> Outcome {
    let (text, part) = (call.string_bytes(0)?, call.string_bytes(1)?);
    call.charge((text.len() + part.len()) / BYTES_SCANNED_PER_FUEL)?;
    Ok(Value::Bool(memchr::memmem::find(text, part).is_some()))
}

pub fn has_affix(call: &Call<'_>, has: fn(&[u8], &[u8]) -> bool) -> Outcome {
    let (text, affix) = (call.string_bytes(0)?, call.string_bytes(1)?);
    call.charge(affix.len() / BYTES_SCANNED_PER_FUEL)?;
    Ok(Value::Bool(has(text, affix)))
}

pub fn matches(call: &Call<'_>) -> Outcome {
    let (text, source) = (call.text(0)?, call.text(1)?);
    let run = |pattern: &Pattern| {
        call.charge(pattern.fuel_to_match(text) as usize)?;
        Ok(Value::Bool(pattern.is_match(text)))
    };
    if let Some(known) = call.program.patterns.get(source) {
        return run(known);
    }
    call.charge(source.len() * FUEL_PER_PATTERN_BYTE)?;
    let Ok(pattern) = Pattern::new(source) else {
        call.charge(FUEL_PER_BAD_PATTERN)?;
        return Err(Fault::BadPattern.into());
    };
    call.charge(pattern.size())?;
    run(&pattern)
}

pub fn transform(call: &Call<'_>, change: fn(&str) -> String) -> Outcome {
    Ok(Value::String(change(call.text(0)?).into()))
}

pub fn quote(text: &str) -> String {
    let mut quoted = String::from('"');
    for c in text.chars() {
        match "\x07\x08\x0c\n\r\t\x0b\\\"".find(c) {
            Some(index) => quoted.extend(['\\', char::from(b"abfnrtv\\\""[index])]),
            None => quoted.push(c),
        }
    }
    quoted + "\""
}

/// Where the code point at `index` starts. One past the last is the end.
fn byte_offset(text: &str, index: i64) -> Outcome<usize> {
    let mut offsets = text.char_indices().map(|(offset, _)| offset).chain([text.len()]);
    let offset = usize::try_from(index).ok().and_then(|index| offsets.nth(index));
    Ok(offset.ok_or(Fault::IndexOutOfRange)?)
}

fn offset_argument(call: &Call<'_>, text: &str, default: usize) -> Outcome<usize> {
    call.optional_int(2)?.map_or(Ok(default), |index| byte_offset(text, index))
}

fn found_at(text: &str, offset: Option<usize>) -> Value {
    Value::Int(offset.map_or(-1, |offset| text[..offset].chars().count() as i64))
}

pub fn char_at(call: &Call<'_>) -> Outcome {
    let text = call.text(0)?;
    let rest = &text[byte_offset(text, call.int(1)?)?..];
    Ok(rest[..rest.chars().next().map_or(0, char::len_utf8)].into())
}

pub fn index_of(call: &Call<'_>) -> Outcome {
    let (text, part) = (call.text(0)?, call.text(1)?);
    let from = offset_argument(call, text, 0)?;
    Ok(found_at(text, text[from..].find(part).map(|offset| from + offset)))
}

pub fn last_index_of(call: &Call<'_>) -> Outcome {
    let (text, part) = (call.text(0)?, call.text(1)?);
    let latest_start = offset_argument(call, text, text.len())?;
    let end = text.floor_char_boundary(latest_start + part.len());
    Ok(found_at(text, text[..end].rfind(part)))
}

pub fn substring(call: &Call<'_>) -> Outcome {
    let text = call.text(0)?;
    let start = byte_offset(text, call.int(1)?)?;
    let end = offset_argument(call, text, text.len())?;
    Ok(text.get(start..end).ok_or(Fault::IndexOutOfRange)?.into())
}

/// A limit that is negative or not given is no limit.
fn limit(call: &Call<'_>, argument: usize) -> Outcome<usize> {
    let given = call.optional_int(argument)?;
    Ok(given.and_then(|limit| usize::try_from(limit).ok()).unwrap_or(usize::MAX))
}

pub fn replace(call: &Call<'_>) -> Outcome {
    let (text, old, new, limit) = (call.text(0)?, call.text(1)?, call.text(2)?, limit(call, 3)?);
    call.charge(text.matches(old).take(limit).count() * (new.len() + 8))?;
    Ok(Value::String(text.replacen(old, new, limit).into()))
}

pub fn split(call: &Call<'_>) -> Outcome {
    let (text, separator, limit) = (call.text(0)?, call.text(1)?, limit(call, 2)?);
    let paid = |part: &str| call.charge(FUEL_PER_VALUE).map(|()| part.into());
    let parts: Outcome<_> = if separator.is_empty() {
        let cut = |(index, (start, c)): (usize, (usize, char))| {
            paid(if index + 1 == limit { &text[start..] } else { &text[start..][..c.len_utf8()] })
        };
        text.char_indices().enumerate().take(limit).map(cut).collect()
    } else {
        text.splitn(limit, separator).map(paid).collect()
    };
    Ok(Value::List(parts?))
}

pub fn join(call: &Call<'_>) -> Outcome {
    let Value::List(items) = call.value(0)? else { return Err(WRONG_TYPE) };
    let separator = if call.is_given(1) { call.text(1)? } else { "" };
    call.charge(items.len() * separator.len())?;
    let parts = items.iter().map(|item| match item {
        Value::String(text) => Ok(&**text),
        _ => Err(WRONG_TYPE),
    });
    Ok(Value::String(parts.collect::<Outcome<Vec<_>>>()?.join(separator).into()))
}
