//! Data segment speculation, part of the switch `guess`: a store that has only been seen to write above all code is
//! guessed to stay there.
//!
//! ```text
//!                                      v3 = uge (v1 - 512), 65023
//!                                      if v3: defer wrong_guess
//! store.i16 memory[v1], v2      =>     store.i16 memory[v1], v2
//! ```
//!
//! The *data segment* is the memory above the image and above every known instruction. A store into it needs no write
//! barrier, and cannot alias a variable in the image. Unlike a barrier, the guard is a plain comparison, so the passes
//! join it with the store's other checks, and move it out of loops.
//!
//! It relies on nothing: a wrong guess deoptimises before the instruction has any effect.

use std::ops::Range;

use davit_ir::{Access, BinOp, Block, BranchProfile, Cond, Edge, Inst, Insts, Layout, Op, Reason, Ty, Value};

use super::profile::Site;

/// The cells of memory above all code.
#[derive(Clone, Copy)]
pub struct DataSegment<'a> {
    /// The state whose memory it is the top of.
    pub layout: &'a Layout,
    /// Its first cell.
    pub start: u64,
}

impl DataSegment<'_> {
    /// Guards the stores of the instruction of `site`, if all that were seen went to the segment.
    pub(super) fn guard_stores(self, block: &mut Block, site: &Site) {
        if site.lowest_store().is_none_or(|lowest| lowest < self.start) {
            return;
        }
        let computed_store = |inst: &Inst| match inst.op {
            Op::Store(address, _)
                if address.space == Layout::MEMORY && block.insts.constant(address.index).is_none() =>
            {
                Some(Access { address, ty: inst.ty })
            }
            _ => None,
        };
        let Some(store) = block.insts.iter().find_map(computed_store) else { return };
        let index = store.address.index;
        let end = (self.layout.space(Layout::MEMORY).len as u64 + 1).saturating_sub(store.cells(self.layout));
        let allowed = self.start..end.min(block.insts.ty(index).mask().saturating_add(1));
        if !allowed.is_empty() {
            insert_guard(block, index, allowed);
        }
    }
}

/// Puts the guard right after `index` is computed, where it settles a check for a bad address that follows.
fn insert_guard(block: &mut Block, index: Value, allowed: Range<u64>) {
    let ty = block.insts.ty(index);
    let rest = block.insts.split_off(index.index() + 1);
    let mut push = |ty, op| {
        block.insts.push(Inst { ty, op });
        Value(block.insts.len() as u32 - 1)
    };
    let is_outside = if allowed.end - 1 == ty.mask() {
        let start = push(ty, Op::Const(allowed.start));
        push(Ty::I1, Op::Compare(Cond::ULT, index, start))
    } else {
        let shift = push(ty, Op::Const(allowed.start.wrapping_neg() & ty.mask()));
        let distance = push(ty, Op::Binary(BinOp::Add, index, shift));
        let len = push(ty, Op::Const(allowed.end - allowed.start));
        push(Ty::I1, Op::Compare(Cond::UGE, distance, len))
    };
    let guard = push(Ty::I1, Op::Branch(is_outside, Edge::Deopt(Reason::Guess), BranchProfile::default()));

    let moved = |value: Value| if value.0 > index.0 { Value(value.0 + guard.0 - index.0) } else { value };
    block.insts.extend(rest.iter().map(|inst| Inst { ty: inst.ty, op: inst.op.map(moved) }));
    block.end = block.end.map(moved);
}
