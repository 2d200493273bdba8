//! Moving a guest forwards and backwards under control.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use davit_interp::reference;
use davit_ir::Stop;
use davit_runtime::engine::{CodeCache, Executor, Options};
use davit_runtime::guest::{End, Guest};

use super::stops::{Armed, Stops};
use super::timeline::Timeline;
use crate::cli::inspect::follow::Follower;

/// A snapshot is left this far before where `back` goes, so that going back again is immediate.
const BACK_MARGIN: u64 = 1 << 16;

/// The scout of `next` and `finish` runs this far ahead at first, and then twice as far each time up to the most.
const SCOUT_LEAD: Range<u64> = 64..1 << 20;

/// The single steps that are taken before looking up.
const SINGLE_STEPS: u64 = 1 << 16;

/// Why the guest is not running.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pause {
    /// It went as far as was asked.
    Arrived,
    /// The breakpoint or watchpoint with this number.
    Point(u64),
    /// A halt, a fault or the job's step limit.
    Ended(End),
    /// Ctrl-C.
    Interrupted,
}

pub struct Debugger {
    guest: Guest,
    pub stops: Stops,
    timeline: Timeline,
    follower: Follower,
    /// Code that stops for nothing, and code for the stops as they last were.
    free_code: Arc<CodeCache>,
    stopping_code: Arc<CodeCache>,
    max_steps: u64,
    interrupted: Arc<AtomicBool>,
}

/// Takes what the guest prints.
pub type Printer<'a> = &'a mut dyn FnMut(&[u8]);

impl Debugger {
    pub fn new(guest: Guest, max_steps: Option<u64>, interrupted: Arc<AtomicBool>) -> Debugger {
        let code = Arc::clone(guest.executor().cache());
        Debugger {
            stops: Stops::default(),
            timeline: Timeline::new(&guest),
            follower: Follower::new(guest.target()),
            free_code: Arc::clone(&code),
            stopping_code: code,
            max_steps: max_steps.unwrap_or(u64::MAX),
            interrupted,
            guest,
        }
    }

    pub fn guest(&self) -> &Guest {
        &self.guest
    }

    /// Why the guest cannot go forwards, if it cannot.
    pub fn end(&self) -> Option<End> {
        self.guest.stop().map(End::Stop).or((self.guest.state().steps() >= self.max_steps).then_some(End::Limit))
    }

    /// Changes the guest. After a fault, that gives the instruction another try.
    pub fn edit<E>(&mut self, change: impl Fn(&mut Guest) -> Result<(), E>) -> Result<(), E> {
        change(&mut self.guest)?;
        if matches!(self.guest.stop(), Some(Stop::Fault(_))) {
            self.go_back_to(self.guest.state().steps());
            change(&mut self.guest)?;
        }
        self.timeline.save_edit(&self.guest);
        Ok(())
    }

    /// Runs until `steps` instructions have completed since reset, or something stops it.
    pub fn run_to(&mut self, steps: u64, print: Printer<'_>) -> Pause {
        self.compile_for_stops();
        let armed = self.stops.arm(self.guest.state());
        let needs_single_steps = self.stops.needs_single_steps();
        loop {
            let paused_at = self.guest.state().pc();
            let end = self.guest.advance_with(steps.min(self.max_steps), |executor, budget| {
                executor.set_cache(&self.stopping_code);
                // An engine never stops before its first instruction, which an interrupt may just have chosen.
                if executor.state().pc() != paused_at && armed.hit(executor.state()).is_some() {
                    return None;
                }
                if needs_single_steps { single_steps(executor, budget, &armed) } else { executor.run(budget) }
            });
            print(&std::mem::take(self.guest.state_mut().output_mut()));
            self.timeline.keep_up(&self.guest);
            let pause = (self.end().map(Pause::Ended))
                .or_else(|| armed.hit(self.guest.state()).map(Pause::Point))
                .or(end.map(|_| Pause::Arrived))
                .or_else(|| self.interrupted.load(Ordering::Relaxed).then_some(Pause::Interrupted));
            if let Some(pause) = pause {
                return pause;
            }
        }
    }

    /// Runs until `is_there` says so of the address reached and the depth of calls, which is 0 now.
    ///
    /// Native code does not say when it calls, so a copy of the guest goes ahead on the interpreter to find the step.
    /// The guest itself follows to that exact limit, and stops for its breakpoints and watchpoints on the way.
    pub fn run_until(&mut self, mut is_there: impl FnMut(u64, i64) -> bool, print: Printer<'_>) -> Pause {
        let mut scout = Guest::new(Arc::clone(&self.free_code), 0);
        scout.restore(&self.guest.snapshot());
        self.follower.restart();
        let (mut depth, mut found, mut lead) = (0, None, SCOUT_LEAD.start);
        loop {
            let (limit, mut end) = (scout.state().steps().saturating_add(lead), None);
            while end.is_none() && found.is_none() {
                end = self.follower.advance(&mut scout, limit, |hop| {
                    depth += hop.nesting;
                    found = found.or_else(|| (hop.from.is_some() && is_there(hop.to, depth)).then_some(hop.steps));
                });
                scout.state_mut().output_mut().clear();
            }
            match self.run_to(found.unwrap_or(limit), print) {
                Pause::Arrived if found.is_none() && self.is_interrupted() => return Pause::Interrupted,
                Pause::Arrived if found.is_none() => lead = (2 * lead).min(SCOUT_LEAD.end),
                pause => return pause,
            }
        }
    }

    /// Makes the guest what it was after `steps` instructions. Changes that the user made later are undone.
    pub fn go_back_to(&mut self, steps: u64) {
        self.timeline.rewind(&mut self.guest, steps);
        if steps - self.guest.state().steps() > 2 * BACK_MARGIN {
            self.replay_to(steps - BACK_MARGIN);
            self.timeline.save(&self.guest);
        }
        self.replay_to(steps);
    }

    fn is_interrupted(&self) -> bool {
        self.interrupted.load(Ordering::Relaxed)
    }

    /// Forgets any Ctrl-C so far.
    pub fn calm_down(&self) {
        self.interrupted.store(false, Ordering::Relaxed);
    }

    fn replay_to(&mut self, steps: u64) {
        let mut end = None;
        while end.is_none() {
            end = self.guest.advance_with(steps, |executor, budget| {
                executor.set_cache(&self.free_code);
                executor.run(budget)
            });
            // It was printed the first time.
            self.guest.state_mut().output_mut().clear();
            self.timeline.keep_up(&self.guest);
        }
    }

    fn compile_for_stops(&mut self) {
        let (breakpoints, watchpoints) = self.stops.for_engine();
        let serves =
            |code: &CodeCache| code.options().breakpoints == breakpoints && code.options().watchpoints == watchpoints;
        if serves(&self.free_code) {
            self.stopping_code = Arc::clone(&self.free_code);
        } else if !serves(&self.stopping_code) {
            let options = Options { breakpoints, watchpoints, ..self.free_code.options().clone() };
            self.stopping_code = CodeCache::new(self.guest.target().clone(), options);
        }
    }
}

fn single_steps(executor: &mut Executor, budget: u64, armed: &Armed<'_>) -> Option<Stop> {
    let target = executor.cache().target();
    let (interpreter, config) = (reference::of(target.machine), target.config);
    for _ in 0..budget.min(SINGLE_STEPS) {
        let stop = interpreter.run(executor.state_mut(), &config, 1);
        if stop.is_some() || armed.hit(executor.state()).is_some() {
            return stop;
        }
    }
    None
}
