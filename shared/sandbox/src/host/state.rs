//! What the host keeps for a module, and for each of its instances.

use std::collections::HashMap;
use std::sync::Arc;

use wasmtime::{AsContextMut, Memory};
use writ_bundle::Manifest;
use writ_bundle::abi::{Cell, Frame};

use crate::context::{Plan, Plans};
use crate::{Budget, LoadError, MEMORY_BUDGET, Pattern, RunError};

const FIRST_HEAP_BYTES: usize = 1024;

/// What host functions need to know of a manifest.
pub struct Program {
    pub frame: Frame,
    pub rules: usize,
    pub plan: Arc<Plan>,
    pub patterns: HashMap<String, Pattern>,
}

impl Program {
    pub fn new(manifest: &Manifest, plans: &Plans) -> Result<Self, LoadError> {
        let compile = |text: &String| match Pattern::new(text) {
            Ok(pattern) => Ok((text.clone(), pattern)),
            Err(cause) => Err(LoadError::refused(format!("a bad regular expression: {cause}"))),
        };
        Ok(Self {
            frame: Frame::new(&manifest.context, manifest.computed.len()),
            rules: manifest.action.rules.len(),
            plan: plans.of(&manifest.context),
            patterns: manifest.patterns.iter().map(compile).collect::<Result<_, _>>()?,
        })
    }

    pub fn size(&self) -> usize {
        /// The plan and the manifest each describe a field in a few hundred bytes.
        const BYTES_PER_FIELD: usize = 512;
        let fields: usize = self.plan.shapes.iter().map(|shape| shape.len()).sum();
        fields * BYTES_PER_FIELD + self.patterns.values().map(Pattern::size).sum::<usize>()
    }
}

/// A rule that matched or failed.
#[derive(Clone, Copy)]
pub struct Report {
    /// An index that is known to be in the rule table.
    pub rule: usize,
    /// The address of its outputs, 0, or an error.
    pub result: i32,
}

impl Report {
    pub fn failed(&self) -> bool {
        self.result < 0
    }
}

pub struct State {
    pub program: Arc<Program>,
    /// Known once the instance is made, which is before any of its code runs.
    pub memory: Option<Memory>,
    pub heap_start: usize,
    pub top: usize,
    pub reports: Vec<Report>,
    pub scratch: Vec<Cell>,
}

impl State {
    pub fn new(program: Arc<Program>) -> Self {
        let (reports, scratch) = (Vec::new(), Vec::new());
        Self { program, memory: None, heap_start: 0, top: 0, reports, scratch }
    }
}

/// Grows the heap to `needed` bytes or more. Growing copies the memory, so the steps are large.
#[cold]
pub fn grow(
    mut store: impl AsContextMut<Data = State>,
    memory: Memory,
    needed: usize,
) -> Result<(), RunError> {
    if needed > MEMORY_BUDGET {
        return Err(Budget::Memory.into());
    }
    let mut heap_size = FIRST_HEAP_BYTES;
    while heap_size < needed {
        heap_size *= 4;
    }
    let size = store.as_context().data().heap_start + heap_size.min(MEMORY_BUDGET);
    let more = size.saturating_sub(memory.data_size(&store));
    memory.grow(&mut store, more as u64).map(drop).map_err(|_| Budget::Memory.into())
}
