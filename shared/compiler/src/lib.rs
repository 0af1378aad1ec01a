//! Compiles the source of a world to bundles. It reads a world's files, and touches no database
//! and no network.
//!
//! `files` → `yaml` → `model` read a world. `parse` → `check` → `emit` turn its expressions into
//! Wasm. `gates` and `warnings` judge the result, and `compile` runs them all in that order.
//!
//! Internal to Writ: this crate has no stable API.

mod allowance;
mod candidate;
mod check;
mod compile;
mod context;
mod diagnostic;
mod diff;
mod emit;
mod files;
mod gates;
mod model;
mod parse;
mod stack;
mod warnings;
mod yaml;

pub use candidate::Candidate;
pub use check::Scope;
pub use compile::{
    Build, BuiltAction, CompileError, CompiledWorld, compile, compile_without_gates,
};
pub use context::read_context;
pub use diagnostic::{Diagnostic, Diagnostics, Severity};
pub use diff::{WorldDiff, diff};
pub use emit::{
    EmittedAction, ExpressionError, Place, build_action, evaluate, expression_warnings,
};
pub use files::{
    SourceFile, SourcePath, StoredSourceError, WorldSource, decode_text, is_misnamed_world_file,
    is_world_folder, source_paths,
};
pub use gates::{Gate, TestResult};
pub use parse::{Problem, ProblemKind};

/// The release and the revision of its code generator. It names this compiler in provenance, and
/// in the fingerprints of what was derived with it.
pub const REVISION: &str = concat!(env!("CARGO_PKG_VERSION"), "+gen1");
