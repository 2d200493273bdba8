//! Following a guest from instruction to instruction, and in and out of routines.

use std::collections::VecDeque;

use davit_interp::{Trace, reference};
use davit_ir::Link;
use davit_runtime::engine::Target;
use davit_runtime::guest::{End, Guest};

use super::links::Links;

/// The steps that are run before their addresses are looked at.
const SLICE: u64 = 1 << 16;

/// The return addresses that are kept. A guest may call for ever and never return.
const MOST_PENDING: usize = 1 << 20;

/// A return may leave this many routines at once, if it goes to where the outermost of them was called.
const MOST_UNWOUND: usize = 64;

/// One move of the `pc`.
#[derive(Clone, Copy, Debug)]
pub struct Hop {
    /// The instruction that completed, or `None` for an interrupt.
    pub from: Option<u64>,
    pub to: u64,
    /// The steps completed after it.
    pub steps: u64,
    /// 1 if it entered a routine, or minus the number that it left.
    pub nesting: i64,
}

/// Runs a guest on its reference interpreter, whatever its engine.
pub struct Follower {
    links: Links,
    pcs: Vec<u32>,
    /// Where the routines that were entered should return to, the innermost last.
    pending: VecDeque<u64>,
}

impl Follower {
    pub fn new(target: &Target) -> Follower {
        Follower { links: Links::new(target), pcs: Vec::new(), pending: VecDeque::new() }
    }

    /// Forgets the routines that were entered, before following a guest from somewhere else.
    pub fn restart(&mut self) {
        self.pending.clear();
    }

    /// Does what [`Guest::advance`] does, and shows each hop to `see`.
    pub fn advance(&mut self, guest: &mut Guest, limit: u64, mut see: impl FnMut(Hop)) -> Option<End> {
        let (machine, config) = (guest.target().machine, guest.target().config);
        let (paused_at, before) = (guest.state().pc(), guest.state().steps());
        self.pcs.clear();
        let mut resumed_at = paused_at;
        let end = guest.advance_with(limit, |executor, budget| {
            resumed_at = executor.state().pc();
            let mut trace = Trace { pcs: &mut self.pcs, stop_at: &[] };
            reference::of(machine).trace(executor.state_mut(), &config, budget.min(SLICE), &mut trace)
        });
        if resumed_at != paused_at {
            see(self.interrupt(paused_at, resumed_at, before));
        }
        self.links.age();
        let state = guest.state();
        // The trace also lists an instruction that faulted.
        let completed = (state.steps() - before) as usize;
        for index in 0..completed {
            let from = self.pcs[index].into();
            let to = if index + 1 < completed { self.pcs[index + 1].into() } else { state.pc() };
            let link = self.links.of(state, from, to);
            see(Hop { from: Some(from), to, steps: before + index as u64 + 1, nesting: self.nest(link, to) });
        }
        end
    }

    /// An interrupt is a call that no instruction made.
    pub fn interrupt(&mut self, back: u64, to: u64, steps: u64) -> Hop {
        Hop { from: None, to, steps, nesting: self.nest(Link::Call(back), to) }
    }

    fn nest(&mut self, link: Link, to: u64) -> i64 {
        match link {
            Link::None => 0,
            Link::Call(back) => {
                if self.pending.len() == MOST_PENDING {
                    self.pending.pop_front();
                }
                self.pending.push_back(back);
                1
            }
            Link::Return => {
                let left = 1 + self.pending.iter().rev().take(MOST_UNWOUND).position(|&back| back == to).unwrap_or(0);
                self.pending.truncate(self.pending.len().saturating_sub(left));
                -(left as i64)
            }
        }
    }
}
