//! Lanes that leave their group, and what can be read of them.

use std::ops::Range;

use davit_ir::{Edge, Layout, Op, Reason, Reg, RegSet, SpaceId, State, Stop};
use davit_jit::lanes::{GroupFrame, LANES, Mask, RESULT, Warp};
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

/// The guests of one departure, which are read a column at a time. A column has a number for each lane of the group,
/// and [`Leavers::runs`] says which of them count.
pub struct Leavers<'a> {
    pub(super) memory: &'a GroupMemory,
    pub(super) frame: &'a GroupFrame,
    pub(super) template: &'a State,
    pub(super) departure: &'a Departure,
    /// The steps of each lane when the group last settled them.
    pub(super) settled: &'a [u64; LANES],
    /// The run in lane 0.
    pub(super) first_run: usize,
}

impl Leavers<'_> {
    /// The run and the lane of each guest.
    #[inline]
    pub fn runs(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        let first_run = self.first_run;
        self.departure.party.warp.lanes.iter().map(move |lane| (first_run + lane, lane))
    }

    /// The address of the instruction that they are at.
    pub fn pc(&self) -> u64 {
        self.departure.pc
    }

    /// The instructions completed.
    pub fn steps(&self) -> [u64; LANES] {
        let (own, shared) = (self.memory.elements::<u16>(self.frame.steps), self.departure.party.warp.steps as u16);
        std::array::from_fn(|lane| self.settled[lane] + u64::from(own[lane].wrapping_add(shared)))
    }

    /// The codes that they have halted with.
    pub fn exit_codes(&self) -> [u64; LANES] {
        self.reg(RESULT).map(|code| u64::from(code as u16))
    }

    /// A register, zero-extended.
    pub fn reg(&self, reg: Reg) -> [u64; LANES] {
        let Party { warp, uniform, .. } = &self.departure.party;
        match uniform.contains(reg) {
            true => [warp.regs[reg.index()]; LANES],
            false => self.memory.get_all(self.frame.columns[reg.index()]),
        }
    }

    /// A cell of data memory, zero-extended. `index` must lie in memory.
    pub fn cell(&self, index: usize) -> [u64; LANES] {
        let space = self.template.layout().space(Layout::MEMORY);
        let unchanged = || [self.template.cell(Layout::MEMORY, index) as u64 & space.cell.mask(); LANES];
        self.memory.cells(space, index).unwrap_or_else(unchanged)
    }

    /// How the guest in `lane` has stopped, if it has.
    pub(super) fn stop(&self, lane: usize) -> Option<Stop> {
        let code = || self.departure.party.reg(RESULT, lane, self.memory, self.frame) as u16;
        (self.departure.way == Way::Halted).then(|| Stop::Halted(code()))
    }

    /// Makes a copy of the template into the guest in `lane`, all but its steps. `marked` has the rows that any lane
    /// may have written.
    pub(super) fn copy_to(&self, lane: usize, marked: &[(SpaceId, Range<usize>)], state: &mut State) {
        let header = state.header_mut();
        for reg in self.template.layout().regs() {
            header.regs[reg.index()] = self.departure.party.reg(reg, lane, self.memory, self.frame);
        }
        header.pc = self.pc();
        self.memory.copy_out(marked, lane, state);
    }
}

impl Party {
    /// The same for other lanes.
    pub fn with(self, lanes: Mask) -> Party {
        Party { warp: Warp { lanes, ..self.warp }, len: lanes.len(), ..self }
    }

    #[inline]
    pub fn add_steps(&mut self, steps: u64) {
        self.warp.steps = self.warp.steps.wrapping_add(steps);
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
