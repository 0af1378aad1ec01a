//! Gives every part of an expression a type, and finds what it reads and whether it can fail.
//!
//! The checker goes on after a problem, with [`Type::Error`] in the place of the faulty part. That
//! type fits everywhere, so one run reports every mistake, and each only once.

mod attributes;
mod builtins;
mod calls;
mod caution;
mod checker;
mod escapes;
mod expr;
mod known;
mod lints;
mod macros;
mod members;
mod names;
mod operators;
mod patterns;
mod reads;
mod scope;
mod suggest;
mod types;
mod unmatched;
mod uses;

pub(crate) use attributes::{AttributeId, Attributes};
pub(crate) use caution::Caution;
pub(crate) use checker::{Checked, Goal};
pub(crate) use expr::{Expr, Loop, LoopKind, NamePart, Op, Site, VariableId};
pub use scope::Scope;
pub(crate) use suggest::closest;
pub(crate) use types::Type;
pub(crate) use uses::Uses;

/// The deepest expression that the parser lets through needs more stack than some threads have.
const STACK_BYTES: usize = 64 << 20;

/// Runs `work` on a thread with that much, or here if there is no thread to be had.
pub(crate) fn on_deep_stack<T: Send>(work: impl Fn() -> T + Sync) -> T {
    std::thread::scope(|scope| {
        match std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, &work) {
            Ok(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            Err(_) => work(),
        }
    })
}
