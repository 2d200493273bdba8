//! The order in which waiting lanes run, which decides how soon lanes that have parted meet again.
//!
//! It is a weak topological order: reverse postorder with each loop kept together. Running the earliest block that
//! has lanes then takes all of them through the arms of a branch before its join, and out of a loop before what follows.
//! Lanes that go round wait in an extra slot at the loop's end, its latch, so that a round is finished before the next.
//!
//! Any order gives the right results, so irreducible graphs need no care.

use davit_ir::analysis::loops;
use davit_ir::{BlockId, Region};

pub(super) struct Order {
    /// The block of each slot.
    blocks: Vec<usize>,
    /// The slot of each block.
    own: Vec<usize>,
    /// For the head of a loop, the slot at the end of that loop.
    latches: Vec<Option<usize>>,
}

impl Order {
    pub fn of(region: &Region) -> Order {
        let (loops, innermost) = loops::find(region);
        let whole_region = loops.len() - 1;
        // The heads of the loops around a block, outermost first, and then its position.
        let key = |inner: usize, position: usize| {
            let around = std::iter::successors(Some(inner), |&index| loops[index].parent);
            let heads = around.filter(|&index| index != whole_region).map(|index| loops[index].blocks[0].index());
            let mut key: Vec<usize> = std::iter::once(position).chain(heads).collect();
            key.reverse();
            key
        };
        let blocks = (0..region.blocks.len()).map(|block| (key(innermost[block], block), block, false));
        let latches = (0..whole_region).map(|index| (key(index, usize::MAX), loops[index].blocks[0].index(), true));
        let mut slots: Vec<(Vec<usize>, usize, bool)> = blocks.chain(latches).collect();
        slots.sort_unstable();

        let count = region.blocks.len();
        let mut order = Order { blocks: Vec::new(), own: vec![0; count], latches: vec![None; count] };
        for (slot, (_, block, is_latch)) in slots.into_iter().enumerate() {
            order.blocks.push(block);
            if is_latch {
                order.latches[block] = Some(slot);
            } else {
                order.own[block] = slot;
            }
        }
        order
    }

    pub fn own_slot(&self, block: BlockId) -> usize {
        self.own[block.index()]
    }

    /// Where lanes wait that take the edge between two blocks.
    pub fn slot(&self, from: BlockId, to: BlockId) -> usize {
        let goes_back = self.own_slot(to) <= self.own_slot(from);
        self.latches[to.index()].filter(|_| goes_back).unwrap_or(self.own_slot(to))
    }

    pub fn into_blocks(self) -> Vec<usize> {
        self.blocks
    }
}
