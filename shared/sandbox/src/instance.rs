//! One instance of a module, through the steps of a decision: take the context, run, wipe.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use chrono::{DateTime, Utc};
use wasmtime::{InstancePre, Memory, Store, TypedFunc};
use writ_bundle::Value;
use writ_bundle::abi::{self, Cell, Heap};

use crate::budget::OUTPUT_BUDGET;
use crate::context::{self, Gaps, Halt, Plan};
use crate::host::{self, Call, Program, Report, SMALL_HEAP_BYTES, State, Stop};
use crate::{Budget, FUEL_BUDGET, Input, RunError};

/// What the engine keeps for one, beside its memory.
const ENGINE_BYTES: usize = 6 << 10;
const PAGE_BYTES: usize = 4 << 10;

pub(crate) struct Instance {
    store: Store<State>,
    memory: Memory,
    decide: Box<TypedFunc<i32, ()>>,
    /// Its part of [`Program::instance_bytes`].
    counted: usize,
}

impl Instance {
    pub fn new(linked: &InstancePre<State>, program: &Arc<Program>) -> Result<Self, RunError> {
        let mut store = Store::new(linked.module().engine(), State::new(Arc::clone(program)));
        // Copying the constants into place may count as running the module.
        let instance = store.set_fuel(u64::MAX).and_then(|()| linked.instantiate(&mut store));
        let instance = instance.map_err(|error| RunError::from_wasm(&error))?;
        let memory = instance.get_memory(&mut store, abi::MEMORY);
        let memory = memory.ok_or_else(|| RunError::misbehaved("it exports no memory"))?;
        let decide = instance.get_typed_func(&mut store, abi::DECIDE);
        let decide = decide.map_err(|_| RunError::misbehaved("it exports no decide(i32)"))?;

        let heap_start = memory.data_size(&store).next_multiple_of(8);
        let state = store.data_mut();
        (state.memory, state.heap_start, state.top) = (Some(memory), heap_start, heap_start);
        host::grow(&mut store, memory, 0)?;
        let mut instance = Self { store, memory, decide: Box::new(decide), counted: 0 };
        instance.wipe();
        Ok(instance)
    }

    /// The bytes that it held when it was last wiped.
    pub fn size(&self) -> usize {
        self.counted
    }

    pub fn runs(&self, program: &Arc<Program>) -> bool {
        Arc::ptr_eq(&self.store.data().program, program)
    }

    /// With all else that comes before the heap.
    pub fn constant_bytes(&self) -> usize {
        self.store.data().heap_start
    }

    /// Checks the context and lays it out. If it has gaps, the module must not run.
    pub fn take_context<'p>(
        &mut self,
        plan: &'p Plan,
        input: Input<'_>,
        time: DateTime<Utc>,
    ) -> Result<Gaps<'p>, RunError> {
        loop {
            let (bytes, state) = self.memory.data_and_store_mut(&mut self.store);
            let mut heap = Heap { bytes, top: state.top };
            let outcome = match heap.put(abi::TIME_AT, Cell::timestamp(time)) {
                Ok(()) => context::lay_out(plan, input, &mut heap, &mut state.scratch),
                Err(full) => Err(full.into()),
            };
            state.top = heap.top;
            match outcome {
                Ok(gaps) => return Ok(gaps),
                Err(Halt::Context(error)) => return Err(error.into()),
                Err(Halt::Full) => {
                    let had = heap.bytes.len() - state.heap_start;
                    self.wipe();
                    host::grow(&mut self.store, self.memory, had + 1)?;
                }
            }
        }
    }

    /// Runs the rules, and gives the fuel that they took.
    pub fn run(&mut self, explain: bool, budget: u64) -> Result<u64, RunError> {
        let mut run = || {
            self.store.set_fuel(budget)?;
            self.decide.call(&mut self.store, explain.into())?;
            self.store.get_fuel()
        };
        match run().map_err(|error| RunError::from_wasm(&error))? {
            // Wasm checks its fuel only now and then, so it may have taken more than it had.
            0 if budget < FUEL_BUDGET => Err(Budget::Fuel.into()),
            left => Ok(budget - left),
        }
    }

    pub fn reports(&mut self) -> &mut [Report] {
        &mut self.store.data_mut().reports
    }

    /// The outputs in the list at `at`. A small `budget` of fuel bounds this work too.
    pub fn outputs(&mut self, at: u32, budget: u64) -> Result<Arc<[Value]>, RunError> {
        let (bytes, state) = self.memory.data_and_store_mut(&mut self.store);
        let heap = Heap { bytes, top: state.top };
        match Call::new(&heap, state, [at, 0, 0, 0], budget.min(OUTPUT_BUDGET))
            .counting_size_only()
            .value(0)
        {
            Ok(Value::List(outputs)) => Ok(outputs),
            Err(Stop::OutOfFuel) if budget < OUTPUT_BUDGET => Err(Budget::Fuel.into()),
            Err(Stop::OutOfFuel | Stop::Fault(abi::Fault::TooDeep)) => Err(Budget::Outputs.into()),
            _ => Err(RunError::misbehaved("a rule's outputs are not a list of values")),
        }
    }

    pub fn has_small_heap(&self) -> bool {
        let state = self.store.data();
        state.top.max(state.highest_top) - state.heap_start <= SMALL_HEAP_BYTES
    }

    /// Zeroes all that the host has written, and counts what is left. The module cannot write.
    pub fn wipe(&mut self) {
        let (bytes, state) = self.memory.data_and_store_mut(&mut self.store);
        bytes[..state.program.frame.end() as usize].fill(0);
        bytes[state.heap_start..state.top].fill(0);
        state.highest_top = state.highest_top.max(state.top);
        state.top = state.heap_start;
        state.reports.clear();
        state.scratch.clear();
        state.scratch.shrink_to(SMALL_HEAP_BYTES / size_of::<Cell>());
        let mut size = ENGINE_BYTES
            + state.highest_top.next_multiple_of(PAGE_BYTES)
            + state.reports.capacity() * size_of::<Report>()
            + state.scratch.capacity() * size_of::<Cell>();
        if let Some(matcher) = state.matcher.get_mut() {
            matcher.end_decision();
            size += matcher.size();
        }
        if size != self.counted {
            state.program.instance_bytes.fetch_add(size.wrapping_sub(self.counted), Relaxed);
            self.counted = size;
        }
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        self.store.data().program.instance_bytes.fetch_sub(self.counted, Relaxed);
    }
}
