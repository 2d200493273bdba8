//! Drops what nothing can see. Most of it is flags.

use super::context::Context;
use crate::{Block, Inst, Layout, Op, RegSet, Region, Value};

pub(super) fn remove(region: &mut Region, cx: &Context<'_>) {
    for block in &mut region.blocks {
        let needed = needed(block, cx.watched.is_some());
        let mut places = vec![Value(0); block.insts.len()];
        let mut kept = Vec::with_capacity(block.insts.len());
        for (index, inst) in block.insts.iter().enumerate().filter(|&(index, _)| needed[index]) {
            places[index] = Value(kept.len() as u32);
            kept.push(Inst { ty: inst.ty, op: inst.op.map(|value| places[value.index()]) });
        }
        block.end = block.end.map(|value| places[value.index()]);
        block.insts = kept;
    }
}

fn needed(block: &Block, stores_are_checked: bool) -> Vec<bool> {
    let mut needed = vec![false; block.insts.len()];
    if let Some(value) = block.end.operand() {
        needed[value.index()] = true;
    }
    let mut overwritten = RegSet::default();
    for (index, inst) in block.insts.iter().enumerate().rev() {
        match inst.op {
            Op::Set(reg, _) => {
                needed[index] = !overwritten.contains(reg);
                overwritten.insert(reg);
            }
            op if op.has_result() => {}
            op => {
                needed[index] = true;
                let will_be_checked =
                    stores_are_checked && matches!(op, Op::Store(to, _) if to.space == Layout::MEMORY);
                if op.may_leave() || will_be_checked {
                    overwritten = RegSet::default();
                }
            }
        }
        if needed[index] {
            inst.op.for_each_operand(|value| needed[value.index()] = true);
        }
    }
    needed
}
