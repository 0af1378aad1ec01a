//! Lists, maps and objects, worked on where they lie in memory.

use std::cmp::Ordering;

use writ_bundle::Value;
use writ_bundle::abi::{Cell, Fault, Tag};

use super::call::{
    BYTES_SCANNED_PER_FUEL, Call, FUEL_PER_ALLOCATION, Outcome, Reply, Stop, WRONG_TYPE,
};
use super::operators::{are_equal, compare_texts};
use super::search::{count, starts_a_character};

const FUEL_PER_COMPARISON: usize = 10;

pub fn index(call: &Call<'_>) -> Outcome<Reply> {
    let list = call.cell(0)?;
    if list.tag() != Tag::List {
        return Ok(Reply::Existing(look_up(call)?.ok_or(Fault::NoSuchKey)?));
    }
    let index = match call.scalar(1)? {
        Value::Int(index) => usize::try_from(index).ok(),
        Value::Uint(index) => usize::try_from(index).ok(),
        Value::Double(index) if index.fract() == 0.0 => (index >= 0.0).then_some(index as usize),
        _ => return Err(WRONG_TYPE),
    };
    let index = index.filter(|index| *index < list.count()).ok_or(Fault::IndexOutOfRange)?;
    Ok(Reply::Existing(list.child(index)))
}

pub fn has(call: &Call<'_>) -> Outcome {
    Ok(Value::Bool(look_up(call)?.is_some()))
}

/// `in`, with the container first.
pub fn contains_item(call: &Call<'_>) -> Outcome {
    let list = call.cell(0)?;
    if list.tag() != Tag::List {
        return has(call);
    }
    for index in 0..list.count() {
        call.charge(FUEL_PER_COMPARISON)?;
        if are_equal(call, list.child(index), call.arguments[1])? {
            return Ok(Value::Bool(true));
        }
    }
    Ok(Value::Bool(false))
}

/// The address of the value that the first argument has for the second.
fn look_up(call: &Call<'_>) -> Outcome<Option<u32>> {
    let container = call.cell(0)?;
    match container.tag() {
        Tag::Map => search(call, container, call.arguments[1]),
        Tag::Object if call.cell(1)?.tag() != Tag::String => Ok(None),
        Tag::Object => {
            let (names, name) = (call.field_names(container)?, call.string_bytes(1)?);
            call.charge(halvings(names.len()) * (name.len() / BYTES_SCANNED_PER_FUEL))?;
            let Ok(index) = names.binary_search_by(|other| other.as_bytes().cmp(name)) else {
                return Ok(None);
            };
            let at = container.child(index);
            Ok((call.cell_at(at)?.tag() != Tag::Absent).then_some(at))
        }
        _ => Err(WRONG_TYPE),
    }
}

/// A binary search in the order of [`Value::key_order`], where strings come last.
fn search(call: &Call<'_>, map: Cell, wanted_at: u32) -> Outcome<Option<u32>> {
    let wanted = call.cell_at(wanted_at)?;
    let wanted_scalar = wanted.to_scalar().unwrap_or(Value::Null);
    let (mut low, mut high) = (0, map.count());
    while low < high {
        call.charge(FUEL_PER_COMPARISON)?;
        let middle = low.midpoint(high);
        let key_at = map.child(2 * middle);
        let key = call.cell_at(key_at)?;
        let order = match (key.tag(), wanted.tag()) {
            (Tag::String, Tag::String) => compare_texts(call, key_at, wanted_at)?,
            (Tag::String, _) => Ordering::Greater,
            (_, Tag::String) => Ordering::Less,
            _ => key.to_scalar().ok_or(Stop::BadCell)?.key_order(&wanted_scalar),
        };
        match order {
            Ordering::Less => low = middle + 1,
            Ordering::Greater => high = middle,
            Ordering::Equal => return Ok(Some(map.child(2 * middle + 1))),
        }
    }
    Ok(None)
}

pub fn size(call: &Call<'_>) -> Outcome {
    let cell = call.cell(0)?;
    let size = match cell.tag() {
        Tag::Bytes | Tag::List | Tag::Map => cell.count(),
        Tag::Object => call.present_fields(cell)?.len(),
        _ => {
            let bytes = call.string_bytes(0)?;
            call.charge(bytes.len() / BYTES_SCANNED_PER_FUEL)?;
            count(bytes, starts_a_character)
        }
    };
    Ok(Value::Int(size as i64))
}

/// What a macro goes through: the items of a list, or the keys of a map.
pub fn keys(call: &Call<'_>) -> Outcome<Reply> {
    let cell = call.cell(0)?;
    Ok(match cell.tag() {
        Tag::List => Reply::Existing(call.arguments[0]),
        Tag::Map => Reply::Cells(Tag::List, call.children(cell)?.into_iter().step_by(2).collect()),
        Tag::Object => {
            let fields = call.present_fields(cell)?;
            call.charge(2 * FUEL_PER_ALLOCATION * fields.len())?;
            let names = fields.into_iter().map(|(name, _)| name.into());
            Reply::Value(Value::List(names.collect()))
        }
        _ => return Err(WRONG_TYPE),
    })
}

fn halvings(count: usize) -> usize {
    (usize::BITS - count.leading_zeros()) as usize
}

/// For keys of these lengths in bytes.
pub fn fuel_to_sort(lengths: impl ExactSizeIterator<Item = usize>) -> usize {
    halvings(lengths.len()) * lengths.map(|length| 4 + length / 32).sum::<usize>()
}

/// A map from a list in which keys and values take turns.
pub fn make_map(call: &Call<'_>) -> Outcome<Reply> {
    let list = call.cell(0)?;
    let cells = call.children(list)?;
    let mut entries = Vec::new();
    for (index, entry) in cells.as_chunks::<2>().0.iter().enumerate() {
        let key = Some(call.value_at(list.child(2 * index))?).filter(Value::can_be_key);
        entries.push((key.ok_or(WRONG_TYPE)?, *entry));
    }
    let length = |key: &Value| if let Value::String(text) = key { text.len() } else { 0 };
    call.charge(fuel_to_sort(entries.iter().map(|(key, _)| length(key))))?;
    entries.sort_by(|a, b| a.0.key_order(&b.0));
    if entries.windows(2).any(|pair| pair[0].0 == pair[1].0) {
        return Err(Fault::RepeatedKey.into());
    }
    Ok(Reply::Cells(Tag::Map, entries.into_iter().flat_map(|(_, entry)| entry).collect()))
}
