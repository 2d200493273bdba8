//! Finding the last stop point that a guest has passed.
//!
//! A copy runs a stretch of the history again, with the points. If it meets none, it takes a longer stretch before that
//! one. So the search takes time in proportion to how far back the hit is, however often the points are hit.

use std::sync::Arc;

use super::points::{Armed, Hit};
use super::stopping::Pause;
use super::timeline::Timeline;
use crate::CodeCache;
use crate::guest::Guest;

/// The steps of the latest stretch. Each earlier one is [`GROWTH`] times as long.
const FIRST_STRETCH: u64 = 1 << 12;
const GROWTH: u64 = 16;

/// Where a guest is in its history. Much can happen between one instruction and the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Moment {
    pub steps: u64,
    pub phase: Phase,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Phase {
    BeforeInterrupt,
    BeforeInstruction,
    Ended,
}

impl Moment {
    fn of(guest: &Guest) -> Moment {
        let phase = match guest.stop() {
            Some(_) => Phase::Ended,
            None if guest.is_interrupt_due() => Phase::BeforeInterrupt,
            None => Phase::BeforeInstruction,
        };
        Moment { steps: guest.state().steps(), phase }
    }
}

/// How a search ended.
pub(super) enum Found {
    Hit(Moment, Pause),
    Nothing,
    Interrupted,
}

pub(super) struct Search<'a> {
    pub timeline: &'a Timeline,
    pub plain_code: &'a Arc<CodeCache>,
    pub armed: &'a Armed,
    pub is_interrupted: &'a dyn Fn() -> bool,
}

impl Search<'_> {
    /// The last moment before that of `guest` with a hit that `counts`, which is shown the copy as it was then.
    pub fn last_hit(&self, guest: &Guest, counts: &mut dyn FnMut(&mut Guest, &Hit) -> bool) -> Found {
        let now = Moment::of(guest);
        let mut copy = Guest::new(Arc::clone(self.plain_code), 0);
        // Between its last step and a fault, a guest may have taken an interrupt.
        let mut end = now.steps + u64::from(now.phase == Phase::Ended);
        let mut len = FIRST_STRETCH;
        while let Some(checkpoint) =
            self.timeline.previous_checkpoint(end).filter(|_| self.armed.code.options().has_stops())
        {
            // The host may have changed the guest at a checkpoint, so no stretch spans one.
            let start = checkpoint.max(end.saturating_sub(len));
            if !self.timeline.visit(&mut copy, start, self.plain_code, self.is_interrupted) {
                return Found::Interrupted;
            }
            match self.scan(&mut copy, end, now, counts) {
                Found::Nothing => {}
                found => return found,
            }
            end = start;
            len = len.saturating_mul(GROWTH);
        }
        Found::Nothing
    }

    fn scan(&self, copy: &mut Guest, end: u64, now: Moment, counts: &mut dyn FnMut(&mut Guest, &Hit) -> bool) -> Found {
        let mut pause = Pause::of(copy);
        let mut last = Pause::default();
        let mut last_moment = None;
        while copy.final_stop(end).is_none() {
            if (self.is_interrupted)() {
                return Found::Interrupted;
            }
            pause.advance(copy, end, self.armed, None);
            copy.state_mut().output_mut().clear();
            let moment = Moment::of(copy);
            if moment < now && pause.hits().iter().any(|hit| counts(copy, hit)) {
                last.clone_from(&pause);
                last_moment = Some(moment);
            }
        }
        last_moment.map_or(Found::Nothing, |moment| Found::Hit(moment, last))
    }
}
