//! Where the host puts each attribute that an action reads.

use std::collections::HashMap;

use writ_bundle::{Fields, Kind, abi};

use crate::check::{AttributeId, Attributes};

#[derive(Clone, Copy)]
pub enum Location {
    /// There is only one of it, at this address.
    Fixed(u32),
    /// It is in a list or a map, this far into the block of each object.
    Offset(u32),
}

/// `context` is the action's own schema.
pub fn locate(attributes: &Attributes, context: &Fields) -> HashMap<AttributeId, Location> {
    let mut locations = HashMap::new();
    let mut objects = vec![(Attributes::ROOT, context, Some(abi::FIELDS_AT))];
    while let Some((object, fields, block_at)) = objects.pop() {
        for placed in abi::place(fields) {
            let id = attributes.get(object).fields[placed.name];
            let fixed = block_at.map(|at| Location::Fixed(at + placed.cell));
            locations.insert(id, fixed.unwrap_or(Location::Offset(placed.cell)));
            let kind = &placed.attribute.kind;
            let inner_at = block_at.filter(|_| matches!(kind, Kind::Object(_)));
            objects.extend(
                kind.fields().map(|inner| (id, inner, inner_at.map(|at| at + placed.block))),
            );
        }
    }
    locations
}
