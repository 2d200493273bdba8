//! A compiled region with all that the run loop must know of it.

use davit_ir::{Layout, Reason, State};
use davit_jit::{CompileError, ExitKind, ExitPoint, Native};

use crate::observer::Explanation;
use crate::sources::Sources;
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
    /// The cell from which up it may write any without a check.
    pub(crate) unchecked_from: Option<u64>,
    /// The cells that it was made from.
    pub(crate) sources: Sources,
}

impl CompiledRegion {
    pub(crate) fn new(translation: Translation, layout: &Layout) -> Result<CompiledRegion, CompileError> {
        let Translation { compiled, members, cells, neighbours, halts, unchecked, unchecked_from, explanation } =
            translation;
        let sources = Sources::new(&cells, layout);
        Ok(CompiledRegion {
            native: Native::new(compiled)?,
            members,
            explanation,
            neighbours,
            halts,
            unchecked,
            unchecked_from,
            sources,
        })
    }

    /// Whether this cell of memory is part of the code that it was made from.
    pub fn is_made_from(&self, cell: u64) -> bool {
        self.sources.contains(cell)
    }

    /// Whether the guest's memory holds the code that this was made from.
    pub fn matches(&self, state: &State) -> bool {
        self.sources.are_in(state)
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
        self.native.code().len().next_multiple_of(4096)
            + size_of_val(&self.members[..])
            + exits.sum::<usize>()
            + self.sources.footprint()
    }
}
