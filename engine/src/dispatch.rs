//! The dispatch table: the native code of a program at one moment, by guest address.
//!
//! A table never changes, so guests read it without a lock.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use davit_ir::{Layout, Reason, State};
use davit_jit::{CompileError, ExitKind, ExitPoint, Native};

use crate::observer::Explanation;
use crate::options::Options;
use crate::translate::Translation;
use crate::watch_map;

/// A region that is ready to run.
#[derive(Debug)]
pub struct CompiledRegion {
    /// Its code.
    pub native: Native,
    /// The addresses of the instructions of its part, in order.
    pub members: Vec<u64>,
    /// Its IR, if the options asked for that.
    pub explanation: Option<Explanation>,
    /// The addresses in other regions that it is expected to leave for, in order.
    neighbours: Vec<u64>,
    /// The instructions that it leaves to the interpreter, and that only halt or fault.
    pub(crate) halts: Vec<u64>,
    /// The runs of cells that it was made from, in order, and their bytes.
    sources: Vec<(Range<usize>, Vec<u8>)>,
}

impl CompiledRegion {
    pub(crate) fn new(translation: Translation, layout: &Layout) -> Result<CompiledRegion, CompileError> {
        let Translation { compiled, members, cells, neighbours, halts, explanation, .. } = translation;
        let width = layout.space(Layout::MEMORY).cell.bytes();
        let sources = cells.chunk_by(|a, b| a.0 + 1 == b.0).map(|run| {
            let bytes = run.iter().flat_map(|&(_, value)| value.to_le_bytes().into_iter().take(width));
            (run[0].0 as usize..run[0].0 as usize + run.len(), bytes.collect())
        });
        Ok(CompiledRegion {
            native: Native::new(compiled)?,
            members,
            explanation,
            neighbours,
            halts,
            sources: sources.collect(),
        })
    }

    /// Whether this cell of memory is part of the code that it was made from.
    pub fn is_made_from(&self, cell: u64) -> bool {
        let index = self.sources.partition_point(|(cells, _)| cells.end as u64 <= cell);
        self.sources.get(index).is_some_and(|(cells, _)| cells.start as u64 <= cell)
    }

    /// Whether the guest's memory holds the code that this was made from.
    pub fn matches(&self, state: &State) -> bool {
        let (memory, width) = (state.space(Layout::MEMORY), state.layout().space(Layout::MEMORY).cell.bytes());
        self.sources.iter().all(|(cells, bytes)| memory[cells.start * width..cells.end * width] == bytes[..])
    }

    /// The cells in which it does not.
    pub(crate) fn changed_cells(&self, state: &State) -> impl Iterator<Item = u64> {
        let (memory, width) = (state.space(Layout::MEMORY), state.layout().space(Layout::MEMORY).cell.bytes());
        let cells = self.sources.iter().flat_map(move |(cells, bytes)| cells.clone().zip(bytes.chunks(width)));
        cells.filter(move |&(cell, bytes)| memory[cell * width..][..width] != *bytes).map(|(cell, _)| cell as u64)
    }

    /// About how many interpreted steps [`CompiledRegion::matches`] takes as long as.
    pub(crate) fn matching_cost(&self) -> u64 {
        self.sources.iter().map(|(_, bytes)| 1 + bytes.len() as u64 / 128).sum()
    }

    /// Whether an exit that ended at `pc` is one that the region was compiled not to expect.
    pub(crate) fn is_unexpected(&self, exit: &ExitPoint, pc: u64) -> bool {
        match exit.kind {
            ExitKind::Leave(_) | ExitKind::Computed => self.neighbours.binary_search(&pc).is_err(),
            ExitKind::Deopt(reason) => matches!(reason, Reason::Guess | Reason::Changed),
            ExitKind::Watch(_) => true,
            ExitKind::GuardFailed(_) | ExitKind::Print => false,
        }
    }

    pub(crate) fn footprint(&self) -> usize {
        let exits = self.native.exits().iter().map(|exit| size_of::<ExitPoint>() + size_of_val(&exit.constants[..]));
        let sources = self.sources.iter().map(|source| size_of_val(source) + source.1.len());
        self.native.code().len().next_multiple_of(4096)
            + size_of_val(&self.members[..])
            + exits.chain(sources).sum::<usize>()
    }
}

/// The regions of a program, by address.
#[derive(Debug)]
pub(crate) struct DispatchTable {
    /// No other table has this number, and it is not 0.
    pub id: u64,
    pub regions: Vec<Arc<CompiledRegion>>,
    /// By address: the indices of a region and of one of its entries.
    entries: Vec<Option<(u16, u16)>>,
    /// By address: whether there is an entry or a breakpoint.
    pub stops: Vec<bool>,
}

impl DispatchTable {
    pub fn new(regions: Vec<Arc<CompiledRegion>>, breakpoints: impl Iterator<Item = u64>) -> DispatchTable {
        static NEXT_ID: AtomicU64 = AtomicU64::new(1);
        let mut entries = Vec::new();
        for (region_index, region) in (0..=u16::MAX).zip(&regions) {
            for (entry_index, entry) in (0..=u16::MAX).zip(region.native.entries()) {
                entries.resize(entries.len().max(entry.pc as usize + 1), None);
                entries[entry.pc as usize] = Some((region_index, entry_index));
            }
        }
        let mut stops: Vec<bool> = entries.iter().map(Option::is_some).collect();
        for pc in breakpoints {
            stops.resize(stops.len().max(pc as usize + 1), false);
            stops[pc as usize] = true;
        }
        DispatchTable { id: NEXT_ID.fetch_add(1, Ordering::Relaxed), regions, entries, stops }
    }

    /// The region that can be entered at `pc`, and which of its entries that is.
    pub fn entry(&self, pc: u64) -> Option<(usize, usize)> {
        self.entries.get(pc as usize)?.map(|(region, entry)| (region.into(), entry.into()))
    }

    /// Whether some region holds the instruction at `pc`.
    pub fn covers(&self, pc: u64) -> bool {
        self.regions.iter().any(|region| region.members.binary_search(&pc).is_ok())
    }

    /// Makes a guest's watch map show the cells that these regions were made from, unless it does already.
    pub fn draw_watch_map(&self, state: &mut State, options: &Options) {
        let owner = std::mem::replace(&mut state.scratch().watch_owner, self.id);
        if owner == self.id {
            return;
        }
        if owner != 0 {
            state.watch_map().fill(0);
        }
        let sources = self.regions.iter().flat_map(|region| &region.sources);
        watch_map::draw(state, options, sources.map(|(cells, _)| cells.clone()));
    }

    pub fn footprint(&self) -> usize {
        size_of_val(&self.entries[..])
            + self.stops.len()
            + self.regions.iter().map(|region| region.footprint()).sum::<usize>()
    }
}
