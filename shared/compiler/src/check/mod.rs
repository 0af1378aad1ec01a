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
mod size;
mod suggest;
mod types;
mod unmatched;
mod uses;

pub(crate) use attributes::{AttributeId, Attributes};
pub(crate) use caution::Caution;
pub(crate) use checker::{Checked, Goal, MAX_TERMS, too_many_steps, too_many_terms};
pub(crate) use expr::{Expr, Loop, LoopKind, NamePart, Op, Site, VariableId};
pub use scope::Scope;
pub(crate) use suggest::{Guesses, closest};
pub(crate) use types::Type;
pub(crate) use uses::Uses;
