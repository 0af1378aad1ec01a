//! What an expression depends on.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::AttributeId;
use crate::parse::Span;

#[derive(Debug, Default)]
pub struct Uses {
    pub attributes: BTreeSet<AttributeId>,
    pub config: BTreeSet<Arc<str>>,
    /// Those that it names itself, each with where it first does.
    pub computed: BTreeMap<usize, Span>,
    pub patterns: BTreeSet<Arc<str>>,
    pub time: bool,
    /// It reads a sensitive attribute, itself or through a `computed`.
    pub sensitive: bool,
}

impl Uses {
    pub fn add(&mut self, other: &Self) {
        self.attributes.extend(&other.attributes);
        self.config.extend(other.config.iter().cloned());
        self.computed.extend(other.computed.clone());
        self.patterns.extend(other.patterns.iter().cloned());
        self.time |= other.time;
        self.sensitive |= other.sensitive;
    }
}
