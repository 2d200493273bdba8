//! Idle loop skipping, the switch `wait`: a guest that polls the clock or an input costs what it computes.
//!
//! A sample that goes round and round, and ends with the registers that it had a round before, may be a waiting loop.
//! [`WaitAnalysis`] decides, and says for how many rounds. An event ends the budget of a run, so none is ever skipped.
//!
//! Native code knows nothing of this. While a guest keeps waiting, it just gets its fuel in small amounts, and each time
//! that runs out, its address is looked up among the loops found so far.

use std::cell::Cell;

use davit_interp::{NotIdle, WaitAnalysis};
use davit_ir::{CellSet, State, Stop};
use davit_opt::passes::Pass;
use rustc_hash::FxHashMap;

use super::Tiers;
use super::sampling::{Timer, first_gap};
use crate::{stats, work};

/// No run gets this far by itself. A wait that would last until then has no end, and is left to spin.
const FOREVER: u64 = 1 << 62;

/// A skip is worthwhile if it has this many steps for each unit of its work, as native code would have been that fast.
const MIN_GAIN: u64 = 8;

/// Each poll that finds no waiting loop makes the next gap longer by one part in so many.
const PATIENCE: u64 = 64;

/// Polling ends when the gap has grown to this.
const MAX_POLL_GAP: u64 = 1 << 23;

/// The waiting loops that a guest has been in.
#[derive(Debug)]
pub(super) struct Waits {
    /// For each address in one, the steps of its round.
    known: FxHashMap<u64, u64>,
    analysis: WaitAnalysis,
    /// When to see whether the guest is in one.
    pub poll: Timer,
    /// The steps skipped since the guest was reset.
    pub skipped: u64,
}

impl Waits {
    pub fn new() -> Waits {
        Waits { known: FxHashMap::default(), analysis: WaitAnalysis::default(), poll: Timer::OFF, skipped: 0 }
    }
}

impl Tiers {
    /// Skips the loop in which `sample` has just ended if that is a waiting one, but not beyond the step `end`.
    pub(super) fn find_wait(&mut self, state: &mut State, sample: &[u32], end: u64) -> Result<(), Stop> {
        let is_on = self.cache.options().passes.contains(Pass::Wait);
        let Some(round) = shortest_round(sample).filter(|_| is_on) else { return Ok(()) };
        let len = round.len() as u64;
        // Lifting is dear, and nearly every busy loop gives itself away here.
        let regs = state.header().regs;
        self.trace_through(state, len.min(end - state.steps()))?;
        if regs == state.header().regs && self.skip(state, len, end)? {
            let known = self.waits.known.len();
            self.waits.known.extend(round.iter().map(|&pc| (pc.into(), len)));
            self.waits.poll = Timer::new(self.executed, first_gap(self.cache.options()));
            // Where there is one such loop, there may well be others.
            if self.waits.known.len() > known {
                self.sampler = self.waits.poll;
            }
        }
        Ok(())
    }

    /// Skips the loop that the guest is in, if it is known to wait.
    pub(super) fn poll_waits(&mut self, state: &mut State, end: u64) -> Result<(), Stop> {
        let gap = self.waits.poll.gap;
        let gap = match self.waits.known.get(&state.pc()).copied() {
            Some(len) if self.skip(state, len, end)? => first_gap(self.cache.options()),
            Some(_) => 2 * gap,
            None => gap + gap.div_ceil(PATIENCE),
        };
        self.waits.poll = if gap < MAX_POLL_GAP { Timer::new(self.executed, gap) } else { Timer::OFF };
        Ok(())
    }

    /// Skips as many rounds of `len` steps as are sure to change nothing. Gives whether that was worthwhile.
    fn skip(&mut self, state: &mut State, len: u64, end: u64) -> Result<bool, Stop> {
        let spent = self.balance.spent;
        let mut rounds = self.idle_rounds(state, len, end);
        if let Err(NotIdle::ClockAfter(steps)) = rounds {
            self.trace_through(state, steps)?;
            rounds = self.idle_rounds(state, len, end);
        }
        let Ok(rounds @ 2..) = rounds else { return Ok(false) };
        let skipped = (rounds - 1) * len + u64::from(self.cache.options().sabotage.active().skip_too_far);
        state.header_mut().steps += skipped;
        self.waits.skipped = self.waits.skipped.saturating_add(skipped);
        stats::count_skipped(skipped);
        self.balance.earn_native(skipped);
        // The last round writes all that the others would have left behind.
        self.trace_through(state, len.min(end - state.steps()))?;
        Ok(skipped / MIN_GAIN >= self.balance.spent - spent || state.steps() + len > end)
    }

    /// The rounds from here on that are sure to be idle, and end by the step `end`.
    fn idle_rounds(&mut self, state: &State, len: u64, end: u64) -> Result<u64, NotIdle> {
        let most = end.min(FOREVER).saturating_sub(state.steps()) / len;
        if most < 2 {
            return Ok(0);
        }
        let lifts = Cell::new(0);
        let lift = |state: &State, pc| {
            lifts.update(|lifts| lifts + 1);
            self.cache.module().lift(&state.code(), &CellSet::default(), self.cache.options(), pc)
        };
        let analysis = &mut self.waits.analysis;
        let rounds = analysis.examine(state, len, &lift).map(|round| analysis.rounds(&round, most));
        let operations = std::mem::take(&mut analysis.operations);
        self.balance.charge(operations * work::EVALUATE + lifts.get() * work::LIFT);
        rounds.map(|rounds| if rounds == most && end >= FOREVER { 0 } else { rounds })
    }
}

/// The shortest start of `sample` that all the rest repeats, at least once.
fn shortest_round(sample: &[u32]) -> Option<&[u32]> {
    (1..=sample.len() / 2).find(|&len| sample[len..] == sample[..sample.len() - len]).map(|len| &sample[..len])
}
