//! Breakpoints and watchpoints.

use std::collections::BTreeMap;
use std::ops::Range;

use davit_ir::{Layout, Reg, State, Stop};

/// A breakpoint or a watchpoint.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StopPoint {
    /// Stops before the instruction at any of these addresses. A line of a macro has several.
    Code(Vec<u64>),
    /// Stops after any of these cells changes.
    Memory(Range<u64>),
    /// Stops after this register changes.
    Register(&'static str),
}

/// Stop points by number. A number is never used again.
#[derive(Debug, Default)]
pub(super) struct StopPoints {
    pub by_number: BTreeMap<u64, StopPoint>,
    last_number: u64,
}

impl StopPoints {
    pub fn add(&mut self, point: StopPoint) -> u64 {
        self.last_number += 1;
        self.by_number.insert(self.last_number, point);
        self.last_number
    }

    /// The addresses and the cells that an engine must stop for.
    pub fn for_engine(&self) -> (Vec<u64>, Vec<usize>) {
        let (mut addresses, mut watched) = (Vec::new(), Vec::new());
        for point in self.by_number.values() {
            match point {
                StopPoint::Code(more) => addresses.extend(more),
                StopPoint::Memory(cells) => watched.extend(cells.clone().map(|cell| cell as usize)),
                StopPoint::Register(_) => {}
            }
        }
        (addresses, watched)
    }

    /// Notes the values that are watched, as they are in `state`.
    pub fn arm(&self, state: &State) -> Armed<'_> {
        let mut armed = Armed { watches: Vec::new(), breakpoints: Vec::new() };
        for (&number, point) in &self.by_number {
            match point {
                StopPoint::Code(addresses) => armed.breakpoints.push((number, addresses)),
                StopPoint::Memory(cells) => {
                    armed.watches.push((number, Watch::Memory(cells.clone(), contents(state, cells).collect())));
                }
                StopPoint::Register(name) => {
                    let layout = state.layout();
                    let named = layout.regs().find(|&reg| layout.register(reg).name == *name);
                    armed.watches.extend(named.map(|reg| (number, Watch::Register(reg, state.reg(reg)))));
                }
            }
        }
        armed
    }
}

/// What a watchpoint watches, with its value at the start of a run.
enum Watch {
    Memory(Range<u64>, Vec<i64>),
    Register(Reg, i64),
}

impl Watch {
    fn has_changed(&self, state: &State) -> bool {
        match self {
            Watch::Memory(cells, old) => contents(state, cells).ne(old.iter().copied()),
            Watch::Register(reg, old) => state.reg(*reg) != *old,
        }
    }
}

fn contents(state: &State, cells: &Range<u64>) -> impl Iterator<Item = i64> {
    cells.clone().map(|cell| state.cell(Layout::MEMORY, cell as usize))
}

/// The stop points of one run, each with its number.
pub(super) struct Armed<'a> {
    watches: Vec<(u64, Watch)>,
    breakpoints: Vec<(u64, &'a [u64])>,
}

impl Armed<'_> {
    /// Whether there is a point that engines cannot stop for, so that every step must be looked at.
    pub fn needs_single_steps(&self) -> bool {
        self.watches.iter().any(|(_, watch)| matches!(watch, Watch::Register(..)))
    }

    /// The point that stops a guest which has moved on to `state`, and how. A watchpoint comes first.
    pub fn hit(&self, state: &State) -> Option<(u64, Stop)> {
        if let Some(&(number, _)) = self.watches.iter().find(|(_, watch)| watch.has_changed(state)) {
            return Some((number, Stop::Watchpoint));
        }
        let &(number, _) = self.breakpoints.iter().find(|(_, addresses)| addresses.contains(&state.pc()))?;
        Some((number, Stop::Breakpoint))
    }
}
