//! Running a guest up to its next stop point.

use davit_interp::Touch;
use davit_ir::Stop;

use super::points::{Armed, Hit};
use super::profile::Profile;
use crate::guest::Guest;

/// Where one guest has stopped, and why.
#[derive(Clone, Debug, Default)]
pub(super) struct Pause {
    /// The watchpoints in the order of their numbers, and then the breakpoints.
    hits: Vec<Hit>,
    /// Whether any is of a watchpoint.
    has_touched: bool,
    /// The address whose breakpoints the guest has met already. It is not `pc` before the first instruction, nor after
    /// the host has moved the guest.
    met: Option<u64>,
    touches: Vec<Touch>,
}

impl Pause {
    /// That of a guest which has hit nothing.
    pub fn of(guest: &Guest) -> Pause {
        let state = guest.state();
        Pause { met: (state.steps() > 0).then(|| state.pc()), ..Pause::default() }
    }

    pub fn hits(&self) -> &[Hit] {
        &self.hits
    }

    pub fn forget_hits(&mut self) {
        self.hits.clear();
    }

    /// Keeps the next run from stopping before its first instruction.
    pub fn pass_breakpoints(&mut self, guest: &Guest) {
        self.met = Some(guest.state().pc());
    }

    /// What a run that has come here returns, if it has hit anything.
    pub fn stop(&self) -> Option<Stop> {
        (!self.hits.is_empty()).then_some(if self.has_touched { Stop::Watchpoint } else { Stop::Breakpoint })
    }

    /// Does what [`Guest::advance`] does for a guest that can advance, and also stops at the points. One that is hit at
    /// `limit` is reported in its place, since the next run would pass it by.
    pub fn advance(&mut self, guest: &mut Guest, limit: u64, armed: &Armed, profile: Option<&mut Profile>) -> Stop {
        self.touches.clear();
        let pc = guest.state().pc();
        // An engine never stops before its first instruction, so the first two cases run none.
        let stop = if guest.is_interrupt_due() {
            let before = *guest.state().header();
            Profile::take_events(profile, guest);
            armed.watchpoints().check_registers(&before, guest.state().header(), &mut self.touches);
            Stop::Slice
        } else if self.met != Some(pc) && armed.stop_at.get(pc) {
            Stop::Slice
        } else if let Some(profile) = profile {
            profile.advance(guest, limit, armed, &mut self.touches)
        } else {
            guest.advance_with(limit, |executor, budget| {
                executor.set_cache(&armed.code);
                let stop = executor.run(budget);
                self.touches.extend(executor.touches());
                stop
            })
        };
        self.note_hits(guest, armed);
        guest.stop().or(self.stop()).unwrap_or(stop)
    }

    fn note_hits(&mut self, guest: &Guest, armed: &Armed) {
        let pc = guest.state().pc();
        self.hits.clear();
        self.hits.extend(self.touches.iter().map(|&Touch { point, pc, access }| Hit { point, pc, access }));
        self.hits.sort_by_key(|hit| hit.point);
        self.has_touched = !self.hits.is_empty();
        // The guest will come back here from the interrupt's handler.
        if armed.stop_at.get(pc) && guest.stop().is_none() && !guest.is_interrupt_due() {
            self.hits.extend(armed.breakpoints_at(pc));
        }
        self.met = Some(pc);
    }
}
