//! What an expression depends on.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use writ_bundle::abi;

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
    /// The lowest ABI whose hosts give it its meaning, once anything has asked for one.
    abi: Option<u32>,
}

impl Uses {
    pub fn need_abi(&mut self, abi: u32) {
        self.abi = self.abi.max(Some(abi));
    }

    pub fn abi(&self) -> u32 {
        self.abi.unwrap_or(abi::FIRST)
    }

    /// How many things it names.
    pub fn len(&self) -> usize {
        self.attributes.len() + self.config.len() + self.computed.len() + self.patterns.len()
    }

    pub fn add(&mut self, other: &Self) {
        self.attributes.extend(&other.attributes);
        self.config.extend(other.config.iter().cloned());
        self.computed.extend(other.computed.clone());
        self.patterns.extend(other.patterns.iter().cloned());
        self.time |= other.time;
        self.sensitive |= other.sensitive;
        self.abi = self.abi.max(other.abi);
    }
}
