//! Whether two accesses can touch the same cell.

use crate::{Address, Inst, Insts, Layout, Ranges, Ty};

/// A load or store.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Access {
    pub address: Address,
    pub ty: Ty,
}

impl Access {
    pub fn cells(self, layout: &Layout) -> u64 {
        (self.ty.bytes() / layout.space(self.address.space).cell.bytes()) as u64
    }

    pub fn may_overlap(self, other: Access, layout: &Layout, insts: &[Inst], ranges: &Ranges) -> bool {
        if self.address.space != other.address.space {
            return false;
        }
        let [(base, offset), (other_base, other_offset)] =
            [self, other].map(|it| insts.base_and_offset(it.address.index));
        if base.is_some() && base == other_base {
            let distance = |from: u64, to: u64| to.wrapping_sub(from) & insts.ty(self.address.index).mask();
            return distance(offset, other_offset) < self.cells(layout)
                || distance(other_offset, offset) < other.cells(layout);
        }
        let space = layout.space(self.address.space);
        let [(first, last), (other_first, other_last)] = [self, other].map(|access| {
            let (least, greatest) = ranges.of(access.address.index).bounds(false);
            let last = greatest + i128::from(access.cells(layout)) - 1;
            (if space.wraps && last >= space.len as i128 { 0 } else { least }, last)
        });
        first <= other_last && other_first <= last
    }
}
