//! Call tracking: following a guest from instruction to instruction, with a shadow stack of return addresses.

use std::collections::VecDeque;

use davit_interp::{Trace, reference};
use davit_ir::{Link, Stop};

use super::links::Links;
use crate::Module;
use crate::guest::Guest;

/// The steps that are run before their addresses are looked at.
const SLICE: u64 = 1 << 16;

/// The return addresses that are kept. A guest may call for ever and never return.
const MOST_RETURNS: usize = 1 << 20;

/// A return may leave this many routines at once, if it goes to where the outermost of them was called.
const MOST_UNWOUND: usize = 64;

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

/// Runs a guest on its reference interpreter, whatever its engine.
#[derive(Clone, Debug)]
pub struct Follower {
    links: Links,
    pcs: Vec<u32>,
    /// Where the routines that were entered should return to, the innermost last.
    shadow_stack: VecDeque<u64>,
}

impl Follower {
    pub fn new(module: &Module) -> Follower {
        Follower { links: Links::new(module), pcs: Vec::new(), shadow_stack: VecDeque::new() }
    }

    /// Does what [`Guest::advance`] does, and shows each transfer to `see`.
    pub fn advance(&mut self, guest: &mut Guest, limit: u64, mut see: impl FnMut(Transfer)) -> Stop {
        let (machine, config) = (guest.module().machine, guest.module().config);
        let (paused_at, before) = (guest.state().pc(), guest.state().steps());
        self.pcs.clear();
        let mut resumed_at = paused_at;
        let stop = guest.advance_with(limit, |executor, budget| {
            resumed_at = executor.state().pc();
            let mut trace = Trace::new(&mut self.pcs);
            reference::of(machine)
                .trace(executor.state_mut(), &config, budget.min(SLICE), &mut trace)
                .unwrap_or(Stop::Slice)
        });
        if resumed_at != paused_at {
            see(self.interrupt(paused_at, resumed_at, before));
        }
        self.links.note_run();
        let state = guest.state();
        // The trace also lists an instruction that faulted.
        let completed = (state.steps() - before) as usize;
        for index in 0..completed {
            let from = self.pcs[index].into();
            let to = if index + 1 < completed { self.pcs[index + 1].into() } else { state.pc() };
            let link = self.links.of(state, from, to);
            see(Transfer { from: Some(from), to, steps: before + index as u64 + 1, nesting: self.nest(link, to) });
        }
        stop
    }

    /// An interrupt is a call that no instruction made.
    pub fn interrupt(&mut self, back: u64, to: u64, steps: u64) -> Transfer {
        Transfer { from: None, to, steps, nesting: self.nest(Link::Call(back), to) }
    }

    fn nest(&mut self, link: Link, to: u64) -> i64 {
        match link {
            Link::None => 0,
            Link::Call(back) => {
                if self.shadow_stack.len() == MOST_RETURNS {
                    self.shadow_stack.pop_front();
                }
                self.shadow_stack.push_back(back);
                1
            }
            Link::Return => {
                let left =
                    1 + self.shadow_stack.iter().rev().take(MOST_UNWOUND).position(|&back| back == to).unwrap_or(0);
                self.shadow_stack.truncate(self.shadow_stack.len().saturating_sub(left));
                -(left as i64)
            }
        }
    }
}
