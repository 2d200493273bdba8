//! The native code of a program at one moment. A table never changes, so guests read it without a lock.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use davit_ir::{Frame, Layout, Reason, State};
use davit_jit::{CompileError, Exit, ExitKind, Native};

use super::options::Options;
use super::translate::{Explanation, Translation, is_always_watched};

/// A region that is ready to run.
#[derive(Debug)]
pub struct Unit {
    /// Its code.
    pub native: Native,
    /// The addresses of the instructions of its part, in order.
    pub members: Vec<u64>,
    /// Its IR, if the options asked for that.
    pub explanation: Option<Explanation>,
    neighbours: Vec<u64>,
    /// The runs of cells that it was made from, in order, and their bytes.
    sources: Vec<(Range<usize>, Vec<u8>)>,
}

impl Unit {
    pub(super) fn new(translation: Translation, layout: &Layout) -> Result<Unit, CompileError> {
        let Translation { compiled, members, cells, neighbours, explanation, .. } = translation;
        let width = layout.space(Layout::MEMORY).cell.bytes();
        let sources = cells.chunk_by(|a, b| a.0 + 1 == b.0).map(|run| {
            let bytes = run.iter().flat_map(|&(_, value)| value.to_le_bytes().into_iter().take(width));
            (run[0].0 as usize..run[0].0 as usize + run.len(), bytes.collect())
        });
        Ok(Unit { native: Native::new(compiled)?, members, explanation, neighbours, sources: sources.collect() })
    }

    pub(super) fn is_made_from(&self, cell: u64) -> bool {
        let place = self.sources.partition_point(|(cells, _)| cells.end as u64 <= cell);
        self.sources.get(place).is_some_and(|(cells, _)| cells.start as u64 <= cell)
    }

    /// Whether the guest's memory holds the code that this was made from.
    pub(super) fn matches(&self, state: &State) -> bool {
        let (memory, width) = (state.space(Layout::MEMORY), state.layout().space(Layout::MEMORY).cell.bytes());
        self.sources.iter().all(|(cells, bytes)| memory[cells.start * width..cells.end * width] == bytes[..])
    }

    /// The cells in which it does not.
    pub(super) fn changed_cells(&self, state: &State) -> impl Iterator<Item = u64> {
        let (memory, width) = (state.space(Layout::MEMORY), state.layout().space(Layout::MEMORY).cell.bytes());
        let cells = self.sources.iter().flat_map(move |(cells, bytes)| cells.clone().zip(bytes.chunks(width)));
        cells.filter(move |&(cell, bytes)| memory[cell * width..][..width] != *bytes).map(|(cell, _)| cell as u64)
    }

    /// About how many interpreted steps [`Unit::matches`] takes as long as.
    pub(super) fn matching_cost(&self) -> u64 {
        self.sources.iter().map(|(_, bytes)| 1 + bytes.len() as u64 / 128).sum()
    }

    /// Whether an exit that ended at `pc` shows that the plan was wrong about something.
    pub(super) fn is_surprise(&self, exit: &Exit, pc: u64) -> bool {
        match exit.kind {
            ExitKind::Leave(_) | ExitKind::Computed => self.neighbours.binary_search(&pc).is_err(),
            ExitKind::Defer(reason) => matches!(reason, Reason::Guess | Reason::Changed),
            ExitKind::Watch(_) => true,
            ExitKind::Barred(_) | ExitKind::Print => false,
        }
    }

    pub(super) fn footprint(&self) -> usize {
        let exits = self.native.exits().iter().map(|exit| size_of::<Exit>() + size_of_val(&exit.constants[..]));
        let sources = self.sources.iter().map(|source| size_of_val(source) + source.1.len());
        self.native.code().len().next_multiple_of(4096)
            + size_of_val(&self.members[..])
            + exits.chain(sources).sum::<usize>()
    }
}

/// The regions of a program, by address.
#[derive(Debug)]
pub(super) struct Table {
    /// No other table has this number, and it is not 0.
    pub id: u64,
    pub units: Vec<Arc<Unit>>,
    /// By address: a unit and one of its entries.
    entries: Vec<Option<(u16, u16)>>,
    /// By address: whether there is an entry or a breakpoint.
    pub stops: Vec<bool>,
}

impl Table {
    pub fn new(units: Vec<Arc<Unit>>, breakpoints: impl Iterator<Item = u64>) -> Table {
        static NEXT_ID: AtomicU64 = AtomicU64::new(1);
        let mut entries = Vec::new();
        for (place, unit) in (0..=u16::MAX).zip(&units) {
            for (index, entry) in (0..=u16::MAX).zip(unit.native.entries()) {
                entries.resize(entries.len().max(entry.pc as usize + 1), None);
                entries[entry.pc as usize] = Some((place, index));
            }
        }
        let mut stops: Vec<bool> = entries.iter().map(Option::is_some).collect();
        for pc in breakpoints {
            stops.resize(stops.len().max(pc as usize + 1), false);
            stops[pc as usize] = true;
        }
        Table { id: NEXT_ID.fetch_add(1, Ordering::Relaxed), units, entries, stops }
    }

    /// The unit that can be entered at `pc`, and which of its entries that is.
    pub fn entry(&self, pc: u64) -> Option<(usize, usize)> {
        self.entries.get(pc as usize)?.map(|(unit, entry)| (unit.into(), entry.into()))
    }

    /// Whether some unit holds the instruction at `pc`.
    pub fn covers(&self, pc: u64) -> bool {
        self.units.iter().any(|unit| unit.members.binary_search(&pc).is_ok())
    }

    /// Makes a guest's watch map show the cells that these units were made from, unless it does already.
    pub fn draw_watch_map(&self, state: &mut State, options: &Options) {
        let owner = std::mem::replace(&mut state.scratch().watch_owner, self.id);
        if owner == self.id || options.sabotage.active().watch_nothing {
            return;
        }
        let layout = Arc::clone(state.layout());
        let map = state.watch_map();
        if owner != 0 {
            map.fill(0);
        }
        self.units.iter().flat_map(|unit| &unit.sources).for_each(|(cells, _)| map[cells.clone()].fill(1));
        let padding = map.len() - Frame::PADDING;
        map[padding..].fill(1);
        for cell in options.watchpoints.iter().copied().chain([0]).filter(|&cell| cell < padding) {
            map[cell] |= u8::from(is_always_watched(&layout, options, cell as u64));
        }
    }

    pub fn footprint(&self) -> usize {
        size_of_val(&self.entries[..])
            + self.stops.len()
            + self.units.iter().map(|unit| unit.footprint()).sum::<usize>()
    }
}
