//! The guest's code as a lifter sees it, and what lifting an instruction gives.

use rustc_hash::FxHashSet;

use crate::{Block, Layout, SpaceId, Value};

/// The spaces that instructions can be fetched from, at one moment.
#[derive(Clone, Debug)]
pub struct Code<'a> {
    spaces: [&'a [u8]; crate::MAX_SPACES],
}

impl<'a> Code<'a> {
    pub(crate) fn new(spaces: [&'a [u8]; crate::MAX_SPACES]) -> Code<'a> {
        Code { spaces }
    }

    /// One cell, zero-extended.
    pub fn cell(&self, layout: &Layout, space: SpaceId, index: u64) -> u64 {
        let width = layout.space(space).cell.bytes();
        let start = usize::try_from(index).ok().and_then(|index| index.checked_mul(width));
        let bytes = start.and_then(|start| self.spaces[space.index()].get(start..)?.get(..width));
        bytes.unwrap_or_default().iter().rfold(0, |high, &low| high << 8 | u64::from(low))
    }
}

/// Cells of memory, by index.
pub type CellSet = FxHashSet<u64>;

/// One guest instruction in the IR.
#[derive(Clone, Debug)]
pub struct Lifted {
    /// What it does. All its edges leave.
    pub block: Block,
    /// The cells of memory that it was made from, and their values. It is right only while they keep them.
    pub cells: Vec<(u64, u64)>,
    /// The loads in `block` that are no reads of data: of its own cells, or of a word that it only puts back.
    pub incidental_loads: Vec<Value>,
    /// Whether it looks like a call or a return. This guides optimisation and never decides a result.
    pub link: Link,
}

/// An instruction's part in calling routines.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Link {
    /// None.
    None,
    /// It calls a routine, which should come back to this address.
    Call(u64),
    /// It returns from one.
    Return,
}
