//! The guest's code as a lifter sees it, and what lifting an instruction gives.

use std::borrow::Cow;

use rustc_hash::FxHashSet;

use crate::{Block, Layout, SpaceId};

/// The spaces that instructions can be fetched from, at one moment.
#[derive(Clone, Debug)]
pub struct Code<'a> {
    spaces: [Cow<'a, [u8]>; crate::MAX_SPACES],
}

impl<'a> Code<'a> {
    pub(crate) fn new(spaces: [&'a [u8]; crate::MAX_SPACES]) -> Code<'a> {
        Code { spaces: spaces.map(Cow::Borrowed) }
    }

    /// A copy that keeps only the first `memory_bytes` of memory. The rest reads as 0, which is safe because compiled
    /// code runs only on memory that equals what was read.
    pub fn into_owned(self, memory_bytes: usize) -> Code<'static> {
        let spaces = std::array::from_fn(|index| {
            let bytes = &self.spaces[index];
            let len = if index == Layout::MEMORY.index() { bytes.len().min(memory_bytes) } else { bytes.len() };
            Cow::Owned(bytes[..len].to_vec())
        });
        Code { spaces }
    }

    /// One cell, zero-extended.
    pub fn cell(&self, layout: &Layout, space: SpaceId, index: u64) -> u64 {
        let width = layout.space(space).cell.bytes();
        let mut bytes = [0; 8];
        if let Some(cell) = self.spaces[space.index()].chunks_exact(width).nth(index as usize) {
            bytes[..width].copy_from_slice(cell);
        }
        u64::from_le_bytes(bytes)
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
