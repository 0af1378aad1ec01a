//! How large a constant is once written out. Constants share their parts, so a few lines that each
//! name the one before twice describe more than any machine holds.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use writ_bundle::Value;
use writ_bundle::abi::{Cell, Heap};

/// A smaller constant is measured anew each time.
const REMEMBERED_BYTES: usize = 1024;

#[derive(Clone, Copy, Default)]
pub struct Size {
    /// In a module's memory.
    pub bytes: usize,
    /// How many lists and maps are around its innermost value.
    pub depth: usize,
}

impl Size {
    /// What it takes to go through the constant once.
    pub fn steps(self) -> usize {
        1 + self.bytes / Cell::SIZE as usize
    }
}

/// By the address of a list or map. The value keeps that address from being given out again.
#[derive(Default)]
pub struct Sizes(Mutex<HashMap<usize, (Size, Value)>>);

impl Sizes {
    pub fn of(&self, value: &Value) -> Size {
        measure(value, &mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

fn measure(value: &Value, known: &mut HashMap<usize, (Size, Value)>) -> Size {
    let (address, items, entries) = match value {
        Value::List(items) => (items.as_ptr().addr(), &items[..], &[][..]),
        Value::Map(entries) => (entries.as_ptr().addr(), &[][..], &entries[..]),
        _ => return Size { bytes: Heap::footprint(value), depth: 0 },
    };
    if let Some((size, _)) = known.get(&address) {
        return *size;
    }
    let mut size = Size { bytes: 0, depth: 1 };
    for member in items.iter().chain(entries.iter().flat_map(|(key, value)| [key, value])) {
        let Size { bytes, depth } = measure(member, known);
        size.bytes = size.bytes.saturating_add(bytes + Cell::SIZE as usize);
        size.depth = size.depth.max(depth + 1);
    }
    if size.bytes >= REMEMBERED_BYTES {
        known.insert(address, (size, value.clone()));
    }
    size
}
