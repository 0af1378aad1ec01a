//! Why there is no module, or no verdict. No message quotes the context.

use writ_bundle::{MAX_CONTEXT_BYTES, MAX_CONTEXT_DEPTH};

use crate::Budget;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum LoadError {
    #[error("the Wasm engine cannot start: {0}")]
    Engine(String),
    #[error("the sandbox refuses the module: {0}")]
    Refused(String),
}

impl LoadError {
    pub(crate) fn refused(cause: impl std::fmt::Display) -> Self {
        Self::Refused(format!("{cause:#}").replace(char::is_control, " "))
    }
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ContextError {
    #[error("the context is not {0}")]
    Malformed(String),
    #[error("the context is over the limit of {} MiB", MAX_CONTEXT_BYTES >> 20)]
    TooLarge,
    #[error("the context is nested deeper than the limit of {MAX_CONTEXT_DEPTH}")]
    TooDeep,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RunError {
    #[error(transparent)]
    Context(#[from] ContextError),
    #[error("{0} on this context; send a smaller one, or make the rules cheaper")]
    BudgetExceeded(Budget),
    /// No module that the compiler made does this.
    #[error("the module broke the ABI: {0}")]
    Misbehaved(String),
}

impl From<Budget> for RunError {
    fn from(budget: Budget) -> Self {
        Self::BudgetExceeded(budget)
    }
}

impl RunError {
    /// Whether more fuel might have given a verdict.
    pub fn is_out_of_fuel(&self) -> bool {
        *self == Self::BudgetExceeded(Budget::Fuel)
    }

    pub(crate) fn misbehaved(cause: &str) -> Self {
        Self::Misbehaved(cause.to_owned())
    }

    /// Why a call into Wasm ended early.
    pub(crate) fn from_wasm(error: &wasmtime::Error) -> Self {
        match (error.downcast_ref::<Self>(), error.downcast_ref::<wasmtime::Trap>()) {
            (Some(from_host), _) => from_host.clone(),
            (_, Some(wasmtime::Trap::OutOfFuel)) => Budget::Fuel.into(),
            (_, Some(wasmtime::Trap::StackOverflow)) => Budget::Stack.into(),
            _ => Self::Misbehaved(error.to_string()),
        }
    }
}
