//! Retraining: code that was compiled ahead of time is replaced if its training run was untypical.
//!
//! Such code covers all that can be found by reading, so it seldom deoptimises, however badly it was laid out. Samples
//! are compared with the training run instead. When they keep disagreeing with it, the cache forgets that run, and the
//! guest is traced for a while to make a new profile. The old code runs on until regions from that replace it.

use davit_ir::{State, Stop};

use super::sampling::Timer;
use super::{REPORT_STEPS, Tiers};
use crate::work;

/// The new profile starts with one step for so many [hot steps](crate::Options::hot_steps). A full balance pays for it.
const HOT_STEPS_PER_TRACED: u64 = 16;

/// Typical samples outweigh at most so many steps of later ones that are not.
const MAX_TRUST: i64 = 1 << 25;

/// How far a guest is with doubting its training.
#[derive(Debug, Default)]
pub(super) struct Retraining {
    /// The steps that untypical samples stand for, less those of typical ones.
    doubt: i64,
    was_untypical: bool,
    /// The steps that are yet to be traced.
    left: u64,
}

impl Retraining {
    pub fn is_tracing(&self) -> bool {
        self.left > 0
    }
}

impl Tiers {
    /// Weighs a `sample` that stands for so many `steps`, and begins to retrain if there is doubt enough.
    pub(super) fn review(&mut self, state: &State, sample: &[u32], steps: u64) {
        let Some(is_untypical) = self.cache.is_untypical(sample) else { return };
        self.balance.charge(sample.len() as u64 * work::NEW_EDGE / 2);
        let Retraining { doubt, was_untypical, .. } = &mut self.retraining;
        *doubt = (*doubt + if is_untypical { steps as i64 } else { -(steps as i64) }).max(-MAX_TRUST);
        // One sample may just have hit a rare spot.
        let is_confirmed = std::mem::replace(was_untypical, is_untypical) && is_untypical;
        if is_confirmed && self.cache.forget_training(u64::try_from(*doubt).unwrap_or(0)) {
            let left = self.cache.options().hot_steps.div_ceil(HOT_STEPS_PER_TRACED);
            self.retraining = Retraining { left, ..Retraining::default() };
            self.sampler.due = self.executed;
            self.unreported.trace.clear();
            self.cache.sample(state);
        } else if is_untypical {
            self.sampler = Timer::new(self.executed, self.sampler.gap.min(self.cache.options().hot_steps.max(1)));
        }
    }

    /// Traces some more for the new profile, and has it compiled when that is done.
    pub(super) fn retrace(&mut self, state: &mut State, budget: u64) -> Result<(), Stop> {
        let steps = budget.min(REPORT_STEPS).min(self.retraining.left);
        self.retraining.left -= steps;
        if !self.retraining.is_tracing() {
            self.sampler = Timer::new(self.executed + steps, self.sampler.gap);
            self.unreported.is_urgent = true;
        }
        self.trace_through(state, steps)?;
        self.report(state);
        Ok(())
    }
}
