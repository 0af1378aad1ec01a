//! The string functions. Their indexes count code points.

use writ_bundle::Value;
use writ_bundle::abi::{Fault, Tag};

use super::call::{BYTES_SCANNED_PER_FUEL, Call, FUEL_PER_VALUE, Outcome, Reply, WRONG_TYPE};
use super::search::{self, FUEL_PER_SEARCHED_BYTE, starts_a_character};
use crate::pattern::Matcher;

const FUEL_PER_REPLACEMENT: usize = 24;
const FUEL_PER_TRIMMED_CHARACTER: usize = 8;
const FUEL_PER_QUOTED_BYTE: usize = 6;

pub fn contains(call: &Call<'_>) -> Outcome {
    Ok(Value::Bool(search::find(call, call.string_bytes(0)?, call.string_bytes(1)?)?.is_some()))
}

pub fn has_affix(call: &Call<'_>, has: fn(&[u8], &[u8]) -> bool) -> Outcome {
    let (text, affix) = (call.string_bytes(0)?, call.string_bytes(1)?);
    call.charge(affix.len() / BYTES_SCANNED_PER_FUEL)?;
    Ok(Value::Bool(has(text, affix)))
}

pub fn matches(call: &Call<'_>) -> Outcome {
    let (text, source) = (call.string_bytes(0)?, call.string_bytes(1)?);
    let (known, mut matcher) = (&call.state.program.patterns, call.state.matcher.borrow_mut());
    let matcher = matcher.get_or_insert_with(|| Box::new(Matcher::new(known)));
    Ok(Value::Bool(matcher.is_match(known, source, text, &call.meter)?.ok_or(Fault::BadPattern)?))
}

pub fn transform(call: &Call<'_>, change: fn(&str) -> String) -> Outcome {
    Ok(Value::String(change(call.text(0)?).into()))
}

pub fn trim(call: &Call<'_>) -> Outcome {
    let is_paid_space =
        |c: char| c.is_whitespace() && call.charge(FUEL_PER_TRIMMED_CHARACTER).is_ok();
    let trimmed = call.text(0)?.trim_matches(is_paid_space);
    // This fails if a charge before it did.
    call.charge(1)?;
    Ok(trimmed.into())
}

pub fn reverse(call: &Call<'_>) -> Outcome {
    let text = call.text(0)?;
    call.charge(text.len())?;
    call.charge_for_wide_characters(text.as_bytes())?;
    Ok(Value::String(text.chars().rev().collect::<String>().into()))
}

pub fn quote(call: &Call<'_>) -> Outcome {
    let text = call.text(0)?;
    call.charge(FUEL_PER_QUOTED_BYTE * text.len())?;
    let mut quoted = String::from('"');
    for c in text.chars() {
        match c {
            '\x07'..='\r' => quoted.extend(['\\', char::from(b"abtnvfr"[c as usize - 7])]),
            '\\' | '"' => quoted.extend(['\\', c]),
            _ => quoted.push(c),
        }
    }
    Ok(Value::String((quoted + "\"").into()))
}

/// Where the code point at `index` starts. One past the last is the end.
fn byte_offset(text: &str, index: i64) -> Outcome<usize> {
    let (mut left, mut from) = (usize::try_from(index).map_err(|_| Fault::IndexOutOfRange)?, 0);
    // So many bytes hold no more characters than are left to pass.
    while left > 0 && from < text.len() {
        let passed = &text.as_bytes()[from..text.len().min(from.saturating_add(left))];
        left -= search::count(passed, starts_a_character);
        from += passed.len();
    }
    if left > 0 { Err(Fault::IndexOutOfRange.into()) } else { Ok(text.ceil_char_boundary(from)) }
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
    let offset = search::find_all(call, &text[from..], part).next().transpose()?;
    Ok(found_at(text, offset.map(|offset| from + offset)))
}

pub fn last_index_of(call: &Call<'_>) -> Outcome {
    let (text, part) = (call.text(0)?, call.text(1)?);
    let latest_start = offset_argument(call, text, text.len())?;
    let end = text.floor_char_boundary(latest_start + part.len());
    if let [byte] = part.as_bytes() {
        return Ok(found_at(text, memchr::memrchr(*byte, &text.as_bytes()[..end])));
    }
    call.charge(FUEL_PER_SEARCHED_BYTE * (end + part.len()))?;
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
    let (mut replaced, mut from) = (String::with_capacity(text.len()), 0);
    for at in search::find_all(call, text, old).take(limit) {
        let at = at?;
        call.charge(FUEL_PER_REPLACEMENT + new.len())?;
        replaced.extend([&text[from..at], new]);
        from = at + old.len();
    }
    Ok(Value::String((replaced + &text[from..]).into()))
}

pub fn split(call: &Call<'_>) -> Outcome<Reply> {
    let (text, separator, limit) = (call.text(0)?, call.text(1)?, limit(call, 2)?);
    let (mut parts, mut from) = (Vec::new(), 0);
    if limit == 0 || (text.is_empty() && separator.is_empty()) {
        return Ok(Reply::Parts(call.arguments[0], parts));
    }
    let is_at_an_end = |at: &usize| separator.is_empty() && [0, text.len()].contains(at);
    let cuts =
        search::find_all(call, text, separator).filter(|at| !at.as_ref().is_ok_and(is_at_an_end));
    for at in cuts.take(limit - 1).chain([Ok(text.len())]) {
        let at = at?;
        call.charge(FUEL_PER_VALUE)?;
        parts.push(from as u32..at as u32);
        from = at + separator.len();
    }
    Ok(Reply::Parts(call.arguments[0], parts))
}

pub fn join(call: &Call<'_>) -> Outcome {
    let list = Some(call.cell(0)?).filter(|cell| cell.tag() == Tag::List).ok_or(WRONG_TYPE)?;
    let separator = if call.is_given(1) { call.text(1)? } else { "" };
    let mut joined = String::new();
    for index in 0..list.count() {
        call.charge(FUEL_PER_VALUE + separator.len())?;
        joined.extend([if index == 0 { "" } else { separator }, call.text_at(list.child(index))?]);
    }
    Ok(Value::String(joined.into()))
}
