//! A loaded action, ready to decide.

use std::cell::Cell;
use std::fmt;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use chrono::{DateTime, Utc};
use wasmtime::InstancePre;
use writ_bundle::{ContentHash, Manifest};

use crate::host::{LARGE_CONSTANT_BYTES, Program, SMALL_HEAP_BYTES, State};
use crate::instance::Instance;
use crate::pool::Pool;
use crate::spares::Spares;
use crate::{FUEL, Input, LoadError, RunError, Verdict, footprint, verdict};

/// What the engine keeps for any module, beside its compiled image.
const ENGINE_BYTES: usize = 10 << 10;
const CACHE_LINE_BYTES: usize = 64;
/// More would push out of the cache what was read first.
const MAX_READ_AHEAD_BYTES: usize = 32 << 10;

thread_local! {
    /// The address of the module that this thread ran last.
    static LAST_RUN: Cell<usize> = const { Cell::new(0) };
}

/// Any number of threads may decide with it at once.
pub struct Module {
    hash: ContentHash,
    manifest: Manifest,
    program: Arc<Program>,
    linked: InstancePre<State>,
    idle: Pool,
    /// Only for a module with large constants.
    spares: Option<Arc<Spares>>,
    /// Without its instances.
    size: usize,
    first_instance_size: usize,
}

impl Module {
    pub(crate) fn new(
        hash: ContentHash,
        manifest: Manifest,
        program: Program,
        linked: InstancePre<State>,
        spares: &Arc<Spares>,
    ) -> Result<Self, LoadError> {
        let program = Arc::new(program);
        let first = Instance::new(&linked, &program).map_err(LoadError::refused)?;
        let image = linked.module().image_range();
        let first_instance_size = first.size();
        let most_kept = 2 * SMALL_HEAP_BYTES + program.patterns.most_kept_by_matcher();
        let idle = Pool::new(first_instance_size + most_kept);
        let size = ENGINE_BYTES
            + (image.end.addr() - image.start.addr())
            + idle.size()
            + program.patterns.size()
            + footprint::manifest_size(&manifest);
        footprint::check_loaded(size + first_instance_size)?;
        let spares = (first.constant_bytes() >= LARGE_CONSTANT_BYTES).then(|| Arc::clone(spares));
        idle.keep(first);
        Ok(Self { hash, manifest, program, linked, idle, spares, size, first_instance_size })
    }

    pub fn manifest(&self) -> &Manifest {
        &self.manifest
    }

    pub fn hash(&self) -> ContentHash {
        self.hash
    }

    /// The bytes that it holds now, but for what decisions in progress have added. It changes as
    /// instances come and go, and always counts at least one.
    pub fn size(&self) -> usize {
        self.size + self.program.instance_bytes.load(Relaxed).max(self.first_instance_size)
    }

    /// A pure function of its arguments. With `explain` it runs every rule, and fills the trace.
    pub fn decide(
        &self,
        input: Input<'_>,
        time: DateTime<Utc>,
        explain: bool,
    ) -> Result<Verdict<'_>, RunError> {
        self.decide_within(input, time, explain, FUEL)
    }

    /// Either ends exactly as [`Module::decide`] does, or runs out of `fuel` and leaves nothing
    /// behind. Reading the context takes no fuel: its time goes by the size of the input.
    pub fn decide_within(
        &self,
        input: Input<'_>,
        time: DateTime<Utc>,
        explain: bool,
        fuel: u64,
    ) -> Result<Verdict<'_>, RunError> {
        self.read_code_ahead();
        let mut instance = match self.idle.take() {
            Some(instance) => instance,
            None => self.another_instance()?,
        };
        let verdict = self.decide_on(&mut instance, input, time, explain, fuel.min(FUEL));
        let is_small = instance.has_small_heap();
        if is_small || self.spares.is_some() {
            instance.wipe();
            let left_over = if is_small { self.idle.keep(instance) } else { Some(instance) };
            if let (Some(instance), Some(spares)) = (left_over, &self.spares) {
                spares.keep(instance);
            }
        }
        verdict
    }

    #[cold]
    fn another_instance(&self) -> Result<Instance, RunError> {
        self.spare().map_or_else(|| Instance::new(&self.linked, &self.program), Ok)
    }

    fn spare(&self) -> Option<Instance> {
        self.spares.as_ref()?.take(&self.program)
    }

    /// Running cold code waits for its cache lines one after another. Reading them waits for many at
    /// once. A prefetch instruction in place of the reads gains nothing.
    fn read_code_ahead(&self) {
        let address = std::ptr::from_ref(self).addr();
        if LAST_RUN.replace(address) != address {
            let code = self.linked.module().text().iter().take(MAX_READ_AHEAD_BYTES);
            std::hint::black_box(code.step_by(CACHE_LINE_BYTES).fold(0, |all, byte| all ^ byte));
        }
    }

    fn decide_on(
        &self,
        instance: &mut Instance,
        input: Input<'_>,
        time: DateTime<Utc>,
        explain: bool,
        budget: u64,
    ) -> Result<Verdict<'_>, RunError> {
        let gaps = instance.take_context(&self.program.plan, input, time)?;
        if !gaps.paths.is_empty() {
            return Ok(verdict::incomplete(&self.manifest, gaps));
        }
        let fuel = instance.run(explain, budget)?;
        verdict::from_reports(&self.manifest, instance, fuel, budget, explain)
    }
}

impl Drop for Module {
    fn drop(&mut self) {
        while self.spare().is_some() {}
    }
}

impl fmt::Debug for Module {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Module({} {} {})", self.manifest.world, self.manifest.action.name, self.hash)
    }
}
