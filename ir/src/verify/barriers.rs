//! The rule of write barriers: no store to memory can change a watched cell.

use std::ops::RangeInclusive;

use super::error::{Verdict, require};
use crate::{Access, Block, Inst, Insts, Interval, Layout, Op, RangeAnalysis, Ty, Value};

pub(super) fn check(block: &Block, layout: &Layout, exempt: &dyn Fn(RangeInclusive<u64>) -> bool) -> Verdict {
    let insts = &block.insts[..];
    let mut ranges = RangeAnalysis::starting_with(block.bounds.clone());
    let mut barriers: Vec<(Sum, u8)> = Vec::new();
    for (index, &inst) in insts.iter().enumerate() {
        ranges.read(inst);
        match inst.op {
            Op::Branch(cond, ..) => assume_not_taken(&mut ranges, &insts[..index], cond),
            Op::Watch(first, mask) => barriers.push((Sum::of(insts, first), mask)),
            Op::Store(address, _) | Op::LazyStore(address, _) if address.space == Layout::MEMORY => {
                let cells = Access { address, ty: inst.ty }.cells(layout);
                let first = Sum::of(insts, address.index);
                let is_covered = |cell| barriers.iter().any(|&(start, mask)| covers(start, mask, first, cell, layout));
                let (least, greatest) = ranges.revised(insts, address.index).bounds(false);
                let is_exempt = || exempt(least as u64..=(greatest as u64).saturating_add(cells - 1));
                require((0..cells).all(is_covered) || is_exempt(), "a store to memory has no write barrier")
                    .map_err(|error| error.at(index))?;
            }
            _ => {}
        }
    }
    Ok(())
}

/// An index as a value plus a constant.
#[derive(Clone, Copy)]
struct Sum {
    ty: Ty,
    base: Option<Value>,
    offset: u64,
}

impl Sum {
    fn of(insts: &[Inst], index: Value) -> Sum {
        let mut sum = Sum { ty: insts.ty(index), base: Some(index), offset: 0 };
        while let Some(value) = sum.base {
            let (base, added) = insts.base_and_offset(value);
            if base == sum.base {
                break;
            }
            sum.base = base;
            sum.offset = sum.offset.wrapping_add(added) & sum.ty.mask();
        }
        sum
    }
}

/// Whether a barrier from `start` with `mask` covers cell number `cell` of a store at `first`.
fn covers(start: Sum, mask: u8, first: Sum, cell: u64, layout: &Layout) -> bool {
    let distance = first.offset.wrapping_sub(start.offset).wrapping_add(cell);
    let bit = match first.base {
        _ if start.base != first.base => return false,
        // The sum may wrap round between the two. That is caught only if it passes the end of memory, whose padding is
        // always watched.
        _ if first.ty.mask() >= layout.space(Layout::MEMORY).index_mask() => distance & first.ty.mask(),
        None => distance,
        Some(_) if first.offset == start.offset => cell,
        Some(_) => return false,
    };
    bit < 8 && mask >> bit & 1 == 1
}

/// [`RangeAnalysis::assume`] looks only a little way back for the opposite of `cond`, and operations have moved since
/// the barriers were placed. To know at least what was known then, this looks all the way.
fn assume_not_taken(ranges: &mut RangeAnalysis, before: &[Inst], cond: Value) {
    ranges.restrict(before, cond, Interval::exactly(Ty::I1, 0));
    if let Op::Compare(holds, a, b) = before.op(cond)
        && let Some(opposite) = before.iter().rposition(|inst| inst.op == Op::Compare(holds.inverse(), a, b))
    {
        ranges.restrict(before, Value(opposite as u32), Interval::exactly(Ty::I1, 1));
    }
}
