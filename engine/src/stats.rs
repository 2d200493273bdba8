//! Counts of how a guest was run.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

static ALL_SKIPPED: AtomicU64 = AtomicU64::new(0);

/// The steps of waiting loops that all guests of this process have skipped, for a command that reports a speed.
pub fn all_skipped_steps() -> u64 {
    ALL_SKIPPED.load(Ordering::Relaxed)
}

pub(crate) fn count_skipped(steps: u64) {
    _ = ALL_SKIPPED.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |all| Some(all.saturating_add(steps)));
}

/// Where a guest's steps were run, and what compiling for it cost.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Stats {
    /// Steps that this guest ran in native code since it was reset.
    pub native_steps: u64,
    /// Steps of waiting loops that it skipped since then. They are not among the native ones.
    pub skipped_steps: u64,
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
