//! What differs between a guest's state and an earlier one.

use std::ops::Range;

use davit_ir::{Address, Header, Inst, Layout, Op, Reg, Role, SpaceId, State};

use super::effects::{self, Values, number_at};
use crate::Module;

/// The entries of the data stack that are compared, from the top.
const STACK_COMPARED: usize = 4;

/// Every cell of a space.
const ALL: Range<usize> = 0..usize::MAX;

/// One part of a guest that is not as it was.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Change {
    /// A register or a flag.
    #[non_exhaustive]
    Register {
        /// Its name.
        name: &'static str,
        /// What it held.
        old: i64,
        /// What it holds.
        new: i64,
    },
    /// The height of the data stack, or one of its top entries.
    #[non_exhaustive]
    Stack {
        /// The entries that it now has.
        height: usize,
        /// The top few, the topmost last.
        top: Vec<i64>,
    },
    /// Neighbouring cells of memory. In a trace they are the whole word that was stored, even if only part differs.
    Memory(Range<u64>),
    /// Pixels, each by its index in the screen.
    Pixels(Vec<usize>),
}

/// How `new` differs from `old`, which must have the same layout.
pub fn changes(old: &State, new: &State) -> Vec<Change> {
    Sample::of(old, old.layout().space_ids().map(|space| (space, ALL))).changes(new)
}

/// A copy of the part of a state that may be about to change.
pub(super) struct Sample {
    header: Header,
    stack: Option<Change>,
    stretches: Vec<Stretch>,
}

/// Neighbouring cells of memory or of the screen.
struct Stretch {
    space: SpaceId,
    first: usize,
    bytes: Vec<u8>,
}

impl Sample {
    /// As much as the next instruction can change, found from the stores in its IR.
    pub fn before_step(module: &Module, state: &State) -> Sample {
        let insts = effects::lift(module, state, state.pc()).block.insts;
        let get = |reg: Reg| Some(state.header().regs[reg.index()]);
        let values = Values::of(&insts, get, |space, cell, bytes| number_at(state, space, cell, bytes));
        let written = insts.iter().filter_map(|&Inst { ty, op }| match op {
            Op::Store(Address { space, index }, _) => {
                let description = state.layout().space(space);
                let len = ty.bytes() / description.cell.bytes();
                let cells = values.get(index).map(|at| at as usize..(at as usize).saturating_add(len));
                // A store that wraps round, or whose address is not known, may land anywhere.
                Some((space, cells.filter(|cells| cells.end <= description.len).unwrap_or(ALL)))
            }
            Op::Scale(space, _) => Some((space, ALL)),
            _ => None,
        });
        Sample::of(state, written)
    }

    fn of(state: &State, stretches: impl Iterator<Item = (SpaceId, Range<usize>)>) -> Sample {
        let layout = state.layout();
        let stretches = stretches.filter_map(|(space, cells)| {
            let visible = match space {
                Layout::MEMORY => layout.memory_len,
                _ if Some(space) == layout.screen => layout.space(space).len,
                _ => return None,
            };
            let width = layout.space(space).cell.bytes();
            let bytes = state.space(space).get(cells.start * width..cells.end.min(visible) * width)?;
            Some(Stretch { space, first: cells.start, bytes: bytes.to_vec() })
        });
        Sample { header: *state.header(), stack: top_of_stack(state), stretches: stretches.collect() }
    }

    /// Each thing that is different in `state`: registers, then the stack, memory and the screen.
    pub fn changes(&self, state: &State) -> Vec<Change> {
        let layout = state.layout();
        let mut changes = Vec::new();
        for reg in layout.regs() {
            let (register, bits) = (layout.register(reg), self.header.regs[reg.index()]);
            if register.role != Role::Hidden && bits != state.header().regs[reg.index()] {
                let old = if register.signed { register.ty.signed(bits) } else { bits as i64 };
                changes.push(Change::Register { name: register.name, old, new: state.reg(reg) });
            }
        }
        changes.extend(top_of_stack(state).filter(|top| Some(top) != self.stack.as_ref()));
        for stretch in &self.stretches {
            stretch.compare(state, &mut changes);
        }
        changes
    }
}

impl Stretch {
    fn compare(&self, state: &State, changes: &mut Vec<Change>) {
        let width = state.layout().space(self.space).cell.bytes();
        let (old, new) = (&self.bytes[..], &state.space(self.space)[self.first * width..][..self.bytes.len()]);
        if old == new {
            return;
        }
        let pairs = (self.first..).zip(old.chunks(width).zip(new.chunks(width)));
        let cells: Vec<_> = pairs.filter(|(_, (old, new))| old != new).map(|(cell, _)| cell).collect();
        let memory = |first: usize, len: usize| Change::Memory(first as u64..(first + len) as u64);
        if self.space != Layout::MEMORY {
            changes.push(Change::Pixels(cells));
        } else if old.len() <= size_of::<u64>() {
            // The whole of a word says more than the byte of it that changed.
            changes.push(memory(self.first, old.len() / width));
        } else {
            changes.extend(cells.chunk_by(|a, b| a + 1 == *b).map(|run| memory(run[0], run.len())));
        }
    }
}

/// The data stack, as it is reported when it has changed.
fn top_of_stack(state: &State) -> Option<Change> {
    let view = state.layout().stack?;
    let width = view.entry.bytes() / state.layout().space(view.space).cell.bytes();
    let height = state.reg(view.pointer) as usize / width;
    let entry = |index| number_at(state, view.space, view.start + index * width, view.entry.bytes());
    let top = (height.saturating_sub(STACK_COMPARED)..height).filter_map(entry).map(|bits| bits as i64).collect();
    Some(Change::Stack { height, top })
}
