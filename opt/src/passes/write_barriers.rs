//! Write barriers, which catch self-modifying code. The switch `watch` coalesces and eliminates them.
//!
//! ```text
//! step 0x0                             step 0x0
//! store.i16 memory[v1], v2             watch v1, 0b1111
//! step 0x1                             store.i16 memory[v1], v2
//! v3 = add v1, 2                =>     step 0x1
//! store.i16 memory[v3], v2             v3 = add v1, 2
//! step 0x2                             store.i16 memory[v3], v2
//! store.i16 memory[128], v2            step 0x2
//!                                      store.i16 memory[128], v2
//! ```
//!
//! A barrier is an [`Op::Watch`]. It deoptimises before an instruction that would store to a *watched* cell, one that
//! code was compiled from. The very next instruction then sees the change.
//!
//! Without the switch, every store to memory gets a barrier. With it, one barrier covers the stores that follow within
//! a window of eight cells. A store gets none if it can reach only a few cells, none of them watched, or only the
//! [data segment](crate::form::DataSegment). Where no cell can ever be watched, the pass does nothing.
//!
//! It relies on deoptimising early being harmless, on the watch map staying as it is while native code runs, and on
//! its caller minding the cells that are left [`Unchecked`].

use std::ops::RangeInclusive;

use davit_ir::{Access, BinOp, Block, CellSet, Edge, Inst, Insts, Layout, Op, RangeAnalysis, Region, Space, Ty, Value};
use rustc_hash::FxHashSet;

use super::context::{Context, Watched};
use super::switches::Pass;

/// The cells that one barrier can cover.
const WINDOW: i64 = u8::BITS as i64;

/// A store that can reach only so many cells is checked while compiling: a page, and the rest of a word.
const MAX_UNCHECKED: u64 = 256 + WINDOW as u64;

/// How many stores further on a barrier looks for neighbours.
const LOOKAHEAD: usize = 32;

/// The cells of memory that a region writes without a barrier.
#[derive(Debug, Default)]
pub struct Unchecked {
    /// Single ones. No code may be compiled from them later.
    pub cells: CellSet,
    /// All from this one up. Code that is compiled from them later may have changed whenever the region has run.
    pub from: Option<u64>,
}

impl Unchecked {
    /// Whether all of `cells` are among them, and none is watched. This is for the verifier.
    pub fn is_exempt(&self, mut cells: RangeInclusive<u64>, watched: Watched<'_>) -> bool {
        let is_data = self.from.is_some_and(|from| *cells.start() >= from.max(watched.data_start));
        (is_data && !(watched.contains)(*cells.end()))
            || cells.all(|cell| self.cells.contains(&cell) && !(watched.contains)(cell))
    }
}

pub(super) fn run(region: &mut Region, cx: &Context<'_>) -> Unchecked {
    let mut unchecked = Unchecked::default();
    let Some(watched) = cx.watched else { return unchecked };
    for block in &mut region.blocks {
        let stores = find_stores(block, cx.layout);
        let barriers = if cx.passes.contains(Pass::Watch) {
            fewest_barriers(&stores, cx.layout.space(Layout::MEMORY), watched, &mut unchecked)
        } else {
            stores.iter().map(|store| store.barrier).collect()
        };
        if !barriers.is_empty() {
            insert(block, barriers);
        }
    }
    unchecked
}

/// A check of some cells from `base + offset` on.
#[derive(Clone, Copy)]
struct Barrier {
    /// The index of the operation that it goes before: the first effect of a guest instruction.
    before: usize,
    /// The type of the sum.
    ty: Ty,
    base: Option<Value>,
    offset: u64,
    /// Bit `n` stands for the cell at `offset + n`.
    mask: u8,
}

impl Barrier {
    fn offsets(self) -> impl Iterator<Item = u64> {
        let bits = (0..u8::BITS).filter(move |bit| self.mask >> bit & 1 == 1);
        bits.map(move |bit| self.offset.wrapping_add(bit.into()))
    }

    /// Whether it also covers a store whose index has wrapped round from its own. That index must have passed the end
    /// of memory, where the padding is always watched.
    fn sees_wrap_around(self, memory: &Space) -> bool {
        self.ty.mask() >= memory.index_mask()
    }

    /// One barrier for the cells of both, if they fit in a window.
    fn coalesced(self, later: Barrier, memory: &Space) -> Option<Barrier> {
        let distance = self.ty.signed(later.offset.wrapping_sub(self.offset));
        // The window may start lower only in memory that wraps, where the later index is sure to be valid already.
        let least_distance = if memory.wraps { 1 - WINDOW } else { 0 };
        if self.base != later.base || !(least_distance..WINDOW).contains(&distance) || !self.sees_wrap_around(memory) {
            return None;
        }
        let (low, high) = if distance < 0 { (later, self) } else { (self, later) };
        let mask = u8::try_from(u16::from(low.mask) | u16::from(high.mask) << distance.abs()).ok()?;
        Some(Barrier { offset: low.offset, mask, ..self })
    }
}

/// A store to memory.
struct Store {
    /// The barrier for it alone.
    barrier: Barrier,
    /// All the cells that it can write.
    reach: RangeInclusive<u64>,
}

fn find_stores(block: &Block, layout: &Layout) -> Vec<Store> {
    let mut stores = Vec::new();
    let mut first_effect = None;
    let mut ranges = RangeAnalysis::starting_with(block.bounds.clone());
    for (index, &inst) in block.insts.iter().enumerate() {
        ranges.read(inst);
        if let Op::Branch(cond, ..) = inst.op {
            ranges.assume(&block.insts, cond, false);
        }
        if matches!(inst.op, Op::Step(_)) {
            first_effect = None;
            continue;
        }
        if inst.op.has_result() || matches!(inst.op, Op::Branch(_, Edge::Deopt(_), _)) {
            continue;
        }
        let before = *first_effect.get_or_insert(index);
        if let Op::Store(address, _) = inst.op
            && address.space == Layout::MEMORY
        {
            let cells = Access { address, ty: inst.ty }.cells(layout);
            let (base, offset) = block.insts.base_and_offset(address.index);
            let mask = u8::MAX >> (WINDOW as u64 - cells);
            let (least, greatest) = ranges.revised(&block.insts, address.index).bounds(false);
            stores.push(Store {
                barrier: Barrier { before, ty: block.insts.ty(address.index), base, offset, mask },
                reach: least as u64..=(greatest as u64).saturating_add(cells - 1),
            });
        }
    }
    stores
}

/// The barriers that `stores` need. Adds the cells of those that get none to `unchecked`.
fn fewest_barriers(stores: &[Store], memory: &Space, watched: Watched<'_>, unchecked: &mut Unchecked) -> Vec<Barrier> {
    let mut barriers = Vec::new();
    let mut covered: FxHashSet<(Option<Value>, u64)> = FxHashSet::default();
    for (index, store) in stores.iter().enumerate() {
        let (&first, &last) = (store.reach.start(), store.reach.end());
        if last - first < MAX_UNCHECKED && !(first..=last).any(watched.contains) {
            unchecked.cells.extend(first..=last);
            continue;
        }
        if first >= watched.data_start && last < memory.len as u64 {
            unchecked.from = Some(unchecked.from.map_or(first, |from| from.min(first)));
            continue;
        }
        let is_covered = |barrier: Barrier| barrier.offsets().all(|offset| covered.contains(&(barrier.base, offset)));
        if is_covered(store.barrier) {
            continue;
        }
        let mut barrier = store.barrier;
        for later in stores[index + 1..].iter().take(LOOKAHEAD) {
            if later.barrier.base.is_some() && !is_covered(later.barrier) {
                barrier = barrier.coalesced(later.barrier, memory).unwrap_or(barrier);
            }
        }
        let reliable = if barrier.sees_wrap_around(memory) { barrier } else { Barrier { mask: 1, ..barrier } };
        covered.extend(reliable.offsets().map(|offset| (barrier.base, offset & barrier.ty.mask())));
        barriers.push(barrier);
    }
    barriers
}

fn insert(block: &mut Block, barriers: Vec<Barrier>) {
    let mut barriers = barriers.into_iter().peekable();
    let mut renamed: Vec<Value> = Vec::with_capacity(block.insts.len());
    let mut insts = Vec::with_capacity(block.insts.len() + 3 * barriers.len());
    let mut push = |ty, op| {
        insts.push(Inst { ty, op });
        Value(insts.len() as u32 - 1)
    };
    for (index, inst) in block.insts.iter().enumerate() {
        while let Some(Barrier { ty, base, offset, mask, .. }) = barriers.next_if(|barrier| barrier.before == index) {
            let first_cell = match base.map(|base| renamed[base.index()]) {
                None => push(ty, Op::Const(offset)),
                Some(base) if offset == 0 => base,
                Some(base) => {
                    let offset = push(ty, Op::Const(offset));
                    push(ty, Op::Binary(BinOp::Add, base, offset))
                }
            };
            push(Ty::I1, Op::Watch(first_cell, mask));
        }
        renamed.push(push(inst.ty, inst.op.map(|value| renamed[value.index()])));
    }
    block.end = block.end.map(|value| renamed[value.index()]);
    block.insts = insts;
}
