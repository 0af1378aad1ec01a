//! The Wasm engine, and the loading of modules into it.

use std::sync::Arc;

use wasmtime::{Config, Engine, Linker, WasmFeatures};
use writ_bundle::abi::Frame;
use writ_bundle::{Bundle, VerifiedBundle};

use crate::context::Plans;
use crate::footprint::Peak;
use crate::host::{self, Program, State};
use crate::spares::Spares;
use crate::{LoadError, Module, inspect};

/// An engine keeps the memory in which it compiled its largest function.
const MAX_KEPT_WORKSPACE_BYTES: usize = 16 << 20;

/// Make one for the process, and clone it freely.
#[derive(Clone)]
pub struct Sandbox {
    linker: Arc<Linker<State>>,
    plans: Arc<Plans>,
    spares: Arc<Spares>,
}

impl Sandbox {
    pub fn new() -> Result<Self, LoadError> {
        let linker = Engine::new(&config()).and_then(|engine| host::linker(&engine));
        let linker = linker.map_err(|error| LoadError::Engine(format!("{error:#}")))?;
        Ok(Self { linker: Arc::new(linker), plans: Arc::default(), spares: Arc::default() })
    }

    /// Checks the module and compiles it to native code. That takes milliseconds or more, so call
    /// it off the threads that answer requests.
    pub fn load(&self, bundle: VerifiedBundle) -> Result<Module, LoadError> {
        let hash = bundle.hash();
        let Bundle { manifest, wasm, .. } = bundle.into_bundle();
        inspect::check(&wasm, Frame::new(&manifest.context, manifest.computed.len()))?;
        let peak = Peak::of(&manifest, &wasm);
        peak.check()?;
        let program = Program::new(&manifest, &self.plans)?;
        let compiled = match peak.dearest_function {
            ..=MAX_KEPT_WORKSPACE_BYTES => {
                wasmtime::Module::from_binary(self.linker.engine(), &wasm)
            }
            _ => self.compile_apart(&wasm),
        };
        drop(wasm);
        let linked = compiled.and_then(|compiled| self.linker.instantiate_pre(&compiled));
        Module::new(hash, manifest, program, linked.map_err(LoadError::refused)?, &self.spares)
    }

    /// In an engine of its own, whose workspace goes with it.
    #[expect(unsafe_code, reason = "the engine cannot tell where an image came from")]
    fn compile_apart(&self, wasm: &[u8]) -> wasmtime::Result<wasmtime::Module> {
        let image = Engine::new(&config())?.precompile_module(wasm)?;
        // SAFETY: the image is unchanged from an engine of this process with the same settings.
        unsafe { wasmtime::Module::deserialize(self.linker.engine(), image) }
    }
}

fn config() -> Config {
    let mut config = Config::new();
    // `inspect` knows every instruction that can write only because no later proposal is on.
    config.wasm_features(WasmFeatures::all(), false).wasm_features(
        WasmFeatures::FLOATS
            | WasmFeatures::SATURATING_FLOAT_TO_INT
            | WasmFeatures::CUSTOM_PAGE_SIZES,
        true,
    );
    config.consume_fuel(true).cranelift_nan_canonicalization(true);
    // Thousands of modules stay loaded. So a memory is one small anonymous mapping with explicit
    // bounds checks: it keeps no file open and reserves no addresses.
    config
        .memory_init_cow(false)
        .memory_reservation(0)
        .memory_reservation_for_growth(0)
        .memory_guard_size(0)
        .guard_before_linear_memory(false);
    config.wasm_backtrace_max_frames(None).native_unwind_info(false).generate_address_map(false);
    config
}
