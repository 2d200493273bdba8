//! Finds the stores that a block itself overwrites or pops. Only an edge in between still has to make them.

use super::alias::Access;
use super::context::Context;
use crate::{Block, Layout, Op, Ranges, Region};

/// An overwritten store is made at once if more edges than this would each need a copy of it.
const MAX_COPIES: u32 = 2;

/// The most stores that wait to be overwritten. Each access is compared with them all.
const MAX_CANDIDATES: usize = 32;

pub(super) fn make_lazy(region: &mut Region, cx: &Context<'_>) {
    region.blocks.iter_mut().for_each(|block| in_block(block, cx.layout));
}

/// A store that nothing may have read or partly overwritten yet.
struct Candidate {
    place: usize,
    access: Access,
    edges: u32,
}

fn in_block(block: &mut Block, layout: &Layout) {
    let mut ranges = Ranges::starting_with(block.bounds.clone());
    let mut candidates: Vec<Candidate> = Vec::new();
    for place in 0..block.insts.len() {
        let inst = block.insts[place];
        ranges.read(inst);
        match inst.op {
            Op::Load(address) | Op::Store(address, _) | Op::Discard(address) => {
                let access = Access { address, ty: inst.ty };
                if let Some(earlier) = candidates.iter().find(|candidate| candidate.access == access)
                    && let Op::Store(address, value) = block.insts[earlier.place].op
                    && (matches!(inst.op, Op::Discard(_)) || (!inst.op.has_result() && earlier.edges <= MAX_COPIES))
                {
                    block.insts[earlier.place].op = Op::LazyStore(address, value);
                }
                candidates.retain(|candidate| !candidate.access.may_overlap(access, layout, &block.insts, &ranges));
                if matches!(inst.op, Op::Store(..)) {
                    candidates.drain(..(candidates.len() + 1).saturating_sub(MAX_CANDIDATES));
                    candidates.push(Candidate { place, access, edges: 0 });
                }
            }
            Op::Scale(..) | Op::PrintList(_) => candidates.clear(),
            op if op.may_leave() => candidates.iter_mut().for_each(|candidate| candidate.edges += 1),
            _ => {}
        }
    }
}
