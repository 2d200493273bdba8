//! A shadow stack: the calls that a guest has made, and has not returned from.
//!
//! What an instruction is called says little. A routine can return by popping its address and jumping there, and a
//! push followed by a return instruction is a plain jump. So a return is told by where control goes, and by whether the
//! *slot* that holds the return address is still on the guest's stack.

use std::collections::VecDeque;

/// The calls that are kept. A guest may call for ever and never return.
const MOST_FRAMES: usize = 1 << 16;

/// A jump to where one of so many innermost calls comes back is a return from all up to that one.
const MOST_UNWOUND: usize = 64;

/// A call that has not returned, or an interrupt whose handler has not.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Frame {
    /// The address that was called.
    pub routine: u64,
    /// The address of the call. An interrupt has none.
    pub call: Option<u64>,
    /// Where the routine should return to.
    pub return_address: u64,
}

/// The part that an instruction can play in calling routines.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    /// It goes on at a fixed address.
    Plain,
    /// It jumps to an address that it computes.
    ComputedJump,
    /// It is the machine's call, and pushes this return address.
    Call(u64),
    /// It is the machine's return.
    Return,
    /// It is a jump before which the program has saved this return address.
    BuiltCall(u64),
    /// It is a computed jump to the address after such a call.
    BuiltReturn,
}

/// One transfer of control, if only to the next instruction.
#[derive(Clone, Copy, Debug)]
pub(super) struct Move {
    pub role: Role,
    /// The instruction. An interrupt has none.
    pub from: Option<u64>,
    pub to: u64,
    /// The [height](davit_interp::reference::Reference::call_height) of the guest's stack afterwards.
    pub height: u64,
}

#[derive(Clone, Copy, Debug)]
struct Activation {
    frame: Frame,
    /// The height of the stack with the return address on top. A built call may keep that anywhere.
    slot: Option<u64>,
    /// Whether the stack has been lower than that.
    was_popped: bool,
}

#[derive(Clone, Debug)]
pub(super) struct ShadowStack {
    /// The innermost last.
    calls: VecDeque<Activation>,
    /// If there may be calls outside those: the lowest that the stack has been without one of them.
    unknown_below: Option<u64>,
}

impl ShadowStack {
    /// That of a guest before its first instruction.
    pub fn empty() -> ShadowStack {
        ShadowStack { calls: VecDeque::new(), unknown_below: None }
    }

    /// That of a guest whose past is not known, and whose stack has this height.
    pub fn unknown(height: u64) -> ShadowStack {
        ShadowStack { calls: VecDeque::new(), unknown_below: Some(height) }
    }

    /// The innermost first.
    pub fn frames(&self) -> impl ExactSizeIterator<Item = Frame> {
        self.calls.iter().rev().map(|call| call.frame)
    }

    /// Follows a move. Gives 1 if it entered a routine, or minus the number that it left.
    #[inline]
    pub fn take(&mut self, step: Move, follows_a_call: impl FnOnce() -> bool) -> i64 {
        match step.role {
            // A call of the next instruction only finds out its address.
            Role::Call(back) if back != step.to || step.from.is_none() => self.enter(step, back, Some(step.height)),
            Role::BuiltCall(back) => self.enter(step, back, None),
            _ => match self.calls.back_mut() {
                Some(top) => {
                    top.was_popped |= top.slot.is_some_and(|slot| step.height < slot);
                    let top = *top;
                    let left = self.routines_left(step, top);
                    self.calls.truncate(self.calls.len() - left);
                    -(left as i64)
                }
                None => -i64::from(self.leaves_unknown_routine(step, follows_a_call)),
            },
        }
    }

    fn enter(&mut self, step: Move, return_address: u64, slot: Option<u64>) -> i64 {
        if self.calls.len() == MOST_FRAMES {
            self.unknown_below = self.calls.pop_front().map(|forgotten| forgotten.slot.unwrap_or(0));
        }
        let frame = Frame { routine: step.to, call: step.from, return_address };
        self.calls.push_back(Activation { frame, slot, was_popped: false });
        1
    }

    #[inline]
    fn routines_left(&self, step: Move, top: Activation) -> usize {
        if !matches!(step.role, Role::Return | Role::BuiltReturn | Role::ComputedJump) {
            return (top.was_popped && step.to == top.frame.return_address).into();
        }
        let innermost = || self.calls.iter().rev();
        let popped = || innermost().take_while(|call| call.slot.is_some_and(|slot| step.height < slot)).count();
        let returned_to = innermost().take(MOST_UNWOUND).position(|call| call.frame.return_address == step.to);
        match (step.role, returned_to) {
            (Role::ComputedJump, Some(index)) if !top.was_popped => {
                // In a recursive routine, a return address is one of its own addresses too.
                let caller = innermost().nth(index + 1);
                if caller.is_some_and(|caller| caller.frame.routine == top.frame.routine) { 0 } else { index + 1 }
            }
            (_, Some(index)) => index + 1,
            (Role::ComputedJump, None) => {
                // With its return address in a register, a routine may jump within itself, or return a little further on.
                let Frame { routine, return_address, .. } = top.frame;
                let stays_inside = step.to.wrapping_sub(routine) < step.to.wrapping_sub(return_address);
                Some(popped()).filter(|&left| left > 1 || !stays_inside).unwrap_or(0)
            }
            (_, None) => popped(),
        }
    }

    /// Whether a move seems to return from a call that was not seen.
    fn leaves_unknown_routine(&mut self, step: Move, follows_a_call: impl FnOnce() -> bool) -> bool {
        let Some(lowest) = self.unknown_below else { return false };
        self.unknown_below = Some(lowest.min(step.height));
        match step.role {
            Role::BuiltReturn => true,
            Role::Return => step.height < lowest || follows_a_call(),
            Role::ComputedJump => follows_a_call(),
            Role::Plain | Role::Call(_) | Role::BuiltCall(_) => false,
        }
    }
}
