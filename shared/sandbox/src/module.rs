//! A loaded action, ready to decide.

use std::cell::Cell;
use std::fmt;
use std::sync::Arc;

use chrono::{DateTime, Utc};
use wasmtime::InstancePre;
use writ_bundle::{ContentHash, Manifest, Rule};

use crate::host::{Program, State};
use crate::instance::Instance;
use crate::pool::Pool;
use crate::{FUEL, Input, LoadError, RunError, Verdict, verdict};

/// What the engine keeps for any module and its first instance, beside code and memory.
const ENGINE_OVERHEAD_BYTES: usize = 16 << 10;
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
    size: usize,
}

impl Module {
    pub(crate) fn new(
        hash: ContentHash,
        manifest: Manifest,
        program: Program,
        linked: InstancePre<State>,
    ) -> Result<Self, LoadError> {
        let program = Arc::new(program);
        let first = Instance::new(&linked, &program).map_err(LoadError::refused)?;
        let image = linked.module().image_range();
        let size = ENGINE_OVERHEAD_BYTES
            + (image.end.addr() - image.start.addr())
            + first.memory_size()
            + program.size()
            + manifest_size(&manifest);
        let idle = Pool::new();
        idle.keep(first);
        Ok(Self { hash, manifest, program, linked, idle, size })
    }

    pub fn manifest(&self) -> &Manifest {
        &self.manifest
    }

    pub fn hash(&self) -> ContentHash {
        self.hash
    }

    /// About how many bytes it holds.
    pub fn size(&self) -> usize {
        self.size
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
            None => Instance::new(&self.linked, &self.program)?,
        };
        let verdict = self.decide_on(&mut instance, input, time, explain, fuel.min(FUEL));
        if instance.is_worth_keeping() {
            instance.wipe();
            self.idle.keep(instance);
        }
        verdict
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

fn manifest_size(manifest: &Manifest) -> usize {
    /// A JSON value in memory takes a few times the bytes of its text.
    const JSON_EXPANSION: usize = 4;
    let rule_size = |rule: &Rule| {
        let texts = [&rule.id, &rule.when, &rule.reason].into_iter();
        let texts = texts.chain(&rule.allow).chain(&rule.forbid).chain(rule.outputs.values());
        size_of::<Rule>() + texts.map(String::len).sum::<usize>()
    };
    let rules: usize = manifest.action.rules.iter().map(rule_size).sum();
    let config: usize = manifest.config.values().map(|value| value.to_string().len()).sum();
    let texts: usize = manifest.computed.values().chain(&manifest.sites).map(String::len).sum();
    rules + config * JSON_EXPANSION + texts
}

impl fmt::Debug for Module {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Module({} {} {})", self.manifest.world, self.manifest.action.name, self.hash)
    }
}
