//! Counts of how a guest was run.

use std::time::Duration;

/// Where a guest's steps were run, and what compiling for it cost.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Stats {
    /// Steps that this guest ran in native code since it was reset.
    pub native_steps: u64,
    /// Its work on tracing and changing tiers since then, in steps of the reference interpreter.
    pub tiering_work: u64,
    /// Regions compiled for the program.
    pub regions: u64,
    /// Guest instructions in those regions.
    pub compiled_instructions: u64,
    /// Bytes of native code in those regions.
    pub code_bytes: u64,
    /// The time that compiling them took.
    pub compile_time: Duration,
    /// The work of that, in the same steps. What `jit` compiles on first reaching it is left out.
    pub compile_work: u64,
}
