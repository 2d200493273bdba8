//! Running a guest with stop points, a profile or a history, in any mix.

use std::collections::BTreeMap;
use std::sync::Arc;

use davit_ir::Stop;

use super::backtrace::Retracer;
use super::calls::Frame;
use super::changes::{Change, Sample};
use super::follow::Follower;
use super::links::Links;
use super::lookahead::Lookahead;
use super::points::{Armed, Hit, StopPoint};
use super::profile::Profile;
use super::reverse::{Found, Phase, Search};
use super::stopping::Pause;
use super::timeline::Timeline;
use crate::CodeCache;
use crate::guest::Guest;

/// A lookahead knows the calls of so many steps before it. A return from an older one is told by its looks.
const LOOK_BACK: u64 = 1 << 22;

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
    points: BTreeMap<u64, StopPoint>,
    /// A number is never used again.
    last_number: u64,
    /// The points, unless they have changed since the last run.
    armed: Option<Armed>,
    pause: Pause,
    timeline: Option<Timeline>,
    retracer: Option<Retracer>,
    profile: Option<Profile>,
    /// Making these reads the whole program, so that is done once.
    links: Option<Links>,
    /// Code that stops for nothing.
    plain_code: Arc<CodeCache>,
}

impl Debugger {
    /// A debugger that watches nothing yet. `code` is that of the guest's program.
    pub fn new(code: Arc<CodeCache>, guest: &Guest) -> Debugger {
        Debugger {
            points: BTreeMap::new(),
            last_number: 0,
            armed: None,
            pause: Pause::of(guest),
            timeline: None,
            retracer: None,
            profile: None,
            links: None,
            plain_code: code,
        }
    }

    /// Adds a point, whose cells must lie in memory, and gives its number.
    pub fn add(&mut self, point: StopPoint) -> u64 {
        self.armed = None;
        self.last_number += 1;
        self.points.insert(self.last_number, point);
        self.last_number
    }

    /// Removes a point, if there is one with this number.
    pub fn remove(&mut self, number: u64) -> Option<StopPoint> {
        self.points.remove(&number).inspect(|_| self.armed = None)
    }

    /// The points by number.
    pub fn points(&self) -> &BTreeMap<u64, StopPoint> {
        &self.points
    }

    /// What ended the last run.
    pub fn hits(&self) -> &[Hit] {
        self.pause.hits()
    }

    /// Notes that a run has ended before it began.
    pub fn forget_hits(&mut self) {
        self.pause.forget_hits();
    }

    /// Counts every step from now on.
    pub fn start_profile(&mut self, guest: &mut Guest) {
        self.profile = Some(Profile::new(self.follower(guest), guest.state().pc()));
    }

    /// The counts so far.
    pub fn profile(&self) -> Option<&Profile> {
        self.profile.as_ref()
    }

    /// Lets the guest be rewound to any step from now on.
    pub fn start_history(&mut self, guest: &mut Guest) {
        self.timeline = Some(Timeline::new(guest));
        self.retracer = None;
    }

    /// Whether that has been done.
    pub fn has_history(&self) -> bool {
        self.timeline.is_some()
    }

    /// Notes that the host has changed the guest, which running it again would not do.
    pub fn note_edit(&mut self) {
        if let Some(timeline) = &mut self.timeline {
            timeline.note_edit();
        }
    }

    /// Notes that the guest was reset or restored, so that its past is no longer what was seen.
    pub fn note_restart(&mut self, guest: &mut Guest) {
        self.pause = Pause::of(guest);
        self.profile = None;
        if self.has_history() {
            self.start_history(guest);
        }
    }

    /// Where the guest will go, if the host leaves it alone.
    pub fn lookahead(&mut self, guest: &mut Guest) -> Lookahead {
        let mut copy = Guest::new(Arc::clone(&self.plain_code), 0);
        copy.restore(&guest.snapshot());
        let follower = self.retrace(guest, LOOK_BACK, &|| false).unwrap_or_else(|| self.follower(guest));
        Lookahead::new(copy, follower)
    }

    /// The calls in progress that were made in the guest's history, the innermost first. `None` if it has no history, or
    /// the work is interrupted.
    pub fn call_stack(&mut self, guest: &mut Guest, is_interrupted: &dyn Fn() -> bool) -> Option<Vec<Frame>> {
        Some(self.retrace(guest, u64::MAX, is_interrupted)?.stack.frames().collect())
    }

    /// Does what [`Guest::advance`] does, and also stops at the points.
    pub fn advance(&mut self, guest: &mut Guest, limit: u64) -> Stop {
        if let Some(stop) = guest.final_stop(limit) {
            self.pause.forget_hits();
            return stop;
        }
        self.save_edit(guest);
        let armed = self.armed.get_or_insert_with(|| Armed::new(&self.points, &self.plain_code));
        let stop = self.pause.advance(guest, limit, armed, self.profile.as_mut());
        if let Some(timeline) = &mut self.timeline {
            timeline.keep_up(guest);
        }
        stop
    }

    /// Takes the interrupt that is due, or else runs one instruction. `None` once the guest has ended.
    pub fn trace(&mut self, guest: &mut Guest) -> Option<Trace> {
        let (steps, pc) = (guest.state().steps(), guest.state().pc());
        if guest.is_interrupt_due() {
            self.advance(guest, steps + 1);
            return guest.stop().is_none().then_some(Trace::Interrupt);
        }
        // An input is no change that the instruction made.
        self.save_edit(guest);
        if guest.take_events(u64::MAX).is_some() {
            return None;
        }
        let text = guest.instruction(pc).map(|(text, _)| text);
        let before = Sample::before_step(guest.module(), guest.state());
        let printed = guest.state().output().len();
        self.pause.pass_breakpoints(guest);
        self.advance(guest, steps + 1);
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
        timeline.rewind(guest, steps, &self.plain_code);
        *guest.state_mut().output_mut() = pending;
        self.retracer.take_if(|retracer| retracer.steps() >= steps);
        self.pause = Pause::of(guest);
        self.profile = None;
        true
    }

    /// Rewinds the guest to the last hit that `counts`, or else to the start of its history, which is [`Stop::Limit`].
    /// `counts` is shown a copy of the guest as it was at the hit. `None` if there is no history.
    pub fn run_back(
        &mut self,
        guest: &mut Guest,
        counts: &mut dyn FnMut(&mut Guest, &Hit) -> bool,
        is_interrupted: &dyn Fn() -> bool,
    ) -> Option<Stop> {
        self.save_edit(guest);
        self.pause.forget_hits();
        let timeline = self.timeline.as_ref()?;
        let armed = self.armed.get_or_insert_with(|| Armed::new(&self.points, &self.plain_code));
        match (Search { timeline, plain_code: &self.plain_code, armed, is_interrupted }).last_hit(guest, counts) {
            Found::Interrupted => Some(Stop::Interrupted),
            Found::Nothing => self.rewind(guest, timeline.first_step()).then_some(Stop::Limit),
            Found::Hit(moment, pause) => {
                self.rewind(guest, moment.steps).then_some(())?;
                if moment.phase != Phase::BeforeInterrupt && guest.is_interrupt_due() {
                    guest.take_events(u64::MAX);
                }
                self.pause = pause;
                self.pause.pass_breakpoints(guest);
                self.pause.stop()
            }
        }
    }

    fn save_edit(&mut self, guest: &mut Guest) {
        if let Some(timeline) = &mut self.timeline {
            timeline.save_edit(guest);
        }
    }

    /// A follower that knows nothing of the guest's past.
    fn follower(&mut self, guest: &mut Guest) -> Follower {
        Follower::new(self.links.get_or_insert_with(|| Links::new(self.plain_code.module())).clone(), guest)
    }

    /// One that knows at least its last `steps` steps, as far as they are in its history.
    fn retrace(&mut self, guest: &mut Guest, steps: u64, is_interrupted: &dyn Fn() -> bool) -> Option<Follower> {
        self.save_edit(guest);
        let timeline = self.timeline.as_mut()?;
        let since = guest.state().steps().saturating_sub(steps).max(timeline.first_step());
        let links = self.links.get_or_insert_with(|| Links::new(self.plain_code.module()));
        let retracer = Retracer::covering(since, self.retracer.take(), timeline, &self.plain_code, links);
        self.retracer.insert(retracer).catch_up(guest, timeline, is_interrupted)
    }
}
