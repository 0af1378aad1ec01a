//! Runs a bundle on a context to get a verdict: checks the module as it is loaded, checks the
//! context, runs the module within its budgets, and picks the winning rule. It touches no
//! database, network or clock, and no file but the time zones that it is told to read at start.
//!
//! Internal to Writ: this crate has no stable API.

mod budget;
mod context;
mod error;
mod footprint;
mod host;
mod inspect;
mod instance;
mod meter;
mod module;
mod pattern;
mod pool;
mod sandbox;
mod spares;
mod verdict;
pub mod zones;

pub use budget::{Budget, FUEL, FUEL_BUDGET, MEMORY_BUDGET};
pub use context::{Input, misfits};
pub use error::{ContextError, LoadError, RunError};
pub use footprint::{MAX_PEAK_BYTES, load_peak};
pub use host::{is_built_in_time_zone, is_time_zone};
pub use module::Module;
pub use pattern::Pattern;
pub use sandbox::Sandbox;
pub use verdict::{Output, RuleTrace, Verdict};
