//! When to compile: the tier-up policy.
//!
//! Guests report *heat*, which is the steps that they have interpreted plus the cost of their deopt events. A round of
//! compiling is due when the heat since the last round is several times what the round will cost. The wait grows as
//! rounds go by, so a program that keeps changing is not compiled for ever.
//!
//! That says when compiling looks worthwhile. The program's [`Account`] then has to pay for it, part by part. A round
//! that runs short is put off, and goes on when enough has been earned.

use std::sync::Mutex;

use davit_opt::form::Partition;

use crate::options::Options;
use crate::work::{self, Account, CompileOn};

/// Compiling waits for [`Options::hot_steps`] for each so many instructions, which keeps its cost to a small part of
/// the time spent interpreting. Another thread disturbs a guest much less than its own does.
const INSTRUCTIONS_PER_WAIT: u64 = 40;
const INSTRUCTIONS_PER_WAIT_IN_BACKGROUND: u64 = 1000;

/// On another thread a small program waits only its share of that, but no less than one part in so many. The first
/// steps are all traced, so the profile is nearly as good by then.
const SOONEST_IN_BACKGROUND: u64 = 8;

/// A program of more instructions waits no longer, since its hottest regions arrive first.
const MAX_INSTRUCTIONS_COUNTED: usize = 5 * Partition::MAX_PART;

/// A program that has been compiled once is known to run long, and waits this many times less.
const SOONER_AGAIN: u64 = 4;

/// That wait doubles with every second round, up to this many times.
const MAX_DOUBLINGS: u32 = 7;

/// A round that was put off goes on when it could be begun this many times, so that beginning is not most of its work.
const BEGINNINGS_SAVED: u64 = 4;

/// Held by the one thread that compiles in the background, for whichever program. More would slow the guests down.
pub(crate) static BACKGROUND: Mutex<()> = Mutex::new(());

/// The heat of one program, and its rounds of compiling.
#[derive(Debug, Default)]
pub(crate) struct Schedule {
    heat: u64,
    rounds: u32,
    is_compiling: bool,
    /// The work that the latest round could not pay for.
    put_off: Option<u64>,
    pub account: Account,
}

impl Schedule {
    pub fn add_heat(&mut self, heat: u64) {
        self.heat = self.heat.saturating_add(heat);
    }

    /// Where to compile a program of so many `instructions`, if that is due. The heat is then spent.
    pub fn take_due(&mut self, instructions: usize, options: &Options) -> Option<CompileOn> {
        let wait = if self.put_off.is_some() { 0 } else { self.wait(options.hot_steps) };
        if self.is_compiling || self.heat < wait / SOONEST_IN_BACKGROUND {
            return None;
        }
        let counted = instructions.min(MAX_INSTRUCTIONS_COUNTED) as u64;
        let (thread, wait) = if options.background && BACKGROUND.try_lock().is_ok() {
            (CompileOn::Background, wait.saturating_mul(counted) / INSTRUCTIONS_PER_WAIT_IN_BACKGROUND)
        } else {
            (CompileOn::GuestThread, wait.saturating_mul(counted.div_ceil(INSTRUCTIONS_PER_WAIT).max(1)))
        };
        let beginning = work::of_round(instructions);
        let needed = self.put_off.map_or(beginning, |work| work + BEGINNINGS_SAVED * beginning);
        if self.heat < wait || !self.account.can_pay(needed, thread, options) {
            return None;
        }
        self.heat = 0;
        self.account.pay(beginning, thread, options);
        Some(thread)
    }

    /// Pays for some of a round's work, or else puts the round off.
    pub fn afford(&mut self, work: u64, thread: CompileOn, options: &Options) -> bool {
        let can_pay = self.account.can_pay(work, thread, options);
        if can_pay {
            self.account.pay(work, thread, options);
        } else {
            self.put_off = Some(work);
        }
        can_pay
    }

    /// Begins the round that is due, if it `has_work`. No other is due until [`Schedule::end_round`].
    pub fn begin_round(&mut self, has_work: bool) {
        let is_new = self.put_off.take().is_none();
        self.is_compiling = has_work;
        self.rounds += u32::from(has_work && is_new);
    }

    pub fn is_compiling(&self) -> bool {
        self.is_compiling
    }

    pub fn end_round(&mut self) {
        self.is_compiling = false;
    }

    /// The heat that the smallest program needs.
    fn wait(&self, hot_steps: u64) -> u64 {
        match self.rounds {
            0 => hot_steps,
            rounds => hot_steps.div_ceil(SOONER_AGAIN).saturating_mul(1 << (rounds / 2).min(MAX_DOUBLINGS)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Engine;

    /// The heat at which the next round is due.
    fn heat_needed(schedule: &mut Schedule, instructions: usize) -> u64 {
        let options = Options { background: false, hot_steps: 100, ..Options::new(Engine::Auto) };
        let mut heat = 0;
        while schedule.take_due(instructions, &options).is_none() {
            schedule.add_heat(1);
            schedule.account.earn(1, 0);
            heat += 1;
        }
        heat
    }

    #[test]
    fn the_wait_follows_the_size_and_grows_with_the_rounds() {
        assert_eq!(heat_needed(&mut Schedule::default(), 400), 1000);
        let mut schedule = Schedule::default();
        for wanted in [100, 25, 50, 50, 100] {
            assert_eq!(heat_needed(&mut schedule, 10), wanted);
            schedule.begin_round(true);
            schedule.end_round();
        }
    }

    #[test]
    fn a_round_that_cannot_pay_goes_on_when_enough_has_been_earned() {
        let options = Options { background: false, hot_steps: 100, ..Options::new(Engine::Auto) };
        // At these prices it costs 1,000, of which 50 are there from the start and 5 steps earn 1.
        let work = 10_000_000;
        let mut schedule = Schedule::default();
        assert!(!schedule.afford(work, CompileOn::GuestThread, &options));
        assert_eq!(heat_needed(&mut schedule, 10), 4750);
        assert!(schedule.afford(work, CompileOn::GuestThread, &options));
        assert!(!schedule.afford(work / 100, CompileOn::GuestThread, &options));
    }
}
