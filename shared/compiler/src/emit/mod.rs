//! Checked expressions to a Wasm module, and an action to a bundle.
//!
//! A bool is an `i32`, an int, uint or duration an `i64`, a double an `f64`, and any other value
//! the address of its cell. An error branches to the nearest place that can absorb or report it,
//! so an expression that cannot fail pays nothing for errors.

mod action;
mod arithmetic;
mod body;
mod branch;
mod compare;
mod constants;
mod evaluate;
mod layout;
mod loops;
mod module;
mod rules;
mod values;

pub use action::{EmittedAction, Place, build_action};
pub use evaluate::{ExpressionError, evaluate, expression_warnings};

/// Goes into each bundle. Count it up when the same source gives other Wasm.
pub const GENERATOR_REVISION: u32 = 1;
