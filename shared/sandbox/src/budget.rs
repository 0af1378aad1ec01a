//! What one decision may spend. No budget depends on a clock, so a replay ends as the original did.

/// One unit is about one Wasm instruction. Host functions charge by the size of their input.
pub const FUEL_BUDGET: u64 = 50_000_000;
/// The whole of it, as [`Module::decide_within`](crate::Module::decide_within) takes it.
pub const FUEL: u64 = FUEL_BUDGET;
/// For the context and the values made from it. A module's constants do not count.
pub const MEMORY_BUDGET: usize = 32 << 20;
/// For reading the winner's outputs, in fuel: a unit for each byte and 32 for each value.
pub(crate) const OUTPUT_BUDGET: u64 = 4 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Budget {
    #[error("the rules need more than {FUEL_BUDGET} units of fuel")]
    Fuel,
    #[error("the rules need more than {} MiB of memory", MEMORY_BUDGET >> 20)]
    Memory,
    #[error("the rules call each other too deeply")]
    Stack,
    #[error("the outputs are over {} MiB or nested too deep", OUTPUT_BUDGET >> 20)]
    Outputs,
}
