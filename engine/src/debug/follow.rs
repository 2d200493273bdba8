//! Call tracking: following a guest from instruction to instruction, on its reference interpreter whatever its engine.

use davit_frontend::EventKind;
use davit_interp::{Probe, Touch, Trace, Watchpoints, reference};
use davit_ir::Stop;

use super::calls::{Move, Role, ShadowStack};
use super::links::Links;
use super::points::Armed;
use crate::guest::Guest;

/// The steps that are run before their addresses are looked at.
const SLICE: u64 = 1 << 16;

/// One transfer of control, if only to the next instruction.
#[derive(Clone, Copy, Debug)]
pub struct Transfer {
    /// The instruction that completed, or `None` for an interrupt.
    pub from: Option<u64>,
    pub to: u64,
    /// The steps completed after it.
    pub steps: u64,
    /// 1 if it entered a routine, or minus the number that it left.
    pub nesting: i64,
}

#[derive(Clone, Debug)]
pub(super) struct Follower {
    links: Links,
    pub stack: ShadowStack,
    pcs: Vec<u32>,
    heights: Vec<u64>,
}

impl Follower {
    /// A follower that knows nothing of how `guest` came to where it is.
    pub fn new(links: Links, guest: &mut Guest) -> Follower {
        let stack = match guest.state().steps() {
            0 => ShadowStack::empty(),
            _ => ShadowStack::unknown(call_height(guest)),
        };
        Follower { links, stack, pcs: Vec::new(), heights: Vec::new() }
    }

    /// One that goes on from where this is.
    pub fn fork(&self) -> Follower {
        Follower { links: self.links.clone(), stack: self.stack.clone(), pcs: Vec::new(), heights: Vec::new() }
    }

    /// Does what [`Guest::advance`] does, and shows each transfer to `see`. With `points` it also pauses for those, and
    /// lists the watchpoints that were set off.
    pub fn advance(
        &mut self,
        guest: &mut Guest,
        limit: u64,
        points: Option<(&Armed, &mut Vec<Touch>)>,
        mut see: impl FnMut(Transfer),
    ) -> Stop {
        if guest.final_stop(limit).is_none() {
            self.take_events(guest, &mut see);
        }
        let (machine, config) = (guest.module().machine, guest.module().config);
        let before = guest.state().steps();
        self.pcs.clear();
        self.heights.clear();
        let mut trace = Trace::new(&mut self.pcs);
        let (watchpoints, touches) = match points {
            Some((armed, touches)) => {
                trace.stop_at = &armed.stop_at;
                (armed.watchpoints(), touches)
            }
            None => (&Watchpoints::default(), &mut Vec::new()),
        };
        let mut probe = Probe { watchpoints, touches, call_heights: Some(&mut self.heights) };
        let stop = guest.advance_with(limit, |executor, budget| {
            reference::of(machine)
                .probe(executor.state_mut(), &config, budget.min(SLICE), &mut trace, &mut probe)
                .unwrap_or(Stop::Slice)
        });
        self.links.note_run();
        let state = guest.state();
        // The trace also lists an instruction that faulted.
        let completed = (state.steps() - before) as usize;
        for index in 0..completed {
            let from = self.pcs[index].into();
            let to = if index + 1 < completed { self.pcs[index + 1].into() } else { state.pc() };
            let step = Move { role: self.links.of(state, from, to), from: Some(from), to, height: self.heights[index] };
            let nesting = self.stack.take(step, || self.links.follows_a_call(state, to));
            see(Transfer { from: Some(from), to, steps: before + index as u64 + 1, nesting });
        }
        stop
    }

    /// Takes the events that are due. An interrupt is a call that no instruction made.
    pub fn take_events(&mut self, guest: &mut Guest, mut see: impl FnMut(Transfer)) {
        loop {
            let back = guest.state().pc();
            let Some(event) = guest.take_event() else { return };
            if matches!(event, EventKind::Irq(_)) && guest.stop().is_none() {
                let to = guest.state().pc();
                let step = Move { role: Role::Call(back), from: None, to, height: call_height(guest) };
                let nesting = self.stack.take(step, || false);
                see(Transfer { from: None, to, steps: guest.state().steps(), nesting });
            }
        }
    }

    /// Notes that the host has set `pc`, as it does to return in the place of a routine.
    pub fn note_jump(&mut self, guest: &mut Guest) {
        let (to, height) = (guest.state().pc(), call_height(guest));
        self.stack.take(Move { role: Role::Return, from: None, to, height }, || false);
    }
}

fn call_height(guest: &mut Guest) -> u64 {
    let (machine, config) = (guest.module().machine, guest.module().config);
    reference::of(machine).call_height(guest.state_mut(), &config)
}
