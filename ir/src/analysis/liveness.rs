//! Liveness of guest registers: the usual backward data-flow analysis.
//!
//! A register is live if something may see its value before it is next written. Whatever leaves the region sees every
//! register. So does a back edge, which leaves when the fuel is low, and an edge to an entry whose guard may fail. No
//! fact therefore flows round a loop, and one pass from the last block to the first is exact.

use crate::{Block, BlockId, Edge, Layout, Op, RegSet, Region};

/// The registers that are live where each block of a region begins.
#[derive(Clone, Debug)]
pub struct Liveness {
    all: RegSet,
    live_in: Vec<RegSet>,
    is_guarded: Vec<bool>,
}

/// The registers that a block reads and writes.
#[derive(Clone, Copy, Debug, Default)]
pub struct RegisterUse {
    /// Those that it has an [`Op::Get`] for, which gives the value that the block began with.
    pub reads: RegSet,
    /// Those that it has an [`Op::Set`] for.
    pub writes: RegSet,
}

impl RegisterUse {
    /// Those of `block`.
    pub fn of(block: &Block) -> RegisterUse {
        let mut used = RegisterUse::default();
        for inst in &block.insts {
            match inst.op {
                Op::Get(reg) => used.reads.insert(reg),
                Op::Set(reg, _) => used.writes.insert(reg),
                _ => {}
            }
        }
        used
    }
}

impl Liveness {
    /// Analyses a region.
    pub fn of(region: &Region, layout: &Layout) -> Liveness {
        let mut is_guarded = vec![false; region.blocks.len()];
        for entry in &region.entries {
            is_guarded[entry.block.index()] = !region.block(entry.block).bounds.is_empty();
        }
        let live_in = vec![RegSet::default(); region.blocks.len()];
        let mut liveness = Liveness { all: layout.regs().collect(), live_in, is_guarded };
        for (id, block) in region.iter().rev() {
            liveness.live_in[id.index()] = liveness.through(id, block);
        }
        liveness
    }

    /// The registers that are live where a block begins.
    pub fn live_in(&self, block: BlockId) -> RegSet {
        self.live_in[block.index()]
    }

    /// The registers that are live on an edge out of the block `from`.
    pub fn on_edge(&self, from: BlockId, edge: Edge) -> RegSet {
        match edge {
            Edge::Block(to) if to > from && !self.is_guarded(to) => self.live_in(to),
            _ => self.all,
        }
    }

    /// The registers that are live where the region is left: all.
    pub fn on_exit(&self) -> RegSet {
        self.all
    }

    /// Whether a block is an entry with [`Block::bounds`], which each edge to it must check or leave the region.
    pub fn is_guarded(&self, block: BlockId) -> bool {
        self.is_guarded[block.index()]
    }

    /// What is live where `block` begins, once that is known of all later blocks.
    fn through(&self, id: BlockId, block: &Block) -> RegSet {
        let mut live = RegisterUse::of(block).reads;
        let mut written = RegSet::default();
        for inst in &block.insts {
            match inst.op {
                Op::Set(reg, _) => written.insert(reg),
                Op::Branch(_, edge, _) => live |= self.on_edge(id, edge) - written,
                op if op.may_leave() => live |= self.on_exit() - written,
                _ => {}
            }
        }
        for edge in block.end.edges() {
            live |= self.on_edge(id, edge) - written;
        }
        live
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::layout;
    use crate::{Assume, Entry, Inst, Reg, Terminator, Ty, Value};

    const A: Reg = Reg(0);
    const SET_A: Op = Op::Set(A, Value(0));

    /// Whether `A` is live at the start of each of a chain of blocks, the last of which takes `last`.
    fn live_in(bodies: &[&[Op]], last: Edge) -> Vec<bool> {
        let block = |(index, ops): (usize, &&[Op])| {
            let insts = [Op::Const(1)].iter().chain(*ops).map(|&op| Inst { ty: Ty::I1, op }).collect();
            let edge = if index + 1 < bodies.len() { Edge::Block(BlockId(index as u32 + 1)) } else { last };
            Block::new(index as u64, insts, Terminator::Jump(edge))
        };
        let blocks = bodies.iter().enumerate().map(block).collect();
        let region = Region { blocks, entries: vec![Entry { block: BlockId(0), assume: Assume::Start }] };
        let liveness = Liveness::of(&region, &layout());
        region.iter().map(|(id, _)| liveness.live_in(id).contains(A)).collect()
    }

    #[test]
    fn a_register_is_dead_before_a_write_unless_a_read_or_an_exit_comes_first() {
        let leave = Edge::Leave(9);
        assert_eq!(live_in(&[&[], &[SET_A], &[]], leave), [false, false, true]);
        assert_eq!(live_in(&[&[], &[Op::Get(A), SET_A]], leave), [true, true]);
        assert_eq!(live_in(&[&[Op::Branch(Value(0), leave, Default::default())], &[SET_A]], leave), [true, false]);
    }

    #[test]
    fn a_back_edge_sees_what_the_loop_will_overwrite() {
        assert_eq!(live_in(&[&[SET_A], &[]], Edge::Block(BlockId(0))), [false, true]);
    }
}
