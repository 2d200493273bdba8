//! The order of a region's blocks: reverse postorder, by depth-first search from the entries.
//!
//! In that order a block comes after all its predecessors, except along the back edges that close loops. So a forward
//! analysis is one pass from the first block to the last, and a backward one the opposite.

use crate::{Block, BlockId, Region};

/// A step of the search. It keeps its own stack, since a region can be thousands of blocks deep.
enum Visit {
    Enter(BlockId),
    Finish(BlockId),
}

/// The blocks that can be reached from an entry, in reverse postorder.
///
/// Side edges are searched first, which leaves each block's likely successor right after it.
fn reverse_postorder(region: &Region) -> Vec<BlockId> {
    let mut is_seen = vec![false; region.blocks.len()];
    let mut postorder = Vec::new();
    let mut stack: Vec<Visit> = region.entries.iter().rev().map(|entry| Visit::Enter(entry.block)).collect();
    while let Some(visit) = stack.pop() {
        match visit {
            Visit::Finish(id) => postorder.push(id),
            Visit::Enter(id) if is_seen[id.index()] => {}
            Visit::Enter(id) => {
                is_seen[id.index()] = true;
                stack.push(Visit::Finish(id));
                let first = stack.len();
                stack.extend(region.block(id).successors().map(Visit::Enter));
                stack[first..].reverse();
            }
        }
    }
    postorder.reverse();
    postorder
}

impl Region {
    /// Drops the blocks that cannot be reached, and puts the others in reverse postorder.
    pub fn sort(&mut self) {
        let order = reverse_postorder(self);
        if order.iter().map(|id| id.index()).eq(0..self.blocks.len()) {
            return;
        }
        let mut new_ids = vec![BlockId(0); self.blocks.len()];
        let old = std::mem::replace(&mut self.blocks, Vec::with_capacity(order.len()));
        let mut old: Vec<Option<Block>> = old.into_iter().map(Some).collect();
        for id in order {
            new_ids[id.index()] = BlockId(self.blocks.len() as u32);
            self.blocks.extend(old[id.index()].take());
        }
        for block in &mut self.blocks {
            block.retarget(|id| new_ids[id.index()]);
        }
        for entry in &mut self.entries {
            entry.block = new_ids[entry.block.index()];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Assume, Block, Edge, Entry, Terminator, Value};

    #[test]
    fn a_join_follows_both_arms_and_what_cannot_be_reached_is_left_out() {
        let to = |ids: &[u32]| {
            let cases = ids.iter().map(|&id| (id.into(), BlockId(id))).collect();
            Block::new(0, Vec::new(), Terminator::Switch(Value(0), cases))
        };
        let unreached = Block::new(0, Vec::new(), Terminator::Jump(Edge::Block(BlockId(0))));
        let blocks = vec![to(&[4]), unreached, to(&[0]), to(&[0]), to(&[2, 3])];
        let region = Region { blocks, entries: vec![Entry { block: BlockId(4), assume: Assume::Start }] };
        assert_eq!(reverse_postorder(&region), [4, 3, 2, 0].map(BlockId));
    }
}
