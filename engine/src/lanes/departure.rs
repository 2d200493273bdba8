//! Lanes that leave their group, and what can be read of them.

use std::ops::Range;

use davit_ir::{Edge, Layout, Op, Reason, Reg, RegSet, SpaceId, State};
use davit_jit::lanes::{GroupFrame, Mask, RESULT, Warp};
use davit_opt::lanes::LaneBlock;

use super::memory::GroupMemory;

/// A warp, with what the scheduler keeps beside it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Party {
    pub warp: Warp,
    /// The registers whose values are in the warp, and not in their columns.
    pub uniform: RegSet,
    /// The number of its lanes.
    pub len: usize,
}

/// Lanes that leave together. They must be read before the group runs again.
#[derive(Clone, Debug)]
pub(super) struct Departure {
    pub party: Party,
    pub pc: u64,
    pub way: Way,
    /// What a better plan could learn from it.
    pub clue: Option<Clue>,
}

impl Departure {
    /// Hands over a party that was about to run `block`, with the constants that earlier blocks left unwritten.
    pub fn before(block: &LaneBlock, mut party: Party, clue: Option<Clue>) -> Departure {
        for &(reg, number) in &block.known {
            party.warp.regs[reg.index()] = number;
            party.uniform.insert(reg);
        }
        Departure { party, pc: block.pc, way: Way::HandedOver, clue }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Way {
    /// With the exit code in [`RESULT`].
    Halted,
    HandedOver,
    /// The state means nothing. The guests left the plan within the last so many of their steps.
    Abandoned(u64),
}

/// A reason for leaving that another plan could remove.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Clue {
    /// They take an edge that the profile lacks: from this instruction to where they are, or else a little further on.
    NewEdge(Option<u64>),
    /// The guess of the instruction at this address is wrong.
    WrongGuess(u64),
    /// A value of several cells of this space lies at an address that is no multiple of its size.
    Misaligned(SpaceId),
    /// These cells of code have been written.
    CodeWritten(Vec<u64>),
    /// This register does not hold at the start what the plan needs it to.
    NotConstant(Reg),
}

impl Clue {
    /// What it means that lanes fail the check at `index`.
    pub fn of_check(block: &LaneBlock, index: usize) -> Option<Clue> {
        let Op::Branch(_, edge, _) = block.insts[index].op else { return None };
        match edge {
            Edge::Leave(_) | Edge::Computed(_) => Some(Clue::NewEdge(None)),
            Edge::Deopt(Reason::Guess) => Some(Clue::WrongGuess(block.pc_at(index))),
            // Only the check of alignment is both conditional and rare. Its access comes next.
            Edge::Deopt(Reason::Rare) => block.insts[index..].iter().find_map(|inst| match inst.op {
                Op::Load(address) | Op::Store(address, _) => Some(Clue::Misaligned(address.space)),
                _ => None,
            }),
            Edge::Deopt(Reason::Fault(_) | Reason::Changed) | Edge::Block(_) => None,
        }
    }
}

/// One guest as it leaves its lane.
#[derive(Clone, Copy)]
pub struct Lane<'a> {
    pub(super) memory: &'a GroupMemory,
    pub(super) frame: &'a GroupFrame,
    pub(super) template: &'a State,
    pub(super) departure: &'a Departure,
    pub(super) index: usize,
    /// Its steps when the group last settled them.
    pub(super) settled: u64,
}

impl Lane<'_> {
    /// The instructions completed.
    #[inline]
    pub fn steps(&self) -> u64 {
        let own = self.memory.elements::<u16>(self.frame.steps)[self.index];
        self.settled + u64::from(own.wrapping_add(self.departure.party.warp.steps as u16))
    }

    /// The address of the instruction that it is at.
    #[inline]
    pub fn pc(&self) -> u64 {
        self.departure.pc
    }

    /// The code that it has halted with.
    #[inline]
    pub fn exit_code(&self) -> u16 {
        self.reg(RESULT) as u16
    }

    /// A register, zero-extended.
    #[inline]
    pub fn reg(&self, reg: Reg) -> u64 {
        self.departure.party.reg(reg, self.index, self.memory, self.frame)
    }

    /// A cell of data memory, zero-extended. `index` must lie in memory.
    #[inline]
    pub fn cell(&self, index: usize) -> u64 {
        let space = self.template.layout().space(Layout::MEMORY);
        let unchanged = || self.template.cell(Layout::MEMORY, index) as u64 & space.cell.mask();
        self.memory.cell(space, self.index, index).unwrap_or_else(unchanged)
    }

    /// Makes a copy of the template into this guest. `marked` has the rows that any lane may have written.
    pub(super) fn copy_to(&self, marked: &[(SpaceId, Range<usize>)], state: &mut State) {
        let header = state.header_mut();
        for reg in self.template.layout().regs() {
            header.regs[reg.index()] = self.reg(reg);
        }
        header.pc = self.pc();
        header.steps = self.steps();
        self.memory.copy_out(marked, self.index, state);
    }
}

impl Party {
    /// The same for other lanes.
    pub fn with(self, lanes: Mask) -> Party {
        Party { warp: Warp { lanes, ..self.warp }, len: lanes.len(), ..self }
    }

    #[inline]
    pub fn reg(&self, reg: Reg, lane: usize, memory: &GroupMemory, frame: &GroupFrame) -> u64 {
        if self.uniform.contains(reg) {
            self.warp.regs[reg.index()]
        } else {
            memory.get(frame.columns[reg.index()], lane)
        }
    }
}
