//! The Wasm engine, and the loading of modules into it.

use std::sync::Arc;

use wasmtime::{Config, Engine, Linker, WasmFeatures};
use writ_bundle::abi::Frame;
use writ_bundle::{Bundle, VerifiedBundle};

use crate::context::Plans;
use crate::host::{self, Program, State};
use crate::{LoadError, Module, inspect};

/// Make one for the process, and clone it freely.
#[derive(Clone)]
pub struct Sandbox {
    linker: Arc<Linker<State>>,
    plans: Arc<Plans>,
}

impl Sandbox {
    pub fn new() -> Result<Self, LoadError> {
        let linker = Engine::new(&config()).and_then(|engine| host::linker(&engine));
        let linker = linker.map_err(|error| LoadError::Engine(format!("{error:#}")))?;
        Ok(Self { linker: Arc::new(linker), plans: Arc::default() })
    }

    /// Checks the module and compiles it to native code. That takes milliseconds or more, so call
    /// it off the threads that answer requests.
    pub fn load(&self, bundle: VerifiedBundle) -> Result<Module, LoadError> {
        let hash = bundle.hash();
        let Bundle { manifest, wasm, .. } = bundle.into_bundle();
        inspect::check(&wasm, Frame::new(&manifest.context, manifest.computed.len()))?;
        let program = Program::new(&manifest, &self.plans)?;
        let compiled = wasmtime::Module::from_binary(self.linker.engine(), &wasm);
        let linked = compiled.and_then(|compiled| self.linker.instantiate_pre(&compiled));
        Module::new(hash, manifest, program, linked.map_err(LoadError::refused)?)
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
