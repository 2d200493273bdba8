//! Regions: the blocks that are compiled as one function.

use crate::{Block, BlockId, Constants};

/// A graph of blocks with several ways in.
///
/// Blocks are in reverse postorder, so every cycle has a *back edge*: one to a block that is not later.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Region {
    /// The blocks.
    pub blocks: Vec<Block>,
    /// The ways in, outermost first. One may be taken only when its block's [`Block::known`] holds.
    pub entries: Vec<Entry>,
}

/// A way into a region.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    /// Where it leads.
    pub block: BlockId,
    /// What passes may take to be true there.
    pub assume: Assume,
}

/// What is likely to hold when a region is entered.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Assume {
    /// These constants, and nothing else.
    Only(Constants),
    /// A guest was once seen here with these values. The entry goes when they have been followed through the region.
    Sampled(Constants),
    /// The program begins here, with empty stacks.
    Start,
    /// Whatever holds when the region's own code gets here: the guest only left it for a while.
    Resumed,
}

impl Region {
    /// One block.
    pub fn block(&self, id: BlockId) -> &Block {
        &self.blocks[id.index()]
    }

    /// Each block with its id.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (BlockId, &Block)> {
        self.blocks.iter().enumerate().map(|(index, block)| (BlockId(index as u32), block))
    }

    /// The guest instructions in it, copies included.
    pub fn steps(&self) -> usize {
        self.blocks.iter().map(Block::steps).sum()
    }

    /// For each block, the number of edges and entries that lead to it.
    pub fn predecessor_counts(&self) -> Vec<u32> {
        let mut counts = vec![0; self.blocks.len()];
        let entries = self.entries.iter().map(|entry| entry.block);
        for id in self.blocks.iter().flat_map(Block::successors).chain(entries) {
            counts[id.index()] += 1;
        }
        counts
    }

    /// For each block, whether a back edge leads to it.
    pub fn loop_heads(&self) -> Vec<bool> {
        let mut heads = vec![false; self.blocks.len()];
        for (from, block) in self.iter() {
            for to in block.successors().filter(|&to| to <= from) {
                heads[to.index()] = true;
            }
        }
        heads
    }

    /// Makes each loop's head an entry, so that a guest can come back soon after it has left.
    pub fn enter_loops(&mut self) {
        let mut needs_entry = self.loop_heads();
        for entry in &self.entries {
            needs_entry[entry.block.index()] = false;
        }
        let heads = (0..).map(BlockId).zip(needs_entry).filter(|&(_, is_needed)| is_needed);
        self.entries.extend(heads.map(|(block, _)| Entry { block, assume: Assume::Resumed }));
    }

    /// Drops the entries that only brought a sample, unless there would be no way in.
    pub fn drop_samples(&mut self) {
        let first = self.entries[0].block;
        self.entries.retain(|entry| !matches!(entry.assume, Assume::Sampled(_)));
        self.enter_loops();
        if self.entries.is_empty() {
            self.entries.push(Entry { block: first, assume: Assume::Resumed });
        }
        self.sort();
    }
}
