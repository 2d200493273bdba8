//! How each of many runs differs from the guest that they all start from.

use davit_ir::{Layout, Reg, State};

/// A part of a guest's state that an input can set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    /// A register.
    Reg(Reg),
    /// A cell of data memory.
    Cell(usize),
    /// The address of the first instruction.
    Pc,
}

impl Place {
    /// Writes the low bits of `value`. The place must exist in `state`.
    #[inline]
    pub fn write(self, state: &mut State, value: u64) {
        match self {
            Place::Reg(reg) => state.set_reg(reg, value as i64),
            Place::Cell(index) => state.set_cell(Layout::MEMORY, index, value as i64),
            Place::Pc => state.header_mut().pc = value,
        }
    }
}

/// A list of runs, each with what it writes before it starts, and its step limit.
#[derive(Clone, Debug, Default)]
pub struct Inputs {
    writes: Vec<(Place, u64)>,
    /// For each run, the end of its `writes`, and its limit.
    runs: Vec<(usize, u64)>,
}

impl Inputs {
    /// Adds a run. Of two writes to one place, the later counts.
    #[inline]
    pub fn push(&mut self, writes: impl IntoIterator<Item = (Place, u64)>, limit: u64) {
        self.writes.extend(writes);
        self.runs.push((self.writes.len(), limit));
    }

    /// Removes all runs.
    pub fn clear(&mut self) {
        self.writes.clear();
        self.runs.clear();
    }

    /// The number of runs.
    #[inline]
    pub fn len(&self) -> usize {
        self.runs.len()
    }

    /// Whether there is none.
    pub fn is_empty(&self) -> bool {
        self.runs.is_empty()
    }

    /// What a run writes.
    #[inline]
    pub fn writes(&self, run: usize) -> &[(Place, u64)] {
        let start = run.checked_sub(1).map_or(0, |before| self.runs[before].0);
        &self.writes[start..self.runs[run].0]
    }

    /// A run's step limit.
    #[inline]
    pub fn limit(&self, run: usize) -> u64 {
        self.runs[run].1
    }
}
