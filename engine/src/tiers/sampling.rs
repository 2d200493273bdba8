//! Sampling: now and then a short stretch of a guest is traced, even if it has native code.
//!
//! Native code keeps no counts and leaves only when something is rare, so this is the one way to see what it spends its
//! time on. A sample can show a [waiting loop](super::waiting), or that [training was untypical](super::retraining).
//! The gaps between samples grow, and the guest's balance pays for each.

use davit_ir::{State, Stop};
use davit_opt::passes::Pass;

use super::Tiers;
use crate::cache::CodeCache;
use crate::options::{Engine, Options};

/// The most steps in a sample.
const MAX_LEN: u64 = 1024;

/// The steps before the first sample. Each gap is [`GROWTH`] times the one before, up to [`MAX_GAP`].
const FIRST_GAP: u64 = 1 << 13;
const GROWTH: u64 = 4;
const MAX_GAP: u64 = 1 << 25;

/// A program that is compiled early is also sampled early.
pub(super) fn first_gap(options: &Options) -> u64 {
    options.hot_steps.saturating_mul(8).clamp(8, FIRST_GAP)
}

/// When a new guest is first sampled. One that starts in native code loses less by waiting, and more by a sample.
pub(super) fn first_sample(cache: &CodeCache) -> Timer {
    let (options, is_trained) = (cache.options(), cache.is_trained());
    if options.has_stops() || !(is_trained || options.passes.contains(Pass::Wait)) {
        Timer::OFF
    } else if is_trained || options.engine == Engine::Jit {
        // A round number would keep in step with the frames of a game.
        let gap = options.hot_steps.saturating_mul(GROWTH).clamp(first_gap(options), MAX_GAP);
        Timer::new(0, gap.next_power_of_two())
    } else {
        Timer::new(0, first_gap(options))
    }
}

/// When something is next due, in [`Tiers::executed`] steps.
#[derive(Clone, Copy, Debug)]
pub(super) struct Timer {
    pub due: u64,
    /// The steps that it was last set to.
    pub gap: u64,
}

impl Timer {
    pub const OFF: Timer = Timer { due: u64::MAX, gap: MAX_GAP };

    pub fn new(now: u64, gap: u64) -> Timer {
        let gap = gap.min(MAX_GAP);
        Timer { due: now.saturating_add(gap), gap }
    }
}

impl Tiers {
    /// The steps after which [`Tiers::look`] is due.
    #[inline]
    pub(super) fn until_look(&self) -> u64 {
        self.sampler.due.min(self.waits.poll.due).saturating_sub(self.executed)
    }

    /// Does what is due, in at most `budget` steps.
    #[cold]
    pub(super) fn look(&mut self, state: &mut State, budget: u64) -> Result<(), Stop> {
        let end = state.steps() + budget;
        if self.retraining.is_tracing() {
            self.retrace(state, budget)
        } else if self.executed < self.sampler.due {
            self.poll_waits(state, end)
        } else {
            self.sample(state, end)
        }
    }

    fn sample(&mut self, state: &mut State, end: u64) -> Result<(), Stop> {
        let gap = self.sampler.gap;
        self.sampler = Timer::new(self.executed, gap * GROWTH);
        let first = self.unreported.trace.len();
        let before = state.steps();
        self.trace_through(state, ((end - before) / 4).min(self.cache.options().hot_steps).min(MAX_LEN))?;
        let sample = self.unreported.trace[first..][..(state.steps() - before) as usize].to_vec();
        self.find_wait(state, &sample, end)?;
        self.review(state, &sample, gap);
        Ok(())
    }
}
