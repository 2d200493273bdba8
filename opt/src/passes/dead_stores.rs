//! Partial dead store elimination, the switch `stores`: a store that its own block overwrites or pops becomes lazy.
//!
//! ```text
//! store stack[v1], v2                  lazy_store stack[v1], v2
//! if v3: defer overflow         =>     if v3: defer overflow
//! discard stack[v1]                    discard stack[v1]
//! ```
//!
//! The store is dead on the main path, but a side exit in between can see it. So it is not dropped: the lowering makes
//! an [`Op::LazyStore`] in those exits and nowhere else.
//!
//! It relies on alias analysis to show that nothing in between reads the cells or writes a part of them, and on the
//! later access having the same type and the very same index value. No pass may run after it.

use davit_ir::{Access, Block, Layout, Op, RangeAnalysis, Region};

use super::context::Context;

/// An overwritten store is made at once if more side exits than this would each need a copy of it.
const MAX_COPIES: u32 = 2;

/// The most stores that are followed at a time. Each access is compared with them all.
const MAX_CANDIDATES: usize = 32;

pub(super) fn run(region: &mut Region, cx: &Context<'_>) {
    for block in &mut region.blocks {
        for index in find_dead(block, cx.layout) {
            if let Op::Store(address, value) = block.insts[index].op {
                block.insts[index].op = Op::LazyStore(address, value);
            }
        }
    }
}

/// A store whose cells nothing can have touched since.
struct Candidate {
    index: usize,
    access: Access,
    /// The side exits since.
    exits: u32,
}

impl Candidate {
    /// Whether `later`, which has the same cells, makes it worth leaving to the side exits.
    fn is_killed_by(&self, later: Op) -> bool {
        match later {
            Op::Discard(_) => true,
            Op::Store(..) => self.exits <= MAX_COPIES,
            _ => false,
        }
    }
}

/// The indices of the stores that are dead on the main path.
fn find_dead(block: &Block, layout: &Layout) -> Vec<usize> {
    let mut ranges = RangeAnalysis::starting_with(block.bounds.clone());
    let mut candidates: Vec<Candidate> = Vec::new();
    let mut dead = Vec::new();
    for (index, &inst) in block.insts.iter().enumerate() {
        ranges.read(inst);
        if let Op::Branch(cond, ..) = inst.op {
            ranges.assume(&block.insts, cond, false);
        }
        match inst.op {
            Op::Load(address) | Op::Store(address, _) | Op::Discard(address) => {
                let access = Access { address, ty: inst.ty };
                let killed = candidates.iter().find(|store| store.access == access && store.is_killed_by(inst.op));
                dead.extend(killed.map(|store| store.index));
                candidates.retain(|store| !store.access.may_overlap(access, layout, &block.insts, &ranges));
                if matches!(inst.op, Op::Store(..)) {
                    if candidates.len() == MAX_CANDIDATES {
                        candidates.remove(0);
                    }
                    candidates.push(Candidate { index, access, exits: 0 });
                }
            }
            Op::Scale(..) | Op::PrintList(_) => candidates.clear(),
            op if op.may_leave() => {
                for store in &mut candidates {
                    store.exits += 1;
                }
            }
            _ => {}
        }
    }
    dead
}
