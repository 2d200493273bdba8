//! Running a guest with stop points, a profile or a history, in any mix.

use std::collections::BTreeMap;
use std::sync::Arc;

use davit_interp::reference;
use davit_ir::Stop;

use super::changes::{Change, Sample};
use super::follow::Follower;
use super::lookahead::Lookahead;
use super::points::{Armed, StopPoint, StopPoints};
use super::profile::Profile;
use super::timeline::Timeline;
use crate::guest::Guest;
use crate::{CodeCache, Executor, Options};

/// A snapshot is left this far before where a rewind goes, so that going back again is immediate.
const REWIND_MARGIN: u64 = 1 << 16;

/// The single steps that make one slice.
const SINGLE_STEPS: u64 = 1 << 16;

/// One thing that a traced guest did.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Trace {
    /// It took an interrupt, and is now at the handler. That is no step.
    Interrupt,
    /// It ran an instruction, or faulted on it.
    #[non_exhaustive]
    Instruction {
        /// The instruction as assembly text, or `None` if `pc` was outside code.
        text: Option<String>,
        /// What it changed.
        changes: Vec<Change>,
        /// What it printed, which also waits with the guest's other output.
        output: Vec<u8>,
    },
}

/// All that watches one guest. Each method must be given that guest.
#[derive(Debug)]
pub struct Debugger {
    points: StopPoints,
    /// The number of the point that ended the last run.
    hit: Option<u64>,
    timeline: Option<Timeline>,
    profile: Option<Profile>,
    /// One that has followed nothing yet. Making it reads the whole program, so that is done once.
    follower: Option<Follower>,
    /// Code that stops for nothing.
    plain_code: Arc<CodeCache>,
    /// Code that stops for the points, unless they have changed since the last run.
    stopping_code: Option<Arc<CodeCache>>,
}

impl Debugger {
    /// A debugger for a guest of `code`, which watches nothing yet.
    pub fn new(code: Arc<CodeCache>) -> Debugger {
        let points = StopPoints::default();
        Debugger {
            points,
            hit: None,
            timeline: None,
            profile: None,
            follower: None,
            plain_code: code,
            stopping_code: None,
        }
    }

    /// Adds a point, whose cells must lie in memory, and gives its number.
    pub fn add(&mut self, point: StopPoint) -> u64 {
        self.stopping_code = None;
        self.points.add(point)
    }

    /// Removes a point, if there is one with this number.
    pub fn remove(&mut self, number: u64) -> Option<StopPoint> {
        self.stopping_code = None;
        self.points.by_number.remove(&number)
    }

    /// The points by number.
    pub fn points(&self) -> &BTreeMap<u64, StopPoint> {
        &self.points.by_number
    }

    /// The number of the point that ended the last run.
    pub fn hit(&self) -> Option<u64> {
        self.hit
    }

    /// Counts every step from now on.
    pub fn start_profile(&mut self, guest: &Guest) {
        self.profile = Some(Profile::new(self.follower(), guest.state().pc()));
    }

    /// The counts so far.
    pub fn profile(&self) -> Option<&Profile> {
        self.profile.as_ref()
    }

    /// Lets the guest be rewound to any step from now on.
    pub fn start_history(&mut self, guest: &mut Guest) {
        self.timeline = Some(Timeline::new(guest));
    }

    /// Notes that the host has changed the guest, which running it again would not do.
    pub fn note_edit(&mut self) {
        if let Some(timeline) = &mut self.timeline {
            timeline.note_edit();
        }
    }

    /// Notes that the guest was reset or restored, so that its past is no longer what was seen.
    pub fn note_restart(&mut self, guest: &mut Guest) {
        (self.hit, self.profile) = (None, None);
        if self.timeline.is_some() {
            self.start_history(guest);
        }
    }

    /// Where the guest will go, if the host leaves it alone.
    pub fn lookahead(&mut self, guest: &Guest) -> Lookahead {
        let mut copy = Guest::new(Arc::clone(&self.plain_code), 0);
        copy.restore(&guest.snapshot());
        Lookahead::new(copy, self.follower())
    }

    /// Does what [`Guest::advance`] does, and also stops at the points. A point that is hit at `limit` is reported in
    /// its place, since the next run would pass it by.
    pub fn advance(&mut self, guest: &mut Guest, limit: u64) -> Stop {
        self.hit = None;
        if let Some(stop) = guest.final_stop(limit) {
            return stop;
        }
        if let Some(timeline) = &mut self.timeline {
            timeline.save_edit(guest);
        }
        let code = self.stopping_code();
        let armed = self.points.arm(guest.state());
        let stop = match &mut self.profile {
            Some(profile) if self.points.by_number.is_empty() => profile.advance(guest, limit),
            Some(profile) => profile_one_step(profile, guest, limit, &armed),
            None => run_to_a_point(&code, guest, limit, &armed),
        };
        if let Some(timeline) = &mut self.timeline {
            timeline.keep_up(guest);
        }
        let hit = armed.hit(guest.state()).filter(|_| guest.stop().is_none());
        self.hit = hit.map(|(number, _)| number);
        match (hit, stop) {
            (Some((_, stop)), _) => stop,
            // An engine may stop for more than it must.
            (None, Stop::Breakpoint | Stop::Watchpoint) => Stop::Slice,
            (None, stop) => stop,
        }
    }

    /// Takes the interrupt that is due, or else runs one instruction. `None` once the guest has ended.
    pub fn trace(&mut self, guest: &mut Guest) -> Option<Trace> {
        if let Some(timeline) = &mut self.timeline {
            timeline.save_edit(guest);
        }
        // The events come first, since they decide which instruction is next.
        let pc = guest.state().pc();
        if guest.take_events(u64::MAX).is_some() {
            return None;
        }
        if guest.state().pc() != pc {
            if let Some(profile) = &mut self.profile {
                profile.interrupted(guest, pc);
            }
            return Some(Trace::Interrupt);
        }
        let text = guest.instruction(pc).map(|(text, _)| text);
        let before = Sample::before_step(guest.module(), guest.state());
        let printed = guest.state().output().len();
        self.advance(guest, guest.state().steps() + 1);
        let output = guest.state().output()[printed..].to_vec();
        Some(Trace::Instruction { text, changes: before.changes(guest.state()), output })
    }

    /// Makes the guest what it was after `steps` instructions, and says whether its history holds that step. It keeps
    /// its pending output, and prints nothing again.
    #[must_use]
    pub fn rewind(&mut self, guest: &mut Guest, steps: u64) -> bool {
        let now = guest.state().steps();
        let Some(timeline) = self.timeline.as_mut().filter(|it| (it.first_step()..=now).contains(&steps)) else {
            return false;
        };
        let pending = std::mem::take(guest.state_mut().output_mut());
        timeline.save_edit(guest);
        timeline.rewind(guest, steps);
        if steps - guest.state().steps() > 2 * REWIND_MARGIN {
            replay(&self.plain_code, timeline, guest, steps - REWIND_MARGIN);
            timeline.save(guest);
        }
        replay(&self.plain_code, timeline, guest, steps);
        *guest.state_mut().output_mut() = pending;
        (self.hit, self.profile) = (None, None);
        true
    }

    fn follower(&mut self) -> Follower {
        self.follower.get_or_insert_with(|| Follower::new(self.plain_code.module())).clone()
    }

    fn stopping_code(&mut self) -> Arc<CodeCache> {
        Arc::clone(self.stopping_code.get_or_insert_with(|| {
            let (breakpoints, watchpoints) = self.points.for_engine();
            let options = Options { breakpoints, watchpoints, ..self.plain_code.options().clone() };
            match options.has_stops() {
                true => CodeCache::new(self.plain_code.module().clone(), options),
                false => Arc::clone(&self.plain_code),
            }
        }))
    }
}

/// Runs one slice on `code`, which was compiled to stop for the points.
fn run_to_a_point(code: &Arc<CodeCache>, guest: &mut Guest, limit: u64, armed: &Armed<'_>) -> Stop {
    let paused_at = guest.state().pc();
    guest.advance_with(limit, |executor, budget| {
        executor.set_cache(code);
        // An engine never stops before its first instruction, which an interrupt may just have chosen.
        if executor.state().pc() != paused_at && armed.hit(executor.state()).is_some() {
            return Stop::Slice;
        }
        if armed.needs_single_steps() { single_steps(executor, budget, armed) } else { executor.run(budget) }
    })
}

fn single_steps(executor: &mut Executor, budget: u64, armed: &Armed<'_>) -> Stop {
    let module = executor.cache().module();
    let (interpreter, config) = (reference::of(module.machine), module.config);
    for _ in 0..budget.min(SINGLE_STEPS) {
        if let Some(stop) = interpreter.run(executor.state_mut(), &config, 1) {
            return stop;
        }
        if armed.hit(executor.state()).is_some() {
            break;
        }
    }
    Stop::Slice
}

/// The profiler's interpreter knows no stop points, so with any it runs a step at a time.
fn profile_one_step(profile: &mut Profile, guest: &mut Guest, limit: u64, armed: &Armed<'_>) -> Stop {
    let paused_at = guest.state().pc();
    if let Some(stop) = guest.take_events(limit) {
        return stop;
    }
    if guest.state().pc() != paused_at {
        profile.interrupted(guest, paused_at);
        if armed.hit(guest.state()).is_some() {
            return Stop::Slice;
        }
    }
    profile.advance(guest, guest.state().steps() + 1);
    guest.final_stop(limit).unwrap_or(Stop::Slice)
}

/// Runs steps that have run before.
fn replay(code: &Arc<CodeCache>, timeline: &mut Timeline, guest: &mut Guest, limit: u64) {
    let mut stop = Stop::Slice;
    while !stop.is_final() {
        stop = guest.advance_with(limit, |executor, budget| {
            executor.set_cache(code);
            executor.run(budget)
        });
        guest.state_mut().output_mut().clear();
        timeline.keep_up(guest);
    }
}
