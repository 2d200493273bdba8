//! Alias analysis: whether two accesses in one block can touch the same cell.
//!
//! Accesses to different spaces never do. Two at constant offsets from one base value are compared by those offsets,
//! modulo the width of the index. Any others are compared by the intervals of their indices.

use crate::{Address, Inst, Insts, Layout, RangeAnalysis, Ty};

/// The cells that a load, a store or a discard touches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Access {
    /// The first cell.
    pub address: Address,
    /// The type of the value, which may take several cells.
    pub ty: Ty,
}

impl Access {
    /// The number of cells.
    pub fn cells(self, layout: &Layout) -> u64 {
        (self.ty.bytes() / layout.space(self.address.space).cell.bytes()) as u64
    }

    /// Whether the two may have a cell in common. Both belong to the block of `insts` and `ranges`.
    pub fn may_overlap(self, other: Access, layout: &Layout, insts: &[Inst], ranges: &RangeAnalysis) -> bool {
        if self.address.space != other.address.space {
            return false;
        }
        let (base, offset) = insts.base_and_offset(self.address.index);
        let (other_base, other_offset) = insts.base_and_offset(other.address.index);
        if base.is_some() && base == other_base {
            let distance = |from: u64, to: u64| to.wrapping_sub(from) & insts.ty(self.address.index).mask();
            return distance(offset, other_offset) < self.cells(layout)
                || distance(other_offset, offset) < other.cells(layout);
        }
        let (first, last) = self.first_and_last(layout, insts, ranges);
        let (other_first, other_last) = other.first_and_last(layout, insts, ranges);
        first <= other_last && other_first <= last
    }

    /// The lowest and the highest cell that it can touch.
    fn first_and_last(self, layout: &Layout, insts: &[Inst], ranges: &RangeAnalysis) -> (i128, i128) {
        let space = layout.space(self.address.space);
        let (least, greatest) = ranges.revised(insts, self.address.index).bounds(false);
        let last = greatest + i128::from(self.cells(layout)) - 1;
        let may_wrap = space.wraps && last >= space.len as i128;
        (if may_wrap { 0 } else { least }, last)
    }
}
