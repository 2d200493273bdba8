//! The guest that is debugged, moved as the commands move it: within its step limit, and until Ctrl-C.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use davit::{Guest, Position, Stop};

/// How far `next` and `finish` look for their goal before the guest catches up, and may meet a stop point.
const LOOKAHEAD: usize = 1 << 16;

/// Takes what the guest prints.
pub type Printer<'a> = &'a mut dyn FnMut(&[u8]);

pub struct Target {
    pub guest: Guest,
    max_steps: u64,
    interrupted: Arc<AtomicBool>,
}

impl Target {
    /// Takes over a guest. Setting `interrupted` ends a run.
    pub fn new(mut guest: Guest, max_steps: Option<u64>, interrupted: Arc<AtomicBool>) -> Target {
        guest.start_history();
        Target { guest, max_steps: max_steps.unwrap_or(u64::MAX), interrupted }
    }

    /// Why the guest cannot go forwards, if it cannot.
    pub fn end(&self) -> Option<Stop> {
        self.guest.final_stop(self.max_steps)
    }

    /// Forgets any Ctrl-C so far.
    pub fn clear_interrupt(&self) {
        self.interrupted.store(false, Ordering::Relaxed);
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
            let before = (self.guest.steps(), self.guest.pc());
            let stop = self.guest.advance(steps.min(self.max_steps));
            print(&self.guest.take_output());
            match stop {
                Stop::Slice | Stop::Output if self.is_interrupted() => return Stop::Interrupted,
                Stop::Slice | Stop::Output => {}
                Stop::Breakpoint if before == (self.guest.steps(), self.guest.pc()) => {}
                stop => return stop,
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
                _ if self.is_interrupted() => return Stop::Interrupted,
                _ => {}
            }
        }
    }

    fn is_interrupted(&self) -> bool {
        self.interrupted.load(Ordering::Relaxed)
    }
}
