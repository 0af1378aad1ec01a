//! Expressions and verdicts, through the real path: compiled to Wasm and run in the sandbox.

mod cost;
mod diagnostics;
mod differential;
mod expressions;
mod fixture;
mod golden;
mod limits;
mod reads;
mod reference;
mod verdicts;
