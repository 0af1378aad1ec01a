//! Where a call's input sits in memory. The schema fixes it, so a module reads an attribute with
//! one load.
//!
//! From address 0: an unused cell, the time, the context, the context's block, a slot for each
//! `computed`, the module's constants, and then the heap.

use super::Cell;
use crate::{Attribute, Fields, Kind};

pub const TIME_AT: u32 = Cell::SIZE;
pub const CONTEXT_AT: u32 = 2 * Cell::SIZE;
pub const FIELDS_AT: u32 = 3 * Cell::SIZE;

/// The part of memory that comes before the constants.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Frame {
    slots_at: u32,
    slots: u32,
}

impl Frame {
    pub fn new(context: &Fields, computed: usize) -> Self {
        Self { slots_at: FIELDS_AT + block_size(context), slots: computed as u32 }
    }

    /// The four bytes that hold the result of a `computed`, or 0 until it has one.
    pub fn slot(self, index: u32) -> Option<u32> {
        (index < self.slots).then(|| self.slots_at + 4 * index)
    }

    pub fn end(self) -> u32 {
        (self.slots_at + 4 * self.slots).next_multiple_of(Cell::SIZE)
    }
}

/// A field of an object, with offsets from the start of that object's block.
pub struct Placed<'a> {
    pub name: &'a str,
    pub attribute: &'a Attribute,
    pub cell: u32,
    /// Where its own block starts, if it is an object.
    pub block: u32,
}

/// An object's block has a cell for each field, in the order of their names, and then the blocks
/// of those that are objects.
pub fn place(fields: &Fields) -> impl Iterator<Item = Placed<'_>> {
    let mut next_block = fields.len() as u32 * Cell::SIZE;
    fields.iter().zip(0..).map(move |((name, attribute), index)| {
        let block = next_block;
        next_block += inner_block_size(attribute);
        Placed { name, attribute, cell: index * Cell::SIZE, block }
    })
}

pub fn block_size(fields: &Fields) -> u32 {
    fields.values().map(|field| Cell::SIZE + inner_block_size(field)).sum()
}

fn inner_block_size(attribute: &Attribute) -> u32 {
    if let Kind::Object(fields) = &attribute.kind { block_size(fields) } else { 0 }
}
