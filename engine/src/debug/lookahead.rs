//! Where a guest is about to go.
//!
//! Native code does not say when it calls or returns. So to run until a routine returns, a copy of the guest goes ahead
//! on the interpreter to find the step. The guest itself then runs to that exact limit, with its stop points.

use std::collections::VecDeque;

use super::follow::Follower;
use crate::guest::Guest;

/// The copy runs this many steps at first, and then twice as many each time.
const FIRST_LEAD: u64 = 64;

/// Where a guest is after an instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Position {
    /// The instructions completed.
    pub steps: u64,
    /// The address of the next.
    pub pc: u64,
    /// The routines and interrupt handlers entered since the lookahead began, less those left.
    pub depth: i64,
}

/// The position of a guest after each instruction that it has yet to run. It ends when the guest would.
#[derive(Debug)]
pub struct Lookahead {
    copy: Guest,
    follower: Follower,
    /// Those that the copy has passed, and that have not been asked for.
    positions: VecDeque<Position>,
    depth: i64,
    lead: u64,
}

impl Lookahead {
    pub(super) fn new(copy: Guest, follower: Follower) -> Lookahead {
        Lookahead { copy, follower, positions: VecDeque::new(), depth: 0, lead: FIRST_LEAD }
    }
}

impl Iterator for Lookahead {
    type Item = Position;

    fn next(&mut self) -> Option<Position> {
        while self.positions.is_empty() && self.copy.final_stop(u64::MAX).is_none() {
            let limit = self.copy.state().steps().saturating_add(self.lead);
            self.lead = self.lead.saturating_mul(2);
            self.follower.advance(&mut self.copy, limit, None, |transfer| {
                self.depth += transfer.nesting;
                if transfer.from.is_some() {
                    self.positions.push_back(Position { steps: transfer.steps, pc: transfer.to, depth: self.depth });
                }
            });
            self.copy.state_mut().output_mut().clear();
        }
        self.positions.pop_front()
    }
}
