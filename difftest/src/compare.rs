//! Comparing the whole state of two guests.

use davit_ir::{Layout, Reg, SpaceId, State, Stop};

use crate::subject::Side;

/// The most cells of one space that are listed.
const MOST_CELLS: usize = 8;

/// One part of a guest's state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Place {
    Status,
    Steps,
    Pc,
    Register(Reg),
    Cell(SpaceId, usize),
    /// An entry of the data stack, where two layouts keep that in different places.
    StackEntry(usize),
    Output,
}

impl Place {
    pub fn name(self, layout: &Layout) -> String {
        match self {
            Place::Status => "status".to_owned(),
            Place::Steps => "steps".to_owned(),
            Place::Pc => "pc".to_owned(),
            Place::Register(reg) => layout.register(reg).name.to_owned(),
            Place::Cell(space, index) => format!("{}[{index}]", layout.space(space).name),
            Place::StackEntry(index) => format!("stack entry {index}"),
            Place::Output => "output".to_owned(),
        }
    }

    /// What `side` has here, as reports show it.
    pub fn value(self, side: &Side) -> String {
        let state = side.guest.state();
        match self {
            Place::Status => match side.guest.stop() {
                None => "running".to_owned(),
                Some(Stop::Fault(fault)) => fault.to_string(),
                Some(stop) => stop.to_string(),
            },
            Place::Steps => state.steps().to_string(),
            Place::Pc => side.guest.module().machine.syntax().address(state.pc()),
            Place::Register(reg) => match state.header().regs[reg.index()] {
                bits if bits > state.layout().register(reg).ty.mask() => format!("{bits:#x}, past its width"),
                _ => state.reg(reg).to_string(),
            },
            Place::Cell(space, index) => state.cell(space, index).to_string(),
            Place::StackEntry(index) => stack(state).nth(index).map_or("nothing".to_owned(), |entry| entry.to_string()),
            Place::Output => {
                let printed = &side.printed;
                format!("{} bytes ending \"{}\", CRC {:08x}", printed.len, printed.tail.escape_ascii(), printed.crc32)
            }
        }
    }
}

/// Whether two guests have stopped alike and have the same registers: a test that is cheap enough for every step.
pub(crate) fn same_registers(left: &Side, right: &Side) -> bool {
    let (a, b) = (left.guest.state().header(), right.guest.state().header());
    left.guest.stop() == right.guest.stop() && (a.pc, a.steps) == (b.pc, b.steps) && a.regs == b.regs
}

/// Where two guests of one machine differ. `thorough` includes the spaces that no instruction can write.
pub(crate) fn differences(left: &Side, right: &Side, thorough: bool) -> Vec<Place> {
    let (a, b) = (left.guest.state(), right.guest.state());
    let whole = [
        (Place::Status, left.guest.stop() != right.guest.stop()),
        (Place::Steps, a.steps() != b.steps()),
        (Place::Pc, a.pc() != b.pc()),
        (Place::Output, left.printed != right.printed),
    ];
    let mut places: Vec<_> = whole.into_iter().filter_map(|(place, differs)| differs.then_some(place)).collect();
    let layout = a.layout();
    let differs = |reg: &Reg| a.header().regs[reg.index()] != b.header().regs[reg.index()];
    places.extend(layout.regs().filter(differs).map(Place::Register));
    if layout == b.layout() {
        for space in layout.space_ids().filter(|&space| thorough || layout.space(space).writable) {
            for (ours, theirs) in a.extent(space).into_iter().zip(b.extent(space)) {
                add_cells(&mut places, a, b, space, ours.start.max(theirs.start)..ours.end.min(theirs.end));
            }
        }
    } else {
        add_cells(&mut places, a, b, Layout::MEMORY, 0..layout.memory_len);
        let entries = stack(a).zip(stack(b)).enumerate().filter(|(_, (ours, theirs))| ours != theirs);
        places.extend(entries.map(|(index, _)| Place::StackEntry(index)).take(MOST_CELLS));
    }
    places
}

fn stack(state: &State) -> impl Iterator<Item = i64> {
    state.stack().into_iter().flatten()
}

fn add_cells(places: &mut Vec<Place>, a: &State, b: &State, space: SpaceId, cells: std::ops::Range<usize>) {
    let width = a.layout().space(space).cell.bytes();
    let bytes = cells.start * width..cells.end * width;
    if a.space(space).get(bytes.clone()) != b.space(space).get(bytes) {
        let differing = cells.filter(|&index| a.cell(space, index) != b.cell(space, index));
        places.extend(differing.map(|index| Place::Cell(space, index)).take(MOST_CELLS));
    }
}
