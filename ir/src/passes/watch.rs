//! Makes a store into compiled code leave the region first, so that the very next instruction sees it.

use rustc_hash::FxHashSet;

use super::alias::Access;
use super::context::Context;
use super::switches::Pass;
use crate::{BinOp, Block, CellSet, Edge, Frame, Inst, Insts, Layout, Op, Ranges, Region, Space, Ty, Value};

/// The cells that one check can cover.
const WINDOW: i64 = u8::BITS as i64;

/// A store that can reach only so many cells, none of them code, needs no check.
const MAX_UNCHECKED: i128 = 256;

/// How many stores further on a check looks for neighbours.
const LOOKAHEAD: usize = 32;

/// Puts an [`Op::Watch`] before the stores to memory. Returns the cells that are written without one.
pub(super) fn check_stores(region: &mut Region, cx: &Context<'_>) -> CellSet {
    let mut unchecked = CellSet::default();
    if let Some(watched) = cx.watched {
        for block in &mut region.blocks {
            let checks = plan_checks(block, cx, watched, &mut unchecked);
            insert(block, checks);
        }
    }
    unchecked
}

/// Some cells at a distance from a base: those of one store, or those that one check covers.
#[derive(Clone, Copy)]
struct Cells {
    /// The place of the first effect of the instruction that writes them.
    place: usize,
    ty: Ty,
    base: Option<Value>,
    offset: u64,
    mask: u8,
    /// The first and last cell that a store can write, if they are near each other.
    within: Option<(u64, u64)>,
}

impl Cells {
    fn offsets(self) -> impl Iterator<Item = u64> {
        let bits = (0..u8::BITS).filter(move |bit| self.mask >> bit & 1 == 1);
        bits.map(move |bit| self.offset.wrapping_add(bit.into()))
    }

    /// One window over both, if they fit. Only in memory that wraps is the index of a later store sure to be valid
    /// here, so only there may the window start lower.
    fn merged(self, later: Cells, memory: &Space) -> Option<Cells> {
        let distance = self.ty.signed(later.offset.wrapping_sub(self.offset));
        let reach = if memory.wraps { 1 - WINDOW } else { 0 }..WINDOW;
        // An index that wraps round must pass the end of memory, where the padding is always watched.
        if self.base != later.base || !reach.contains(&distance) || self.ty.mask() < Frame::index_mask(memory) {
            return None;
        }
        let (low, high) = if distance < 0 { (later, self) } else { (self, later) };
        let mask = u8::try_from(u16::from(low.mask) | u16::from(high.mask) << distance.abs()).ok()?;
        Some(Cells { offset: low.offset, mask, ..self })
    }
}

fn stores(block: &Block, layout: &Layout) -> Vec<Cells> {
    let mut stores = Vec::new();
    let mut first_effect = None;
    let mut ranges = Ranges::starting_with(block.bounds.clone());
    for (place, &Inst { ty, op }) in block.insts.iter().enumerate() {
        ranges.read(Inst { ty, op });
        if let Op::Branch(cond, ..) = op {
            ranges.assume(&block.insts, cond, false);
        }
        match op {
            Op::Step(_) => first_effect = None,
            _ if op.has_result() || matches!(op, Op::Branch(_, Edge::Defer(_), _)) => {}
            Op::Store(address, _) if address.space == Layout::MEMORY => {
                let (base, offset) = block.insts.base_and_offset(address.index);
                let (cells, (first, last)) =
                    (Access { address, ty }.cells(layout), ranges.of(address.index).bounds(false));
                let within = (last - first < MAX_UNCHECKED).then(|| (first as u64, last as u64 + cells - 1));
                let mask = u8::MAX >> (WINDOW as u64 - cells);
                let place = *first_effect.get_or_insert(place);
                stores.push(Cells { place, ty: block.insts.ty(address.index), base, offset, mask, within });
            }
            _ => _ = first_effect.get_or_insert(place),
        }
    }
    stores
}

fn plan_checks(block: &Block, cx: &Context<'_>, watched: &dyn Fn(u64) -> bool, unchecked: &mut CellSet) -> Vec<Cells> {
    let stores = stores(block, cx.layout);
    if !cx.passes.contains(Pass::Watch) {
        return stores;
    }
    let memory = cx.layout.space(Layout::MEMORY);
    let mut checked = FxHashSet::default();
    let mut checks = Vec::new();
    for (index, &store) in stores.iter().enumerate() {
        let is_new = |cells: &Cells| cells.offsets().any(|offset| !checked.contains(&(cells.base, offset)));
        if let Some(cells) = store.within.map(|(first, last)| first..=last).filter(|cells| !cells.clone().any(watched))
        {
            unchecked.extend(cells);
        } else if is_new(&store) {
            let later =
                stores[index + 1..].iter().take(LOOKAHEAD).copied().filter(|it| it.base.is_some() && is_new(it));
            let check = later.fold(store, |check, later| check.merged(later, memory).unwrap_or(check));
            checked.extend(check.offsets().map(|offset| (check.base, offset & check.ty.mask())));
            checks.push(check);
        }
    }
    checks
}

fn insert(block: &mut Block, checks: Vec<Cells>) {
    let mut checks = checks.into_iter().peekable();
    let mut places: Vec<Value> = Vec::with_capacity(block.insts.len());
    let mut insts = Vec::with_capacity(block.insts.len());
    let mut push = |ty, op| {
        insts.push(Inst { ty, op });
        Value(insts.len() as u32 - 1)
    };
    for (place, inst) in block.insts.iter().enumerate() {
        while let Some(Cells { ty, base, offset, mask, .. }) = checks.next_if(|check| check.place == place) {
            let index = match base.map(|base| places[base.index()]) {
                None => push(ty, Op::Const(offset)),
                Some(base) if offset == 0 => base,
                Some(base) => {
                    let offset = push(ty, Op::Const(offset));
                    push(ty, Op::Binary(BinOp::Add, base, offset))
                }
            };
            push(Ty::I1, Op::Watch(index, mask));
        }
        places.push(push(inst.ty, inst.op.map(|value| places[value.index()])));
    }
    block.end = block.end.map(|value| places[value.index()]);
    block.insts = insts;
}
