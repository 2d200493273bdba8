//! The guest that is debugged, moved as the commands move it: within its step limit, and until Ctrl-C.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering;

use davit::{Guest, Hit, InterruptHandle, Position, Snapshot, Stop};

use super::rule::Rule;

/// How far `next` and `finish` look for their goal before the guest catches up, and may meet a stop point.
const LOOKAHEAD: usize = 1 << 16;

/// Takes what the guest prints.
pub type Printer<'a> = &'a mut dyn FnMut(&[u8]);

pub struct Target {
    pub guest: Guest,
    /// For each stop point, by its number.
    pub rules: BTreeMap<u64, Rule>,
    /// The hits that stopped the last move.
    pub hits: Vec<Hit>,
    start: Snapshot,
    max_steps: u64,
    interrupt: InterruptHandle,
}

impl Target {
    /// Starts the guest's history.
    pub fn new(mut guest: Guest, max_steps: Option<u64>) -> Target {
        guest.start_history();
        Target {
            rules: BTreeMap::new(),
            hits: Vec::new(),
            start: guest.snapshot(),
            max_steps: max_steps.unwrap_or(u64::MAX),
            interrupt: guest.interrupt_handle(),
            guest,
        }
    }

    /// Why the guest cannot go forwards, if it cannot.
    pub fn end(&self) -> Option<Stop> {
        self.guest.final_stop(self.max_steps)
    }

    /// Forgets the hits of the last command, and any Ctrl-C so far.
    pub fn begin_command(&mut self) {
        self.hits.clear();
        self.interrupt.flag().store(false, Ordering::Relaxed);
    }

    /// Changes the guest. After a fault, that gives the instruction another try.
    pub fn edit(&mut self, change: impl Fn(&mut Guest) -> Result<(), davit::Error>) -> Result<(), davit::Error> {
        // First, so that a change which is refused leaves the fault as it is.
        change(&mut self.guest)?;
        if matches!(self.end(), Some(Stop::Fault(_))) {
            self.guest.rewind(self.guest.steps())?;
            change(&mut self.guest)?;
        }
        Ok(())
    }

    /// Runs until `steps` instructions have completed in all, or something stops the guest.
    pub fn run_to(&mut self, steps: u64, print: Printer<'_>) -> Stop {
        loop {
            let place = |guest: &Guest| (guest.steps(), guest.is_interrupt_due());
            let before = place(&self.guest);
            let stop = self.guest.advance(steps.min(self.max_steps));
            print(&self.guest.take_output());
            // The user has seen where the guest starts from, so a breakpoint there is passed by.
            if place(&self.guest) != before {
                let stops =
                    |hit: &&Hit| self.rules.get_mut(&hit.point).is_some_and(|rule| rule.count(&self.guest, hit));
                self.hits.extend(self.guest.hits().iter().filter(stops));
            }
            if stop.is_final() || stop == Stop::Interrupted || !self.hits.is_empty() {
                return stop;
            }
        }
    }

    /// Runs to the first position that `is_goal`, unless something stops the guest before.
    pub fn run_until(&mut self, mut is_goal: impl FnMut(&Position) -> bool, print: Printer<'_>) -> Stop {
        let mut ahead = self.guest.lookahead();
        loop {
            // With no position left, the next instruction faults.
            let mut furthest = u64::MAX;
            for position in ahead.by_ref().take(LOOKAHEAD) {
                if is_goal(&position) {
                    return self.run_to(position.steps, print);
                }
                // Among slow instructions, looking ahead takes as long as running.
                if self.is_interrupted() {
                    return Stop::Interrupted;
                }
                furthest = position.steps;
            }
            match self.run_to(furthest, print) {
                stop if stop != Stop::Limit || self.end().is_some() => return stop,
                _ => {}
            }
        }
    }

    pub fn rewind(&mut self, steps: u64) -> Result<(), davit::Error> {
        self.guest.rewind(steps)?;
        self.forget_later_hits();
        Ok(())
    }

    /// Goes back to the last hit that meets its condition, or else to the start.
    pub fn run_back(&mut self) -> Result<Stop, davit::Error> {
        let is_met = |guest: &Guest, hit: &Hit| self.rules.get(&hit.point).is_some_and(|rule| rule.is_met(guest, hit));
        let stop = self.guest.run_back(is_met)?;
        self.hits = self.guest.hits().iter().copied().filter(|hit| is_met(&self.guest, hit)).collect();
        self.forget_later_hits();
        Ok(stop)
    }

    /// Unlike a rewind, this also undoes what was changed before the first step.
    pub fn restart(&mut self) {
        self.guest.restore(&self.start);
        self.forget_later_hits();
    }

    fn forget_later_hits(&mut self) {
        for rule in self.rules.values_mut() {
            rule.rewind(self.guest.steps());
        }
    }

    fn is_interrupted(&self) -> bool {
        self.interrupt.flag().load(Ordering::Relaxed)
    }
}
