//! One plain interpreter per machine, written from its description alone. None shares semantics with a lifter.

use davit_frontend::{Config, Machine};
use davit_ir::{State, Stop};

use crate::Trace;

/// A machine's own interpreter.
///
/// Both methods run `budget` instructions, or fewer if the guest stops or has 64 KiB of output pending, though never
/// none for that reason. They leave `pc` and the step count exact.
pub trait Reference: Sync {
    /// Runs at full speed.
    fn run(&self, state: &mut State, config: &Config, budget: u64) -> Option<Stop>;

    /// Runs while `trace` admits each instruction.
    fn trace(&self, state: &mut State, config: &Config, budget: u64, trace: &mut Trace<'_>) -> Option<Stop>;
}

/// The interpreter of `machine`.
pub fn of(machine: &Machine) -> &'static dyn Reference {
    unreachable!("{} is registered without a reference interpreter", machine.name)
}
