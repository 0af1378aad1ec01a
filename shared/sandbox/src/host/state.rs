//! What the host keeps for a module, and for each of its instances.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;

use wasmtime::{AsContextMut, Memory};
use writ_bundle::Manifest;
use writ_bundle::abi::{Cell, Frame};

use crate::context::{Plan, Plans};
use crate::pattern::{Matcher, Patterns};
use crate::{Budget, LoadError, MEMORY_BUDGET, RunError};

const FIRST_HEAP_BYTES: usize = 1024;
/// An instance whose heap has been used beyond this does not go back to its module's pool.
pub const SMALL_HEAP_BYTES: usize = 64 << 10;
/// From this size on, constants are not to be copied again and again.
pub const LARGE_CONSTANT_BYTES: usize = 64 << 10;

/// What host functions need to know of a manifest.
pub struct Program {
    pub frame: Frame,
    pub rules: usize,
    pub plan: Arc<Plan>,
    pub patterns: Patterns,
    /// What all its instances hold, as of the last decision of each.
    pub instance_bytes: AtomicUsize,
}

impl Program {
    pub fn new(manifest: &Manifest, plans: &Plans) -> Result<Self, LoadError> {
        Ok(Self {
            frame: Frame::new(&manifest.context, manifest.computed.len()),
            rules: manifest.action.rules.len(),
            plan: plans.of(&manifest.context),
            patterns: Patterns::compile(&manifest.patterns)?,
            instance_bytes: AtomicUsize::new(0),
        })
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
    /// The highest that `top` has been. Memory beyond it was never written, and takes no room.
    pub highest_top: usize,
    /// Made when it is first needed.
    pub matcher: RefCell<Option<Box<Matcher>>>,
    pub reports: Vec<Report>,
    pub scratch: Vec<Cell>,
}

impl State {
    pub fn new(program: Arc<Program>) -> Self {
        let (reports, scratch) = (Vec::new(), Vec::new());
        Self {
            program,
            memory: None,
            heap_start: 0,
            top: 0,
            highest_top: 0,
            matcher: RefCell::default(),
            reports,
            scratch,
        }
    }
}

/// Grows the heap to `needed` bytes or more. Growing copies the memory, so the steps are large. The
/// last is to the whole budget, which takes no room until it is written.
#[cold]
pub fn grow(
    mut store: impl AsContextMut<Data = State>,
    memory: Memory,
    needed: usize,
) -> Result<(), RunError> {
    if needed > MEMORY_BUDGET {
        return Err(Budget::Memory.into());
    }
    let heap_start = store.as_context().data().heap_start;
    let mut heap_size = match heap_start {
        _ if needed > SMALL_HEAP_BYTES => MEMORY_BUDGET,
        ..LARGE_CONSTANT_BYTES => FIRST_HEAP_BYTES,
        _ => SMALL_HEAP_BYTES,
    };
    while heap_size < needed {
        heap_size *= 4;
    }
    let size = heap_start + heap_size.min(MEMORY_BUDGET);
    let more = size.saturating_sub(memory.data_size(&store));
    memory.grow(&mut store, more as u64).map(drop).map_err(|_| Budget::Memory.into())
}
