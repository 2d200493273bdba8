//! Register promotion of the cells at fixed addresses that loops use as variables.
//!
//! Reading back what the round before has stored takes longer than most rounds do. So such a cell is also passed from
//! block to block in a host register. Every store is still made, and an exit has nothing to do for it.

use davit_ir::analysis::loops::Loop;
use davit_ir::{Address, Block, Inst, Insts, Op, Region, SpaceId, Ty};

/// The most cells that one loop promotes.
pub(crate) const MAX_CELLS: usize = 4;

/// A cell must be read and written in at least this part of a loop's rounds.
const OFTEN: f32 = 0.3;

/// A block that runs in no more than this part of them is not looked at.
const COLD: f32 = 0.01;

/// An access at a fixed address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct FixedCell {
    pub space: SpaceId,
    pub index: u64,
    pub ty: Ty,
}

impl FixedCell {
    pub fn at(insts: &[Inst], address: Address, ty: Ty) -> Option<FixedCell> {
        Some(FixedCell { space: address.space, index: insts.constant(address.index)?, ty })
    }
}

/// How often a loop reads and writes a cell.
struct Traffic {
    cell: FixedCell,
    reads: f32,
    writes: f32,
}

/// The cells that a loop both reads and writes in many rounds, the most read first.
pub(crate) fn promoted_cells(this: &Loop, region: &Region) -> Vec<FixedCell> {
    let mut traffic: Vec<Traffic> = Vec::new();
    for block in this.blocks.iter().map(|&id| region.block(id)).filter(|block| block.weight > COLD * this.weight) {
        for (cell, is_write) in accesses(block) {
            let index = traffic.iter().position(|other| other.cell == cell).unwrap_or(traffic.len());
            if index == traffic.len() {
                traffic.push(Traffic { cell, reads: 0.0, writes: 0.0 });
            }
            let Traffic { reads, writes, .. } = &mut traffic[index];
            *(if is_write { writes } else { reads }) += block.weight;
        }
    }
    traffic.retain(|it| it.reads.min(it.writes) > OFTEN * this.weight);
    traffic.sort_by(|a, b| b.reads.total_cmp(&a.reads));
    traffic.into_iter().map(|it| it.cell).take(MAX_CELLS).collect()
}

/// Each access at a fixed address, and whether it is a store.
fn accesses(block: &Block) -> impl Iterator<Item = (FixedCell, bool)> {
    block.insts.iter().filter_map(|inst| match inst.op {
        Op::Load(address) => Some((FixedCell::at(&block.insts, address, inst.ty)?, false)),
        Op::Store(address, _) => Some((FixedCell::at(&block.insts, address, inst.ty)?, true)),
        _ => None,
    })
}
