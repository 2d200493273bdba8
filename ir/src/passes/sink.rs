//! Reads each register and cell as late as possible.
//!
//! A guest instruction reads everything before it writes anything. One that moves many values would need a host
//! register for each, and spill most of them.

use super::alias::Access;
use super::context::Context;
use crate::{Block, Inst, Layout, Op, Ranges, Region, Value};

/// The most reads that wait. Each store is compared with them all.
const MAX_WAITING: usize = 48;

pub(super) fn reads(region: &mut Region, cx: &Context<'_>) {
    region.blocks.iter_mut().for_each(|block| in_block(block, cx.layout));
}

fn in_block(block: &mut Block, layout: &Layout) {
    let old = &block.insts;
    let mut new = Reordered { old, places: vec![None; old.len()], insts: Vec::with_capacity(old.len()) };
    let mut ranges = Ranges::starting_with(block.bounds.clone());
    let mut waiting: Vec<Value> = Vec::new();
    for (place, &inst) in old.iter().enumerate() {
        ranges.read(inst);
        if matches!(inst.op, Op::Get(_) | Op::Load(_)) && waiting.len() < MAX_WAITING {
            waiting.push(Value(place as u32));
            continue;
        }
        let is_overwritten =
            |read: Inst| match (read.op, inst.op) {
                (Op::Get(read), Op::Set(written, _)) => read == written,
                (Op::Load(from), Op::Store(to, _) | Op::Discard(to)) => Access { address: from, ty: read.ty }
                    .may_overlap(Access { address: to, ty: inst.ty }, layout, old, &ranges),
                _ => false,
            };
        for &read in waiting.iter().filter(|read| is_overwritten(old[read.index()])) {
            new.place(read);
        }
        new.place(Value(place as u32));
        waiting.retain(|read| new.places[read.index()].is_none());
    }
    block.end = block.end.map(|value| new.place(value));
    block.insts = new.insts;
}

struct Reordered<'a> {
    old: &'a [Inst],
    places: Vec<Option<Value>>,
    insts: Vec<Inst>,
}

impl Reordered<'_> {
    /// Adds an operation, after those of its operands that still wait.
    fn place(&mut self, value: Value) -> Value {
        self.places[value.index()].unwrap_or_else(|| {
            let Inst { ty, op } = self.old[value.index()];
            let op = op.map(|operand| self.place(operand));
            self.insts.push(Inst { ty, op });
            *self.places[value.index()].insert(Value(self.insts.len() as u32 - 1))
        })
    }
}
