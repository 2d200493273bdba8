//! What differs between a guest's state and an earlier one, as text.

use std::fmt::Write;
use std::ops::Range;

use davit_frontend::consolite::hardware::SCREEN_WIDTH;
use davit_ir::{Address, Header, Inst, Layout, Op, Role, SpaceId, State};
use davit_runtime::engine::Target;

use super::effects::{self, Values, number_at};

/// The entries shown from the top of the data stack.
const STACK_SHOWN: usize = 4;

/// The runs of changed cells that are shown, and the cells in each.
const RUNS_SHOWN: usize = 6;
const CELLS_SHOWN: usize = 8;

/// The part of a state that may be about to change.
pub struct Sample {
    header: Header,
    stack: Option<StackTop>,
    /// Cells of memory and screen: the first, and the bytes of all.
    stretches: Vec<(SpaceId, usize, Vec<u8>)>,
}

#[derive(PartialEq)]
struct StackTop {
    hidden: usize,
    entries: Vec<i64>,
}

impl StackTop {
    fn of(state: &State) -> Option<StackTop> {
        let view = state.layout().stack?;
        let width = view.entry.bytes() / state.layout().space(view.space).cell.bytes();
        let height = state.reg(view.pointer) as usize / width;
        let hidden = height.saturating_sub(STACK_SHOWN);
        let entry = |index| number_at(state, view.space, view.start + index * width, view.entry.bytes());
        Some(StackTop { hidden, entries: (hidden..height).filter_map(entry).map(|bits| bits as i64).collect() })
    }
}

impl Sample {
    /// All that a person is shown of a state.
    pub fn whole(state: &State) -> Sample {
        Sample::of(state, state.layout().space_ids().map(|space| (space, 0..usize::MAX)))
    }

    /// As much as the next instruction can change, which costs far less.
    pub fn before_step(target: &Target, state: &State) -> Sample {
        let insts = effects::lift(target, state, state.pc()).block.insts;
        let get = |reg: davit_ir::Reg| Some(state.header().regs[reg.index()]);
        let values = Values::of(&insts, get, |space, cell, bytes| number_at(state, space, cell, bytes));
        let written = insts.iter().filter_map(|&Inst { ty, op }| match op {
            Op::Store(Address { space, index }, _) => {
                let description = state.layout().space(space);
                let cells = values
                    .get(index)
                    .map(|at| at as usize..(at as usize).saturating_add(ty.bytes() / description.cell.bytes()));
                Some((space, cells.filter(|cells| cells.end <= description.len).unwrap_or(0..usize::MAX)))
            }
            Op::Scale(space, _) => Some((space, 0..usize::MAX)),
            _ => None,
        });
        Sample::of(state, written)
    }

    fn of(state: &State, stretches: impl Iterator<Item = (SpaceId, Range<usize>)>) -> Sample {
        let layout = state.layout();
        let stretches = stretches.filter_map(|(space, cells)| {
            let shown = match space {
                Layout::MEMORY => layout.memory_len,
                _ if Some(space) == layout.screen => layout.space(space).len,
                _ => return None,
            };
            let width = layout.space(space).cell.bytes();
            let bytes = state.space(space).get(cells.start * width..cells.end.min(shown) * width)?;
            Some((space, cells.start, bytes.to_vec()))
        });
        Sample { header: *state.header(), stack: StackTop::of(state), stretches: stretches.collect() }
    }

    /// Each thing that is different in `state`, such as `A=5` or `[0x0100]=00 2a`. With `shows_old`, a register is
    /// `A=5 (was 4)`.
    pub fn changes(&self, target: &Target, state: &State, shows_old: bool) -> Vec<String> {
        let layout = state.layout();
        let mut changes = Vec::new();
        for reg in layout.regs() {
            let (register, old) = (layout.register(reg), self.header.regs[reg.index()]);
            if register.role != Role::Hidden && old != state.header().regs[reg.index()] {
                let mut change = format!("{}={}", register.name, state.reg(reg));
                if shows_old && register.ty.mask() > 1 {
                    let _ =
                        write!(change, " (was {})", if register.signed { register.ty.signed(old) } else { old as i64 });
                }
                changes.push(change);
            }
        }
        if let Some(top) = StackTop::of(state).filter(|top| Some(top) != self.stack.as_ref()) {
            let below = (top.hidden > 0).then(|| format!("({} more)", top.hidden));
            let entries: Vec<_> = below.into_iter().chain(top.entries.iter().map(i64::to_string)).collect();
            changes.push(format!("stack=[{}]", entries.join(", ")));
        }
        for (space, first, old) in &self.stretches {
            let width = layout.space(*space).cell.bytes();
            let new = &state.space(*space)[first * width..][..old.len()];
            if old != new {
                let pairs = (*first..).zip(old.chunks(width).zip(new.chunks(width)));
                let cells: Vec<_> = pairs.filter(|(_, (old, new))| old != new).map(|(cell, _)| cell).collect();
                match cells[..] {
                    // The whole of a word says more than the byte of it that changed.
                    _ if *space == Layout::MEMORY && old.len() <= size_of::<u64>() => {
                        changes.push(contents(target, state, *first..first + old.len() / width));
                    }
                    _ if *space == Layout::MEMORY => changes.extend(runs(target, state, &cells)),
                    [pixel] => {
                        let (x, y) = (pixel % SCREEN_WIDTH, pixel / SCREEN_WIDTH);
                        changes.push(format!("pixel({x},{y})={:#04x}", state.cell(*space, pixel)));
                    }
                    _ => changes.push(format!("{} pixels", cells.len())),
                }
            }
        }
        changes
    }
}

fn runs(target: &Target, state: &State, cells: &[usize]) -> Vec<String> {
    let runs =
        cells.chunk_by(|a, b| a + 1 == *b).take(RUNS_SHOWN).map(|run| run[0]..run[0] + run.len().min(CELLS_SHOWN));
    let hidden = cells.len() - runs.clone().map(|run| run.len()).sum::<usize>();
    let rest = (hidden > 0).then(|| format!("and {hidden} more in memory"));
    runs.map(|run| contents(target, state, run)).chain(rest).collect()
}

/// Some cells of memory with their address: bytes in hex, and wider cells in decimal.
pub fn contents(target: &Target, state: &State, cells: Range<usize>) -> String {
    let is_bytes = state.layout().space(Layout::MEMORY).cell.bytes() == 1;
    let shown = cells.clone().take(CELLS_SHOWN).map(|cell| state.cell(Layout::MEMORY, cell));
    let shown = shown.map(|value| if is_bytes { format!("{value:02x}") } else { value.to_string() });
    let shown: Vec<_> = shown.chain((cells.len() > CELLS_SHOWN).then(|| "...".to_owned())).collect();
    format!("[{}]={}", target.machine.syntax.address(cells.start as u64), shown.join(" "))
}
