//! Binds the imports to the host's functions, and does what all of them share: charging fuel, and
//! making room for what they write.

use std::ops::Range;

use wasmtime::{Caller, Engine, Linker, Memory};
use writ_bundle::abi::{Cell, Full, Function, Heap, IMPORTS, Service, Tag};

use super::call::{Call, Reply, Stop};
use super::{State, apply, grow, services};
use crate::{Budget, RunError};

/// About what leaving and entering Wasm costs, in instructions.
const FUEL_PER_CALL: u64 = 50;

pub type Host<'a> = Caller<'a, State>;

pub fn linker(engine: &Engine) -> wasmtime::Result<Linker<State>> {
    let mut linker = Linker::new(engine);
    for &function in Function::ALL {
        let import = move |mut host: Host<'_>, a: u32, b: u32, c: u32, d: u32| {
            wasmtime::Result::<i32>::Ok(call(&mut host, function, [a, b, c, d])?)
        };
        linker.func_wrap(IMPORTS, function.name(), import)?;
    }
    linker.func_wrap(IMPORTS, Service::Scalar.name(), services::scalar)?;
    linker.func_wrap(IMPORTS, Service::NewList.name(), services::new_list)?;
    linker.func_wrap(IMPORTS, Service::Push.name(), services::push)?;
    linker.func_wrap(IMPORTS, Service::Remember.name(), services::remember)?;
    linker.func_wrap(IMPORTS, Service::Report.name(), services::report)?;
    Ok(linker)
}

fn call(host: &mut Host<'_>, function: Function, arguments: [u32; 4]) -> Result<i32, RunError> {
    let fuel = left_after(host, 0)?;
    let (bytes, state) = memory(host)?.data_and_store_mut(&mut *host);
    let heap = Heap { bytes, top: state.top };
    let call = Call::new(&heap, state, arguments, fuel);
    let outcome = apply(function, &call);
    let left = call.meter.left();
    host.set_fuel(left).map_err(|error| RunError::from_wasm(&error))?;
    match outcome {
        Ok(Reply::Existing(at)) => Ok(at as i32),
        Ok(Reply::Value(value)) => add(host, Heap::footprint(&value), |heap| heap.encode(&value)),
        Ok(Reply::Cells(tag, cells)) => add(host, size_of_val(&cells[..]), |heap| {
            let count = if tag == Tag::Map { cells.len() / 2 } else { cells.len() };
            Ok(Cell::new(tag, count, heap.add(&cells)?, 0))
        }),
        Ok(Reply::Parts(of, parts)) => add_parts(host, of, &parts),
        Err(Stop::Fault(fault)) => Ok(fault.code()),
        Err(Stop::OutOfFuel) => Err(Budget::Fuel.into()),
        Err(Stop::BadCell) => Err(RunError::misbehaved("it passed a cell that is not a value")),
    }
}

fn add_parts(host: &mut Host<'_>, of: u32, parts: &[Range<u32>]) -> Result<i32, RunError> {
    let contents = |part: &Range<u32>| match part.len() {
        ..=Cell::INLINE_BYTES => 0,
        length => length.next_multiple_of(8),
    };
    let cells_size = parts.len() * Cell::SIZE as usize;
    add(host, cells_size + parts.iter().map(contents).sum::<usize>(), |heap| {
        let list = Cell::new(Tag::List, parts.len(), heap.reserve(cells_size)?, 0);
        let whole = heap.get(of).ok_or(Full)?;
        let is_inline = whole.count() <= Cell::INLINE_BYTES;
        let start = if is_inline { of + Cell::WORD_OFFSET } else { whole.at } as usize;
        for (index, part) in parts.iter().enumerate() {
            let bytes = start + part.start as usize..start + part.end as usize;
            let mut cell = Cell::text(Tag::String, heap.bytes.get(bytes.clone()).ok_or(Full)?);
            if bytes.len() > Cell::INLINE_BYTES {
                cell.at = heap.reserve(bytes.len())?;
                heap.bytes.copy_within(bytes, cell.at as usize);
            }
            heap.put(list.child(index), cell)?;
        }
        Ok(list)
    })
}

pub fn memory(host: &Host<'_>) -> Result<Memory, RunError> {
    host.data().memory.ok_or_else(|| RunError::misbehaved("it ran before it had a memory"))
}

/// Takes the cost of a call and `extra` from the fuel.
pub fn charge(host: &mut Host<'_>, extra: u64) -> Result<(), RunError> {
    let left = left_after(host, extra)?;
    host.set_fuel(left).map_err(|error| RunError::from_wasm(&error))
}

fn left_after(host: &Host<'_>, extra: u64) -> Result<u64, RunError> {
    let fuel = host.get_fuel().map_err(|error| RunError::from_wasm(&error))?;
    Ok(fuel.checked_sub(FUEL_PER_CALL + extra).ok_or(Budget::Fuel)?)
}

/// Adds the cell that `write` makes to the heap, with room for `contents` bytes that it may add.
pub fn add(
    host: &mut Host<'_>,
    contents: usize,
    write: impl FnOnce(&mut Heap<'_>) -> Result<Cell, Full>,
) -> Result<i32, RunError> {
    let memory = memory(host)?;
    let end = host.data().top + contents + Cell::SIZE as usize;
    if end > memory.data_size(&*host) {
        let needed = end - host.data().heap_start;
        grow(&mut *host, memory, needed)?;
    }
    let (bytes, state) = memory.data_and_store_mut(host);
    let mut heap = Heap { bytes, top: state.top };
    let at = write(&mut heap).and_then(|cell| heap.add(&[cell]));
    state.top = heap.top;
    Ok(at.map_err(|Full| Budget::Memory)? as i32)
}
