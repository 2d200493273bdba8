//! Performance cliffs: runs whose counted work is out of proportion to their steps.
//!
//! The bounds here are a little looser than the budgets that the engine keeps, and are worked out apart from them.

use davit_engine::{Options, Stats};

/// One unit of work is allowed for so many steps, on tiering and again on compiling. A step that was not interpreted
/// allows one more.
const STEPS_PER_WORK: u64 = 4;

/// The work on tiering that is allowed besides: once, for each region, and for each instruction in one.
const FIXED: u64 = 600_000;
const PER_REGION: u64 = 10_000;
const PER_INSTRUCTION: u64 = 100;

/// The totals of the jobs that one guest has run.
#[derive(Debug, Default)]
pub(crate) struct WorkTotals {
    steps: u64,
    not_interpreted: u64,
    tiering: u64,
}

impl WorkTotals {
    /// Adds a job of so many `steps`, after which the guest has these `stats`. Says what is out of proportion.
    pub fn add(&mut self, steps: u64, stats: &Stats, options: &Options) -> Result<(), String> {
        self.steps = self.steps.saturating_add(steps);
        self.not_interpreted = self.not_interpreted.saturating_add(stats.native_steps + stats.skipped_steps);
        self.tiering += stats.tiering_work;
        // The bounds do not hold with stop points, which keep the guest traced, nor with compiling in the background.
        if !options.breakpoints.is_empty() || !options.watchpoints.is_empty() || options.background {
            return Ok(());
        }
        let earned = (self.steps / STEPS_PER_WORK).saturating_add(self.not_interpreted);
        let besides = FIXED + PER_REGION * stats.regions + PER_INSTRUCTION * stats.compiled_instructions;
        // A trial that compiles sooner than usual is allowed that much more of it.
        let compiling = stats.compile_work.saturating_mul(options.hot_steps) / Options::USUAL_HOT_STEPS;
        for (what, work, allowed) in [
            ("tracing and changing tiers", self.tiering, earned.saturating_add(besides)),
            ("compiling", compiling, earned.saturating_add(options.hot_steps)),
        ] {
            if work > allowed {
                let steps = self.steps;
                return Err(format!("spent the work of {work} steps on {what}, where {steps} steps allow {allowed}"));
            }
        }
        Ok(())
    }
}
