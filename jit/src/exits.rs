//! The ways into and out of a compiled region.

use davit_ir::{Constants, Reason, RegisterRanges};
use serde::{Deserialize, Serialize};

/// A way into a region.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct EntryPoint {
    /// The guest address.
    pub pc: u64,
    /// What the registers must hold.
    pub requires: RegisterRanges,
    /// The fuel that there must be: the most steps before the next check of it.
    pub min_fuel: u64,
}

/// A way out of a region.
///
/// Exits are most of a region's code and seldom run. So native code stores only the values that it has computed, and
/// this record holds everything that was known when compiling.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ExitPoint {
    /// The address of the last guest instruction begun.
    pub from: u64,
    /// Why and where to.
    pub kind: ExitKind,
    /// The steps that have yet to be taken off the fuel.
    pub pending_steps: i64,
    /// The registers that have yet to be written.
    pub constants: Constants,
}

/// Why native code returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ExitKind {
    /// The guest went on to this address, outside the region.
    Leave(u64),
    /// The same, for the address in [`Scratch::detail`](davit_ir::Scratch::detail).
    Computed,
    /// The guest went on to this address, where the entry's guard failed: the fuel is low, or a register is out of
    /// bounds.
    GuardFailed(u64),
    /// The instruction was not run, and is left to an interpreter.
    Deopt(Reason),
    /// The instruction was not run because it, or one soon after it, stores to a watched cell. Bit `n` stands for cell
    /// [`Scratch::detail`](davit_ir::Scratch::detail) plus `n`.
    Watch(u8),
    /// The instruction was not run because the buffer for output is full.
    Print,
}
