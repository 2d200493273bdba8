//! The rule of lazy stores: the main path never makes one, so nothing on it may notice.

use super::error::{Verdict, require};
use crate::{Access, Block, Layout, Op, RangeAnalysis};

pub(super) fn check(block: &Block, layout: &Layout) -> Verdict {
    let mut ranges = RangeAnalysis::starting_with(block.bounds.clone());
    // The lazy stores that have yet to be overwritten, each with its index.
    let mut pending: Vec<(usize, Access)> = Vec::new();
    for (index, &inst) in block.insts.iter().enumerate() {
        ranges.read(inst);
        if let Op::Branch(cond, ..) = inst.op {
            ranges.assume(&block.insts, cond, false);
        }
        let is_noticed = match inst.op {
            Op::Load(address) | Op::Store(address, _) | Op::LazyStore(address, _) | Op::Discard(address) => {
                let access = Access { address, ty: inst.ty };
                if !matches!(inst.op, Op::Load(_)) {
                    pending.retain(|&(_, lazy)| lazy != access);
                }
                pending.iter().any(|(_, lazy)| lazy.may_overlap(access, layout, &block.insts, &ranges))
            }
            Op::Scale(..) | Op::PrintList(_) => !pending.is_empty(),
            _ => false,
        };
        require(!is_noticed, "the cells of a lazy store may be used before they are overwritten")
            .map_err(|error| error.at(index))?;
        if let Op::LazyStore(address, _) = inst.op {
            pending.push((index, Access { address, ty: inst.ty }));
        }
    }
    match pending.first() {
        Some(&(index, _)) => require(false, "a lazy store is never overwritten").map_err(|error| error.at(index)),
        None => Ok(()),
    }
}
