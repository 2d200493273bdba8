//! Drops the writes that only a side exit, or the first instructions of the next block, could have seen.
//!
//! ```text
//! block0:                          block0:
//!     set a, v1                        if v2: defer overflow
//!     if v2: defer overflow            set a, v3
//!     set a, v3             =>         jump block1
//!     set zero, v4                 block1:
//!     jump block1                      set zero, v5
//! block1:
//!     set zero, v5
//! ```
//!
//! A lane that fails a check is abandoned, so only the last write of a block to a register counts, and no lazy store.
//!
//! That write can go too if the register is *stale* in every successor: either constant there, or overwritten unread
//! before the first way out or store into memory that can hold code. The group restores the constants when it hands a
//! lane over, and leaves the guest enough steps to do the overwriting. Most such registers are flags, which would cost a
//! vector store each.

use davit_ir::{Block, Edge, Inst, Layout, Op, RegSet, Region, Terminator, Value};

use super::block::tail_of;
use crate::passes::{Pass, Passes};

/// Returns the stale registers of each block. Dropped operations become constants, for dead code elimination to remove.
pub(super) fn drop_unseen_writes(region: &mut Region, layout: &Layout, passes: Passes) -> Vec<RegSet> {
    let find = |block| if passes.contains(Pass::Dead) { stale_in(block, layout) } else { RegSet::default() };
    let stale: Vec<RegSet> = region.blocks.iter().map(find).collect();
    for block in &mut region.blocks {
        write_constants(block, layout);
        let mut unseen = stale_after(block, &stale);
        for inst in block.insts.iter_mut().rev() {
            match inst.op {
                Op::Set(reg, _) if !unseen.contains(reg) => unseen.insert(reg),
                Op::Set(..) | Op::LazyStore(..) | Op::Discard(_) => inst.op = Op::Const(0),
                _ => {}
            }
        }
    }
    stale
}

fn stale_in(block: &Block, layout: &Layout) -> RegSet {
    // A store may change the instructions that would do the overwriting.
    let may_change_code = |op| {
        layout.executable_memory && matches!(op, Op::Store(to, _) | Op::LazyStore(to, _) if to.space == Layout::MEMORY)
    };
    let mut stale: RegSet = block.known.iter().map(|&(reg, _)| reg).collect();
    for inst in block.insts.iter().take_while(|inst| !inst.op.may_leave() && !may_change_code(inst.op)) {
        if let Op::Set(reg, _) = inst.op {
            stale.insert(reg);
        }
    }
    for inst in &block.insts {
        if let Op::Get(reg) = inst.op {
            stale.remove(reg);
        }
    }
    stale
}

/// The registers that are stale wherever a lane can go on from the end of `block`.
fn stale_after(block: &Block, stale: &[RegSet]) -> RegSet {
    let Terminator::Jump(Edge::Block(next)) = block.end else { return RegSet::default() };
    block.insts[tail_of(block)..].iter().fold(stale[next.index()], |common, inst| match inst.op {
        Op::Branch(_, Edge::Block(to), _) => common & stale[to.index()],
        Op::Branch(_, Edge::Leave(_), _) => RegSet::default(),
        _ => common,
    })
}

/// Begins a block with a write of each constant that it knows, since its predecessors may leave those out.
fn write_constants(block: &mut Block, layout: &Layout) {
    let is_read = |reg| block.insts.iter().any(|inst| inst.op == Op::Get(reg));
    let mut insts = Vec::new();
    for &(reg, number) in block.known.iter().filter(|&&(reg, _)| !is_read(reg)) {
        let ty = layout.register(reg).ty;
        insts.push(Inst { ty, op: Op::Const(number) });
        insts.push(Inst { ty, op: Op::Set(reg, Value(insts.len() as u32 - 1)) });
    }
    let added = insts.len() as u32;
    let moved = |value: Value| Value(value.0 + added);
    insts.extend(block.insts.iter().map(|inst| Inst { ty: inst.ty, op: inst.op.map(moved) }));
    block.end = block.end.map(moved);
    block.insts = insts;
}
