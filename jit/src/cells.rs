//! The cells at fixed addresses that loops use as variables.
//!
//! Reading back what the round before has stored takes longer than most rounds do. So such a cell is also passed from
//! block to block in a host register. Every store is still made, and an exit has nothing to do for it.

use davit_ir::{Address, Block, Inst, Insts, Op, Region, SpaceId, Ty};

use crate::loops::Loop;

/// The most cells that one loop carries.
pub(crate) const MAX_CELLS: usize = 4;

/// A cell must be read and written in at least this part of a loop's rounds.
const OFTEN: f32 = 0.3;

/// An access at a fixed address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Cell {
    pub space: SpaceId,
    pub index: u64,
    pub ty: Ty,
}

impl Cell {
    pub fn at(insts: &[Inst], address: Address, ty: Ty) -> Option<Cell> {
        Some(Cell { space: address.space, index: insts.constant(address.index)?, ty })
    }
}

/// The cells that a loop both reads and writes in many rounds, the most read first.
pub(crate) fn carried(this: &Loop, region: &Region) -> Vec<Cell> {
    let mut counts: Vec<(Cell, [f32; 2])> = Vec::new();
    for block in this.blocks.iter().map(|&id| region.block(id)).filter(|block| block.weight > 0.01 * this.weight) {
        for (cell, is_write) in accesses(block) {
            let place = counts.iter().position(|&(other, _)| other == cell).unwrap_or_else(|| {
                counts.push((cell, [0.0; 2]));
                counts.len() - 1
            });
            counts[place].1[usize::from(is_write)] += block.weight;
        }
    }
    counts.retain(|(_, counts)| counts.iter().all(|&count| count > OFTEN * this.weight));
    counts.sort_by(|(_, a), (_, b)| b[0].total_cmp(&a[0]));
    counts.into_iter().map(|(cell, _)| cell).take(MAX_CELLS).collect()
}

fn accesses(block: &Block) -> impl Iterator<Item = (Cell, bool)> {
    block.insts.iter().filter_map(|inst| match inst.op {
        Op::Load(address) => Some((Cell::at(&block.insts, address, inst.ty)?, false)),
        Op::Store(address, _) => Some((Cell::at(&block.insts, address, inst.ty)?, true)),
        _ => None,
    })
}
