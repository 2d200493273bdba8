//! A compiled region with all that the run loop must know of it.

use std::ops::Range;

use davit_ir::{Layout, Reason, State};
use davit_jit::{CompileError, ExitKind, ExitPoint, Native};

use crate::observer::Explanation;
use crate::translate::Translation;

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
    /// The instructions that it leaves to the interpreter, and that only halt or fault, in order.
    pub(crate) halts: Vec<u64>,
    /// The cells that it writes without a check.
    pub(crate) unchecked: Vec<u64>,
    /// The runs of cells that it was made from, in order, and their bytes.
    sources: Vec<(Range<usize>, Vec<u8>)>,
    /// The [work](crate::work) of [`CompiledRegion::matches`].
    pub(crate) matching_cost: u64,
}

impl CompiledRegion {
    pub(crate) fn new(translation: Translation, layout: &Layout) -> Result<CompiledRegion, CompileError> {
        let Translation { compiled, members, cells, neighbours, halts, unchecked, explanation } = translation;
        let width = layout.space(Layout::MEMORY).cell.bytes();
        let sources = cells.chunk_by(|a, b| a.0 + 1 == b.0).map(|run| {
            let bytes = run.iter().flat_map(|&(_, value)| value.to_le_bytes().into_iter().take(width));
            (run[0].0 as usize..run[0].0 as usize + run.len(), bytes.collect())
        });
        let sources: Vec<(_, Vec<u8>)> = sources.collect();
        Ok(CompiledRegion {
            native: Native::new(compiled)?,
            members,
            explanation,
            neighbours,
            halts,
            unchecked,
            matching_cost: sources.iter().map(|(_, bytes)| 2 + bytes.len() as u64 / 128).sum(),
            sources,
        })
    }

    /// Whether this cell of memory is part of the code that it was made from.
    pub fn is_made_from(&self, cell: u64) -> bool {
        let index = self.sources.partition_point(|(cells, _)| cells.end as u64 <= cell);
        self.sources.get(index).is_some_and(|(cells, _)| cells.start as u64 <= cell)
    }

    /// The runs of cells that it was made from.
    pub(crate) fn cells(&self) -> impl Iterator<Item = Range<usize>> {
        self.sources.iter().map(|(cells, _)| cells.clone())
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
