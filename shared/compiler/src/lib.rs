//! Compiles the source of a world to bundles.
//!
//! Internal to Writ: this crate has no stable API.

mod check;
mod emit;
mod parse;

pub use check::Scope;
pub use emit::{EmittedAction, ExpressionError, GENERATOR_REVISION, Place, build_action, evaluate};
pub use parse::{Problem, ProblemKind};
