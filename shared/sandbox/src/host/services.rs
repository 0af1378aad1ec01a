//! The imports that write for a module. Each writes only where [`Instance::wipe`] zeroes.
//!
//! [`Instance::wipe`]: crate::instance::Instance::wipe

use wasmtime::Result;
use writ_bundle::abi::{Cell, Heap, Tag};

use super::Report;
use super::link::{Host, add, charge, memory};
use crate::RunError;

/// New memory is mapped, and later wiped, even if nothing is put there.
const FUEL_PER_RESERVED_CELL: u64 = 6;

pub fn scalar(mut host: Host<'_>, tag: u32, word: u64) -> Result<i32> {
    charge(&mut host, 0)?;
    match Tag::from_number(tag.into()) {
        tag @ (Tag::Int | Tag::Uint | Tag::Double | Tag::Duration) => {
            Ok(add(&mut host, 0, |_| Ok(Cell::scalar(tag, word)))?)
        }
        _ => Err(RunError::misbehaved("it asked for a scalar of no such type").into()),
    }
}

/// The list's word holds its capacity.
pub fn new_list(mut host: Host<'_>, capacity: u32) -> Result<i32> {
    charge(&mut host, FUEL_PER_RESERVED_CELL * u64::from(capacity))?;
    let size = capacity as usize * Cell::SIZE as usize;
    let list =
        |heap: &mut Heap<'_>| Ok(Cell::new(Tag::List, 0, heap.reserve(size)?, capacity.into()));
    Ok(add(&mut host, size, list)?)
}

pub fn push(mut host: Host<'_>, list_at: u32, item_at: u32) -> Result<()> {
    charge(&mut host, 0)?;
    let (bytes, state) = memory(&host)?.data_and_store_mut(&mut host);
    let is_in_use =
        |at: u32| at as usize >= state.heap_start && at as usize + Cell::SIZE as usize <= state.top;
    let mut heap = Heap { bytes, top: state.top };
    let mut push = || {
        let (list, item) = (heap.get(list_at)?, heap.get(item_at)?);
        let place = list.child(list.count());
        let has_room = list.tag() == Tag::List && (list.count() as u64) < list.word;
        (has_room && is_in_use(list_at) && is_in_use(place)).then_some(())?;
        heap.put(place, item).ok()?;
        heap.put(list_at, Cell::new(Tag::List, list.count() + 1, list.at, list.word)).ok()
    };
    Ok(push().ok_or_else(|| RunError::misbehaved("it pushed to what is not a list with room"))?)
}

pub fn remember(mut host: Host<'_>, slot: u32, result: i32) -> Result<()> {
    charge(&mut host, 0)?;
    let (bytes, state) = memory(&host)?.data_and_store_mut(&mut host);
    let at = state.program.frame.slot(slot);
    let at = at.ok_or_else(|| RunError::misbehaved("it named a computed that does not exist"))?;
    bytes[at as usize..][..4].copy_from_slice(&result.to_le_bytes());
    Ok(())
}

pub fn report(mut host: Host<'_>, rule: u32, result: i32) -> Result<()> {
    let state = host.data_mut();
    let rule = rule as usize;
    if rule >= state.program.rules || state.reports.len() >= state.program.rules {
        return Err(RunError::misbehaved("it reported a rule that it does not have").into());
    }
    state.reports.push(Report { rule, result });
    Ok(())
}
