//! Code sinking, the switch `sink`: each read of a register or a cell moves down to its first use.
//!
//! ```text
//! v1 = get a                           v1 = get a
//! v2 = get b                    =>     store stack[0], v1
//! store stack[0], v1                   v2 = get b
//! store stack[1], v2                   store stack[1], v2
//! ```
//!
//! A guest instruction reads everything before it writes anything. One that moves many values would need a host
//! register for each, and spill most of them.
//!
//! A read stops above a write that may change what it reads, for which it relies on alias analysis. It passes side
//! exits freely, since reading has no effect, and one that is never used is dropped.

use davit_ir::{Access, Block, Inst, Layout, Op, RangeAnalysis, Region, Value};

use super::context::Context;

/// The most reads that sink at a time. Each write is compared with them all.
const MAX_SINKING: usize = 48;

pub(super) fn run(region: &mut Region, cx: &Context<'_>) {
    for block in &mut region.blocks {
        sink_reads(block, cx.layout);
    }
}

fn sink_reads(block: &mut Block, layout: &Layout) {
    let old = &block.insts;
    let mut schedule = Schedule { old, renamed: vec![None; old.len()], insts: Vec::with_capacity(old.len()) };
    let mut ranges = RangeAnalysis::starting_with(block.bounds.clone());
    let mut sinking: Vec<Value> = Vec::new();
    for (value, &inst) in (0..).map(Value).zip(old) {
        ranges.read(inst);
        if sinking.len() == MAX_SINKING {
            sinking.retain(|read| schedule.renamed[read.index()].is_none());
        }
        if matches!(inst.op, Op::Get(_) | Op::Load(_)) && sinking.len() < MAX_SINKING {
            sinking.push(value);
            continue;
        }
        if matches!(inst.op, Op::Set(..) | Op::Store(..) | Op::Discard(_) | Op::Scale(..)) {
            sinking.retain(|read| schedule.renamed[read.index()].is_none());
            for &read in &sinking {
                if may_clobber(inst, old[read.index()], layout, old, &ranges) {
                    schedule.emit(read);
                }
            }
        }
        schedule.emit(value);
    }
    block.end = block.end.map(|value| schedule.emit(value));
    block.insts = schedule.insts;
}

/// Whether `read` may give another value after `write`.
fn may_clobber(write: Inst, read: Inst, layout: &Layout, insts: &[Inst], ranges: &RangeAnalysis) -> bool {
    match (read.op, write.op) {
        (Op::Get(from), Op::Set(to, _)) => from == to,
        (Op::Load(from), Op::Store(to, _) | Op::Discard(to)) => {
            let loaded = Access { address: from, ty: read.ty };
            loaded.may_overlap(Access { address: to, ty: write.ty }, layout, insts, ranges)
        }
        (Op::Load(from), Op::Scale(space, _)) => from.space == space,
        _ => false,
    }
}

/// The operations of a block in their new order.
struct Schedule<'a> {
    old: &'a [Inst],
    /// The new value of each old operation that has been emitted.
    renamed: Vec<Option<Value>>,
    insts: Vec<Inst>,
}

impl Schedule<'_> {
    /// Appends an old operation unless it is there already, after those of its operands that are still sinking.
    fn emit(&mut self, value: Value) -> Value {
        if let Some(new) = self.renamed[value.index()] {
            return new;
        }
        let Inst { ty, op } = self.old[value.index()];
        let op = op.map(|operand| self.emit(operand));
        let new = Value(self.insts.len() as u32);
        self.insts.push(Inst { ty, op });
        self.renamed[value.index()] = Some(new);
        new
    }
}
