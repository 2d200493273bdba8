//! The call stack of a guest that has run natively.
//!
//! Native code does not say when it calls or returns. So a copy of the guest goes through its history on the
//! interpreter. The copy stays where it got to, and leaves its stack at each checkpoint, so asking again costs little.

use std::sync::Arc;

use super::follow::Follower;
use super::links::Links;
use super::timeline::Timeline;
use crate::CodeCache;
use crate::guest::Guest;

/// A deeper stack is not worth its room at each checkpoint.
const MOST_FRAMES_SAVED: usize = 4096;

/// A copy of a guest at an earlier step, with the calls that it has made.
#[derive(Debug)]
pub(super) struct Retracer {
    copy: Guest,
    follower: Follower,
    /// The step from which it has followed all calls.
    since: u64,
}

impl Retracer {
    /// One that is at step `since` or later, and has followed all calls since then: `last`, unless another is nearer to
    /// the present.
    pub fn covering(
        since: u64,
        last: Option<Retracer>,
        timeline: &Timeline,
        code: &Arc<CodeCache>,
        links: &Links,
    ) -> Retracer {
        let saved = timeline.latest_calls().filter(|&(steps, _)| steps >= since);
        let start = saved.map_or(since, |(steps, _)| steps);
        if let Some(last) = last.filter(|last| last.since <= since && last.steps() >= start) {
            return last;
        }
        let mut copy = Guest::new(Arc::clone(code), 0);
        timeline.visit(&mut copy, start, code, &|| false);
        let mut follower = Follower::new(links.clone(), &mut copy);
        let Some((_, stack)) = saved else { return Retracer { copy, follower, since } };
        follower.stack = stack.clone();
        Retracer { copy, follower, since: timeline.first_step() }
    }

    pub fn steps(&self) -> u64 {
        self.copy.state().steps()
    }

    /// Goes on to where `guest` is, and gives a follower for that. `None` if it is interrupted before.
    pub fn catch_up(
        &mut self,
        guest: &Guest,
        timeline: &mut Timeline,
        is_interrupted: &dyn Fn() -> bool,
    ) -> Option<Follower> {
        let now = guest.state().steps();
        loop {
            self.pass_checkpoint(timeline);
            if self.steps() == now || self.copy.stop().is_some() {
                break;
            }
            if is_interrupted() {
                return None;
            }
            let limit = timeline.next_checkpoint(self.steps()).unwrap_or(now);
            self.follower.advance(&mut self.copy, limit, None, |_| {});
            self.copy.state_mut().output_mut().clear();
        }
        let mut follower = self.follower.fork();
        if self.copy.is_interrupt_due() && !guest.is_interrupt_due() {
            // The copy itself must stay before the interrupt, where a checkpoint may be.
            let before = self.copy.snapshot();
            follower.take_events(&mut self.copy, |_| {});
            self.copy.restore(&before);
        }
        Some(follower)
    }

    /// If there is a checkpoint at this step, takes over what the host changed there.
    fn pass_checkpoint(&mut self, timeline: &mut Timeline) {
        let steps = self.steps();
        let Some(snapshot) = timeline.snapshot_at(steps) else { return };
        if snapshot.next_event().is_none_or(|step| step > steps) {
            self.follower.take_events(&mut self.copy, |_| {});
        }
        let pc = self.copy.state().pc();
        self.copy.restore(snapshot);
        if self.copy.state().pc() != pc {
            self.follower.note_jump(&mut self.copy);
        }
        if self.since == timeline.first_step() && self.follower.stack.frames().len() <= MOST_FRAMES_SAVED {
            timeline.save_calls(steps, self.follower.stack.clone());
        }
    }
}
